"""Whole pictures of a mission and of its plan, saved as files."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbt_planner.model.world import World
from tbt_planner.planning.result import MissionPlan
from tbt_planner.semantics.node import Node
from tbt_planner.viz.colours import robot_colour
from tbt_planner.viz.figures import save_figure
from tbt_planner.viz.map import arcs, draw_key, draw_map, draw_path, draw_robots
from tbt_planner.viz.tree_picture import draw_tree, tree_inches

_MAP_INCHES = 6.5


def save_plot(plan: MissionPlan, path: str | os.PathLike[str]) -> None:
    """Draw a plan: the map with each robot's path and a dot for each step, beside the tree."""
    world = plan.mission.world
    figure, axes = map_beside_tree(plan.nodes)
    paths = [arcs(motion.position, motion.velocity, world.time_step) for motion in plan.robots.values()]
    draw_map(axes, world, paths)
    for index, (points, motion) in enumerate(zip(paths, plan.robots.values(), strict=True)):
        draw_path(axes, points, robot_colour(index))
        axes.plot(*motion.position.T, "o", color=robot_colour(index), markersize=3.5, zorder=4)
    draw_robots(axes, world)
    draw_key(axes, world)
    result = f"cost {plan.cost:.6g}" if plan.found else "no plan"
    axes.set_title(f"{plan.status.value}: {result}, {plan.mission.steps} steps of {world.time_step:g} s")
    save_figure(figure, path)


def save_map(world: World, path: str | os.PathLike[str], tree: Node | None = None) -> None:
    """Draw the map with the robots at their starts, beside the tree if one is given."""
    figure, axes = map_beside_tree(tree or ())
    draw_map(axes, world)
    draw_robots(axes, world)
    draw_key(axes, world)
    save_figure(figure, path)


def save_tree(tree: Node, path: str | os.PathLike[str]) -> None:
    """Draw a tree alone."""
    width, height = tree_inches(tree)
    figure = Figure(figsize=(min(width, 30), min(height, 200)))
    draw_tree(figure.add_axes((0, 0, 1, 1)), tree)
    save_figure(figure, path)


def map_beside_tree(nodes: Node | Sequence[Any]) -> tuple[Figure, Axes]:
    """Return a figure with the tree drawn on its right, and the empty axes for the map on its left."""
    panel = min(tree_inches(nodes)[0], _MAP_INCHES) if nodes else 0.0
    width = _MAP_INCHES + 0.3 + panel
    figure = Figure(figsize=(width, _MAP_INCHES))
    if nodes:
        draw_tree(figure.add_axes((1 - panel / width, 0.05, panel / width, 0.9)), nodes)
    return figure, figure.add_axes((1.1 / width, 0.14, (_MAP_INCHES - 1.1) / width, 0.79))
