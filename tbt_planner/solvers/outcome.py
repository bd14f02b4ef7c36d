"""What every solver is given, and what it hands back to be checked."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.model.plan import OPTIMAL_GAP, relative_gap
from tbt_planner.model.problem import Problem
from tbt_planner.model.system import Array, LinearSystem, Polytope


def smallest_problem() -> Problem:
    """Return a problem with a goal, on which a solver is run to load all of its code."""
    return Problem(
        system=LinearSystem([[1]], [[1]]),
        initial_state=np.zeros(1),
        steps=2,
        formula=f.Eventually(f.at_least("y0", 0.5)),
        controls=Polytope.box([-1], [1]),
    )


@dataclass(frozen=True)
class Progress:
    """The state of a running solve. ``cost`` is None until there is a plan."""

    cost: float | None
    lower_bound: float
    gap: float | None


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of ``solve``. ``deadline`` is a time on ``time.perf_counter``.

    The search takes one more warm start from ``hints()`` whenever some counted work has brought no plan.
    ``paused()`` gives the seconds that loading code for them has taken, which put the deadline off.
    The search may take ``most_bytes`` of memory, if that much is free.
    """

    deadline: float = math.inf
    gap: float = OPTIMAL_GAP
    threads: int | None = None
    encoding: str = "compact"
    parameters: Mapping[str, object] = field(default_factory=dict)
    warm_start: Mapping[str, Array] | None = None
    hints: Callable[[], Iterator[Mapping[str, Array]]] = lambda: iter(())
    paused: Callable[[], float] = lambda: 0.0
    most_bytes: float = math.inf
    cancel: threading.Event | None = None
    progress: Callable[[Progress], None] | None = None

    def must_stop(self) -> bool:
        """Whether the time is up or the caller has cancelled."""
        is_late = time.perf_counter() >= self.deadline + self.paused()
        return is_late or (self.cancel is not None and self.cancel.is_set())

    def sooner(self, seconds: float) -> Settings:
        """Return these settings with the deadline that much earlier."""
        return replace(self, deadline=self.deadline - seconds)


class Reporter:
    """Tells the caller's ``progress`` how a solve stands, ten times a second."""

    def __init__(self, settings: Settings) -> None:
        self._progress = settings.progress
        self._last = time.perf_counter()

    def is_due(self) -> bool:
        """Whether someone listens and has not heard for a while."""
        return self._progress is not None and time.perf_counter() >= self._last + 0.1

    def __call__(self, cost: float, lower_bound: float) -> None:
        """Report the best plan's cost, which is infinite while there is none, and the bound."""
        self._last = time.perf_counter()
        if self._progress is not None and cost < math.inf:
            self._progress(Progress(cost, min(lower_bound, cost), relative_gap(cost, lower_bound)))
        elif self._progress is not None:
            self._progress(Progress(None, lower_bound, None))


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
