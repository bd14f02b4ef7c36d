"""What drivers send in a BatteryState, and the levels that are read from it."""

import math

import pytest

from tbt_planner.execution.inputs.battery import ABSENT, OUT_OF_RANGE, WILD, BatteryState, Gauge
from tbt_planner.execution.inputs.signals import Battery

NAN = math.nan


def states(readings):
    return [r if isinstance(r, BatteryState) else BatteryState(r) for r in readings]


def live(readings):
    gauge = Gauge()
    return [level.fault or pytest.approx(level.fraction) for level in map(gauge.read, states(readings))]


def recorded(readings):
    return [level.fault or pytest.approx(level.fraction) for level in Gauge().read_all(states(readings))]


RUNS = {
    "one wild": ([0.9, 24, 0.9], [0.9, WILD, 0.9]),
    "a wild burst": ([0.9] * 5 + [24, 3.7, 99, 0.8], [0.9] * 5 + [WILD] * 3 + [0.8]),
    "a wild fraction": ([90, 89, 0.5, 88], [0.9, 0.89, WILD, 0.88]),
    "run down": ([9, 5, 2] + [1, 0.5] * 9, [0.09, 0.05, 0.02] + [0.01, 0.005] * 9),
    "zeros first": ([0, 0, 0, 85], [0, 0, 0, 0.85]),
    "overfull": ([1.02, 200, -1, NAN], [1, *[OUT_OF_RANGE] * 3]),
    "removed": ([0.9, BatteryState(0.9, present=False, voltage=0), 0.8], [0.9, ABSENT, 0.8]),
    "absent": ([BatteryState(0.9, present=False, voltage=12)], [ABSENT]),
    "nothing filled in": ([BatteryState(0, present=False, voltage=0)], [ABSENT]),
    "only the percentage": ([BatteryState(p, 0, 0, False, 0) for p in (0.1, 0)], [0.1, 0]),
    "charge": ([BatteryState(p, 1.5, 2) for p in (NAN, -1, 0)], [0.75] * 3),
    "charge beside percent": ([80, 80, BatteryState(NAN, 1.5, 2)], [0.8, 0.8, 0.75]),
    "the percentage comes first": ([BatteryState(p, 1.5, 2) for p in (0.5, 0)], [0.5, 0]),
    "no capacity": ([BatteryState(NAN, 1.5, c) for c in (0, NAN, 1)], [OUT_OF_RANGE] * 3),
}


@pytest.mark.parametrize("read", [live, recorded])
@pytest.mark.parametrize(("readings", "levels"), RUNS.values(), ids=RUNS)
def test_a_run_of_readings_gives_the_same_levels_live_and_recorded(read, readings, levels):
    assert read(readings) == levels


@pytest.mark.parametrize(
    ("readings", "as_they_come", "with_hindsight"),
    [
        ([24, 0.9, 0.9], [0.24, 0.9, 0.9], [WILD, 0.9, 0.9]),
        ([0.5] * 6 + [1.5, 2, 3], [0.5] * 6 + [WILD, WILD, 0.03], [0.005] * 6 + [0.015, 0.02, 0.03]),
        ([50, 50] + [1] * 5, [0.5, 0.5, WILD] + [0.01] * 4, [0.5, 0.5] + [0.01] * 5),
    ],
    ids=["wild first", "charged up from flat", "a fall to 1%"],
)
def test_the_scale_follows_the_run_of_readings(readings, as_they_come, with_hindsight):
    assert (live(readings), recorded(readings)) == (as_they_come, with_hindsight)


def test_a_driver_that_is_replaced_by_one_in_percent_is_followed():
    assert live([0.9] * 100 + [80] * 10)[-1] == recorded([0.9] * 100 + [80] * 10)[-1] == 0.8


def test_a_wild_reading_leaves_the_level_and_its_age():
    battery = Battery(3, 0.04)
    battery.add(0.9, 0)
    battery.add(24, 2)
    assert (battery.value(2), battery.age(2)) == (0.9, 2)


def test_a_mission_waits_for_a_second_reading_in_percent():
    battery = Battery(3, 0.04)
    assert [battery.add(24, 0) or battery.heard for _ in range(2)] == [False, True]
