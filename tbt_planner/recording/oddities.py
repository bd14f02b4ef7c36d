"""What is odd about a recording's positions and readings, and bears on its verdict."""

import logging

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tbt_planner.errors import InputError
from tbt_planner.model.system import Array
from tbt_planner.recording.unused import warn_of_unused

LONG_GAP = 5
"""A gap is long when it has this many steps, and is this many times the usual gap."""

_JUMP_METRES = 1.0
_JUMP_SPEED = 10.0
"""A jump is at least this many metres a second, and this many times the robot's usual speed."""

_ZIGZAGS = 8
_ZIGZAG_METRES = 0.2

_log = logging.getLogger(__name__)


def check_path(times: Array, points: Array, time_step: float, who: str, place: str) -> None:
    """Warn of a gap or a jump, and refuse two paths in one. ``times`` are in seconds from step 0."""
    gaps, strides = np.diff(times), np.hypot(*np.diff(points, axis=0).T)
    if not len(gaps):
        return
    speeds = strides / np.maximum(gaps, 1e-9)
    _refuse_blend(times, points, strides, speeds, who, place)
    usual = float(np.median(gaps))
    if usual > LONG_GAP * time_step:
        cause = f"has a position only every {usual:.3g} s, and a step has {time_step:g} s"
        _log.warning("%s: %s %s; are the times in seconds?", place, who, cause)
    elif gaps.max() > LONG_GAP * max(time_step, usual):
        cause = f"has no position for {gaps.max():.3g} s from {times[gaps.argmax()]:.3g} s on"
        _log.warning("%s: %s %s; a straight path is assumed", place, who, cause)
    jumps = (strides > _JUMP_METRES) & (speeds > _JUMP_SPEED * max(1.0, float(np.median(speeds))))
    if jumps.any():
        first = jumps.argmax()
        _log.warning(
            "%s: %s jumps %.3g m at %.3g s, which is judged as a drive; "
            "was the simulator or the localiser reset?",
            place,
            who,
            strides[first],
            times[first],
        )


def _refuse_blend(times: Array, points: Array, strides: Array, speeds: Array, who: str, place: str) -> None:
    """Two paths that are sorted into one make a robot dart to and fro between them."""
    if len(strides) <= _ZIGZAGS:
        return
    back = np.hypot(*(points[2:] - points[:-2]).T) < strides[:-1] / 4
    darts = back & (strides[:-1] > _ZIGZAG_METRES) & (np.maximum(speeds[:-1], speeds[1:]) > _JUMP_SPEED)
    if (blended := sliding_window_view(darts, _ZIGZAGS).all(axis=1)).any():
        cause = f"{who} is in two places by turns from {times[blended.argmax()]:.3g} s on"
        raise InputError(
            f"{cause}; are these two runs with a reset of the clock between, or two robots?", place
        )


def explain_signal(at: Array, values: Array, samples: Array, time_step: float, source: str) -> None:
    """Say which of an outside signal's readings no step saw, and why it is Unknown where it had some.

    Args:
        at: the readings' times in steps.
        values: the readings, with NaN where there is none from then on.
        samples: the signal at each step.
        time_step: in seconds.
        source: the file and the signal.
    """
    last, known = len(samples) - 1, np.isfinite(values)
    late = known & (at > last)
    if (late.any() and not (known & ~late).any()) or (known & (at > last + LONG_GAP)).any():
        seconds = (at[late][0] - last) * time_step
        cause = f"the run ends with the last position, {seconds:.3g} s before the first of them"
        warn_of_unused(source, [cause] * int(late.sum()), "reading")
    between = known & (at > 0) & (at < last) & (at != np.floor(at))
    if np.array_equal(values[known], np.round(values[known])):  # a flag or a count
        step = at[between].astype(int)
        unseen = (values[between] != samples[step]) & (values[between] != samples[step + 1])
        warn_of_unused(source, ["the value came and went between two steps"] * int(unseen.sum()), "reading")
    unknown = np.flatnonzero(np.isnan(samples))
    if len(unknown) and (known & ~late).any():
        before = known & (at <= unknown[0])
        cause = f"its first reading comes at {at[known][0] * time_step:.3g} s"
        if before.any():
            age = (unknown[0] - at[before][-1]) * time_step
            cause = f"the last of its {before.sum()} good readings until then is {age:.3g} s old"
        _log.warning(
            "%s is Unknown at %d of %d steps, first at step %d: %s",
            source,
            len(unknown),
            last + 1,
            unknown[0],
            cause,
        )
