"""The search's loop run by Python, so that a test can replace any of its rules and watch it at work."""

from numba.core.dispatcher import Dispatcher

from tbt_planner.solvers.search import (
    branching,
    choices,
    cholesky,
    floors,
    frontier,
    guide,
    loop,
    qp,
    surrogate,
    tree,
    violations,
    windows,
)

MODULES = (branching, choices, cholesky, floors, frontier, guide, loop, qp, surrogate, violations, windows)


def interpret(monkeypatch):
    """Put each kernel's source in its place. The compiled loop must have been loaded before."""
    for module in MODULES:
        for name, value in list(vars(module).items()):
            if isinstance(value, Dispatcher) and value.targetoptions.get("no_cpython_wrapper"):
                monkeypatch.setattr(module, name, value.py_func)
    monkeypatch.setattr(tree, "advance", loop._advance)
