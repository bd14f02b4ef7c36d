"""From a file, a text or a dict to a mission."""

from __future__ import annotations

import logging
import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from tbt_planner.document.shapes import Record
from tbt_planner.document.value import Value, from_python
from tbt_planner.document.yaml_reader import read_yaml
from tbt_planner.files import read_text
from tbt_planner.logic.quantities import parse_duration
from tbt_planner.mission import definitions
from tbt_planner.mission.actions import read_actions
from tbt_planner.mission.energy_keys import with_energy
from tbt_planner.mission.mission import Mission
from tbt_planner.mission.site import read_site, with_map_file
from tbt_planner.mission.tree_sources import load_tree
from tbt_planner.model.angles import wrapped
from tbt_planner.model.grid import MapTopic, SiteMap
from tbt_planner.model.region import Region
from tbt_planner.model.robot import STATE, Robot
from tbt_planner.model.world import Separation, World
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.nodes import Forever
from tbt_planner.trees.assignment import ANY_ROBOT
from tbt_planner.trees.facing import with_headings_for
from tbt_planner.trees.from_yaml import region_name
from tbt_planner.trees.standing import with_planned_places

_log = logging.getLogger(__name__)

_NO_TREE = {"constant": "success", "name": "Open for tasks"}


def load_mission(path: str | os.PathLike[str], *, map_file: str | os.PathLike[str] | None = None) -> Mission:
    """Read a mission file. If its tree names a Python function, that code runs.

    ``map_file`` is a map's YAML file that stands in for the mission's map topic.

    Raises:
        InputError: the file is wrong. The message gives the line, the cause and a likely fix.
    """
    document = read_yaml(read_text(path), os.fspath(path))
    mission = _mission(document, Path(path).stem, Path(path).parent)
    return mission if map_file is None else replace(mission, world=with_map_file(mission.world, map_file))


def parse_mission(text: str, *, name: str = "mission") -> Mission:
    """Read a mission from text that anyone may have sent. This runs no code and reads no file.

    ``name`` stands for the text in errors.
    """
    return _mission(read_yaml(text, name), name, None)


def make_mission(settings: Mapping[str, object]) -> Mission:
    """Make a mission from a dict with the keys of a mission file. ``tree`` may also be a py_trees tree."""
    return _mission(from_python(settings), "mission", Path())


def _mission(document: Value, name: str, folder: Path | None) -> Mission:
    if not isinstance(document.data, dict):
        raise document.error(
            f"expected a mission, with keys such as 'robots' and 'tree', found {document.found}"
        )
    # A newer file has newer keys too, and its version is then the news.
    if "version" in document.data:
        definitions.VERSION_KEY.shape.read(document.data["version"])
    settings = definitions.MISSION.read(document)
    accepts_tasks = settings.get("accept_tasks", False)
    if "tree" not in settings and not accepts_tasks:
        raise settings.at("tree").error(
            "the key 'tree' is missing; add it. It is a node, or the Python function or XML file that gives "
            "the tree. To work only on tasks that are sent later, write 'accept_tasks: true'"
        )
    world = _world(settings, folder)
    tree = load_tree(settings.get("tree", from_python(_NO_TREE)), world, folder)
    if "steps" not in settings and (accepts_tasks or _is_endless(tree)):
        settings.setdefault("objective", "time")
    tree, world = with_planned_places(tree, world), with_headings_for(tree, world)
    if settings.get("hand_over", "any_step" if settings.get("version", 1) == 1 else "at_once") == "at_once":
        tree = tree.handing_over(at_once=True)
    topics = {
        name: signal["topic"] for name, signal in settings.get("signals", {}).items() if "topic" in signal
    }
    return Mission(
        world=world,
        tree=tree,
        steps=_steps(settings),
        objective=settings.get("objective", "effort"),
        capped="steps" in settings and not tree.has_open and not accepts_tasks,
        accepts_tasks=accepts_tasks,
        name=name,
        signal_topics=topics,
    )


def _is_endless(tree: Node) -> bool:
    return any(isinstance(node, Forever) for node in tree.every())


def _steps(settings: Record) -> int:
    written = settings.at("steps")
    if "steps" not in settings:
        if settings.get("objective") == "time":
            return definitions.MAX_STEPS
        raise written.error(
            "the key 'steps' is missing; add it. It is the number of controls. "
            "To finish as soon as possible instead, write 'objective: time'"
        )
    with written.blamed():
        steps = parse_duration(settings["steps"], settings["time_step"], "down")
    if not 1 <= steps <= definitions.MAX_STEPS:
        raise written.error(
            f"must be from 1 to the limit of {definitions.MAX_STEPS:,} steps, found {steps:,}"
        )
    return steps


def _world(settings: Record, folder: Path | None) -> World:
    robots = tuple(_robot(name, robot, settings) for name, robot in settings["robots"].items())
    site = read_site(settings["map"], folder) if "map" in settings else None
    world = World(
        time_step=settings["time_step"],
        robots=robots,
        regions=_regions(settings),
        separation=Separation(**settings["separation"]) if "separation" in settings else None,
        workspace=_workspace(settings["workspace"]) if "workspace" in settings else None,
        safety=settings.get("safety", "continuous"),
        end_at_rest=settings.get("end_at_rest", True),
        signals=_signals(settings),
        actions=read_actions(settings, imports=folder is not None),
        map=site if isinstance(site, SiteMap) else None,
        map_topic=site if isinstance(site, MapTopic) else None,
    )
    return with_energy(replace(world, avoid=_avoid(settings, world)), settings)


def _robot(name: str, robot: Record, settings: Record) -> Robot:
    limits = {**settings.get("limits", {}), **robot.get("limits", {})}
    if "accel" not in limits:
        raise robot.value.error("this robot has no limit on acceleration; add 'limits: {accel: 1.0}'")
    if name == ANY_ROBOT and len(settings["robots"]) > 1:
        raise robot.value.error(f"'robot: {ANY_ROBOT}' lets the planner choose, so rename this robot")
    made = Robot(
        name, **{key: value for key, value in robot.items() if key not in ("limits", "energy")}, **limits
    )
    return _aligned(made, robot)


def _aligned(robot: Robot, written: Record) -> Robot:
    """Give a differential robot that starts on the move the heading of its velocity, which must agree."""
    if not robot.is_differential or not any(robot.velocity):
        return robot
    direction = math.atan2(robot.velocity[1], robot.velocity[0])
    heading = written.get("heading", direction)
    if abs(off := wrapped(2 * (direction - heading)) / 2) > 0.02:
        raise written.at("velocity").error(
            f"a differential robot moves along its heading, and this velocity is {abs(off):.2f} rad "
            "off it; correct one of them, or leave out 'heading'"
        )
    return replace(robot, heading=heading + off)


def _regions(settings: Record) -> dict[str, Region]:
    outlines = settings.get("regions", {})
    corners = sum(len(outline["polygon"]) if "polygon" in outline else 4 for outline in outlines.values())
    if corners > definitions.MAX_ALL_CORNERS:
        raise settings.at("regions").error(
            f"the regions have {corners:,} corners in all, and the limit is "
            f"{definitions.MAX_ALL_CORNERS:,}; simplify the outlines"
        )
    return {name: _region(name, outline) for name, outline in outlines.items()}


def _region(name: str, outline: Record) -> Region:
    given = [key for key in outline if key != "margin"]
    if given not in (["x", "y"], ["polygon"]):
        raise outline.value.error(
            f"give both x and y, or else polygon; found {' and '.join(given) or 'none'}"
        )
    with outline.at("polygon").blamed():
        if "polygon" in outline:
            return Region(name, outline["polygon"], outline.get("margin", 0.0))
        return Region.box(name, **outline)


def _workspace(outline: Record) -> Region:
    workspace = _region("workspace", outline)
    if not workspace.is_convex:
        raise outline.value.error("the workspace must be convex; make its notches regions, and avoid them")
    return workspace


def _avoid(settings: Record, world: World) -> tuple[str, ...]:
    names: dict[str, None] = {}
    written = settings.at("avoid")
    named_null = written.is_null and written.data in world.regions
    for item in [written] if named_null else settings.get("avoid", ()):
        if (name := region_name(item, world)) in names:
            _log.warning("%s", item.error(f"'{name}' is listed twice; is another region meant?"))
        names[name] = None
    # On a site, a goal concerns only the robots that are sent there.
    on_site = world.site_keys or settings.get("objective") == "time"
    corners = sum(len(world.regions[name].vertices) for name in (names if on_site else world.regions))
    if corners > (limit := definitions.MAX_ROBOT_CORNERS // len(world.robots)):
        raise settings.at("regions").error(
            f"the {'obstacles' if on_site else 'regions'} have {corners:,} corners in all, and the limit for "
            f"a fleet of this size is {limit:,}; simplify the outlines"
        )
    return tuple(names)


def _signals(settings: Record) -> dict[str, float]:
    signals = settings.get("signals", {})
    for name in signals:
        owner, _, quantity = name.rpartition(".")
        if quantity in (*STATE, "battery") and (not owner or owner in settings["robots"]):
            raise settings.at("signals").error(f"'{name}' is a robot's own signal; choose another name")
    return {name: signal.get("initial", math.nan) for name, signal in signals.items()}
