"""A live run as one picture, and as an animation."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.patheffects import withStroke
from PIL import Image

from tbt_planner.execution.snapshot import State
from tbt_planner.execution.trajectory import Trajectory
from tbt_planner.model.grid import Grid
from tbt_planner.model.polygon import Point
from tbt_planner.model.system import Array
from tbt_planner.model.world import World
from tbt_planner.semantics.node import Node
from tbt_planner.viz.colours import robot_colour, tint
from tbt_planner.viz.figures import label, missing_letters_allowed, save_figure
from tbt_planner.viz.floor_plan import draw_obstacles
from tbt_planner.viz.gif import check_animation, frame_of, save_gif
from tbt_planner.viz.layout import Sheet, lay_out
from tbt_planner.viz.map import MapDrawing, draw_path
from tbt_planner.viz.rows import rows_of
from tbt_planner.viz.tree_picture import draw_tree
from tbt_planner.viz.view import view

_NEW_ROUTE = 0.25
"""Metres by which a plan must differ from the one before to be drawn too."""
_MOST_NOTES = 3
_FRAME_SECONDS = 0.16
_MOST_FRAMES = 200
_DPI = 80
_HALO = [withStroke(linewidth=2.5, foreground="white")]


@dataclass(frozen=True, kw_only=True)
class Moment:
    """A run at one time. ``state`` is the planner's, and ``nodes`` is what ``draw_tree`` takes."""

    time: float
    step: int
    state: str
    nodes: Sequence[Any]
    positions: Mapping[str, Point]
    batteries: Mapping[str, float]
    trajectories: Mapping[str, Trajectory]
    obstacles: tuple[Grid, ...] = ()


def save_run(
    world: World, moments: Sequence[Moment], path: str | os.PathLike[str], tree: Node | None = None
) -> None:
    """Draw each robot's driven path over each route that was planned for it, beside the final tree."""
    sheet, drawing = _stage(world, moments, tree)
    axes = sheet.map
    drawing.add_obstacles({grid for moment in moments for grid in moment.obstacles})
    for index, robot in enumerate(world.robots):
        colour = robot_colour(index)
        driven = draw_path(axes, _driven(moments, robot.name), tint(colour, 0.45))
        driven.set(linewidth=4, zorder=2.8)
        routes = list(_routes(moments, robot.name))
        for number, (moment, points) in enumerate(routes, 1):
            last = number == len(routes)
            draw_path(axes, points, colour, dashed=True).set(alpha=1 if last else 0.45, zorder=2.9)
            axes.plot(*points[0], "s", color=colour, markersize=5, zorder=5)
            drawing.labeller.keep_disc(points[0], 4)
            if len(world.robots) == 1 and 1 < len(routes) <= _MOST_NOTES:
                note = f"plan {number}, made at {moment.time - moments[0].time:.1f} s"
                spot = tuple(points[round(0.85 * (len(points) - 1))])
                drawing.add_note(index, spot, note)
    arrivals = [
        (m, grid)
        for old, m in itertools.pairwise(moments)
        for grid in m.obstacles
        if grid not in old.obstacles
    ]
    for moment, grid in arrivals if len(arrivals) <= _MOST_NOTES else ():
        drawing.name_obstacle(grid, f"appeared at {moment.time - moments[0].time:.1f} s")
    ends = np.array([moments[-1].positions.get(robot.name, (math.nan, math.nan)) for robot in world.robots])
    drawing.add_robots(ends, "end", [_caption(moments[-1], robot.name) for robot in world.robots])
    drawing.finish()
    axes.set_title(_title(moments[-1], moments[0].time))
    save_figure(sheet.figure, path)


def save_animation(
    world: World, moments: Sequence[Moment], path: str | os.PathLike[str], tree: Node | None = None
) -> None:
    """Write a GIF of the run in real time, with the tree beside the map. A long run is sped up."""
    check_animation(path)
    times = np.array([moment.time for moment in moments])
    count = min(math.ceil((times[-1] - times[0]) / _FRAME_SECONDS) + 1, _MOST_FRAMES)
    chosen = times.searchsorted(np.linspace(times[0], times[-1], count), side="right")
    sheet, drawing = _stage(world, moments, tree)
    drawing.finish()
    with missing_letters_allowed():
        frames = list(_frames(sheet, world, moments, chosen.tolist()))
    save_gif(frames.__getitem__, len(frames), _FRAME_SECONDS, path)


def _frames(
    sheet: Sheet, world: World, moments: Sequence[Moment], lengths: Sequence[int]
) -> Iterator[Image.Image]:
    """Yield the picture after each of these numbers of moments. The map is redrawn only with the tree."""
    figure, axes = sheet.figure, sheet.map
    figure.set_dpi(_DPI)
    canvas = FigureCanvasAgg(figure)
    shown, background = None, None
    for length in lengths:
        moment = moments[length - 1]
        if (statuses := [(node.status, node.active) for node in moment.nodes]) != shown:
            if sheet.tree is not None:
                sheet.tree.clear()
                draw_tree(sheet.tree, moment.nodes)
            canvas.draw()
            shown, background = statuses, canvas.copy_from_bbox(figure.bbox)
        canvas.restore_region(background)
        moving: list[Artist] = [draw_obstacles(axes, moment.obstacles)]
        for index, robot in enumerate(world.robots):
            moving.append(draw_path(axes, _driven(moments[:length], robot.name), robot_colour(index)))
            if robot.name in moment.trajectories:
                planned = _ahead(moment.trajectories[robot.name], moment.time)
                moving.append(draw_path(axes, planned, robot_colour(index), dashed=True))
        moving += _draw_robots(axes, world, moment)
        title = _title(moment, moments[0].time)
        moving.append(label(axes, (0.5, 1.0), title, lift=12, xycoords="axes fraction", fontsize=12))
        for artist in moving:
            axes.draw_artist(artist)
            artist.remove()
        yield frame_of(canvas)


def _stage(world: World, moments: Sequence[Moment], tree: Node | None) -> tuple[Sheet, MapDrawing]:
    """The final tree, and the map with room for all paths."""
    paths = [_driven(moments, robot.name) for robot in world.robots]
    paths += [points for robot in world.robots for _, points in _routes(moments, robot.name)]
    box = view(world, paths)
    sheet = lay_out(world, box, rows_of(moments[-1].nodes))
    drawing = MapDrawing(sheet.map, world, box, tree)
    for points in paths:
        drawing.labeller.keep_line(points, 4)
    drawing.explain_lines()
    return sheet, drawing


def _draw_robots(axes: Axes, world: World, moment: Moment) -> list[Artist]:
    artists: list[Artist] = []
    for index, robot in enumerate(world.robots):
        if (spot := moment.positions.get(robot.name)) is not None:
            colour, name = robot_colour(index), _caption(moment, robot.name)
            artists += axes.plot(*spot, "o", color=colour, markeredgecolor="white", markersize=11, zorder=6)
            artists.append(label(axes, spot, name, lift=-14, color=colour, path_effects=_HALO, zorder=7))
    return artists


def _caption(moment: Moment, robot: str) -> str:
    level = moment.batteries.get(robot, math.nan)
    return robot if math.isnan(level) else f"{robot} {math.floor(100 * level + 1e-4)}%"


def _title(moment: Moment, start: float) -> str:
    return f"{moment.time - start:.1f} s, step {moment.step}: {moment.state}"


def _driven(moments: Sequence[Moment], robot: str) -> Array:
    return np.reshape([moment.positions[robot] for moment in moments if robot in moment.positions], (-1, 2))


def _routes(moments: Sequence[Moment], robot: str) -> Iterator[tuple[Moment, Array]]:
    """Yield the robot's first plan, and each later one that takes it somewhere else."""
    seen: Trajectory | None = None
    kept: Trajectory | None = None
    for moment in moments:
        plan = moment.trajectories.get(robot)
        if plan is None or plan is seen or moment.state != State.EXECUTING.value:
            continue
        seen = plan
        if len(plan.times) <= 2 and not plan.velocities[-1].any():
            continue  # the order to stand or brake, which the status can outrun on its way to the recorder
        if kept is None or max(plan.at(t).distance(kept.at(t)) for t in plan.times) > _NEW_ROUTE:
            kept = plan
            yield moment, _ahead(plan, moment.time)


def _ahead(trajectory: Trajectory, time: float) -> Array:
    times = np.linspace(min(time, trajectory.end), trajectory.end, 4 * len(trajectory.times))
    return np.array([trajectory.at(t).position for t in times])
