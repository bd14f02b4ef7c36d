"""Durations, battery levels and angles as people write them, in Python, YAML, XML and formula text alike."""

import math
import re
import reprlib
from numbers import Real
from typing import Literal

from tbt_planner.errors import InputError

Duration = int | float | str
"""A whole number of steps, or seconds with a unit: ``10``, ``"5s"``, ``"500ms"``."""

Level = int | float | str
"""A fraction from 0 to 1, or a percentage: ``0.8``, ``"80%"``."""

Angle = int | float | str
"""Radians, or degrees with their unit: ``1.57``, ``"90deg"``."""

NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
"""The pattern of a number with no sign."""

MAX_DURATION = 1_000_000
"""The most steps in a duration."""

_QUANTITY = re.compile(rf"([-+]?{NUMBER})\s*(%|ms|s|min|)")
_ANGLE = re.compile(rf"([-+]?{NUMBER})\s*(deg|°|rad|)", re.IGNORECASE)
_SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0}


def parse_duration(value: object, time_step: float | None, rounding: Literal["down", "up"]) -> int:
    """Return a duration in steps. Round a deadline ``down`` and a hold ``up``, which is the safe side."""
    steps = in_steps(value, time_step)
    return math.floor(steps) if rounding == "down" else math.ceil(steps)


def in_steps(value: object, time_step: float | None) -> float:
    """Return a duration in steps, not yet rounded."""
    number, unit = _split(value)
    found = reprlib.repr(value)
    if not 0 <= number < math.inf or unit == "%":
        raise InputError(f"expected a duration of 0 or more, such as 10 (steps), 5s or 500ms, found {found}")
    if not unit:
        if not number.is_integer():
            raise InputError(f"steps are whole numbers, found {found}; for seconds write {number:g}s")
        steps = number
    elif time_step is None:
        raise InputError(f"there is no time step to turn {found} into steps; give a number of steps")
    else:
        steps = number * _SECONDS[unit] / time_step
    if steps > MAX_DURATION:
        raise InputError(f"the duration {found} is over the limit of {MAX_DURATION:,} steps")
    return round(steps) if math.isclose(steps, round(steps)) else steps  # 0.3 / 0.1 is just under 3


def parse_level(value: object) -> float:
    """Return a battery level as a fraction from 0 to 1."""
    number, unit = _split(value)
    if not unit and 1 < number <= 100:
        fix = f"write {number:g}% or {number / 100:g}"
        raise InputError(f"a battery level is a fraction from 0 to 1, found {number:g}; {fix}")
    level = number / 100 if unit == "%" else number
    if unit not in ("", "%") or not 0 <= level <= 1:
        raise InputError(f"expected a battery level from 0 to 1, or 0% to 100%, found {reprlib.repr(value)}")
    return level


def parse_angle(value: object) -> float:
    """Return an angle in radians. More than a whole turn is refused, as it is likely to lack its ``deg``."""
    number, unit = _split(value.replace("\u2212", "-") if isinstance(value, str) else value, _ANGLE)
    if not math.isfinite(number):
        raise InputError(f"expected an angle such as 1.57 (radians) or 90deg, found {reprlib.repr(value)}")
    angle = math.radians(number) if unit.lower() in ("deg", "°") else number
    if abs(angle) > 6.3:
        fix = "" if unit else f"; for degrees write {number:g}deg"
        raise InputError(
            f"an angle is at most one turn either way, found {number:g} {unit or 'radians'}{fix}"
        )
    return angle + 0.0


def _split(value: object, pattern: re.Pattern[str] = _QUANTITY) -> tuple[float, str]:
    """Return the number and its unit. The number is NaN if there is none."""
    if isinstance(value, Real) and not isinstance(value, bool):
        try:
            return float(value), ""
        except OverflowError:
            return math.inf, ""
    if isinstance(value, str) and (match := pattern.fullmatch(value.strip())):
        return float(match[1]), match[2]
    return math.nan, ""
