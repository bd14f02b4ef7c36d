"""A plan as an animation: the fleet at its true size on the map, and a cursor on the schedule."""

from __future__ import annotations

import math
import os

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.transforms import Affine2D
from PIL import Image

from tbt_planner.model.system import Array
from tbt_planner.planning.result import MissionPlan
from tbt_planner.viz.colours import INK, robot_colour, text_colour
from tbt_planner.viz.figures import missing_letters_allowed, shortened, text_outline
from tbt_planner.viz.gif import check_animation, frame_of, save_gif
from tbt_planner.viz.layout import lay_out
from tbt_planner.viz.map import FEW_ROBOTS, MapDrawing, arcs
from tbt_planner.viz.schedule import schedule_of
from tbt_planner.viz.schedule_picture import draw_schedule
from tbt_planner.viz.view import view

_FRAME_SECONDS = 0.1
_MOST_FRAMES = 150
_MOST_PIXELS = 1_000_000
_DPI = 90
_MOST_ROWS = 30
"""The schedule of a larger fleet could not be read at that size."""
_TAIL_FRAMES = 8
_SAMPLES = 8
"""Points on each step's arc."""


def save_plan_animation(plan: MissionPlan, path: str | os.PathLike[str]) -> None:
    """Write a GIF of a plan in real time, or sped up to 15 s. With no trajectory, it is one frame."""
    check_animation(path)
    with missing_letters_allowed():
        film = _Film(plan)
        save_gif(film.frame, film.length, _FRAME_SECONDS, path)


class _Film:
    """Draws all that stands still once, and what moves on a copy of that for each frame."""

    def __init__(self, plan: MissionPlan) -> None:
        world = plan.mission.world
        paths = [arcs(r.position, r.velocity, world.time_step, _SAMPLES) for r in plan.robots.values()]
        self._tracks = np.array(paths or [np.array([robot.position]) for robot in world.robots], float)
        self._duration = (self._tracks.shape[1] - 1) / _SAMPLES * world.time_step
        self.length = min(math.ceil(self._duration / _FRAME_SECONDS) + 1, _MOST_FRAMES)
        box = view(world, paths)
        sheet = lay_out(world, box, schedule=plan.found and len(world.robots) <= _MOST_ROWS)
        figure, self._axes = sheet.figure, sheet.map
        figure.set_dpi(min(math.sqrt(_MOST_PIXELS / figure.get_size_inches().prod()), _DPI))
        drawing = MapDrawing(sheet.map, world, box, plan.mission.tree)
        for index, points in enumerate(paths):
            drawing.add_path(index, points).set_alpha(0.3 if len(paths) <= FEW_ROBOTS else 0.15)
            drawing.labeller.keep_line(points, 2 * drawing.radii()[index])
        drawing.finish(name_regions=len(world.robots) <= FEW_ROBOTS)
        self._cursor = None
        if sheet.schedule is not None:
            draw_schedule(sheet.schedule, schedule_of(plan), world.time_step)
            self._cursor = sheet.schedule.axvline(0, color=INK, linewidth=1.2, animated=True)
        self._canvas = FigureCanvasAgg(figure)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)
        colours = [robot_colour(robot.index) for robot in world.robots]
        self._tails = LineCollection([], colors=colours, linewidths=1.3 * drawing.line_width)
        sheet.map.add_collection(self._tails, autolim=False)
        self._discs = drawing.discs(self._tracks[:, 0])
        self._noses = drawing.noses(range(len(world.robots)))
        self._headings = np.unwrap(world.headings(plan.trace)) if plan.found else world.kept_headings(1)
        names = [shortened(robot.name) for robot in world.robots]
        self._names = _Names(sheet.map, names, drawing.radii(), drawing.font)

    def frame(self, number: int) -> Image.Image:
        """Return the frame of this number, from 0 to ``length`` - 1."""
        share = number / max(self.length - 1, 1)
        last = self._tracks.shape[1] - 1
        index, rest = divmod(share * last, 1)
        now, after = int(index), min(int(index) + 1, last)
        positions = (1 - rest) * self._tracks[:, now] + rest * self._tracks[:, after]
        since = max(now - _TAIL_FRAMES * last // self.length, 0)
        self._tails.set_segments(list(np.hstack([self._tracks[:, since : now + 1], positions[:, None]])))
        for discs in self._discs:
            discs.set_offsets(positions)
        steps = np.arange(self._headings.shape[1])
        headings = np.array([np.interp(share * steps[-1], steps, own) for own in self._headings])
        clock = f"{share * self._duration:.1f} s of {self._duration:g} s" if last else "no motion planned"
        moving: list[Artist] = [
            self._tails,
            *self._discs,
            self._noses.at(positions, headings),
            self._names.at(positions),
        ]
        moving.append(self._axes.set_title(clock, y=1))
        if self._cursor is not None:
            self._cursor.set_xdata([share * self._duration] * 2)
            moving.append(self._cursor)
        self._canvas.restore_region(self._background)
        for artist in moving:
            self._axes.draw_artist(artist)
        return frame_of(self._canvas)


class _Names:
    """The robots' names, as outlines that are quick to move. Lengths are in points."""

    def __init__(self, axes: Axes, names: list[str], radii: Array, font: float) -> None:
        outlines = [text_outline(name, font) for name in names]
        self._axes, self._radii = axes, radii
        self._written = [text.get_window_extent().get_points() * 72 / axes.figure.dpi for text in axes.texts]
        self._halves = (
            np.array([np.abs(outline.vertices).max(axis=0, initial=0) for outline in outlines]) + 0.5
        )
        self._collection = PathCollection(outlines, linewidths=0, offset_transform=axes.transData)
        self._collection.set_transform(Affine2D().scale(axes.figure.dpi / 72))
        axes.add_collection(self._collection, autolim=False)

    def at(self, positions: Array) -> PathCollection:
        """Put each name above its robot, or else below. Leave it out where it would hide a robot or text."""
        to_points = self._axes.transData + Affine2D().scale(72 / self._axes.figure.dpi)
        discs = to_points.transform(positions)
        written = np.reshape(self._written, (-1, 2, 2))
        centres = np.vstack([discs, np.full_like(discs, np.inf), written.mean(axis=1)])
        halves = np.vstack([np.c_[self._radii, self._radii], self._halves, np.ptp(written, axis=1) / 2])
        spots, colours = discs.copy(), np.zeros((len(discs), 4))
        for index, half in enumerate(self._halves):
            for side in (1, -1):
                spot = discs[index] + (0, side * (self._radii[index] + half[1] + 1))
                if (np.abs(centres - spot) >= halves + half).any(axis=1).all():
                    centres[len(discs) + index] = spots[index] = spot
                    colours[index] = (*text_colour(index), 1)
                    break
        self._collection.set(offsets=to_points.inverted().transform(spots), facecolor=colours)
        return self._collection
