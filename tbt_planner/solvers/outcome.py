"""What every solver is given, and what it hands back to be checked."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from tbt_planner.logic.k3 import Trit
from tbt_planner.model.plan import OPTIMAL_GAP
from tbt_planner.model.system import Array


@dataclass(frozen=True)
class Progress:
    """The state of a running solve. ``cost`` is None until there is a plan."""

    cost: float | None
    lower_bound: float
    gap: float | None


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of ``solve``. ``deadline`` is a time on ``time.perf_counter``."""

    deadline: float = math.inf
    gap: float = OPTIMAL_GAP
    threads: int | None = None
    encoding: str = "compact"
    parameters: Mapping[str, object] = field(default_factory=dict)
    guess: Mapping[str, Array] | None = None
    cancel: threading.Event | None = None
    progress: Callable[[Progress], None] | None = None

    def must_stop(self) -> bool:
        """Whether the time is up or the caller has cancelled."""
        return time.perf_counter() >= self.deadline or (self.cancel is not None and self.cancel.is_set())


@dataclass(frozen=True, eq=False)
class Outcome:
    """A solver's unchecked answer.

    ``controls`` (T, m) is its best trajectory, if any. ``lower_bound`` is what it proved: infinite when no
    plan exists. ``reason`` says why it stopped short, when that was not the time limit.
    """

    controls: Array | None
    lower_bound: float
    stats: Mapping[str, float] = field(default_factory=dict)
    trits: Mapping[int, Trit] = field(default_factory=dict)
    reason: str | None = None
