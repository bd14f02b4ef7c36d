"""A bag's two clocks: the recorder's, and that of the stamps, which may be simulated and is the run's."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tbt_planner.execution.trajectory import RESET_SECONDS
from tbt_planner.model.system import Array

SAME_CLOCK = 1.0
"""The most seconds between a stamp and the time of its recording, if both are of one clock."""

_STEADY = 0.05
"""The seconds by which the delay of recording varies on a good link."""

_FEW = 3
"""So many messages in a row may be out of line without the clock having changed."""


class Attempts(NamedTuple):
    """How a topic's times divide into attempts, between which the clock was reset.

    Attributes:
        starts: the index at which each attempt begins.
        strays: the indices of the few messages that are far behind or ahead of their neighbours.
    """

    starts: list[int]
    strays: set[int]


def attempts_of(times: Sequence[float]) -> Attempts:
    """Find where the times go back for good."""
    starts, strays = [0], set()
    kept: list[int] = []
    for index, time in enumerate(times):
        if kept and time < (newest := times[kept[-1]]) - RESET_SECONDS:
            following = times[index + 1 : index + 1 + _FEW]
            ahead = [own for own in kept[-_FEW - 1 :] if times[own] > time]
            if len(ahead) < min(len(kept), _FEW + 1) and all(later < newest for later in following):
                strays.update(ahead)
                kept[-_FEW - 1 :] = [own for own in kept[-_FEW - 1 :] if own not in ahead]
            elif not following or max(following) >= newest:
                strays.add(index)
                continue
            else:
                starts.append(index)
                kept = []
        kept.append(index)
    return Attempts(starts, strays)


class Clock:
    """Turns a time of recording into the time of the stamps, from messages that have both.

    Where the two keep pace, the usual delay is taken off, so that a hitch in one link moves no other topic.
    Where they do not, as in a slow or paused simulation, the time is interpolated between those messages.
    """

    def __init__(self, pairs: Sequence[tuple[float, float]] = ()) -> None:
        """``pairs`` are times of recording with their stamps. With none, the recorder's clock counts."""
        self._recorded, self._stamps = np.array(sorted(pairs) or [(0.0, 0.0)]).T
        self._stamps = np.maximum.accumulate(self._stamps)
        delays = self._recorded - self._stamps
        usual = float(np.median(delays))
        ends = delays.min(), delays[: 2 * _FEW].min(), delays[-2 * _FEW :].min()
        steady = np.mean(abs(delays - usual) <= _STEADY) > 0.5 and np.ptp([usual, *ends]) <= _STEADY
        self._delay = usual if steady else None

    def at(self, recorded: float) -> float:
        """Return what a stamp would have read at that time of recording."""
        return float(self._all_at(np.asarray(recorded)))

    def covers(self, recorded: float) -> bool:
        """Whether that time lies between messages that have both clocks."""
        return bool(self._recorded[0] <= recorded <= self._recorded[-1])

    def spans(self, stamp: float) -> bool:
        """Whether that stamp lies between theirs."""
        return bool(self._stamps[0] <= stamp <= self._stamps[-1])

    def offset(self, pairs: Sequence[tuple[float, float]]) -> float:
        """Return by how many seconds other stamps are ahead of this clock, or 0 if they are on it."""
        recorded, stamps = np.array(pairs).reshape(-1, 2).T
        shared = (self._recorded[0] <= recorded) & (recorded <= self._recorded[-1])
        if not shared.any():
            return 0.0
        offsets = stamps[shared] - self._all_at(recorded[shared])
        offset = float(np.quantile(offsets, 0.75 if np.median(offsets) > 0 else 0.25))
        return offset if abs(offset) > SAME_CLOCK else 0.0

    def _all_at(self, recorded: Array) -> Array:
        if self._delay is not None:
            return recorded - self._delay
        beyond = recorded - np.clip(recorded, self._recorded[0], self._recorded[-1])
        return np.asarray(np.interp(recorded, self._recorded, self._stamps) + beyond)


def other_clock(offset: float) -> str:
    """Return in words why stamps with that offset are not used."""
    side = "ahead of" if offset > 0 else "behind"
    return f"the stamps are on another clock, {abs(offset):.3g} s {side} the odometry's"
