"""A first guess at when each goal happens.

A dive gives each goal the step that is cheapest by itself, which is a late one. In a long sequence that
leaves no time for the rest, so a first plan is sought near an even spread.
"""

from __future__ import annotations

import random

import numpy as np

from tbt_planner.solvers.compiled import Ints, Masks


def spread_evenly(windows: Ints, blocks: Masks, attempt: int, rng: random.Random) -> Ints:
    """Return narrower windows, of shape (events, 2). They widen with each attempt.

    An event's turn comes from the end of its window, since the formula's order shows there. Events that read
    the same ``blocks`` take turns. In every third attempt all do, in case one robot waits for another.
    """
    first, last = windows.T
    ties = np.array([rng.random() for _ in last]) if attempt else np.arange(len(last)) / max(len(last), 1)
    rivals = (blocks[:, None] & blocks != 0) | (attempt % 3 == 2) | np.eye(len(last), dtype=bool)
    rivals &= (first <= last) | np.eye(len(last), dtype=bool)
    turn = (rivals & (last + ties <= (last + ties)[:, None])).sum(axis=1)
    end = np.where(rivals, last, 0).max(axis=1, initial=0)
    step = np.clip(np.round(end * turn / rivals.sum(axis=1)), first, last)
    slack = attempt * attempt // 2 + (attempt > 0)
    return np.column_stack((np.maximum(step - slack, first), np.minimum(step + slack, last))).astype(np.int32)
