"""The tree of the paper's first study, which battery.yaml names."""

from py_trees.behaviour import Behaviour
from py_trees.composites import Selector, Sequence

from tbt_planner.trees import BatteryAtLeast, Reach


def create_tree() -> Behaviour:
    """Go to A, recharge at C unless the battery is at 80% or more, then go to B."""
    charged = Selector("Charged", memory=True, children=[BatteryAtLeast("80%"), Reach("C", name="Recharge")])
    return Sequence("Deliver", memory=True, children=[Reach("A"), charged, Reach("B")])
