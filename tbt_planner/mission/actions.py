"""The mission's key ``actions``."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

from tbt_planner.document import shapes
from tbt_planner.document.shapes import TEXT, Key, Record, Shape
from tbt_planner.document.value import Value
from tbt_planner.logic.quantities import in_steps, parse_duration
from tbt_planner.model.action import Action
from tbt_planner.model.action_types import NotInstalledError, action_class
from tbt_planner.trees.yaml_shapes import DURATION

MAX_ACTIONS = 200

_TYPE = r"^([A-Za-z]\w*)/(action/)?([A-Za-z]\w*)$"


def _type(value: Value) -> str:
    if not (parts := re.match(_TYPE, shapes.text(value, "an action's type"), re.ASCII)):
        raise value.error(f"expected an action's type such as nav2_msgs/action/Wait, found {value.found}")
    return f"{parts[1]}/action/{parts[3]}"


_ACTION = shapes.record(
    {
        "type": Key(
            Shape(_type, TEXT.schema | {"pattern": _TYPE}), "Its ROS type, as package/action/Name.", True
        ),
        "takes": Key(DURATION, "The time that a plan expects it to take, as in 'takes: 5s'.", required=True),
        "timeout": Key(DURATION, "The time after which it is cancelled, and fails."),
        "server": Key(TEXT, "Its server. The default is <robot>/<name>, for the robot's name and its own."),
        "room": Key(shapes.number(0, 100), "The metres that it may move the robot. The default is 0."),
    }
)
ACTIONS = Key(shapes.table(_ACTION, "actions", 0, MAX_ACTIONS), "Each ROS action by name, for 'do'.")


def read_actions(settings: Record, *, imports: bool = False) -> dict[str, Action]:
    """Return the actions of a mission's settings. With ``imports``, installed types are checked."""
    actions = {}
    for name, given in settings.get("actions", {}).items():
        actions[name] = _action(name, given, settings["time_step"])
        if imports:
            with given.at("type").blamed(), suppress(NotInstalledError):
                action_class(actions[name])
                actions[name] = replace(actions[name], is_installed=True)
    return actions


def _action(name: str, given: Record, time_step: float) -> Action:
    with given.at("takes").blamed():
        fields: dict[str, Any] = given | {"takes": parse_duration(given["takes"], time_step, "up")}
    if "timeout" in given:
        with given.at("timeout").blamed():
            fields["timeout"] = in_steps(given["timeout"], time_step) * time_step
        if not fields["timeout"]:
            raise given.at("timeout").error("no action ends in no time; for no timeout, leave this out")
    return Action(name, **fields)
