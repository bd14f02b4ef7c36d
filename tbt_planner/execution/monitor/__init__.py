"""The streaming monitor: what has really happened to each node of a tree, and what remains to be done."""

from tbt_planner.execution.monitor.monitor import Monitor, NodeState
from tbt_planner.execution.monitor.remaining import Attempt

__all__ = ["Attempt", "Monitor", "NodeState"]
