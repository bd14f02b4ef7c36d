"""Least-effort trajectories that provably satisfy a Temporal Behavior Tree.

``__all__`` is the public API, and docs/python-api.md describes it. Each name is imported when it is first
used, so that the command line starts quickly and a program loads only what it needs.
"""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING

__path__ = extend_path(__path__, __name__)  # the generated messages are installed apart from a checkout

__all__ = [  # noqa: RUF022 (by topic)
    # Missions
    "load_mission", "make_mission", "parse_mission", "plan_mission", "save_plot", "Mission", "MissionPlan",
    # Trees
    "Reach", "BatteryAtLeast", "Satisfy", "Wait", "Within", "FirstSelector", "CountParallel", "Holds",
    "for_robot", "give_meaning", "Recording",
    # Formulas
    "parse_formula", "at_least", "at_most", "Always", "Eventually", "Until", "Seq", "Sel", "Formula",
    "evaluate", "Trit",
    # Any linear system
    "LinearSystem", "Polytope", "Problem", "solve", "verify", "warm_up", "Plan", "Status",
    # Errors
    "InputError", "SolverError",
]  # fmt: skip

if TYPE_CHECKING:
    from tbt_planner.errors import InputError, SolverError
    from tbt_planner.logic.evaluate import evaluate
    from tbt_planner.logic.formula import Always, Eventually, Formula, Sel, Seq, Until, at_least, at_most
    from tbt_planner.logic.k3 import Trit
    from tbt_planner.logic.text import parse_formula
    from tbt_planner.mission.loader import load_mission, make_mission, parse_mission
    from tbt_planner.mission.mission import Mission
    from tbt_planner.model.plan import Plan, Status
    from tbt_planner.model.problem import Problem
    from tbt_planner.model.system import LinearSystem, Polytope
    from tbt_planner.planning.api import plan_mission, warm_up
    from tbt_planner.planning.result import MissionPlan
    from tbt_planner.solvers import solve
    from tbt_planner.solvers.verify import verify
    from tbt_planner.trees.assignment import for_robot
    from tbt_planner.trees.behaviours import BatteryAtLeast, Holds, Reach, Satisfy, Wait
    from tbt_planner.trees.composites import CountParallel, FirstSelector, Within
    from tbt_planner.trees.importer import give_meaning
    from tbt_planner.trees.recording import Recording
    from tbt_planner.viz.pictures import save_plot
else:
    _HOMES = {
        "errors": "InputError SolverError",
        "logic.evaluate": "evaluate",
        "logic.formula": "Always Eventually Formula Sel Seq Until at_least at_most",
        "logic.k3": "Trit",
        "logic.text": "parse_formula",
        "mission": "Mission load_mission make_mission parse_mission",
        "model.plan": "Plan Status",
        "model.problem": "Problem",
        "model.system": "LinearSystem Polytope",
        "planning.api": "plan_mission warm_up",
        "planning.result": "MissionPlan",
        "solvers": "solve",
        "solvers.verify": "verify",
        "trees": "BatteryAtLeast CountParallel FirstSelector Holds Reach Recording Satisfy Wait Within",
        "trees.assignment": "for_robot",
        "trees.importer": "give_meaning",
        "viz.pictures": "save_plot",
    }

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
