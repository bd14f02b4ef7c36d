"""The robots that the mission's own tree still needs, and that no task may have."""

from collections.abc import Iterator

from tbt_planner.logic.k3 import Trit
from tbt_planner.mission.mission import Mission
from tbt_planner.mission.task import own_robots, robots_of
from tbt_planner.semantics.monitor import Monitor, NodeState
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.nodes import AnyRobot, Forever, Sequence


class TreeRobots:
    """Looks beyond the next wait and the present round, where the plan and what remains of the tree end.

    A subtree for ``any`` robot keeps only the one that has begun it.
    """

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._named: dict[int, frozenset[str]] = {}

    def needed(self, monitor: Monitor) -> set[str]:
        """Return the robots of the nodes that have not ended, or may run again."""
        if monitor.tree_ended:
            return set()
        states = iter(monitor.nodes()[self._mission.root is not self._mission.tree :])
        waiting = {wait.robot for wait in monitor.waits() if wait.robot}
        return waiting | self._of(self._mission.tree, states, again=False)

    def _of(self, node: Node, states: Iterator[NodeState], *, again: bool) -> set[str]:
        """Use up the states of a subtree. A node above it may run it ``again``."""
        state, world = next(states), self._mission.world
        if state.id not in self._named:
            copies = [robots_of(copy, world) for copy in node.children] if isinstance(node, AnyRobot) else []
            self._named[state.id] = frozenset.intersection(*copies) if copies else own_robots(node, world)
        robots = set(self._named[state.id])
        if isinstance(node, AnyRobot):
            below = [next(states) for _ in list(node.walk())[1:]]
            begun = state.end is None and any(own.status is Trit.TRUE for own in below)
            robots |= {state.robot} if begun and state.robot else set()
        else:
            repeats = node.rounds > 1 or isinstance(node, Forever)
            repeats |= isinstance(node, Sequence) and not node.memory
            for child in node.children:
                robots |= self._of(child, states, again=again or repeats)
        return robots if again or state.end is None else set()
