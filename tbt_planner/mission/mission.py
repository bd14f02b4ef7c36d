"""A mission: a world, a tree and the number of steps to do it in."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from tbt_planner.mission.identity import identity
from tbt_planner.model.plan import Objective
from tbt_planner.model.problem import Problem
from tbt_planner.model.world import World, refuse_in_problem
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.root import root_of, tree_problem
from tbt_planner.semantics.unswept import between_samples_warning

_MOST_NAMES = 5
_OPEN_KEYS = {"repeat": "times: forever", "wait_for": "takes"}


@dataclass(frozen=True, kw_only=True)
class Mission:
    """A loaded mission.

    Attributes:
        world: the robots, the regions and the rules.
        tree: the user's tree, without the guards.
        steps: the number of controls. With the objective ``time`` it is the most that a plan may take.
        objective: what a plan has the least of.
        capped: whether a live run must end by ``steps``. It need not if the user gave none, which makes that
            the limit for any mission, if the tree has a wait or an endless repeat, or if it accepts tasks.
        accepts_tasks: whether a live run stays open for tasks when the tree has succeeded.
        name: what to call the mission in a status: its file's name without the suffix.
        signal_topics: the topic that feeds an outside signal, where the mission names one.
    """

    world: World
    tree: Node
    steps: int
    objective: Objective = "effort"
    capped: bool = True
    accepts_tasks: bool = False
    name: str = "mission"
    signal_topics: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def root(self) -> Node:
        """The tree in parallel with the guards. Its nodes are those of every report."""
        return root_of(self.world, self.tree, None if self.unstated_keys else self.steps)

    @property
    def site_keys(self) -> tuple[str, ...]:
        """The keys in use for which a live run is planned as on a site, each leg in the least time."""
        opened = (_OPEN_KEYS.get(node.kind, node.kind) for node in self.tree.every() if node.is_open)
        keys = self.unstated_keys + tuple(dict.fromkeys(opened) if self.tree.has_open else ())
        return keys + ("accept_tasks",) * self.accepts_tasks

    @property
    def unstated_keys(self) -> tuple[str, ...]:
        """The keys in use that the paper's problem cannot state, as a mission file has them."""
        return self.world.site_keys + ("objective: time",) * (self.objective == "time")

    def problem(self) -> Problem:
        """Return the paper's Problem 1 for this mission. Raises InputError for ``unstated_keys``."""
        refuse_in_problem(self.unstated_keys)
        return tree_problem(self.world, self.tree, self.steps)

    def hand_over_warning(self) -> str | None:
        """Return the warning that an offline plan may start a node later than a live run does, if it may."""
        late = [f"'{name}'" for name in dict.fromkeys(node.name for node in self.tree.late_starters())]
        if not late:
            return None
        if len(late) > _MOST_NAMES:
            late[_MOST_NAMES:] = [f"and {len(late) - _MOST_NAMES} more"]
        return (
            f"under 'hand_over: any_step', the default of version 1, a plan may start {', '.join(late)} "
            "later than a live run does, and then fail there; write 'hand_over: at_once'"
        )

    def between_samples_warning(self) -> str | None:
        """Return the warning that names the nodes which a robot can break between two samples, if any."""
        return between_samples_warning(self.world, self.tree)

    @cached_property
    def identity(self) -> str:
        """A digest of what the mission asks for. It is the same in every process and in later releases."""
        return identity(self)
