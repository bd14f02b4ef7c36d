import itertools

import pytest
from battery_oracle import FLOOR, box
from live_rig import Rig
from shift_rig import SHIFT, ShiftRig, delivery, shift, stop_at

from tbt_planner import make_mission
from tbt_planner.execution.snapshot import State

HUNGRY = {"drain_factor": 1.5, "battery_noise": 0.01, "odometry_rate": 10.0}
DOCK = {
    "regions": SHIFT["regions"] | {"dock": box(0, 2.5, half=0.2)},
    "energy": {"per_metre": "1%", "per_second": "0.02%", "reserve": "10%"},
    "chargers": {"dock": {"per_second": "3%"}},
}


def with_levels(*levels):
    return {
        name: robot | {"battery": level}
        for (name, robot), level in zip(SHIFT["robots"].items(), levels, strict=True)
    }


def readings(rig, index=0):
    return [shot.fleet.robots[index].battery for shot in rig.history if shot.step >= 0]


def charges(rig, index=0):
    """The first and the last reading of each time that the robot was shown as charging."""
    robots = (shot.fleet.robots[index] for shot in rig.history if shot.step >= 0)
    runs = (
        list(run)
        for state, run in itertools.groupby(robots, lambda robot: robot.state)
        if state == "charging"
    )
    return [(run[0].battery, run[-1].battery) for run in runs]


def test_a_drain_of_one_and_a_half_times_the_model_is_learnt_in_time():
    rig = Rig(make_mission(FLOOR | {"energy": {"per_metre": "1.3%", "reserve": "10%"}}), simulator=HUNGRY)
    assert rig.finish().state is State.SUCCEEDED
    assert charges(rig)
    assert rig.snapshot.plans <= 8
    assert rig.simulator.true_battery("r") > 0.1 + 0.0195 * 11.5
    assert rig.snapshot.fleet.robots[0].battery_forecast == pytest.approx(
        rig.simulator.true_battery("r"), abs=0.02
    )


def test_charge_lasts_until_the_readings_have_the_level_however_slow_the_charger():
    tree = {"sequence": [{"charge": "70%"}, {"reach": "A"}]}
    rig = Rig(make_mission(FLOOR | {"tree": tree}), simulator={"charge_factor": 0.5, "odometry_rate": 10.0})
    assert rig.finish().state is State.SUCCEEDED
    assert rig.route(rig.path["r"], "DA") == "DA"
    assert 0.7 <= max(readings(rig)) < 0.82


def test_a_robot_that_is_planned_again_goes_on_charging():
    rounds = {"times": "forever", "repeat": {"robot": "r1", "sequence": [stop_at("A"), stop_at("D")]}}
    rig = Rig(shift(**DOCK, robots=with_levels(0.25, 1), tree=rounds), simulator=HUNGRY)
    rig.until(lambda shot: shot.fleet.robots and shot.fleet.robots[0].state == "charging")
    for _ in range(12):
        rig.wait(3)
        rig.executive.replan()
    assert charges(rig)[0][1] > 0.85


def test_two_robots_share_a_charger_between_their_tasks():
    rig = ShiftRig(shift(**DOCK, robots=with_levels(0.3, 0.35)), simulator=HUNGRY)
    for number in range(5):
        rig.send(str(number), delivery(*("AB", "CD")[number % 2]))
    assert [rig.until_task(str(number), seconds=200).state for number in range(5)] == ["succeeded"] * 5
    assert min(*readings(rig, 0), *readings(rig, 1)) > 0.1
    assert all(last > 0.85 for _, last in charges(rig, 0)[:1] + charges(rig, 1)[:1])
    assert not any(
        robot.task and robot.state == "charging" for shot in rig.history for robot in shot.fleet.robots
    )
    assert any("charges first: the task" in task.reason for shot in rig.history for task in shot.fleet.tasks)


def test_a_robot_whose_goal_is_blocked_charges_meanwhile():
    energy = {"per_metre": "0.5%", "per_second": "0.3%", "reserve": "10%"}
    rig = ShiftRig(
        shift(**DOCK | {"energy": energy}, robots=with_levels(0.3, 1)), simulator={"odometry_rate": 10.0}
    )
    rig.pallets.drop("pallet", (3, 0), size=(1.4, 1.4))
    rig.wait(1)
    rig.send("blocked", stop_at("A", robot="r1"))
    rig.until(lambda shot: shot.fleet.robots[0].state == "charging", 40)
    rig.pallets.lift("pallet")
    assert rig.until_task("blocked").state == "succeeded"
    assert min(readings(rig)) > 0.1


def test_a_task_that_no_battery_lasts_for_fails_with_its_numbers():
    energy = {"per_metre": "4%", "reserve": "10%"}
    rig = ShiftRig(shift(energy=energy, robots=with_levels(0.2, 0.2)))
    rig.wait(2)
    rig.send("far", stop_at("B"))
    assert "has 20%, and the task takes" in rig.until_task("far", "failed").reason


def test_a_battery_below_the_reserve_fails_the_guard_and_is_charged_while_the_shift_goes_on():
    rig = ShiftRig(shift(**DOCK, robots=with_levels(0.8, 0.8)))
    rig.wait(2)
    rig.simulator.set_battery("r1", 0.08)
    rig.wait(2)
    rig.until(lambda shot: shot.fleet.robots[0].battery > 0.5)
    assert rig.node("Reserve").status.status == "FAILURE"
    assert "r1's battery was at 8%" in rig.snapshot.reason
    rig.send("next", stop_at("C"))
    assert rig.until_task("next").state == "succeeded"


def test_with_no_charger_a_robot_stops_before_it_breaks_its_reserve():
    mission = make_mission(FLOOR | {"chargers": {}, "tree": {"reach": "A"}})
    rig = Rig(mission, simulator={"drain_factor": 2.0, "odometry_rate": 10.0})
    rig.until(lambda shot: shot.state is State.NO_PLAN)
    rig.wait(3)
    assert rig.simulator.true_battery("r") > 0.1
    assert "below the reserve of 10%" in rig.snapshot.reason
