"""The default solver: an exact branch and bound on the formula's AND/OR graph."""

from tbt_planner.solvers.search.driver import solve, warm_up

__all__ = ["solve", "warm_up"]
