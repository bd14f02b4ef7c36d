"""The search's loop run by Python, so that a test can replace any of its rules and watch it at work."""

from numba.core.dispatcher import Dispatcher

from tbt_planner.solvers.search.bounds import robot_bounds, surrogate
from tbt_planner.solvers.search.branching import (
    choices,
    frontier,
    loop,
    strong_branching,
    time_windows,
    tree,
    violations,
)
from tbt_planner.solvers.search.heuristics import warm_start
from tbt_planner.solvers.search.qp import active_set, cholesky, gram

MODULES = (choices, frontier, loop, strong_branching, time_windows, violations)
MODULES += (robot_bounds, surrogate, warm_start, active_set, cholesky, gram)


def interpret(monkeypatch):
    """Put each kernel's source in its place. The compiled loop must have been loaded before."""
    for module in MODULES:
        for name, value in list(vars(module).items()):
            if isinstance(value, Dispatcher) and value.targetoptions.get("no_cpython_wrapper"):
                monkeypatch.setattr(module, name, value.py_func)
    monkeypatch.setattr(tree, "advance", loop.advance_kernel)
