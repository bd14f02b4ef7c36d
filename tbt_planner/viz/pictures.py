"""Whole pictures of a mission and of its plan, saved as files."""

from __future__ import annotations

import math
import os

import numpy as np
from matplotlib.figure import Figure

from tbt_planner.model.world import World
from tbt_planner.planning.result import MissionPlan
from tbt_planner.semantics.node import Node
from tbt_planner.viz.figures import save_figure
from tbt_planner.viz.layout import lay_out
from tbt_planner.viz.map import FEW_ROBOTS, MapDrawing, arcs
from tbt_planner.viz.rows import folded, rows_of
from tbt_planner.viz.schedule import schedule_of, seconds
from tbt_planner.viz.schedule_picture import draw_schedule
from tbt_planner.viz.tree_picture import draw_tree, tree_inches
from tbt_planner.viz.view import view

_MOST_DOTS = 200
"""A longer plan, like one on a site, has no dot for each step."""
_MOST_NODES = 40
"""A longer tree is folded beside a map."""


def save_plot(plan: MissionPlan, path: str | os.PathLike[str]) -> None:
    """Draw a plan: the map with each robot's path and arrivals, the schedule, and a small mission's tree."""
    save_figure(plan_figure(plan), path)


def plan_figure(plan: MissionPlan) -> Figure:
    """Return what ``save_plot`` draws. With no trajectory, it has the map, the starts and the goals."""
    world, robots, schedule = plan.mission.world, plan.robots, schedule_of(plan)
    paths = [arcs(robot.position, robot.velocity, world.time_step) for robot in robots.values()]
    box = view(world, paths)
    is_small = len(world.robots) <= FEW_ROBOTS or len(plan.nodes) <= _MOST_NODES // 2
    tree = folded(rows_of(plan.nodes), _MOST_NODES) if is_small else []
    last = [row for row in schedule if row.finish == max(other.finish for other in schedule)]
    sheet = lay_out(world, box, tree, schedule=plan.found)
    drawing = MapDrawing(sheet.map, world, box, plan.mission.tree)
    for index, (points, robot, row) in enumerate(zip(paths, robots.values(), schedule, strict=True)):
        line = drawing.add_path(index, points)
        if not is_small and last == [row]:
            drawing.stress(line, "last to finish")
        if is_small and len(robot.accel) <= _MOST_DOTS and not world.has_shapes:
            drawing.add_steps(index, robot.position)
        for visit in row.visits:
            if visit.arrival > 0:
                spot, time = tuple(robot.position[visit.arrival]), seconds(visit.arrival * world.time_step)
                drawing.add_arrival(index, visit.region, spot, time)
                if robot.heading is not None:
                    drawing.add_headings([index], np.array([spot]), robot.heading[[visit.arrival]])
        last_marked = robot.position[row.visits[-1].arrival if row.visits else 0]
        if math.dist(last_marked, robot.position[-1]) > world.robots[index].radius > 0:
            drawing.add_end(index, tuple(robot.position[-1]))
    _add_starts(drawing, world)
    drawing.finish()
    if sheet.schedule is not None:
        draw_schedule(sheet.schedule, schedule, world.time_step)
    sheet.map.set_title(_title(plan), y=1)
    return sheet.figure


def save_map(world: World, path: str | os.PathLike[str], tree: Node, *, with_tree: bool = True) -> None:
    """Draw the map with the robots at their starts, and the tree beside it if asked."""
    box = view(world)
    sheet = lay_out(world, box, folded(rows_of(tree), _MOST_NODES) if with_tree else [])
    drawing = MapDrawing(sheet.map, world, box, tree)
    _add_starts(drawing, world)
    drawing.finish()
    save_figure(sheet.figure, path)


def save_tree(tree: Node, path: str | os.PathLike[str]) -> None:
    """Draw a tree alone."""
    width, height = tree_inches(tree)
    figure = Figure(figsize=(min(width, 30), min(height, 200)))
    draw_tree(figure.add_axes((0, 0, 1, 1)), tree)
    save_figure(figure, path)


def _add_starts(drawing: MapDrawing, world: World) -> None:
    starts = np.array([robot.position for robot in world.robots])
    drawing.add_robots(starts)
    drawing.add_headings(range(len(starts)), starts, world.kept_headings(1)[:, 0])


def _title(plan: MissionPlan) -> str:
    mission, status = plan.mission, plan.status.value
    if plan.objective == "effort":
        result = f"cost {plan.cost:.6g}" if plan.found else "no plan"
        return f"{status}: {result}, {mission.steps} steps of {seconds(mission.world.time_step)}"
    if plan.cost is None:
        return f"{status}: no plan"
    bound = f", lower bound {seconds(plan.lower_bound)}" if plan.lower_bound and plan.gap else ""
    return f"{status}: takes {seconds(plan.cost)}{bound}"
