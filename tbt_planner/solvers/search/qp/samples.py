"""Between a plan's signals and the search's samples y, which are their distances from the nominal run."""

import math
from collections.abc import Mapping

import numpy as np

from tbt_planner.model.problem import Problem
from tbt_planner.solvers.compiled import Floats, Ints, entry
from tbt_planner.solvers.search.qp.least_distance import LeastDistanceForm


def samples_of(
    trace: Mapping[str, Floats] | None, problem: Problem, form: LeastDistanceForm
) -> Floats | None:
    """Return a trace as samples, or None if it lacks some. A short one is padded with its last sample."""
    if trace is None:
        return None
    y, places = np.zeros(len(form.gram.block)), form.place.tolist()
    for output, name in enumerate(problem.system.outputs):
        if places[output] >= 0:
            signal = np.array(trace.get(name, ()), dtype=float).ravel()
            if not len(signal) or not _put(y, places[output], signal, form.nominal, output):
                return None
    return y


@entry
def _put(y: Floats, place: int, signal: Floats, nominal: Floats, output: int) -> bool:
    """Return whether all that it has put is finite."""
    total = 0.0
    for t in range(len(nominal)):
        y[place + t] = signal[min(t, len(signal) - 1)] - nominal[t, output]
        total += abs(y[place + t])
    return total < math.inf


def controls_of(y: Floats, problem: Problem, form: LeastDistanceForm) -> Floats:
    """Return the controls (T, m) of these samples."""
    return _controls(y, form.place, form.nominal, len(problem.system.outputs))


@entry
def _controls(y: Floats, place: Ints, nominal: Floats, outputs: int) -> Floats:
    controls = np.empty((len(nominal) - 1, len(place) - outputs))
    for t in range(len(controls)):
        for signal in range(outputs, len(place)):
            controls[t, signal - outputs] = nominal[t, signal] + y[place[signal] + t]
    return controls
