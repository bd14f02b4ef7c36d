"""Checks that a mission's names can be part of ROS names."""

from __future__ import annotations

import re

from tbt_planner.errors import InputError
from tbt_planner.execution.inputs.readings import signal_topic
from tbt_planner.files import without_accents
from tbt_planner.mission import Mission

_WORD = "[A-Za-z_][A-Za-z0-9_]*"
_LONGEST = 100  # A whole name, with its namespace, has at most 247 characters.
_RULE = f"use at most {_LONGEST} letters without accents, digits and underscores, and no digit first"


def check_names(mission: Mission, place: str | None = None) -> Mission:
    """Return the mission, or raise InputError if it cannot run live. Each robot and signal needs a topic."""
    for robot in mission.world.robots:
        if not re.fullmatch(_WORD, robot.name) or len(robot.name) > _LONGEST:
            advice = f"{_RULE}, such as '{_nearest(robot.name)}'"
            raise InputError(f"the robot's name '{robot.name}' cannot be a ROS name; {advice}", place)
    topics = {f"the signal '{name}'": signal_topic(mission, name) for name in mission.world.signals}
    if mission.world.map_topic is not None:
        topics["the map"] = mission.world.map_topic.name
    for owner, topic in topics.items():
        check_topic(topic, owner, place, private=True)
    for action in mission.world.actions.values():
        for server in (action.server_of(robot.name) for robot in mission.world.robots):
            if not re.fullmatch(f"(~?/)?{_WORD}(/{_WORD})*", server) or len(server) > _LONGEST:
                cause = f"the server '{server}' of the action '{action.name}' is not a ROS name"
                raise InputError(f"{cause}; {_RULE}", place)
    return mission


def check_topic(topic: str, owner: str, place: str | None = None, *, private: bool = False) -> None:
    """Raise InputError if ROS cannot take the topic. One that may be ``private`` may start with ``~/``."""
    if not re.fullmatch(f"({'~?' * private}/)?{_WORD}(/{_WORD})*", topic) or len(topic) > _LONGEST:
        raise InputError(f"the topic '{topic}' of {owner} is not a ROS name; {_RULE}", place)


def full_namespace(name: str) -> str:
    """Return a namespace with its leading slash, or raise InputError if ROS cannot take it."""
    words = name.strip("/")
    if not re.fullmatch(f"({_WORD}(/{_WORD})*)?", words) or len(words) > _LONGEST:
        raise InputError(f"the namespace '{name}' is not a ROS name; {_RULE}, such as '{_nearest(name)}'")
    return f"/{words}"


def _nearest(name: str) -> str:
    word = re.sub("[^A-Za-z0-9]+", "_", without_accents(name)).strip("_")
    return (word if word[:1].isalpha() else f"robot_{word or 1}")[:_LONGEST]
