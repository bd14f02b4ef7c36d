"""Heat a greenhouse through a day, with a behaviour tree for the grower's routine.

The system is no robot: two temperatures and a constant, with a sun that varies by the hour. One output feeds
through from the controls, the heaters share one fuse, and the vent costs nothing, so R is singular.

    python examples/greenhouse.py [search|gurobi|scip]
"""

import sys
from dataclasses import replace

import numpy as np

from tbt_planner import (
    Always,
    Eventually,
    LinearSystem,
    Polytope,
    Problem,
    Sel,
    Seq,
    at_least,
    at_most,
    solve,
    verify,
)

HOURS = 12


def greenhouse() -> Problem:
    """The states are the air and the soil in °C, and 1. The controls are two heaters in kW, and a vent."""
    outdoors = 8 + 8 * np.sin(np.pi * np.arange(HOURS) / HOURS)
    A = [[[0.6, 0.1, 0.3 * warmth], [0.1, 0.9, 0], [0, 0, 1]] for warmth in outdoors]
    B = [[1.5, 0, -3], [0, 0.8, 0], [0, 0, 0]]
    C = [[1, 0, 0], [0, 1, 0], [0, 0, 0]]
    D = [[0, 0, 0], [0, 0, 0], [1, 1, 0]]
    # No control is negative, the vent opens at most fully, and the fuse carries 4 kW.
    controls = Polytope([[-1, 0, 0], [0, -1, 0], [0, 0, -1], [0, 0, 1], [1, 1, 0]], [0, 0, 0, 1, 4])

    warm_the_soil = Eventually(Always(at_least("soil", 16, margin=0.5), 0, 1))
    dry_the_leaves = Sel((at_most("humidity", 0.7), Eventually(at_least("air", 20))))
    cool_down = Eventually(at_most("air", 14))
    peak_tariff = Always(at_most("power", 1), 3, 4)
    return Problem(
        system=LinearSystem(A, B, C, D, outputs=["air", "soil", "power"]),
        initial_state=np.array([10, 12, 1]),
        steps=HOURS,
        formula=Seq((warm_the_soil, dry_the_leaves, cool_down)) & peak_tariff,
        controls=controls,
        R=np.diag([1, 1, 0]),
        signals={"humidity": 0.85},
    )


def main(solver: str = "search") -> None:
    """Print the cheapest day, and check two limits against everything that the controls could do."""
    problem = greenhouse()
    plan = solve(problem, solver=solver)
    print(f"{plan.status.value}, cost {plan.cost:.4f}\nhour   air  soil  power")
    for hour, row in enumerate(zip(*(plan.trace[name] for name in ("air", "soil", "power")), strict=True)):
        print(f"{hour:4} {row[0]:5.1f} {row[1]:5.1f} {abs(row[2]):6.2f}")
    for claim, formula in (("no frost", at_least("air", 0)), ("never over 25 °C", at_most("air", 25))):
        print(f"{claim}: {verify(replace(problem, formula=Always(formula)), solver=solver).reason}")


if __name__ == "__main__":
    main(*sys.argv[1:2])
