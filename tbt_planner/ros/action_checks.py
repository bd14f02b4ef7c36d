"""What the planner's node asks of a mission's actions before it takes the mission."""

from __future__ import annotations

from collections.abc import Collection

from tbt_planner.errors import InputError
from tbt_planner.mission import Mission
from tbt_planner.model.action import Call
from tbt_planner.model.action_types import action_class, goal_message
from tbt_planner.semantics.nodes import Wait


def check_actions(
    mission: Mission, place: str | None = None, *, declared: Collection[str] | None = None
) -> Mission:
    """Return the mission, or raise InputError for a type that cannot be imported, or for a wrong goal.

    A mission that came over ROS may use only the ``declared`` types, so that it has nothing imported.
    """
    where = place and f"{place}: "
    for name, action in mission.world.actions.items():
        try:
            if declared is not None and action.type not in declared:
                raise InputError(
                    f"a mission that is sent as text may use only the action types of the node's own "
                    f"mission file, and {action.type} is not among them"
                )
            action_class(action)
        except InputError as error:
            raise error.at(f"{where or ''}actions.{name}.type") from None
    for node in mission.tree.every():
        try:
            if isinstance(node, Wait) and isinstance(node.job, Call):
                goal_message(node.job)
        except InputError as error:
            raise error.at(f"{where or ''}{node.name}") from None
    return mission
