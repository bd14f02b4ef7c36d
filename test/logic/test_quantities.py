import math

import numpy as np
import pytest

from tbt_planner.errors import InputError
from tbt_planner.logic.quantities import parse_duration, parse_level


@pytest.mark.parametrize(
    ("written", "time_step", "down", "up"),
    [
        (10, 0.5, 10, 10),
        (25.0, 0.5, 25, 25),
        (np.int64(3), 0.5, 3, 3),
        (" 10 ", 0.5, 10, 10),
        ("5s", 0.5, 10, 10),
        ("1.2 s", 0.5, 2, 3),
        ("499ms", 0.5, 0, 1),
        ("1min", 0.5, 120, 120),
        ("1e-3s", 0.5, 0, 1),
        ("0.3s", 0.1, 3, 3),
        ("2.1s", 0.3, 7, 7),
    ],
)
def test_seconds_between_two_steps_round_to_the_side_asked_for(written, time_step, down, up):
    assert (parse_duration(written, time_step, "down"), parse_duration(written, time_step, "up")) == (
        down,
        up,
    )


@pytest.mark.parametrize(
    "written", [-1, "-1s", True, None, math.nan, math.inf, 10**400, "5h", "5%", "", [5], "1e9s"]
)
def test_what_is_no_duration_is_refused(written):
    with pytest.raises(InputError, match="duration"):
        parse_duration(written, 0.5, "down")


def test_a_fraction_of_a_step_is_refused_with_the_unit_as_the_fix():
    with pytest.raises(InputError, match=r"write 2\.5s"):
        parse_duration(2.5, 0.5, "down")


@pytest.mark.parametrize("written", [0.8, "0.8", "80%", "80 %", "80\u00a0%", "8e-1"])
def test_a_level_is_a_fraction_or_a_percentage(written):
    assert parse_level(written) == 0.8


def test_a_level_of_80_is_refused_with_both_fixes():
    with pytest.raises(InputError, match=r"write 80% or 0\.8"):
        parse_level(80)


@pytest.mark.parametrize("written", [-0.1, "101%", math.nan, True, "full", "1s"])
def test_what_is_no_level_is_refused(written):
    with pytest.raises(InputError, match="battery level"):
        parse_level(written)
