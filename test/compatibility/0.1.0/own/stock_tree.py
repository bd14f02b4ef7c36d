"""The kinds of node that only Python can give."""

import operator

from py_trees import behaviours, composites, decorators, timers
from py_trees.behaviour import Behaviour
from py_trees.common import ComparisonExpression, ParallelPolicy, Status

from tbt_planner import Eventually, Seq, at_least
from tbt_planner.trees import Holds, Reach, Satisfy, Wait, give_meaning


class GoTo(Behaviour):
    def update(self):
        return Status.RUNNING


def create_tree():
    give_meaning(GoTo, lambda go: Reach(go.name))
    light = ComparisonExpression("load", 1, operator.le)
    go = GoTo("A")
    watch = decorators.SuccessIsRunning("Watch", Satisfy("y <= 3"))
    children = [
        composites.Parallel("Watched", ParallelPolicy.SuccessOnSelected([go]), [go, watch]),
        behaviours.CheckBlackboardVariableValue("Light", light),
        behaviours.WaitForBlackboardVariable("Door", "door_open"),
        decorators.RunningIsFailure("Now", Satisfy("battery >= 10%")),
        decorators.FailureIsRunning("Until", Wait(1)),
        decorators.Condition("Open", Satisfy("door_open"), Status.SUCCESS),
        composites.Parallel(
            "Either", ParallelPolicy.SuccessOnOne(), [timers.Timer("Timer", 1.0), behaviours.Running("Idle")]
        ),
        decorators.EternalGuard("Slow", decorators.PassThrough("Pass", Reach("B")), Holds("vx <= 2")),
        Satisfy(Seq([Eventually(at_least("y", 1)), Eventually(at_least("x", -1), 1, 3)]), name="Both"),
    ]
    return composites.Sequence("Stock", memory=True, children=children)
