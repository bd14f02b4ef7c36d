"""The back end for SCIP, through PySCIPOpt."""

import math
from collections.abc import Mapping

import numpy as np
import pyscipopt
from pyscipopt.scip import Expr, ExprCons, Term

from tbt_planner.errors import InputError, SolverError
from tbt_planner.solvers.miqp.backend import Answer, Report, Watch, is_within_gap
from tbt_planner.solvers.miqp.program import Program, Terms
from tbt_planner.solvers.outcome import Settings
from tbt_planner.solvers.stopping import StoppedError

SOLVED = ("optimal", "gaplimit")
# The objective is a sum of squares, so "infeasible or unbounded" is infeasible.
NO_SOLUTION = ("infeasible", "inforunbd")
STOPPED: Mapping[str, str | None] = {
    "timelimit": None,
    "userinterrupt": None,
    "nodelimit": "SCIP reached its node limit",
    "totalnodelimit": "SCIP reached its node limit",
    "stallnodelimit": "SCIP reached its limit on nodes without progress",
    "memlimit": "SCIP reached its memory limit",
    "sollimit": "SCIP reached its solution limit",
    "bestsollimit": "SCIP reached its solution limit",
    "restartlimit": "SCIP reached its restart limit",
    "primallimit": "SCIP reached its limit on the objective",
    "duallimit": "SCIP reached its limit on the bound",
}
UNTRUSTED: Mapping[str, str] = {
    "unbounded": "SCIP took a sum of squares to be unbounded, which is numerical trouble",
    "unknown": "SCIP ended without a status",
}

_IN_UNITS_OF_COST = ("limits/primal", "limits/dual", "limits/absgap", "limits/objectivestop")
_NO_LIMIT = 1e20
_FLAGS = {"true": True, "false": False}
_DEFAULTS: Mapping[str, object] = {
    "misc/catchctrlc": False,
    # A tenth of ε. SoPlex cannot go finer without complaining on standard error.
    "numerics/feastol": 1e-7,
    # SCIP 10 may otherwise replace a binary by a sum of real variables, and return it as a fraction.
    "presolving/donotmultaggr": True,
    # The cost is convex, so tangents settle it. The machinery for other nonlinear programs only costs time.
    "nlp/disable": True,
    "constraints/nonlinear/assumeconvex": True,
    "constraints/nonlinear/weakcutthreshold": 0.0,
    "constraints/nonlinear/tightenlpfeastol": False,
    "propagating/obbt/freq": -1,
    # The bound comes from branching. Rounds of cuts on big-M rows barely move it.
    "separating/aggregation/freq": -1,
    "separating/gomory/freq": -1,
    "separating/maxroundsroot": 10,
    "separating/maxrounds": 3,
    "presolving/maxrestarts": 0,
    # SoPlex heeds neither the time limit nor an interrupt while it polishes, which can take minutes.
    "lp/solutionpolishing": 0,
}


def run(program: Program, scale: float, settings: Settings, report: Report) -> Answer:
    """Minimise ``scale`` times the program's objective."""
    model = pyscipopt.Model("tbt_planner")
    model.hideOutput()
    set_parameters(model, settings)
    for name in settings.parameters.keys() & _IN_UNITS_OF_COST:
        if abs(value := model.getParam(name)) < _NO_LIMIT:
            model.setParam(name, scale * value)
    variables = _load(model, program, scale, settings)
    watch = Watch(settings, report)
    if settings.progress:
        model.includeEventhdlr(_Bounds(watch), "bounds", "notes the best objective and the bound")
    model.setParam("limits/time", min(model.getParam("limits/time"), watch.seconds_left()))
    failures: list[Exception] = []

    def optimize() -> None:
        try:
            model.optimizeNogil()
        except Exception as error:  # PySCIPOpt raises nothing more specific
            failures.append(error)

    # SCIP refuses ``interruptSolve`` in some stages, with an error. It takes a new time limit in all.
    watch.run(optimize, lambda: model.setParam("limits/time", 0.0))
    if failures:
        raise SolverError(f"SCIP failed ({failures[0]}); use the solver search or gurobi")
    return _answer(model, variables, settings)


def set_parameters(model: pyscipopt.Model, settings: Settings) -> None:
    """Set ours, then the user's."""
    ours = {**_DEFAULTS, "limits/gap": settings.gap, "lp/threads": min(settings.threads or 0, 64)}
    for name, value in (*ours.items(), *settings.parameters.items()):
        try:
            is_flag = isinstance(model.getParam(name), bool)
            model.setParam(name, _FLAGS.get(str(value).lower(), value) if is_flag else value)
        except KeyError:
            raise InputError(f"SCIP has no parameter '{name}'") from None
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"SCIP's parameter '{name}' cannot take the value {value!r}") from None


def _load(model: pyscipopt.Model, program: Program, scale: float, settings: Settings) -> list:
    def check(index: int) -> None:
        if index % 256 == 0 and settings.must_stop():
            raise StoppedError

    variables = []
    for i, (kind, low, high) in enumerate(zip(program.kinds, program.lows, program.highs, strict=True)):
        check(i)
        variables.append(model.addVar(f"v{i}", kind, _finite(low), _finite(high)))
    monomials = [Term(variable) for variable in variables]

    def linear(terms: Terms) -> Expr:
        return Expr({monomials[i]: weight for i, weight in terms.items()})

    for row, (sense, side) in enumerate(zip(program.senses, program.sides, strict=True)):
        check(row)
        sides = None if sense == "<=" else side, None if sense == ">=" else side
        constraint = ExprCons(linear(program.row(row)), *sides)
        if row in program.indicators:
            model.addConsIndicator(constraint, variables[program.indicators[row]])
        else:
            model.addCons(constraint)
    # SCIP's objective is linear. One epigraph for each square gives far better cuts than one for their sum.
    for k, (terms, constant) in enumerate(program.squares):
        root, square = model.addVar(f"root{k}", lb=None), model.addVar(f"square{k}", obj=1.0)
        model.addCons(root == math.sqrt(scale) * (linear(terms) + constant))
        model.addCons(root * root <= square)
    return variables


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None


class _Bounds(pyscipopt.Eventhdlr):
    """Notes the bounds from inside the solver's thread, the only one that may read them."""

    def __init__(self, watch: Watch) -> None:
        self._watch = watch

    def eventinit(self) -> None:
        self.model.catchEvent(pyscipopt.SCIP_EVENTTYPE.NODESOLVED, self)

    def eventexec(self, _event: object) -> None:
        best = self.model.getPrimalbound() if self.model.getNSols() else math.inf
        self._watch.latest = best, self.model.getDualbound()


def _answer(model: pyscipopt.Model, variables: list, settings: Settings) -> Answer:
    status, nodes = model.getStatus(), model.getNTotalNodes()
    if status in NO_SOLUTION:
        return Answer(None, math.inf, True, nodes)
    values = None
    if model.getNSols():
        best = model.getBestSol()
        values = np.array([model.getSolVal(best, variable) for variable in variables])
    if status == "gaplimit" and not is_within_gap(model.getPrimalbound(), model.getDualbound(), settings):
        return Answer(values, model.getDualbound(), False, nodes, "SCIP reached its limit on the gap")
    if status in SOLVED or status in STOPPED:
        return Answer(values, model.getDualbound(), status in SOLVED, nodes, STOPPED.get(status))
    return Answer(values, 0.0, False, nodes, UNTRUSTED.get(status, f"SCIP ended with the status {status}"))
