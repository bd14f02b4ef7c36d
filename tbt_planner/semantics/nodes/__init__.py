"""The kinds of node, one in each file."""

from tbt_planner.semantics.nodes.any_robot import AnyRobot
from tbt_planner.semantics.nodes.charge import Charge
from tbt_planner.semantics.nodes.eternal_guard import EternalGuard
from tbt_planner.semantics.nodes.forever import Forever
from tbt_planner.semantics.nodes.leaf import Leaf
from tbt_planner.semantics.nodes.parallel import Parallel
from tbt_planner.semantics.nodes.remap import Remap
from tbt_planner.semantics.nodes.repeat import Repeat
from tbt_planner.semantics.nodes.retry import Retry
from tbt_planner.semantics.nodes.selector import Selector
from tbt_planner.semantics.nodes.sequence import Sequence
from tbt_planner.semantics.nodes.timeout import Timeout
from tbt_planner.semantics.nodes.wait import Wait

__all__ = [
    "AnyRobot",
    "Charge",
    "EternalGuard",
    "Forever",
    "Leaf",
    "Parallel",
    "Remap",
    "Repeat",
    "Retry",
    "Selector",
    "Sequence",
    "Timeout",
    "Wait",
]
