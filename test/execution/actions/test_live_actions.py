"""Actions in a live run, with stand-ins for their servers."""

import json

import numpy as np
import pytest
from live_rig import Rig
from shift_missions import PICK, SHOP, by, do, shop, stop_at

from tbt_planner.execution.actions.clients import Clients, Ending
from tbt_planner.execution.snapshot import State
from tbt_planner.logic.k3 import Trit


class Goal:
    """It ends when the test says so."""

    hindrance = ""

    def __init__(self, call, robot, goal_id):
        self.name, self.fields, self.robot, self.id = call.action.name, call.fields, robot, goal_id
        self.ending, self.cancels = None, 0

    def poll(self, now):
        return self.ending

    def cancel(self):
        self.cancels += 1


class Servers(Clients):
    def __init__(self, on_send=lambda goal: None):
        self.goals, self.lost, self._on_send = [], [], on_send

    def send(self, call, robot, goal_id, now):
        self.goals.append(Goal(call, robot, goal_id))
        self._on_send(self.goals[-1])
        return self.goals[-1]

    def cancel_lost(self, call, robot, goal_id):
        self.lost.append(goal_id)


def started(mission, servers=None, **options):
    rig = Rig(mission, **options)
    rig.executive.actions.clients = servers = servers or Servers()
    return rig, servers


def next_goal(rig, servers):
    before = len(servers.goals)
    rig.until(lambda _: len(servers.goals) > before)
    return servers.goals[-1]


DELIVER = by("r1", stop_at("A"), {"retry": do("pick", goal={"item": 7}), "times": 3}, stop_at("B"))


def test_only_its_own_robot_waits_for_an_action_and_for_as_long_as_that_takes():
    rig, servers = started(shop({"parallel": [DELIVER, by("r2", stop_at("C"), stop_at("D"))]}))
    goal = next_goal(rig, servers)
    place = rig.position("r1")
    assert (goal.robot, goal.fields) == ("r1", {"item": "7"})
    assert rig.depth("A", place) > 0
    rig.wait(15)
    assert rig.node("D").status is Trit.TRUE and rig.node("pick").active
    assert np.hypot(*(rig.position("r1") - place)) < 0.03
    assert rig.snapshot.state is State.EXECUTING and rig.snapshot.fleet.robots[0].state == "acting"
    goal.ending = Ending(True)
    assert rig.finish().state is State.SUCCEEDED
    assert len(servers.goals) == 1 and not goal.cancels


def test_a_retry_ends_with_the_last_failure_and_each_outcome_is_published_at_its_step():
    rig, servers = started(shop(DELIVER))
    for attempt in range(3):
        next_goal(rig, servers).ending = Ending(False, f"jam {attempt}")
    end = rig.finish()
    assert end.state is State.FAILED and "'pick' failed" in end.reason and "jam 2" in end.reason
    published = {(s.step, outcome) for s in rig.history for outcome in s.fleet.outcomes}
    assert sorted(outcome.reason for _, outcome in published) == ["jam 0", "jam 1", "jam 2"]
    assert all(step == outcome.step and outcome.robot == "r1" for step, outcome in published)


@pytest.mark.parametrize(
    ("ending", "words", "goals"),
    [(None, "has not confirmed", 2), (Ending(False), "1.5 s", 2), (Ending(True), "too late", 1)],
)
def test_an_action_is_cancelled_at_its_timeout_and_fails(ending, words, goals):
    tree = by("r1", {"retry": do("pick"), "times": 2})
    rig, servers = started(shop(tree, actions={"pick": PICK | {"timeout": "1.5s"}}))
    for _ in range(goals):
        goal, sent = next_goal(rig, servers), rig.now
        rig.until(lambda _, goal=goal: goal.cancels)
        assert rig.now - sent == pytest.approx(1.5, abs=0.05)
        goal.ending = ending
    end = rig.finish()
    assert end.state is State.FAILED and "timed out after 1.5 s" in end.reason and words in end.reason
    assert [goal.cancels for goal in servers.goals] == [1] * goals


@pytest.mark.parametrize(
    ("tree", "state"),
    [
        ({"parallel": [by("r1", do("pick")), by("r2", stop_at("D"))], "success": "one"}, State.SUCCEEDED),
        ({"timeout": by("r1", do("pick")), "after": "4s"}, State.FAILED),
    ],
)
def test_an_abandoned_branch_cancels_its_action(tree, state):
    rig, servers = started(shop(tree))
    assert rig.finish().state is state
    assert [goal.cancels for goal in servers.goals] == [1]


@pytest.mark.parametrize("end", ["cancel", "replace", "close"])
def test_the_end_of_a_mission_cancels_its_action(end):
    rig, servers = started(shop(by("r1", do("pick"))))
    goal = next_goal(rig, servers)
    if end == "close":
        rig.executive.close()
    else:
        rig.executive.cancel(rig.now) if end == "cancel" else rig.executive.start(shop({"wait": 2}), rig.now)
        rig.wait(1)
    assert goal.cancels == 1


@pytest.mark.parametrize(("end", "moved"), [("cancel", 0.6), ("abort", 0.6), ("succeed", 0.1)])
def test_a_robot_stays_where_its_last_action_has_left_it(end, moved):
    rig, servers = started(shop(by("r1", do("dock"))))
    goal = next_goal(rig, servers)
    rig.simulator.push("r1", offset=(moved, 0))
    rig.wait(1)
    if end == "cancel":
        rig.executive.cancel(rig.now)
    goal.ending = Ending(end == "succeed")
    rig.wait(3)
    assert rig.snapshot.state.final and rig.position("r1")[0] == pytest.approx(moved, abs=0.01)


def test_one_robots_goals_for_one_server_take_turns():
    rig, servers = started(shop(by("r1", {"parallel": [do("pick"), do("pick"), do("call")]})))
    rig.until(lambda snapshot: "r1 is busy with 'pick'" in snapshot.reason)
    rig.wait(2)
    assert [goal.name for goal in servers.goals] == ["pick", "call"]
    servers.goals[0].ending = Ending(True)
    assert next_goal(rig, servers).name == "pick"


def test_an_action_with_room_starts_only_once_the_other_robot_is_out_of_it():
    robots = {"r1": {"position": [0, 0], "radius": 0.2}, "r2": {"position": [0, 0.7], "radius": 0.2}}
    rig, servers = started(shop(by("r1", do("dock")), robots=robots))
    rig.until(lambda snapshot: "the room round r1 is not clear" in snapshot.reason)
    next_goal(rig, servers)
    assert np.hypot(*(rig.position("r2") - rig.position("r1"))) >= 0.8 + 0.4


def test_a_fallback_is_sent_only_after_the_failure():
    rig, servers = started(shop(by("r1", {"selector": [by("r1", stop_at("A"), do("pick")), do("call")]})))
    next_goal(rig, servers).ending = Ending(False)
    next_goal(rig, servers).ending = Ending(True)
    assert rig.finish().state is State.SUCCEEDED
    assert [goal.name for goal in servers.goals] == ["pick", "call"]


def test_the_tracker_is_silent_while_an_action_with_room_moves_the_robot():
    rig, servers = started(shop(by("r1", stop_at("A"), do("dock"), do("pick"), stop_at("B"))))
    goal, tracker = next_goal(rig, servers), rig.trackers["r1"]
    place, plans = rig.position("r1"), rig.snapshot.plans
    for _ in range(100):
        assert tracker.is_silent and not rig.trackers["r2"].is_silent
        rig.simulator.command("r1", (0.0, 0.3))
        rig.tick()
    rig.wait(1)
    docked = rig.position("r1")
    assert docked[1] - place[1] > 0.6 and rig.snapshot.plans == plans
    goal.ending = Ending(True)
    pick = next_goal(rig, servers)
    rig.wait(2)
    assert np.hypot(*(rig.position("r1") - docked)) < 0.01 and not tracker.is_silent
    pick.ending = Ending(True)
    assert rig.finish().state is State.SUCCEEDED


@pytest.mark.parametrize("first", [[], [stop_at("A")]], ids=["at its start", "after a drive"])
def test_an_action_under_way_at_a_restart_fails_in_doubt_and_is_not_sent_again(tmp_path, first):
    file = tmp_path / "progress.json"
    on_disk = []
    servers = Servers(on_send=lambda goal: on_disk.append(goal.id in json.dumps(file.read_text())))
    rig, _ = started(
        shop(by("r1", *first, {"guard": {"retry": do("pick"), "times": 3}, "while": "x < 5"})),
        servers,
        progress_file=str(file),
    )
    goal = next_goal(rig, servers)
    rig.executive = None
    rig.wait(3)
    rig.executive = rig.new_executive()
    rig.executive.actions.clients = servers
    rig.executive.start(rig.mission, rig.now, resume=True)
    end = rig.finish()
    assert end.state is State.FAILED and "outcome is unknown" in end.reason
    assert on_disk == [True] and servers.lost == [goal.id] and end.fleet.outcomes[0].in_doubt


def test_endless_rounds_go_on_through_failures_and_overruns():
    lap = [stop_at("A"), {"retry": do("pick"), "times": "forever"}, stop_at("B")]
    settings = {key: value for key, value in SHOP.items() if key != "objective"}
    mission = shop({"repeat": by("any", *lap), "times": "forever"}, **settings)
    rig = Rig(mission, simulator={"action_failure_rate": 0.4, "action_overrun": 3.0, "odometry_rate": 20.0})
    endings = []
    rig.stand_ins.on_end = lambda call, robot, ending: endings.append(ending.succeeded)
    rig.until(lambda _: sum(endings) == 4)
    assert not all(endings)
    assert (rig.snapshot.state, rig.snapshot.horizon) == (State.EXECUTING, -1)


def test_a_wait_with_takes_holds_its_robot_until_the_condition_comes():
    rig = Rig(shop(by("r1", stop_at("A"), {"wait_for": "door", "takes": "1s"}, stop_at("B"))))
    rig.wait(12)
    assert rig.snapshot.state is State.EXECUTING and rig.depth("A", rig.position("r1")) > 0
    rig.executive.on_signal("door", 1.0, rig.now)
    assert rig.finish().state is State.SUCCEEDED
