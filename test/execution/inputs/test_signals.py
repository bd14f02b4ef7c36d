"""Hysteresis of batteries and other signals."""

import math

import numpy as np
import pytest

from tbt_planner.execution.inputs.signals import Battery, Signal
from tbt_planner.logic import formula as f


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


def single(value):
    return float(np.float32(value))


@pytest.mark.parametrize(
    "sent", [lambda p: single(p / 100), single, lambda p: float(np.float32(p) * np.float32(0.01))]
)
def test_a_battery_at_its_threshold_is_there_and_stays_there_in_single_precision(sent):
    for percent in [*range(2, 101), 33.3, 65.3, 100 / 3]:
        for condition in (f.at_least("b", percent / 100), f.at_most("b", percent / 100)):
            assert truths(Battery(3, 0.04), condition, [sent(percent)] * 3) == [1] * 3, percent
        assert truths(Battery(3, 0.04), f.at_least("b", percent / 100), [sent(percent - 0.001)]) == [-1]


@pytest.mark.parametrize("threshold", [0.1, 0.7, -0.3, 36.6, 1013.2, 100000.1, math.pi, 1 / 3, 1e-3])
def test_a_signal_at_its_threshold_is_there_in_single_precision(threshold):
    for condition, side in ((f.at_least("s", threshold), -1), (f.at_most("s", threshold), 1)):
        beyond = single(threshold + side * 1e-4 * abs(threshold))
        assert truths(Signal(0, 0.04), condition, [single(threshold)] * 2 + [beyond]) == [1, 1, -1]


def test_a_value_in_double_precision_is_taken_as_it_is():
    assert truths(Signal(0, 0), f.at_least("s", 36.6), [36.599999]) == [-1]
