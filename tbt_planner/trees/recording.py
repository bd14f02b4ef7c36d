"""What our behaviours see when they are ticked: the world, and the samples so far."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np
from py_trees.blackboard import Blackboard

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.progression import at_rest
from tbt_planner.logic.quantities import MAX_DURATION
from tbt_planner.model.world import World
from tbt_planner.trees.names import vocabulary

KEY = "/tbt_planner/recording"


class Recording:
    """One sample for each time step of a run.

    Add a sample, then tick the tree once::

        recording = Recording(mission.world, steps=mission.steps)
        recording.add({"rover.x": 0.0, "rover.y": 0.0, "rover.battery": 0.9})
        root.tick_once()

    ``steps`` is the length of a window with no end. By default such a window never closes.
    """

    def __init__(self, world: World, *, steps: int | None = None) -> None:
        self.world = world
        self._window = MAX_DURATION if steps is None else steps
        self._samples: list[dict[str, float]] = []

    @property
    def step(self) -> int:
        """The step of the newest sample."""
        return len(self._samples) - 1

    def add(self, sample: Mapping[str, float]) -> None:
        """Add the next step's signals, and put this recording on the blackboard for the behaviours.

        One of the world's ``signals`` that is left out is read from the blackboard. Anything else that is
        left out has no reading.
        """
        full_name = vocabulary(self.world).signal
        variables = {name: _variable(name) for name in self.world.signals}
        self._samples.append(variables | {full_name(name): float(value) for name, value in sample.items()})
        Blackboard.set(KEY, self)

    def value(self, formula: f.Formula, start: int, stops: Sequence[tuple[str, str]] = ()) -> Trit:
        """Return the formula's value from step ``start`` up to the newest sample.

        ``stops`` are the velocities that count as 0 while the robot stands.
        """
        samples = [at_rest(sample, stops) for sample in self._samples[start:]]
        names = f.signals_of(formula) or {"time"}  # a trace needs some signal, for its length
        trace = {name: [sample.get(name, math.nan) for sample in samples] for name in names}
        return Evaluator(trace, window=self._window).value(formula)


def current_recording() -> Recording:
    """Return the recording that got the latest sample."""
    try:
        return Blackboard.get(KEY)
    except KeyError:
        raise InputError("there is no sample to tick on; call Recording(world).add(sample) first") from None


def _variable(name: str) -> float:
    try:
        value = Blackboard.get(name)
    except KeyError:
        return math.nan
    return float(value) if isinstance(value, Real | np.bool_) else math.nan
