"""Outside signals, such as a battery's level: staleness and hysteresis."""

import math
from collections.abc import Iterable

import numpy as np

from tbt_planner.execution.inputs.battery import WILD, BatteryState, Gauge
from tbt_planner.execution.inputs.precision import as_meant, level_as_meant
from tbt_planner.logic.evaluate import TOLERANCE, judge
from tbt_planner.logic.formula import EPSILON, Predicate
from tbt_planner.semantics.node import Node

NOT_FINITE = "the value is NaN or infinite"


class Signal:
    """The value of one outside signal, as the tree is to see it.

    A condition stops being True at its threshold. To become True again, the signal must pass the threshold
    by ``hysteresis`` times the threshold's size, and until then the value stays just short of it. A whole
    number is a flag or a count, and is taken as it is.

    Args:
        timeout: the seconds after which a reading is stale, or 0 for never.
        hysteresis: a fraction of the threshold.
    """

    def __init__(self, timeout: float, hysteresis: float) -> None:
        self.timeout = timeout
        self._hysteresis = hysteresis
        self._conditions: tuple[Predicate, ...] = ()
        self._thresholds: list[tuple[float, float]] = []
        self._default = math.nan
        self._time: float | None = None
        self._fault: str | None = None
        self._reading = math.nan
        self._held = math.nan

    def watch(self, conditions: Iterable[Predicate], default: float = math.nan) -> None:
        """Start afresh with the conditions on this signal, and its value before the first reading."""
        self.change_conditions(conditions)
        self._default = default
        self._held = self._reading

    def change_conditions(self, conditions: Iterable[Predicate]) -> None:
        """Go on with other conditions, as a task has started or ended."""
        self._conditions = tuple(conditions)
        self._thresholds = thresholds(self._conditions)

    def add(self, reading: float, now: float) -> None:
        self._take(as_meant(reading, self._levels()), None if math.isfinite(reading) else NOT_FINITE, now)

    def _take(self, reading: float, fault: str | None, now: float) -> None:
        self._time, self._fault = now, fault
        if fault is None:
            self._reading = value = reading
            for threshold, sign, band in self._bands(reading):
                # A value on a threshold lies on the side whose truths it shares.
                leaves = abs(self._held - threshold) <= EPSILON and self._at(self._held) != self._at(reading)
                short = leaves or sign * (self._held - threshold) < -TOLERANCE
                if short and 0 <= sign * (reading - threshold) + EPSILON < band:
                    value = threshold - sign * 10 * EPSILON * max(abs(threshold), 1.0)
            self._held = value

    @property
    def heard(self) -> bool:
        """Whether enough has come for a mission to start on."""
        return self._time is not None

    def value(self, now: float) -> float:
        """Return the value after hysteresis, or NaN for Unknown."""
        if self._time is None:
            return self._default
        return math.nan if self.problem(now) else self._held

    def reading(self, now: float) -> float:
        """Return the last reading as it came, or NaN for Unknown."""
        return math.nan if self.problem(now) else self._reading

    def truths(self, now: float) -> tuple[int, ...]:
        """Return the K3 value of each condition."""
        return self._at(self.value(now))

    def age(self, now: float) -> float | None:
        """Return the seconds since the last message, or None if there was none."""
        return None if self._time is None else now - self._time

    def problem(self, now: float) -> str | None:
        """Return why the value is Unknown, or None if it is known."""
        if self._time is None:
            return "no message yet" if math.isnan(self._default) else None
        if 0 < self.timeout < now - self._time:
            return f"no message for over {self.timeout:g} s"
        return self._fault

    def _at(self, level: float) -> tuple[int, ...]:
        value = np.array([level])
        return tuple(int(judge(value * c.terms[0][1] - c.bound, c.margin, 0.0)[0]) for c in self._conditions)

    def _levels(self) -> list[float]:
        return [level for level, _ in self._thresholds]

    def _bands(self, reading: float) -> list[tuple[float, float, float]]:
        """Return each threshold, the direction in which crossing it is held back, and by how much."""
        if reading == round(reading):
            return []
        return [(level, sign, self._hysteresis * abs(level)) for level, sign in self._thresholds]


class Battery(Signal):
    """A level as a fraction. A fall counts at once, and a rise after ``hysteresis`` of a full battery."""

    def __init__(self, timeout: float, hysteresis: float) -> None:
        super().__init__(timeout, hysteresis)
        self.gauge = Gauge()

    @property
    def heard(self) -> bool:
        return super().heard and not self.gauge.scale.in_doubt

    def add(self, reading: float, now: float) -> None:
        self.add_state(BatteryState(reading), now)

    def add_state(self, state: BatteryState, now: float) -> bool:
        """Take in a message, and return whether it counts. A wild reading does not."""
        fraction, fault = self.gauge.read(state)
        if fault != WILD:
            self._take(level_as_meant(fraction, self._levels()), fault, now)
        return fault != WILD

    def _bands(self, reading: float) -> list[tuple[float, float, float]]:
        return [(level, 1.0, min(self._hysteresis, 1 - level)) for level in self._levels()]


def conditions_on(tree: Node) -> dict[str, list[Predicate]]:
    """Return for each signal the tree's conditions that read it alone."""
    found: dict[str, list[Predicate]] = {}
    parts = (part for node in tree.every() for part in node.reads.walk() if isinstance(part, Predicate))
    for part in dict.fromkeys(parts):
        if len(part.terms) == 1:
            found.setdefault(part.terms[0][0], []).append(part)
    return found


def thresholds(conditions: Iterable[Predicate]) -> list[tuple[float, float]]:
    """Return each value at which a condition changes, with +1 if it improves upwards and -1 if not."""
    return [
        ((condition.bound + margin) / weight, math.copysign(1.0, weight))
        for condition in conditions
        for _, weight in condition.terms
        for margin in {-condition.margin, condition.margin}
    ]
