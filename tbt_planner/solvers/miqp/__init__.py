"""Problem 1 as a mixed-integer quadratic program, for Gurobi or SCIP.

``ternary.py`` and ``compact.py`` encode the formula into a ``program.py``, on top of ``dynamics.py``.
``gurobi.py`` and ``scip.py`` solve a program, and ``export.py`` writes one. ``rounds.py`` and ``polish.py``
make a solver's answer exact.
"""

from tbt_planner.solvers.miqp.entry import build, load, solve

__all__ = ["build", "load", "solve"]
