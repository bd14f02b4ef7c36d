"""The back end for Gurobi, through gurobipy."""

import math
import os
from collections.abc import Mapping
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB
from scipy import sparse

from tbt_planner.errors import InputError, SolverError
from tbt_planner.solvers.miqp.backend import Answer, Report, Watch, is_within_gap
from tbt_planner.solvers.miqp.gurobi_environments import with_environment
from tbt_planner.solvers.miqp.program import Program
from tbt_planner.solvers.outcome import Settings

_TOLERANCE = 1e-9
"""The finest that Gurobi allows. Its default of 1e-6 is as wide as the paper's ε."""

_OTHER_SOLVERS = "use the solver search or scip, which need no licence"

# The objective is a sum of squares, so "infeasible or unbounded" is infeasible.
NO_SOLUTION = ("INFEASIBLE", "INF_OR_UNBD", "CUTOFF")
STOPPED: Mapping[str, str | None] = {
    "TIME_LIMIT": None,
    "INTERRUPTED": None,
    "ITERATION_LIMIT": "Gurobi reached its iteration limit",
    "NODE_LIMIT": "Gurobi reached its node limit",
    "SOLUTION_LIMIT": "Gurobi reached its solution limit",
    "USER_OBJ_LIMIT": "Gurobi reached its limit on the objective or the bound",
    "WORK_LIMIT": "Gurobi reached its work limit",
    "MEM_LIMIT": "Gurobi reached its memory limit",
}
UNTRUSTED: Mapping[str, str] = {
    "NUMERIC": "Gurobi ran into numerical trouble",
    "SUBOPTIMAL": "Gurobi could not meet its tolerances",
    "UNBOUNDED": "Gurobi took a sum of squares to be unbounded, which is numerical trouble",
    "LOCALLY_OPTIMAL": "Gurobi proved only local optimality",
    "LOCALLY_INFEASIBLE": "Gurobi proved only local infeasibility",
    "LOADED": "Gurobi did not start",
    "INPROGRESS": "Gurobi did not finish",
}
_SECURITY = 10032  # gurobipy has no name for this error
_SERVER_ERRORS = (GRB.Error.NETWORK, GRB.Error.JOB_REJECTED, GRB.Error.CLOUD, GRB.Error.CSWORKER, _SECURITY)
_IN_UNITS_OF_COST = ("Cutoff", "BestObjStop", "BestBdStop", "MIPGapAbs", "PoolGapAbs")
_OF_THE_ENVIRONMENT = (
    *("cloud", "computeserver", "cs", "jobid", "server", "username"),
    *("licenseid", "tokenserver", "ts", "wls"),
    *("guropar", "log", "memlimit", "outputflag", "record", "threadlimit"),
)
"""How the names begin of the parameters that must be set before an environment starts."""


def run(program: Program, scale: float, settings: Settings, report: Report) -> Answer:
    """Minimise ``scale`` times the program's objective."""

    def solve(env: gp.Env) -> Answer:
        with gp.Model("tbt_planner", env) as model:
            _set_all(model, late)
            variables = _load(model, program, scale)
            _optimize(model, scale, settings, report)
            return _answer(model, variables, settings)

    early, late = dict[str, object](), dict[str, object]()
    for name, value in _parameters(settings).items():
        (early if name.lower().replace("_", "").startswith(_OF_THE_ENVIRONMENT) else late)[name] = value
    key = early, os.environ.get("GRB_LICENSE_FILE")
    try:
        with gp.Env(empty=True) as unstarted:  # it refuses a wrong value, which a model would only warn of
            set_parameters(unstarted, settings)
        lost = (GRB.Error.NO_LICENSE, *_SERVER_ERRORS)
        return with_environment(key, lambda env: _set_all(env, early), solve, lost)
    except gp.GurobiError as error:
        raise SolverError(_explain(error, program)) from None


def set_parameters(env: gp.Env, settings: Settings) -> None:
    """Set ours, then the user's."""
    _set_all(env, _parameters(settings))


def _parameters(settings: Settings) -> dict[str, object]:
    ours = {
        "LogToConsole": 0,
        "MIPGap": settings.gap,
        "MIPGapAbs": 0.0,
        "FeasibilityTol": _TOLERANCE,
        "IntFeasTol": _TOLERANCE,
        "OptimalityTol": _TOLERANCE,
        "Threads": settings.threads or 0,
    }
    return {**ours, **settings.parameters}


def _set_all(target: gp.Env | gp.Model, parameters: Mapping[str, object]) -> None:
    known = {name.lower() for name in dir(GRB.Param)}
    for name, value in parameters.items():
        if name.lower().replace("_", "") not in known and not name.startswith("GURO_PAR_"):
            raise InputError(f"Gurobi has no parameter '{name}'")
        try:
            _set_parameter(target, name, value)
        except (gp.GurobiError, TypeError, ValueError, OverflowError):
            # The value may be a secret, so it is not repeated.
            raise InputError(f"Gurobi's parameter '{name}' cannot take the value given") from None


def _set_parameter(target: gp.Env | gp.Model, name: str, value: Any) -> None:
    """A command line gives every value as text, and YAML may give a password as a number."""
    try:
        target.setParam(name, value)
    except (TypeError, AttributeError):
        target.setParam(name, float(value) if isinstance(value, str) else str(value))


def _load(model: gp.Model, program: Program, scale: float) -> gp.MVar:
    count = len(program.names)
    v = model.addMVar(count, np.array(program.lows), np.array(program.highs), vtype=np.array(program.kinds))
    plain = np.ones(len(program.senses), dtype=bool)
    plain[list(program.indicators)] = False
    senses = np.array(program.senses, dtype="U1")
    model.addMConstr(program.matrix()[plain], v, senses[plain], np.array(program.sides)[plain])
    listed = v.tolist()
    for row, binary in program.indicators.items():
        terms = gp.LinExpr([(weight, listed[i]) for i, weight in program.row(row).items()])
        model.addGenConstrIndicator(listed[binary], True, terms, str(senses[row]), program.sides[row])
    quadratic, linear, constant = program.objective()
    slopes = np.zeros(count)
    slopes[list(linear)] = list(linear.values())
    products: Any = None
    if quadratic:
        products = scale * sparse.csr_matrix(
            (list(quadratic.values()), np.array(list(quadratic)).T), shape=(count, count)
        )
    model.setMObjective(products, scale * slopes, scale * constant, sense=GRB.MINIMIZE)
    return v


def _optimize(model: gp.Model, scale: float, settings: Settings, report: Report) -> None:
    watch = Watch(settings, report)

    def note(model: gp.Model, where: int) -> None:
        if where == GRB.Callback.MIP:
            best = model.cbGet(GRB.Callback.MIP_OBJBST)
            watch.latest = best if best < GRB.INFINITY else math.inf, model.cbGet(GRB.Callback.MIP_OBJBND)

    for name in _IN_UNITS_OF_COST:
        if abs(value := getattr(model.Params, name)) < GRB.INFINITY:
            model.setParam(name, scale * value)
    model.Params.TimeLimit = min(model.Params.TimeLimit, watch.seconds_left())
    watch.run(lambda: model.optimize(note if settings.progress else None), model.terminate)


def _answer(model: gp.Model, variables: gp.MVar, settings: Settings) -> Answer:
    names = {getattr(GRB.Status, name): name for name in dir(GRB.Status) if name.isupper()}
    status, nodes = names.get(model.Status, str(model.Status)), int(model.NodeCount)
    if status in NO_SOLUTION:
        if model.Params.Cutoff < GRB.INFINITY:
            return Answer(None, model.Params.Cutoff, False, nodes, "no plan is cheaper than Gurobi's Cutoff")
        return Answer(None, math.inf, True, nodes)
    values = np.array(variables.X) if model.SolCount else None
    if status == "OPTIMAL":
        if model.IsMIP and not is_within_gap(model.ObjVal, model.ObjBound, settings):
            return Answer(values, model.ObjBound, False, nodes, "Gurobi reached its limit on the gap")
        return Answer(values, model.ObjBound if model.IsMIP else model.ObjVal, True, nodes)
    if status in STOPPED:
        bound = getattr(model, "ObjBound", 0.0) if model.IsMIP else 0.0
        return Answer(values, bound if bound < GRB.INFINITY else 0.0, False, nodes, STOPPED[status])
    return Answer(values, 0.0, False, nodes, UNTRUSTED.get(status, f"Gurobi ended with the status {status}"))


def _explain(error: gp.GurobiError, program: Program) -> str:
    if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
        size = program.size()
        return (
            f"the model has {size.variables:,} variables and {size.constraints:,} constraints, and Gurobi's "
            "restricted licence allows 200 variables with a quadratic cost (2,000 without) and 2,000 "
            f"constraints; {_OTHER_SOLVERS}, or point GRB_LICENSE_FILE at a full licence"
        )
    if error.errno == GRB.Error.NO_LICENSE:
        newer = "get a newer built-in one with 'pip install -U gurobipy', " * ("expired" in error.message)
        return (
            f"Gurobi has no valid licence ({error.message}); {newer}point GRB_LICENSE_FILE at one, give the "
            f"parameters of a WLS licence or a Compute Server, or {_OTHER_SOLVERS}"
        )
    if error.errno in _SERVER_ERRORS:
        return (
            f"Gurobi could not use its server ({error.message}); check the address and the credentials, "
            f"or {_OTHER_SOLVERS}"
        )
    return f"Gurobi failed with error {error.errno} ({error.message}); {_OTHER_SOLVERS}"
