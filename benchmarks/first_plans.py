"""Least-effort missions on which the search alone is slow to find a plan, with and without routes.

python -m benchmarks.first_plans
"""

from __future__ import annotations

import argparse
import gc
from functools import partial

from benchmarks import missions
from benchmarks.measuring import duration, print_head, print_row, timed
from tbt_planner import Plan, plan_mission, solve, warm_up

KINDS = {
    "a detour round three walls": missions.detour,
    "two robots, one small charger": missions.one_charger,
    "30 goals in a row": partial(missions.tour, 30),
    "24 robots with three goals each": partial(missions.errands, 24),
}


def _cost(plan: Plan) -> str:
    return f"{plan.cost:.4g}" if plan.found else "no plan"


def main() -> None:
    """Print one row for each mission."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=1.0, help="seconds for each plan")
    parser.add_argument("--seeds", type=int, default=3, help="missions of each kind")
    options = parser.parse_args()
    warm_up()
    gc.freeze()
    print_head("mission", "seed", "cost, search alone", "cost, with routes", "whose plan", "time")
    for name, make in KINDS.items():
        for seed in range(options.seeds):
            alone = solve(make(seed).problem(), time_limit=options.time_limit)
            plan, seconds = timed(partial(plan_mission, make(seed), time_limit=options.time_limit))
            print_row(name, seed, _cost(alone), _cost(plan), plan.solver, duration(seconds))


if __name__ == "__main__":
    main()
