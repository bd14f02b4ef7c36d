"""``tbt-planner show``: a mission's tree and the formula that it became, without planning."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from tbt_planner.cli.common import Exit, add_map_file_argument, add_mission_argument, find_mission, tell
from tbt_planner.files import printable, write_text

if TYPE_CHECKING:
    from tbt_planner.mission import Mission
    from tbt_planner.model.grid import Grid
    from tbt_planner.model.world import World
    from tbt_planner.semantics.node import Node


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_mission_argument(parser)
    add_map_file_argument(parser)
    parser.add_argument("--plot", metavar="OUT.png", help="draw the map beside the tree")
    parser.add_argument("--map", metavar="OUT.png", help="draw the map alone")
    parser.add_argument("--tree", metavar="OUT.png", help="draw the tree alone; OUT.dot is for Graphviz")


def run(args: argparse.Namespace) -> int:
    """Print the mission, and draw what is asked for."""
    from tbt_planner.mission import load_mission
    from tbt_planner.planning.placement import misplacements
    from tbt_planner.trees.names import formula_text
    from tbt_planner.viz.terminal import tree_text

    mission = load_mission(find_mission(args.mission), map_file=args.map_file)
    world, root = mission.world, mission.root
    if (args.plot, args.map, args.tree) != (None, None, None):
        _draw(args, world, root)
    print(tree_text(root, sys.stdout), end="\n\n")
    papers = formula_text(mission.tree.handing_over(at_once=False).formula, world)
    print(f"Formula: {printable(papers)}")
    if (solved := formula_text(mission.tree.formula, world)) != papers:
        print(f"Handing over at once: {printable(solved)}")
    for title, fact in _facts(mission):
        print(f"{title}: {printable(fact)}")
    sys.stdout.flush()  # The warnings come last, or a long tree would push them out of sight.
    for misplacement in misplacements(world, mission.tree):
        tell(f"warning: {misplacement.text}")
    return Exit.SUCCESS


def _facts(mission: Mission) -> Iterator[tuple[str, str]]:
    world = mission.world
    steps = f"steps of {world.time_step:g} s" + ", ending at rest" * world.end_at_rest
    if mission.objective == "time":
        yield "Objective", "the least time, in " + f"at most {mission.steps} " * mission.capped + steps
    else:
        yield "Horizon", f"{mission.steps} {steps}"
    if mission.accepts_tasks:
        yield "Tasks", "a live run takes them on ~/execute_task"
    yield "Robots", _robots(world)
    for action in world.actions.values():
        facts = [f"{action.type} on {action.server.replace('<name>', action.name)}"]
        facts += [f"expected to take {action.takes * world.time_step:g} s"]
        facts += [f"at most {action.timeout:g} s"] if action.timeout else []
        facts += [f"with {action.room:g} m of room"] if action.room else []
        yield f"Action {action.name}", ", ".join(facts)
    avoided = list(world.avoid)
    if world.map is not None:
        for number, (file, grid) in enumerate(
            zip(world.map.files, (world.map.grid, *world.map.masks), strict=True)
        ):
            yield "Keep-out" if number else "Map", f"{file}, {_grid(grid)}"
    elif world.map_topic is not None:
        yield "Map", f"from {world.map_topic.files[0]}"
        for file, grid in zip(world.map_topic.files[1:], world.map_topic.masks, strict=True):
            yield "Keep-out", f"{file}, {_grid(grid)}"
    if world.map or world.map_topic:
        avoided.insert(0, "the map")
    if world.workspace is not None and world.has_shapes:
        avoided.append("the workspace's edge")
    when = "all along the path" if world.safety == "continuous" else "at each sample"
    if avoided:
        yield "Avoid", f"{', '.join(avoided)}, {when}"
    if "separation" in world.guards:
        rules = ["no discs overlap"] if any(robot.radius for robot in world.robots) else []
        rules += [f"{world.separation.distance:g} m in {world.separation.norm}"] if world.separation else []
        yield "Separation", f"{', '.join(rules)}, {when}"
    for energy in dict.fromkeys(robot.energy for robot in world.robots if robot.energy):
        facts = [f"{100 * energy.per_metre:g}% a metre", f"{100 * energy.per_second:g}% a second"]
        facts += [] if energy.reserve is None else [f"a reserve of {100 * energy.reserve:g}%"]
        yield f"Energy of {', '.join(r.name for r in world.robots if r.energy == energy)}", ", ".join(facts)
    for name, rate in world.chargers.items():
        yield f"Charger {name}", f"{100 * rate:g}% a second"


def _robots(world: World) -> str:
    """Name the robots, with each size and norm once."""
    alike: dict[str, list[str]] = {}
    for robot in world.robots:
        traits = [f"radius {robot.radius:g} m"] * (robot.radius > 0) + ["limits in l2"] * (robot.norm == "l2")
        alike.setdefault(f" ({', '.join(traits)})" if traits else "", []).append(robot.name)
    return "; ".join(", ".join(names) + traits for traits, names in alike.items())


def _grid(grid: Grid) -> str:
    (width, height), (x, y) = grid.size, grid.origin
    turned = f", turned by {grid.yaw:g} rad" if grid.yaw else ""
    cells = f"cells of {grid.resolution:g} m{turned}, {1 - grid.blocked.mean():.0%} free"
    return f"{width:g} × {height:g} m from ({x:g}, {y:g}) in {cells}"


def _draw(args: argparse.Namespace, world: World, root: Node) -> None:
    from tbt_planner.viz.figures import check_picture
    from tbt_planner.viz.pictures import save_map, save_tree
    from tbt_planner.viz.tree_picture import tree_dot

    as_dot = args.tree is not None and args.tree.lower().endswith((".dot", ".gv"))
    for path in (args.plot, args.map, None if as_dot else args.tree):
        if path is not None:
            check_picture(path)
    if as_dot:
        write_text(args.tree, tree_dot(root))
    elif args.tree is not None:
        save_tree(root, args.tree)
    if args.plot is not None:
        save_map(world, args.plot, root)
    if args.map is not None:
        save_map(world, args.map, root, with_tree=False)
