"""Slow solves, clocks, replacement, cancelling, restarts and cut links."""

import json
import threading
import time

import numpy as np
import pytest
from live_rig import Rig, reach, study

from benchmarks.live_memory import SCENARIOS, python_blocks
from benchmarks.rehearsal import InlineWorker
from tbt_planner.errors import SolverError
from tbt_planner.execution.replanning.worker import ThreadWorker
from tbt_planner.execution.snapshot import State
from tbt_planner.logic.k3 import Trit
from tbt_planner.model.plan import Plan, Status


def test_statuses_keep_their_rate_while_a_solve_blocks_its_thread():
    rig, release, stops = Rig(study(), worker=ThreadWorker()), threading.Event(), []

    def blocked(request, options):
        stops.append(options.cancel)
        release.wait(120)
        return rig.planner.real(request, options)

    def settle(done):
        deadline = time.monotonic() + 300
        while not done():
            assert time.monotonic() < deadline
            time.sleep(0.005)
            rig.update()

    rig.wait(0.2)
    settle(lambda: rig.snapshot.state is State.EXECUTING)
    rig.planner.plan = blocked
    rig.executive.replan()
    rig.tick()
    settle(lambda: stops)
    try:
        end = rig.finish()
    finally:
        release.set()
        rig.executive.close()
    assert (end.state, end.plans) == (State.SUCCEEDED, 1)
    assert {snapshot.step for snapshot in rig.history} == set(range(-1, 26))
    assert max(np.diff([snapshot.time for snapshot in rig.history])) < 0.53
    assert stops[0].is_set()


def test_a_newer_input_supersedes_a_running_solve():
    rig = Rig(study(), worker=InlineWorker(2.0))
    rig.wait(1.0)
    assert rig.snapshot.state is State.PLANNING
    rig.simulator.set_battery("rover", 0.5)
    first = rig.until(lambda snapshot: snapshot.plans)
    assert (rig.planned_route(), first.diagnostics.dropped, first.diagnostics.solves) == ("ACB", 1, 1)
    assert (rig.finish().state, rig.snapshot.horizon) == (State.SUCCEEDED, 25)


@pytest.mark.parametrize("delay", [0.1, 0.8, 3.0])
def test_a_slow_plan_starts_from_where_the_robot_is_when_it_arrives(delay):
    rig = Rig(study())
    rig.to_step(5)
    rig.worker.delay = delay
    rig.simulator.set_battery("rover", 0.5)
    late = rig.until(lambda snapshot: snapshot.plans == 2)
    planned, real = late.trajectories["rover"].at(rig.now), rig.simulator.motion("rover")
    assert planned.distance(real) < 0.02
    assert planned.velocity == pytest.approx(real.velocity, abs=0.08)
    assert (late.diagnostics.dropped > 0) == (delay > 0.5)
    assert (State.PLANNING in {s.state for s in rig.history if s.step >= 0}) == (delay > 0.5)
    assert (rig.finish().state, rig.route()) == (State.SUCCEEDED, "ACB")


def test_a_plan_for_where_the_robot_no_longer_is_gets_dropped():
    rig = Rig(study(), worker=InlineWorker(1.0))
    rig.wait(0.5)
    rig.simulator.push("rover", offset=(-2, 0))
    first = rig.until(lambda snapshot: snapshot.plans)
    assert first.trajectories["rover"].positions[0] == pytest.approx(rig.position(), abs=0.01)


def timing_out(request, options):
    return Plan(status=Status.TIMEOUT, reason="out of time")


def test_a_timeout_keeps_the_last_plan_while_that_is_good():
    rig = Rig(study())
    rig.to_step(2)
    rig.planner.plan = timing_out
    assert rig.executive.replan()
    assert (rig.finish().state, rig.snapshot.plans) == (State.SUCCEEDED, 1)


def test_a_timeout_with_no_good_plan_brakes_and_is_no_proof():
    rig = Rig(study())
    rig.to_step(6)
    rig.planner.plan = timing_out
    rig.simulator.set_battery("rover", 0.5)
    stuck = rig.wait(2)
    assert (stuck.state, stuck.reason, stuck.status) == (State.PLANNING, "out of time", Trit.UNKNOWN)
    assert rig.speed() < 0.02
    rig.planner.plan = rig.planner.real
    assert (rig.finish().state, rig.route()) == (State.SUCCEEDED, "ACB")


@pytest.mark.parametrize(
    "error", [SolverError("the licence has expired"), KeyError("the licence has expired")]
)
def test_an_error_in_the_solver_ends_up_in_the_reason(error):
    rig, calls = Rig(study()), []

    def failing(request, options):
        calls.append(request)
        raise error

    rig.planner.plan = failing
    failed = rig.wait(5)
    assert "the licence has expired" in failed.reason
    assert len(calls) == 3


def test_a_plan_that_needs_most_of_the_time_limit_is_found_after_earlier_misses():
    rig = Rig(study(), time_limit=600.0)

    def slow(request, options):
        can = rig.now > 1.5 and options.time_limit > 300
        return (rig.planner.real if can else timing_out)(request, options)

    rig.planner.plan = slow
    assert rig.wait(5).state is State.EXECUTING


def test_a_solvers_error_stays_the_reason_while_later_solves_come_too_late():
    def failing(request, options):
        raise SolverError("the licence has expired")

    rig = Rig(study())
    rig.to_step(4)
    rig.planner.plan = failing
    rig.simulator.set_battery("rover", 0.5)
    rig.wait(0.6)
    rig.worker.delay, seen = 3.0, len(rig.history)
    assert rig.wait(5).diagnostics.dropped > 0
    assert {snapshot.reason for snapshot in rig.history[seen:]} == {"the licence has expired"}


def test_replan_publishes_a_new_plan_that_aims_at_the_same_step():
    rig = Rig(study())
    rig.to_step(5)
    assert rig.executive.replan()
    renewed = rig.wait(0.5)
    assert renewed.plans == 2
    assert renewed.trajectories["rover"].end == pytest.approx(renewed.start_time + 12.5)
    rig.finish()
    assert not rig.executive.replan()


def test_the_plans_expectations_come_true():
    rig = Rig(study())
    first = rig.to_step(0)
    assert not rig.node("B").active and rig.node("A").active
    end = rig.finish()
    for planned, real in zip(first.nodes, end.nodes, strict=True):
        assert (planned.planned_status, planned.planned_start, planned.planned_end) == (
            real.status,
            real.start,
            real.end,
        )


def test_a_plan_that_does_not_end_at_rest_gets_a_stop():
    rig = Rig(study(end_at_rest=False))
    assert rig.finish().state is State.SUCCEEDED
    assert rig.speed() > 0.2
    rig.wait(2)
    assert rig.speed() < 0.01


def test_a_paused_clock_changes_nothing():
    rig = Rig(study())
    paused = rig.to_step(6)
    assert all(rig.executive.update(rig.now) is paused for _ in range(1000))
    assert (rig.finish().state, rig.snapshot.plans) == (State.SUCCEEDED, 1)


@pytest.mark.parametrize("ticks", [10, 23])
def test_a_fast_clock_that_is_seldom_read_still_gives_every_step(ticks):
    rig = Rig(study(), simulator={"drain": 0.1})
    update, rig.update = rig.update, lambda: update() if round(rig.now * 50) % ticks == 0 else None
    end = rig.finish()
    assert (end.state, rig.route()) == (State.SUCCEEDED, "ACB")
    assert {snapshot.step for snapshot in rig.history} >= set(range(end.step + 1))


def test_a_reset_clock_starts_the_mission_again():
    rig = Rig(study())
    rig.to_step(16)
    assert rig.node("A").status is Trit.TRUE
    rig.now, rig.path = 0.0, {"rover": []}
    rig.restart_simulator()
    assert rig.wait(1).step < 3
    assert rig.node("A").status is Trit.UNKNOWN
    assert (rig.finish().state, rig.route()) == (State.SUCCEEDED, "AB")
    assert rig.log == ["the clock went back, so the mission starts again"]


def test_a_clock_that_jumps_years_ahead_is_caught_up_with():
    rig = Rig(study())
    rig.to_step(5)
    rig.now += 1e9
    assert (rig.finish().state, rig.route()) == (State.SUCCEEDED, "AB")


def test_any_snapshot_holds_the_whole_plan_and_status_for_a_late_subscriber():
    rig = Rig(study())
    late = rig.to_step(15)
    trajectory = late.trajectories["rover"]
    assert trajectory.times - late.start_time == pytest.approx(np.arange(15, 26) * 0.5)
    assert rig.planned_route() == "B"
    assert rig.node("A").status is Trit.TRUE


def test_two_executives_share_nothing():
    high, low = Rig(study()), Rig(study())
    low.simulator.set_battery("rover", 0.5)
    for _ in range(700):
        high.tick()
        low.tick()
    assert (high.route(), low.route()) == ("AB", "ACB")
    assert high.snapshot.state is low.snapshot.state is State.SUCCEEDED


def test_a_second_mission_replaces_the_first_with_no_state_left_over():
    rig = Rig(study(steps=10))
    rig.until(lambda _: rig.node("A").status is Trit.TRUE)
    assert rig.snapshot.horizon > 10 and rig.speed() > 0.1
    rig.executive.reject("a bad one")
    rig.executive.start(study(steps=30, tree={"sequence": [reach("C"), reach("A")]}), rig.now)
    fresh = rig.wait(0.02)
    assert (fresh.step, fresh.horizon) == (-1, 30)
    assert {(node.status, node.start, node.end) for node in fresh.nodes} == {(Trit.UNKNOWN, None, None)}
    end = rig.finish()
    assert (end.state, end.reason, end.step, rig.route()) == (State.SUCCEEDED, "", 30, "ACA")


def test_a_robot_that_the_second_mission_leaves_out_is_braked_and_let_go():
    rig = Rig(study())
    rig.to_step(8)
    rig.executive.start(study(robots={"other": {}}), rig.now)
    assert rig.wait(0.02).trajectories["rover"].end < rig.now + 1
    waiting = rig.wait(3)
    assert (waiting.trajectories, waiting.robots, rig.speed()) == ({}, {}, 0)
    assert list(waiting.diagnostics.ages) == ["/site/other/odom", "/site/other/battery_state"]


def test_a_rejected_mission_is_shown_and_the_running_one_goes_on():
    rig = Rig(study())
    rig.to_step(4)
    rig.executive.reject("line 3: there is no region 'D'")
    shown = rig.wait(0.02)
    assert (shown.state, shown.reason) == (State.EXECUTING, "line 3: there is no region 'D'")
    assert (rig.finish().state, rig.snapshot.plans) == (State.SUCCEEDED, 1)


def test_with_no_mission_the_status_says_why():
    executive = Rig(study()).new_executive()
    assert (executive.update(0).state, executive.update(0).reason) == (State.IDLE, "there is no mission")
    executive.reject("m.yaml: no such file")
    executive.cancel(1)
    assert executive.update(1).reason == "m.yaml: no such file"
    assert not executive.replan()


def test_cancel_brakes_on_the_planned_path():
    rig = Rig(study())
    before = rig.to_step(8).trajectories["rover"]
    speed = rig.speed()
    rig.executive.cancel(rig.now)
    cancelled = rig.wait(0.02)
    assert (cancelled.state, cancelled.status) == (State.CANCELLED, Trit.UNKNOWN)
    assert not any(node.active for node in cancelled.nodes)
    assert cancelled.trajectories["rover"].end - rig.now < speed + 0.5
    rig.wait(3)
    assert rig.speed() == 0
    assert min(before.at(t).distance(rig.simulator.motion("rover")) for t in np.arange(4, 6, 0.005)) < 0.02
    sent = len(rig.sent)
    assert rig.wait(3).step == 8
    assert len(rig.sent) == sent


def killed_after_a(tmp_path, **options):
    rig = Rig(study(), progress_file=str(tmp_path / "state" / "progress.json"), **options)
    rig.until(lambda _: rig.node("A").status is Trit.TRUE)
    rig.wait(2)
    assert rig.speed() > 0.3
    rig.executive = None
    rig.wait(2.5)
    assert rig.speed() == 0
    assert "no trajectory from the planner" in rig.trackers["rover"].reason
    return rig


def restart(rig, mission=None):
    rig.executive = rig.new_executive()
    rig.executive.start(mission or rig.mission, rig.now, resume=True)
    return rig.wait(0.5)


@pytest.mark.parametrize("run_id", ["", "monday"])
def test_a_killed_planners_robot_stops_and_a_restart_does_not_repeat_a(tmp_path, run_id):
    rig = killed_after_a(tmp_path, run_id=run_id)
    assert [path.name for path in (tmp_path / "state").iterdir()] == ["progress.json"]
    assert (tmp_path / "state" / "progress.json").stat().st_size < 5000
    assert restart(rig).state is State.EXECUTING
    assert rig.node("A").status is Trit.TRUE
    assert (rig.finish().state, rig.planned_route()) == (State.SUCCEEDED, "")
    assert rig.depth("A", rig.path["rover"][-200:]).max() < 0
    assert restart(rig).state is (State.SUCCEEDED if run_id else State.EXECUTING)


@pytest.mark.parametrize("change", ["mission", "run", "robots", "clock", "age", "no resume"])
def test_progress_belongs_to_one_mission_and_one_run(tmp_path, change):
    rig = killed_after_a(tmp_path)
    if change == "run":
        rig.options = type(rig.options)(**vars(rig.options) | {"run_id": "tuesday"})
    rig.now += {"clock": -rig.now, "age": 1000}.get(change, 0)
    if change == "robots":
        rig.restart_simulator()
    if change == "no resume":
        rig.executive = rig.new_executive()
        rig.executive.start(rig.mission, rig.now)
    assert restart(rig, study(steps=26) if change == "mission" else None).step <= 1
    assert rig.node("A").status is Trit.UNKNOWN


def test_a_new_run_of_another_mission_is_not_warned_of_the_last_runs_progress(tmp_path):
    rig = killed_after_a(tmp_path, run_id="monday")
    rig.options = type(rig.options)(**vars(rig.options) | {"run_id": "tuesday"})
    assert restart(rig, study(steps=26)).step <= 1
    assert not [line for line in rig.log if "progress" in line]


@pytest.mark.parametrize("key", [None, "monitor", "last_seen", "start_time", "time", "unseen", "outcome"])
def test_damaged_progress_is_reported_and_not_taken_up(tmp_path, key):
    rig = killed_after_a(tmp_path)
    file = tmp_path / "state" / "progress.json"
    text = file.read_text()
    file.write_text(text[:50] if key is None else json.dumps(json.loads(text) | {key: "x"}))
    assert restart(rig).step <= 1
    assert rig.log == [f"{file}: the progress cannot be read, so the mission starts from its beginning"]


def test_a_progress_file_that_cannot_be_written_costs_one_warning(tmp_path):
    (tmp_path / "taken").write_text("")
    rig = Rig(study(), progress_file=str(tmp_path / "taken" / "progress.json"))
    assert rig.finish().state is State.SUCCEEDED
    (line,) = rig.log
    assert "progress is not kept" in line


@pytest.mark.parametrize("step", [3, 7, 15, 19, 24])
def test_a_cut_link_stops_the_robot_safely_and_the_mission_goes_on_afterwards(step):
    rig = Rig(study())
    rig.to_step(step)
    rig.linked = False
    rig.wait(3)
    assert rig.speed() == 0
    assert rig.wait(40).state is State.WAITING
    rig.linked = True
    assert (rig.finish().state, rig.route()) == (State.SUCCEEDED, "AB")
    assert max(rig.depth(obstacle, rig.path["rover"]).max() for obstacle in ("O1", "O2")) < -0.25


def test_closing_ends_the_workers_thread():
    before = set(threading.enumerate())
    worker = ThreadWorker()
    (thread,) = set(threading.enumerate()) - before
    job = worker.submit(lambda stop: stop.wait(120), 0.0)
    job.drop()
    worker.close()
    thread.join(60)
    assert not thread.is_alive()


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_memory_is_flat(scenario, tmp_path):
    blocks = [count for _, count in python_blocks(scenario, 400, tmp_path)]
    # One object kept at each of the last 200 steps would show.
    assert min(blocks[-3:]) - max(blocks[len(blocks) // 2 - 2 : len(blocks) // 2 + 1]) < 120
