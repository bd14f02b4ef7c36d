"""Problem in, checked plan out. Importing this loads no solver."""

from tbt_planner.solvers.api import ENCODINGS, SOLVERS, solve, warm_up
from tbt_planner.solvers.outcome import Progress

__all__ = ["ENCODINGS", "SOLVERS", "Progress", "solve", "warm_up"]
