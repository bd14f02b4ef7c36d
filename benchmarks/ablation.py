"""What each heuristic and bound of the search is worth: the same counted work with it switched off.

``python -m benchmarks.ablation [MISSION ...]``. The figures do not depend on the machine or its load.
Each search starts from the routed plan where there is one, so no part gets credit for what routes give.
"""

import math
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from unittest import mock

from benchmarks import missions
from benchmarks.measuring import case, print_head, print_row
from tbt_planner import Mission, Problem
from tbt_planner.model.system import Array
from tbt_planner.planning.planner import PlanRequest, SolveOptions
from tbt_planner.planning.site_planner import SitePlanner
from tbt_planner.solvers.condensed import condense
from tbt_planner.solvers.graph import build_graph
from tbt_planner.solvers.search.bounds.decomposition import DecompositionBound
from tbt_planner.solvers.search.branching.tree import Tree
from tbt_planner.solvers.search.heuristics.large_neighbourhood import LargeNeighbourhoodSearch
from tbt_planner.solvers.search.portfolio import Portfolio
from tbt_planner.solvers.search.prepared import MILLISECOND, Tuning, prepare
from tbt_planner.solvers.search.qp.samples import samples_of

PARTS = {
    "neighbourhood search": (LargeNeighbourhoodSearch, "steps"),
    "planning in turn": (LargeNeighbourhoodSearch, "_first_plan"),
    "penalty continuation": (LargeNeighbourhoodSearch, "_continue_penalty"),
    "chains": (Portfolio, "_find_chains"),
    "tables by step": (DecompositionBound, "_tabulate"),
    "groups": (DecompositionBound, "_groups"),
    "regrouping": (DecompositionBound, "regroup"),
}

RUNS: dict[str, tuple[Callable[[], Mission], int, list[str]]] = {
    "patrol_8": (lambda: case("patrol_8"), 1000, ["chains", "neighbourhood search"]),
    "12 goals": (lambda: missions.tour(12, 0), 500, ["chains", "neighbourhood search", "planning in turn"]),
    "fleet_own_times": (lambda: case("fleet_own_times"), 1000, ["tables by step", "neighbourhood search"]),
    "ring_12": (lambda: case("ring_12"), 3000, ["penalty continuation", "regrouping", "groups"]),
    "24 robots": (lambda: missions.fleet(24, 0), 2000, ["planning in turn", "neighbourhood search"]),
}
"""The mission, its milliseconds of counted work, and the parts that may bear on it."""


def _nothing(*_: object) -> Iterator[None]:
    return iter(())


def _search(problem: Problem, routed: Mapping[str, Array], work: float) -> tuple[str, str, str]:
    """Return the work that was taken, the cost and the gap."""
    dynamics = condense(problem)
    prepared = prepare(problem, dynamics, build_graph(problem, dynamics, with_events=True), Tuning())
    assert prepared is not None
    tree, follower = Tree(prepared), Tree(prepared)
    tree.begin(prepared.ceiling, 1e-7)
    if routed:
        follower.begin(prepared.ceiling, 1e-7, warm_start=samples_of(routed, problem, prepared.form))
        follower.advance(work)
        tree.offer(follower.incumbent_cost, follower.state.incumbent)
    portfolio = Portfolio(prepared, tree, parallel=False)
    for _ in portfolio.steps():
        if (spent := sum(own.work for own in portfolio.trees)) > work:
            break
    if (cost := tree.incumbent_cost) == math.inf:
        return f"{spent / MILLISECOND:.0f}", "no plan", ""
    return f"{spent / MILLISECOND:.0f}", f"{cost:.4f}", f"{1 - portfolio.lower_bound / cost:.1%}"


def main() -> None:
    """Print the table."""
    print_head("mission", "without", "work", "cost", "gap")
    for name in sys.argv[1:] or RUNS:
        make, milliseconds, parts = RUNS[name]
        mission = make()
        request = PlanRequest(world=mission.world, tasks=mission.tree.formula, steps=mission.steps)
        routed = SitePlanner(first_only=True).plan(request, SolveOptions(time_limit=20)).trace
        for part in ("", *parts):
            with mock.patch.object(*PARTS[part], _nothing) if part else nullcontext():
                print_row(name, part, *_search(mission.problem(), routed, milliseconds * MILLISECOND))


if __name__ == "__main__":
    main()
