"""From ``sensor_msgs/BatteryState`` as drivers send it to a level as a fraction."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

OVERFULL = 1.05
"""Drivers report a little over full. Above this, a level must be in percent."""

ABSENT = "the field 'present' is false, so there is no battery"
OUT_OF_RANGE = "the level is NaN, negative or over 100%"
WILD = "the reading is off the scale of the others"

_NEARLY_FLAT = 10.0
"""The percentage from which a battery may well fall to one that looks like a fraction."""

_NEW_SCALE = 10
"""So many readings in a row that can only be percent are taken as such, whatever came before."""


@dataclass(frozen=True)
class BatteryState:
    """What we read of a message. ``voltage`` shows whether the driver fills in more than the level."""

    percentage: float
    charge: float = math.nan
    capacity: float = math.nan
    present: bool = True
    voltage: float = math.nan

    @classmethod
    def of(cls, message: Any) -> BatteryState:
        """Read a message from rclpy or from a bag. With no last full capacity, the design's counts."""
        capacity = message.capacity if message.capacity > 0 else message.design_capacity
        return cls(message.percentage, message.charge, capacity, bool(message.present), message.voltage)


class Level(NamedTuple):
    """A fraction, or NaN and why there is none. After the fault ``WILD``, the level before still holds."""

    fraction: float
    fault: str | None = None


class Scale:
    """Whether a driver sends 0 to 1 or 0 to 100, by the majority of its readings so far.

    A reading over ``OVERFULL`` speaks for percent, and a lower one for fractions. But 0 says nothing, and
    neither do the low readings of a battery that has run down to them or is charged up from them.
    """

    def __init__(self) -> None:
        self._high = self._low = 0
        self._streak = 0
        self._first_high = self._last_high = math.nan

    @property
    def in_percent(self) -> bool:
        """Whether the newest reading is to be read as 0 to 100."""
        return self._high > self._low or self._streak >= _NEW_SCALE

    @property
    def mostly_percent(self) -> bool:
        """Whether the run of readings as a whole is."""
        return self._high > self._low

    @property
    def in_doubt(self) -> bool:
        """Whether it rests on a single reading, which may be a wild one."""
        return (self._high, self._low) == (1, 0)

    def add(self, reading: float) -> bool:
        """Count a reading, and return whether it is wild: off the scale, for all that is known so far."""
        if _is_high(reading):
            if self._streak <= 0:
                self._streak, self._first_high = 0, reading
            self._streak, self._high, self._last_high = self._streak + 1, self._high + 1, reading
            if self._streak > 2 and self._first_high <= 2 <= reading <= _NEARLY_FLAT:  # charged up from flat
                self._high, self._low = self._high + self._low, 0
            return not self.in_percent
        if not 0 < reading <= OVERFULL:
            return False
        self._streak = min(self._streak, 0) - 1
        run_down = self._last_high <= _NEARLY_FLAT
        if not (self.mostly_percent and self._high > 1 and (run_down or reading == 1)):
            self._low += 1
        return self.in_percent and self._streak == -1 and not run_down


class Gauge:
    """Reads the messages of one driver, as they come."""

    def __init__(self) -> None:
        self.scale = Scale()
        self._sets_present = self._sets_percentage = False

    def read(self, state: BatteryState) -> Level:
        """Return the level. A fall to the other scale is believed at the second reading."""
        self._learn(state)
        if (level := self._without_scale(state)) is not None:
            return level
        if self.scale.add(state.percentage):
            return Level(math.nan, WILD)
        return checked(state.percentage / (100 if self.scale.in_percent else 1))

    def read_all(self, states: Sequence[BatteryState]) -> list[Level]:
        """Return the levels of a whole recording, on the scale that all of it speaks for."""
        self._sets_present = any(state.present for state in states)
        levels: list[Level | None] = []
        for state in states:
            self._learn(state)
            levels.append(self._without_scale(state))
        readings = [state.percentage for state, level in zip(states, levels, strict=True) if level is None]
        scaled = iter(on_one_scale(readings, self.scale))
        return [next(scaled) if level is None else level for level in levels]

    def _learn(self, state: BatteryState) -> None:
        self._sets_present |= state.present
        self._sets_percentage |= state.percentage > 0

    def _without_scale(self, state: BatteryState) -> Level | None:
        """Return the level, unless it is the one in ``percentage``. An unset field is false or 0."""
        only_percentage = state.voltage == 0 and self._sets_percentage and not self._sets_present
        if not state.present and not only_percentage:
            return Level(math.nan, ABSENT)
        unset = state.percentage == 0 and not self._sets_percentage and state.charge > 0
        if (unset or not state.percentage >= 0) and 0 < state.capacity < math.inf:
            return checked(state.charge / state.capacity)
        return None


def on_one_scale(readings: Sequence[float], scale: Scale | None = None) -> list[Level]:
    """Return the levels of a whole run of percentages or fractions, which are counted on ``scale``."""
    scale = scale or Scale()
    in_percent = []
    for reading in readings:
        scale.add(reading)
        in_percent.append(_is_high(reading) and scale.in_percent and not scale.mostly_percent)
    levels = []
    for index, reading in enumerate(readings):
        around = [*readings[max(index - 1, 0) : index], *readings[index + 1 : index + 2]]
        if scale.mostly_percent:
            wild = 0 < reading <= OVERFULL and len(around) == 2 and all(r > _NEARLY_FLAT for r in around)
        else:
            wild = _is_high(reading) and not in_percent[index]
        full = 100 if scale.mostly_percent or in_percent[index] else 1
        levels.append(Level(math.nan, WILD) if wild else checked(reading / full))
    return levels


def _is_high(reading: float) -> bool:
    """Whether a reading can only be a percentage."""
    return OVERFULL < reading <= 100 * OVERFULL


def checked(fraction: float) -> Level:
    """Return a fraction as a level, if it is in range."""
    return Level(min(fraction, 1.0)) if 0 <= fraction <= OVERFULL else Level(math.nan, OUT_OF_RANGE)
