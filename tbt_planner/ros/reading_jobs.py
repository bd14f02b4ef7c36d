"""The jobs of the reader. They need no ROS, so its process starts quickly."""

from threading import Event

from tbt_planner.mission import Mission, load_mission, parse_mission
from tbt_planner.mission.task import Task, parse_task
from tbt_planner.ros.action_checks import check_actions
from tbt_planner.ros.names import check_names


def mission_of_file(file: str, _: Event) -> Mission:
    """Read the node's own mission file."""
    return _prepared(check_actions(check_names(load_mission(file), file), file))


def mission_of_text(text: str, _: Event) -> Mission:
    """Read a goal. ``parse_mission`` refuses a tree that names code or a file."""
    return _prepared(check_names(parse_mission(text)))


def task_of_text(text: str, mission: Mission, _: Event) -> Task:
    """Read a task for that mission."""
    return parse_task(text, mission.world)


def _prepared(mission: Mission) -> Mission:
    """Work out here what the mission caches, which would otherwise hold up a callback."""
    _ = mission.root, mission.identity
    return mission
