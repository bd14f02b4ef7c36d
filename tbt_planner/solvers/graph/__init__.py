"""The statement "the formula is True" as a monotone AND/OR graph over half-spaces of the outputs."""

from tbt_planner.solvers.graph.build import Graph, build_graph
from tbt_planner.solvers.graph.expansion import FALSE, TRUE

__all__ = ["FALSE", "TRUE", "Graph", "build_graph"]
