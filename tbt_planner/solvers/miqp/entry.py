"""Load a back end, build a program, and solve it."""

import importlib
import time
from collections.abc import Callable

from tbt_planner.errors import SolverError
from tbt_planner.model.problem import Problem
from tbt_planner.solvers.miqp.compact import Compact
from tbt_planner.solvers.miqp.program import Program
from tbt_planner.solvers.miqp.rounds import Backend, solve_in_rounds
from tbt_planner.solvers.miqp.ternary import Ternary
from tbt_planner.solvers.outcome import Outcome, Settings
from tbt_planner.solvers.stopping import StoppedError, unless_stopped

_PACKAGES = {"gurobi": "gurobipy", "scip": "pyscipopt"}


def load(solver: str) -> Backend:
    """Import the back end ``gurobi`` or ``scip``, or raise SolverError."""
    package = _PACKAGES[solver]
    try:
        importlib.import_module(package)
    except ImportError as error:
        raise SolverError(
            f"the solver {solver} needs the Python package {package} ({error}); install it with "
            f"'pip install {package}', or use the solver search, which needs nothing more"
        ) from None
    return importlib.import_module(f"{__package__}.{solver}").run


def build(problem: Problem, encoding: str) -> Program:
    """Return the problem's program in the encoding ``compact`` or ``ternary``."""
    return _encode(problem, encoding, lambda: None).dynamics.program


def solve(solver: str, problem: Problem, settings: Settings) -> Outcome:
    """Build the program and solve it, both within the deadline."""

    def check() -> None:
        if settings.must_stop():
            raise StoppedError

    began = time.perf_counter()
    try:
        encoded = unless_stopped(lambda: _encode(problem, settings.encoding, check), settings.must_stop)
    except StoppedError:
        return Outcome(None, 0.0, reason="the solve was stopped while its model was being built")
    size, built = encoded.dynamics.program.size(), time.perf_counter()
    result = solve_in_rounds(load(solver), encoded.dynamics, settings)
    stats = {
        "variables": size.variables,
        "binaries": size.binary,
        "constraints": size.constraints,
        "build_seconds": built - began,
        "nodes": result.nodes,
        "rounds": result.rounds,
    }
    trits = {}
    if isinstance(encoded, Ternary) and result.values is not None and result.controls is not None:
        trits = encoded.node_trits(result.values, result.controls)
    return Outcome(result.controls, result.lower_bound, stats, trits, result.reason)


def _encode(problem: Problem, encoding: str, check: Callable[[], None]) -> Ternary | Compact:
    return Ternary(problem, check) if encoding == "ternary" else Compact(problem, check)
