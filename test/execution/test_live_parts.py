"""The executive's small parts, each on its own."""

import math
from dataclasses import fields

import numpy as np
import pytest
from live_rig import study

from tbt_planner.errors import InputError
from tbt_planner.execution.braking import brake_along, brake_straight
from tbt_planner.execution.margins import deepened
from tbt_planner.execution.odometry import Locator, Odometry
from tbt_planner.execution.options import Options, SimulatorOptions, TrackerOptions
from tbt_planner.execution.signals import Battery, Signal
from tbt_planner.execution.simulator import Simulator
from tbt_planner.execution.tracker import Tracker
from tbt_planner.execution.trajectory import Motion, Trajectory
from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator


@pytest.mark.parametrize("kind", [Options, TrackerOptions, SimulatorOptions])
def test_every_option_is_described_and_every_number_is_held_to_its_range(kind):
    for option in fields(kind):
        assert option.metadata["description"].endswith(".")
        if not isinstance(option.default, str):
            low, high = option.metadata["range"]
            assert type(low) is type(high) is type(option.default)
            for wrong in (low - 1, high + 1, math.nan):
                with pytest.raises(InputError, match=f"{option.name}: must be from"):
                    kind(**{option.name: wrong})


def test_an_unknown_solver_is_refused():
    with pytest.raises(InputError, match="solver: must be one of search, gurobi, scip"):
        Options(solver="cplex")


def random_path(random, steps=12):
    """A trajectory within an acceleration of 1, with a stop at its end."""
    accelerations = np.vstack([random.uniform(-1.5, 1.5, (steps, 2)).clip(-1, 1), (0, 0)])
    motions = [Motion(random.uniform(-1, 1, 2), random.uniform(-1, 1, 2))]
    for acceleration in accelerations[:-1]:
        motions.append(motions[-1].after(0.5, acceleration))
    path = Trajectory(
        np.arange(steps + 1) / 2, [m.position for m in motions], [m.velocity for m in motions], accelerations
    )
    return path.then(brake_straight(motions[-1], 1.0, path.end))


@pytest.mark.parametrize("seed", range(20))
def test_a_fleet_brakes_within_its_limits_through_positions_of_its_plan(seed):
    random = np.random.default_rng(seed)
    paths, now = {robot: random_path(random) for robot in "abc"}, random.uniform(0, 5)
    stops = brake_along(paths, dict.fromkeys(paths, 1.0), now)
    for robot, stop in stops.items():
        assert stop.velocities[0] == pytest.approx(paths[robot].at(now).velocity)
        assert not stop.velocities[-1].any()
        assert np.abs(stop.accelerations).max() <= 1 + 1e-6
        reached = [stop.at(time - 1e-5).position for time in stop.times[1:]]
        assert np.abs(reached - stop.positions[1:]).max() < 0.005
    plan = np.array([[path.at(t).position for path in paths.values()] for t in now + np.arange(0, 6, 0.01)])
    for point in zip(*(stop.positions for stop in stops.values()), strict=True):
        assert np.abs(plan - point).max(axis=(1, 2)).min() < 0.02


def test_braking_on_a_straight_line_takes_the_shortest_distance():
    cruise = Trajectory.ramp(0, Motion(np.zeros(2), np.array([2.0, 1.0])), 10, np.array([2.0, 1.0]))
    stop = brake_along({"a": cruise}, {"a": 1.0}, 0)["a"]
    assert stop.positions[-1] == pytest.approx([2, 1], rel=0.04)


def test_a_cut_trajectory_is_the_same_motion():
    path = random_path(np.random.default_rng(0))
    for cut in (-1, 0, 1.3, 2.0, 100):
        for time in cut + np.arange(0, 5, 0.37):
            assert path.since(cut).at(time).distance(path.at(time)) < 1e-9


@pytest.mark.parametrize(
    ("times", "rows"),
    [([], np.zeros((0, 2))), ([1, 1], np.zeros((2, 2))), ([1], [[math.nan, 0]]), ([1], [[0]])],
)
def test_a_malformed_trajectory_is_refused(times, rows):
    with pytest.raises(InputError, match="trajectory"):
        Trajectory(times, rows, rows, rows)


@pytest.mark.parametrize("seed", range(10))
def test_a_deepened_formula_holds_as_written_for_a_robot_that_is_slightly_off(seed):
    random, world = np.random.default_rng(seed), study().world
    east, north = f.at_least("rover.x", 0, margin=0.05), f.at_least({"rover.x": 1, "rover.y": 2}, 0)
    arrives = f.Eventually(east, 0, 3)
    trace = {"rover.x": random.normal(0, 0.4, 30), "rover.y": random.normal(0, 0.4, 30)}
    off = {name: samples + random.uniform(-0.07, 0.07, 30) for name, samples in trace.items()}
    for formula in (
        ~east | north,
        f.Seq((arrives & f.Unproved(arrives, 1), ~north)),
        ~f.Deadline(arrives, 1),
    ):
        planned = Evaluator(trace).table(deepened(formula, 0.1, world)) == 1
        assert planned.any()
        assert (Evaluator(off).table(formula)[planned] == 1).all()


def test_smoothing_cuts_the_noise_and_still_follows_a_jump():
    locator, random, errors = Locator(Options()), np.random.default_rng(0), []
    for time in np.arange(1, 11, 0.02):
        position = (time + random.normal(0, 0.02), 0.0)
        locator.add(Odometry(stamp=time, position=position, velocity=(1, 0)), time)
        errors.append(locator.at(time).position[0] - time)
    assert np.std(errors[25:]) < 0.006
    locator.add(Odometry(stamp=11, position=(20, 0)), 11)
    assert locator.at(11).position == pytest.approx([20, 0], abs=0.061)


def test_odometry_with_no_stamp_or_frame_is_taken_as_of_now_and_here():
    locator = Locator(Options())
    assert (
        locator.add(Odometry(stamp=0, position=(1, 2), orientation=(0, 0, 0, 0), velocity=(1, 0)), 50) is None
    )
    assert locator.at(50.1).position == pytest.approx([1.1, 2])


def test_a_twist_whose_child_frame_is_the_poses_own_is_not_turned():
    locator = Locator(Options())
    turned = {"orientation": (0, 0, 1, 0), "velocity": (1, 0), "position": (0, 0)}
    locator.add(Odometry(stamp=1, frame="/map", child_frame="map", **turned), 1)
    assert locator.at(1).velocity == pytest.approx([1, 0])


def truths(signal, condition, readings):
    signal.watch([condition])
    return [signal.add(reading, 0) or signal.truths(0)[0] for reading in readings]


@pytest.mark.parametrize(
    ("condition", "readings", "expected"),
    [
        (f.at_least("b", 0.8), [0.8, 0.799, 0.81, 0.839, 0.841, 0.8], [1, -1, -1, -1, 1, 1]),
        (f.at_least("b", 0.8), [0.79, math.nan, 0.81, 200, 0.9], [-1, 0, -1, 0, 1]),
        (f.at_least("b", 0.99), [0.9, 0.995, 1.0, 1.02], [-1, -1, 1, 1]),
        (f.at_most("b", 0.2), [0.21, 0.2, 0.21, 0.25], [-1, 1, 1, -1]),
        (f.at_least("b", 0.5, margin=0.1), [0.61, 0.59, 0.61, 0.39, 0.41, 0.5], [1, 0, 0, -1, -1, 0]),
        (f.at_least("b", 0.8), [90, 50, 0.9], [1, -1, -1]),
    ],
)
def test_a_battery_falls_at_once_and_recovers_with_hysteresis(condition, readings, expected):
    assert truths(Battery(3, 0.04), condition, readings) == expected


@pytest.mark.parametrize(
    ("condition", "readings", "expected"),
    [
        (f.at_most("heat", 50), [49.5, 50.5, 49.5, 47.5], [1, -1, -1, 1]),
        (f.at_least("door", 1), [0, 1, 0, 1], [-1, 1, -1, 1]),
    ],
)
def test_another_signal_has_hysteresis_unless_it_is_a_flag(condition, readings, expected):
    assert truths(Signal(0, 0.04), condition, readings) == expected


def following(seconds, *, heading=0.0, heartbeat=math.inf, odometry=math.inf, offset=(0, 0)):
    """Drive along x at 1 m/s. The trajectory and the odometry stop coming at the given times."""
    world = study(robots={"rover": {"velocity": [1, 0]}}).world
    simulator, log = Simulator(world, SimulatorOptions(heading=heading)), []
    simulator.command("rover", (math.cos(heading), -math.sin(heading)))
    simulator.push("rover", offset=offset)
    tracker, path = (
        Tracker(warn=log.append),
        Trajectory.ramp(0, Motion(np.zeros(2), np.array([1.0, 0])), 60, np.array([1.0, 0])),
    )
    for now in np.arange(1, 50 * seconds + 1) / 50:
        for _, message in simulator.advance(now):
            if now <= odometry:
                tracker.on_odometry(message, now)
        if now <= heartbeat:
            tracker.on_trajectory(path.since(now), now)
        simulator.command("rover", tracker.command(now))
    return simulator.motion("rover"), tracker.reason, log


@pytest.mark.parametrize("heading", [0.0, 2.5])
def test_the_tracker_removes_an_error_whichever_way_the_robot_faces(heading):
    motion, reason, log = following(4, heading=heading, offset=(0.2, -0.3))
    assert motion.position == pytest.approx([4, 0], abs=0.005)
    assert (reason, log) == ("", [])


@pytest.mark.parametrize(
    ("fault", "cause", "stop"),
    [({"heartbeat": 1}, "no trajectory from the planner", 2.5), ({"odometry": 1}, "odometry", 2.0)],
)
def test_the_tracker_stops_by_itself(fault, cause, stop):
    motion, reason, log = following(5, **fault)
    assert motion.position == pytest.approx([stop, 0], abs=0.06)
    assert not motion.velocity.any()
    assert cause in reason
    assert log == [f"stopping: {reason}"]


def test_the_tracker_does_not_chase_a_trajectory_that_is_far_away():
    motion, reason, _ = following(3, offset=(0, 5))
    assert motion.position[1] == 5
    assert "off its trajectory" in reason


def test_the_tracker_ignores_a_trajectory_that_arrives_too_late():
    tracker = Tracker()
    tracker.on_odometry(Odometry(stamp=9, position=(0, 0)), 9)
    tracker.on_trajectory(Trajectory([1], [(0.5, 0)], [(0, 0)], [(0, 0)]), 9)
    assert tracker.command(9) == (0, 0)
    assert "too old" in tracker.reason


def readings(seed, **options):
    simulator = Simulator(study().world, SimulatorOptions(seed=seed, **options))
    return [(now, message) for now in np.arange(0, 20, 0.02) for _, message in simulator.advance(now)]


def test_the_simulators_noise_and_delay_are_as_asked_and_repeat_with_the_seed():
    noisy = readings(1, position_noise=0.02, delay=0.1)
    assert np.std([message.position for _, message in noisy]) == pytest.approx(0.02, rel=0.05)
    assert [now - message.stamp for now, message in noisy] == pytest.approx([0.1] * len(noisy))
    assert noisy == readings(1, position_noise=0.02, delay=0.1) != readings(2, position_noise=0.02, delay=0.1)


def test_pushes_come_at_about_their_rate():
    speeds = np.array([np.hypot(*message.velocity) for _, message in readings(0, push_rate=2.0)])
    assert 25 <= np.sum(np.diff(speeds) > 0.1) <= 55


def test_a_battery_drains_with_distance_and_charges_on_coming_back():
    simulator, levels = Simulator(study().world, SimulatorOptions(drain=0.1, charge=0.3)), []
    for start, speed in ((0, 0), (3, 1), (6, 0), (9, -1), (12, 0)):
        for now in start + np.arange(1, 151) / 50:
            simulator.command("rover", (speed, 0))
            simulator.advance(now)
        levels.append(simulator.battery("rover"))
    assert [levels[0], levels[2], levels[4]] == pytest.approx([0.9, 0.6, 1.0], abs=0.005)


def test_the_simulator_refuses_an_unknown_robot_and_a_wrong_level():
    simulator = Simulator(study().world)
    with pytest.raises(InputError, match="no robot 'ghost'"):
        simulator.set_battery("ghost", 0.5)
    with pytest.raises(InputError, match="from 0 to 1, found 80"):
        simulator.set_battery("rover", 80)
