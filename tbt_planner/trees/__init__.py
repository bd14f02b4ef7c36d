"""py_trees behaviours for missions, and the importer that gives a py_trees tree its meaning."""

from tbt_planner.trees.assignment import for_robot
from tbt_planner.trees.behaviours import BatteryAtLeast, Holds, Reach, Satisfy, Wait
from tbt_planner.trees.charge import Charge
from tbt_planner.trees.composites import CountParallel, FirstSelector, Recovery, Within
from tbt_planner.trees.importer import give_meaning, import_tree
from tbt_planner.trees.recording import Recording
from tbt_planner.trees.waits import Do, Run, WaitFor

__all__ = [
    "BatteryAtLeast",
    "Charge",
    "CountParallel",
    "Do",
    "FirstSelector",
    "Holds",
    "Reach",
    "Recording",
    "Recovery",
    "Run",
    "Satisfy",
    "Wait",
    "WaitFor",
    "Within",
    "for_robot",
    "give_meaning",
    "import_tree",
]
