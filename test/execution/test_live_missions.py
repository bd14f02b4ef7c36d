"""Missions unlike the shipped ones, what a status means, and missions with no plan."""

import itertools
import threading
import time
from functools import partial

import numpy as np
import pytest
from live_rig import STUDY, Rig, reach, study
from tree_harness import NextTick, depth_first, selector, sequence, tick_over

from benchmarks.rehearsal import InlineWorker
from tbt_planner.execution.replanning.worker import ThreadWorker
from tbt_planner.execution.snapshot import State
from tbt_planner.logic.k3 import Trit
from tbt_planner.mission import plan_mission
from tbt_planner.trees import Reach, Satisfy

A, B, C = map(reach, "ABC")
TWO = {"r1": {"position": [0, 0]}, "r2": {"position": [3, 0]}}
CUP = [[1, -2], [3, -2], [3, 2], [1, 2], [1, 1.5], [2.5, 1.5], [2.5, -1.5], [1, -1.5]]
NOISE = {"position_noise": 0.02, "velocity_noise": 0.02, "delay": 0.1, "push_rate": 0.3}

MISSIONS = {
    "short steps": {"time_step": 0.05, "steps": 60, "limits": {"accel": 3}, "avoid": [], "tree": A},
    "long steps": {"time_step": 2, "steps": 14},
    "one step": {"steps": 1, "tree": C},
    "speed limit": {"limits": {"accel": 1, "speed": 0.5}, "steps": 12, "avoid": [], "tree": B},
    "moving start": {"robots": {"rover": {"velocity": [1, -1], "battery": 0.9}}},
    "holds": {"steps": 30, "tree": {"sequence": [reach("A", hold=4), reach("B", hold="2s")]}},
    "repeat": {"avoid": [], "tree": {"repeat": {"sequence": [A, C]}, "times": 2}},
    "timeout and wait": {"tree": {"sequence": [{"timeout": A, "after": 9}, {"wait": 4}, B]}},
    "any order": {"tree": {"parallel": [A, B]}},
    "until": {"tree": {"formula": "(not inside(B)) until inside(A)"}},
    "always": {"tree": {"parallel": [B, {"formula": "always (y <= 1.6)"}]}},
    "any robot": {
        "robots": TWO,
        "separation": {"distance": 0.6, "norm": "linf"},
        "tree": {"parallel": [reach("A", robot="any"), reach("B", robot="any")]},
    },
    "stops": {"steps": 34, "tree": {"sequence": [reach("A", stop=True), reach("B", stop=True, hold="1s")]}},
    "deadline after a stop": {
        "avoid": [],
        "tree": {"sequence": [reach("A", stop=True), reach("B", within=10)]},
    },
    "any robot for a subtree": {"robots": TWO, "avoid": [], "tree": {"sequence": [B, A], "robot": "any"}},
    "concave obstacle": {
        "regions": {"B": {"x": [4, 5], "y": [-0.5, 0.5]}, "Cup": {"polygon": CUP, "margin": 0.1}},
        "workspace": {"x": [-1, 6], "y": [-3, 3]},
        "avoid": ["Cup"],
        "tree": B,
    },
    "far from the origin": {
        "robots": {"rover": {"position": [5e5, 4e6]}},
        "regions": {
            "B": {"x": [5e5 + 4, 5e5 + 5], "y": [4e6, 4e6 + 1]},
            "O": {"x": [5e5 + 1, 5e5 + 2], "y": [4e6 - 1, 4e6 + 1]},
        },
        "avoid": ["O"],
        "tree": B,
    },
}


@pytest.mark.parametrize("name", MISSIONS)
def test_other_missions_succeed_under_noise(name):
    rig = Rig(study(**MISSIONS[name]), worker=InlineWorker(0.02), simulator=NOISE)
    end = rig.finish()
    assert (end.state, end.status) == (State.SUCCEEDED, Trit.TRUE), end.reason
    for obstacle, path in itertools.product(rig.mission.world.avoid, rig.path.values()):
        assert rig.depth(obstacle, path).max() < 0


@pytest.mark.parametrize("level", [0.9, 0.5])
def test_the_statuses_are_those_of_ticking_the_same_tree_over_the_same_run(level):
    def tree():
        charged = selector(Satisfy("battery >= 80%"), NextTick("Next", Reach("C")))
        return sequence(Reach("A"), NextTick("Next", charged), NextTick("Next", Reach("B")))

    rig = Rig(study(tree=tree(), avoid=[]), simulator=NOISE)
    rig.simulator.set_battery("rover", level)
    end = rig.finish()
    samples = {snapshot.step: snapshot.sample for snapshot in rig.history if snapshot.step >= 0}
    trace = {name: np.array([sample[name] for sample in samples.values()]) for name in end.sample}
    ticked = tick_over(root := tree(), trace, rig.mission.world)
    words = {Trit.TRUE: "SUCCESS", Trit.FALSE: "FAILURE"}
    published = [(words[node.status], node.end) if node.status in words else None for node in end.nodes]
    assert published == [ticked.get(behaviour) for behaviour in depth_first(root)]
    assert end.state is State.SUCCEEDED


def test_success_and_failure_are_final_and_a_node_is_not_active_before_it_starts():
    rig = Rig(study(), simulator=NOISE | {"drain": 0.06, "charge": 0.8})
    rig.finish()
    for before, after in itertools.pairwise(rig.history):
        for old, new in zip(before.nodes, after.nodes, strict=True):
            assert old.status is Trit.UNKNOWN or (new.status, new.end) == (old.status, old.end)
            assert new.start is not None or (new.status, new.active) == (Trit.UNKNOWN, False)
    assert rig.node("Enough").status is Trit.FALSE


def test_the_guards_run_until_the_tree_has_finished_and_the_plan_has_ended():
    tree = reach("A", robot="r1", within=12)
    rig = Rig(study(robots=TWO, separation={"distance": 0.6}, tree=tree))
    done = rig.until(lambda _: rig.node("A").status is Trit.TRUE)
    assert done.step <= 12 and done.status is Trit.UNKNOWN
    assert rig.node("Avoid").active and rig.node("Separation").active
    end = rig.finish()
    assert end.step == 25
    assert [node.status for node in end.nodes] == [Trit.TRUE] * 4


def test_a_selector_fails_when_all_its_children_have():
    children = [{"battery_at_least": 0.95, "name": "Full"}, reach("B", within=1)]
    rig = Rig(study(tree={"selector": children, "name": "Either"}))
    end = rig.finish()
    assert end.state is State.FAILED
    assert rig.node("Full").end < rig.node("B").end == rig.node("Either").end


@pytest.mark.parametrize("margin", [0.0, 0.05, 0.12])
def test_plans_aim_the_tracking_margin_deeper_than_the_status_demands(margin):
    rig = Rig(study(), tracking_margin=margin, gap=0.0)  # a plan short of the optimum may go deeper
    planned = rig.to_step(0).trajectories["rover"].positions
    assert rig.depth("B", planned).max() == pytest.approx(0.25 + margin, abs=1e-4)
    assert min(rig.depth(goal, planned).max() for goal in "AB") >= 0.25 + margin - 1e-6
    assert max(rig.depth(obstacle, planned).max() for obstacle in ("O1", "O2")) <= -0.25 - margin + 1e-6


def in_a_wall():
    return study(regions=STUDY["regions"] | {"O2": {"x": [1.9, 3.1], "y": [0.9, 2.1]}})


def explained(snapshot):
    return snapshot.state is State.NO_PLAN and not snapshot.explaining


def test_the_status_gives_the_same_explanation_as_the_command_line():
    rig = Rig(in_a_wall(), explain_time_limit=120.0)
    text = plan_mission(rig.mission, explain_time=120).reason
    assert "B lies inside O2" in text
    assert rig.until(explained).reason == text
    end = rig.finish()
    assert end.state is State.FAILED and text in end.reason
    assert np.abs(rig.path["rover"]).max() == 0


def behind_a_door(**options):
    tree = {"sequence": [A, {"formula": "door_open", "name": "Open"}, B]}
    return Rig(study(tree=tree, signals={"door_open": True}), **{"explain_time_limit": 120.0} | options)


def test_in_mid_run_the_explanation_names_the_signal_and_the_mission_goes_on_when_that_changes():
    rig = behind_a_door()
    rig.to_step(6)
    rig.executive.on_signal("door_open", 0, rig.now)
    assert rig.until(explained).reason.startswith("Smallest conflict: 'Open' alone, with door_open at 0.")
    rig.executive.on_signal("door_open", 1, rig.now)
    assert rig.wait(0.5).state is State.EXECUTING
    end = rig.finish()
    assert (end.state, rig.route()) == (State.SUCCEEDED, "AB")
    assert "conflict" not in end.reason


def test_explaining_can_be_turned_off():
    rig = behind_a_door(explain_time_limit=0.0)
    rig.to_step(6)
    rig.executive.on_signal("door_open", 0, rig.now)
    assert rig.wait(4).reason == "no plan exists from here"
    assert not any(snapshot.explaining for snapshot in rig.history)


def test_an_explanation_that_never_ends_delays_neither_braking_nor_the_next_plan():
    speeds, ended = [], threading.Event()

    def endless(work, stop):
        result = work(stop)
        if isinstance(result, str):
            speeds.append(rig.speed())
            stop.wait(300)
            ended.set()
        return result

    def tick_with_solves_that_take_no_time():
        """The clock stands still while the thread solves, and runs on while it explains."""
        rig.tick()
        deadline = time.monotonic() + 300
        while not jobs[-1].done(rig.now) and not (speeds and rig.snapshot.explaining):
            assert time.monotonic() < deadline
            time.sleep(0.002)

    class Watched(ThreadWorker):
        def submit(self, work, now, limit):
            jobs.append(super().submit(partial(endless, work), now))
            return jobs[-1]

    def run(seconds):
        for _ in range(round(50 * seconds)):
            tick_with_solves_that_take_no_time()
        return rig.snapshot

    jobs = []
    rig = behind_a_door(worker=Watched())
    try:
        run(3.1)
        assert rig.speed() > 0.3
        rig.executive.on_signal("door_open", 0, rig.now)
        braking = run(0.06)
        assert (braking.state, braking.explaining) == (State.NO_PLAN, True)
        assert braking.trajectories["rover"].end < rig.now + 1
        waiting = run(4)
        assert waiting.explaining and waiting.step == braking.step + 8
        assert speeds == [pytest.approx(0, abs=0.06)]
        rig.executive.on_signal("door_open", 1, rig.now)
        assert run(0.6).state is State.EXECUTING
        assert ended.is_set()
    finally:
        rig.executive.close()
