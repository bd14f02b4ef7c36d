"""Undoes the rounding of single-precision fields, in which 0.9 is less than 0.9."""

from collections.abc import Iterable

import numpy as np

_SURE_DIGITS = 6
"""Every decimal with this many digits survives the trip through single precision."""

_LEVEL_DECIMALS = 7
"""The decimals that single precision keeps of a fraction."""

_LEVEL_SPACING = 2.0**-24
"""The gap between two fractions in single precision, from 0.5 up."""


def as_meant(value: float, thresholds: Iterable[float] = ()) -> float:
    """Return the number that a single-precision value stands for, and any other value as it is.

    That is its shortest decimal. If that is a long one, it is the threshold that rounds to the value, if any.
    """
    if not _has_fraction(value) or float(single := np.float32(value)) != value:
        return value
    shortest = float(str(single))
    if shortest == _rounded(shortest, _SURE_DIGITS):
        return shortest
    return next((t for t in thresholds if _has_fraction(t) and np.float32(t) == single), shortest)


def as_meant_in_text(value: float, thresholds: Iterable[float] = ()) -> float:
    """The same for a number from a text file, where 0.9 may also be printed as 0.899999976 or 0.89999998."""
    if _has_fraction(value):
        single = float(np.float32(value))
        meant = as_meant(single)
        printed = (_rounded(single, digits) for digits in range(8, 17))
        if meant == _rounded(meant, _SURE_DIGITS) and value in printed:
            return meant
    return as_meant(value, thresholds)


def level_as_meant(level: float, thresholds: Iterable[float] = ()) -> float:
    """Return a level without the noise of a driver's arithmetic, in which 60 · 0.01 is under 0.6."""
    near = (t for t in thresholds if abs(t - level) <= _LEVEL_SPACING)
    return next(near, round(level, _LEVEL_DECIMALS))


def _has_fraction(value: float) -> bool:
    """Whether the number is not whole, and small enough for single precision to hold a fraction of it."""
    return abs(value) < 2**23 and value != round(value)


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
