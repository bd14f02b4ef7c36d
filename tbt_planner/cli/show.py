"""``tbt-planner show``: a mission's tree and the formula that it became, without planning."""

from __future__ import annotations

import argparse
import sys
from typing import TYPE_CHECKING

from tbt_planner.cli.common import Exit, add_mission_argument, find_mission
from tbt_planner.files import printable, write_text

if TYPE_CHECKING:
    from tbt_planner.model.world import World
    from tbt_planner.semantics.node import Node


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_mission_argument(parser)
    parser.add_argument("--plot", metavar="OUT.png", help="draw the map beside the tree")
    parser.add_argument("--map", metavar="OUT.png", help="draw the map alone")
    parser.add_argument("--tree", metavar="OUT.png", help="draw the tree alone; OUT.dot is for Graphviz")


def run(args: argparse.Namespace) -> int:
    """Print the mission, and draw what is asked for."""
    from tbt_planner.mission import load_mission
    from tbt_planner.trees.names import formula_text
    from tbt_planner.viz.terminal import tree_text

    mission = load_mission(find_mission(args.mission))
    world, root = mission.world, mission.root
    if (args.plot, args.map, args.tree) != (None, None, None):
        _draw(args, world, root)
    when = "all along the path" if world.safety == "continuous" else "at each sample"
    facts = {"Formula": formula_text(mission.tree.handing_over(at_once=False).formula, world)}
    if (solved := formula_text(mission.tree.formula, world)) != facts["Formula"]:
        facts["Handing over at once"] = solved
    facts |= {
        "Horizon": f"{mission.steps} steps of {world.time_step:g} s" + ", ending at rest" * world.end_at_rest,
        "Robots": ", ".join(robot.name for robot in world.robots),
    }
    if world.avoid:
        facts["Avoid"] = f"{', '.join(world.avoid)}, {when}"
    if world.separation is not None and len(world.robots) > 1:
        facts["Separation"] = f"{world.separation.distance:g} m in {world.separation.norm}, {when}"
    print(tree_text(root, sys.stdout), end="\n\n")
    for title, fact in facts.items():
        print(f"{title}: {printable(fact)}")
    return Exit.SUCCESS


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
        save_map(world, args.map)
