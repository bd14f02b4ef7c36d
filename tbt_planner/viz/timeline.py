"""A recorded run as a timeline with a row for each node, beneath the map with the paths driven."""

from __future__ import annotations

import os

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from tbt_planner.logic.k3 import Trit
from tbt_planner.mission.mission import Mission
from tbt_planner.recording.run import RecordedRun
from tbt_planner.recording.verdict import Phase, Verdict
from tbt_planner.viz.colours import IDLE, INK, Colour, status_colour, tint
from tbt_planner.viz.figures import label, save_figure
from tbt_planner.viz.layout import ABOVE, BELOW, LEFT, RIGHT, map_inches
from tbt_planner.viz.map import MapDrawing
from tbt_planner.viz.rows import Row, folded, rows_of
from tbt_planner.viz.view import view

_ROW = 0.34  # inches
_TALLEST = 60.0  # inches
_KEY = 0.35  # inches
_MOST_POINTS = 20_000
"""A longer path is drawn through only some of its samples."""


def save_timeline(verdict: Verdict, mission: Mission, run: RecordedRun, path: str | os.PathLike[str]) -> None:
    """Draw the timeline and the map to a file."""
    figure = timeline(verdict)
    _add_map(figure, mission, run)
    save_figure(figure, path)


def timeline(verdict: Verdict) -> Figure:
    """Return a figure with each node's name, its status at each step, and its robustness."""
    rows = folded(rows_of(verdict.nodes))
    height = min(_ROW * len(rows), _TALLEST)
    size = 9 * height / (_ROW * len(rows))
    text_width = max(0.075 * len(row.caption) + 0.17 * row.depth for row in rows) + 0.2
    figure = Figure(figsize=(text_width + 8.5, height + 1.7))
    figure.set_layout_engine("constrained", rect=(0, _KEY / (height + 1.7), 1, 1 - _KEY / (height + 1.7)))
    names, axes, numbers = figure.subplots(1, 3, sharey=True, width_ratios=(text_width, 7.2, 0.9))
    for index, row in enumerate(rows):
        label(names, (0.17 * row.depth / text_width, index), row.caption, ha="left", color=INK, size=size)
        if row.id is not None:
            if (value := verdict.robustness[row.id]) is not None:
                label(numbers, (1, index), f"{value:+.3g}", ha="right", color=INK, size=size)
            _draw_phases(axes, index, verdict.phases[row.id], verdict.last)
    numbers.set_title("robustness", size=9, loc="right", color=INK)
    for side in (names, numbers):
        side.set_axis_off()
    _draw_scales(axes, verdict, rows)
    states = {"not active": (Trit.UNKNOWN, False, False), "Running": (Trit.UNKNOWN, True, False)}
    states |= {"Success": (Trit.TRUE, False, True), "Failure": (Trit.FALSE, False, True)}
    states |= {"ended Unknown": (Trit.UNKNOWN, False, True)}
    key = [Patch(color=_colour(Phase(0, *state)), label=name) for name, state in states.items()]
    figure.legend(handles=key, loc="lower center", ncols=len(key), frameon=False, fontsize=9)
    return figure


def _add_map(figure: Figure, mission: Mission, run: RecordedRun) -> None:
    """Make room above the timeline, and draw there each robot's path up to where it was last seen."""
    world, unseen = mission.world, np.full(run.last + 1, np.nan)
    if run.floors:  # the last map, and every obstacle that has stood on it
        obstacles = {grid: None for floor in run.floors.values() for grid in floor.obstacles}
        world = world.with_floor(run.floors[max(run.floors)].map, tuple(obstacles))
    paths = [
        np.column_stack([run.trace.get(name, unseen) for name in r.position_signals]) for r in world.robots
    ]
    ends = [np.vstack([(np.nan, np.nan), path[np.isfinite(path).all(axis=1)]])[-1] for path in paths]
    paths = [path[::-1][:: run.last // _MOST_POINTS + 1] for path in paths]
    box = view(world, paths)
    (across, down), (width, below) = map_inches(world, box), figure.get_size_inches()
    width, height = max(width, LEFT + across + RIGHT), below + BELOW + down + ABOVE / 2
    figure.set_size_inches(width, height)
    figure.set_layout_engine("constrained", rect=(0, _KEY / height, 1, (below - _KEY) / height))
    left = (width - across + LEFT - RIGHT) / 2
    axes = figure.add_axes((left / width, (below + BELOW) / height, across / width, down / height))
    drawing = MapDrawing(axes, world, box, mission.tree)
    for index, path in enumerate(paths):
        drawing.add_path(index, path)
    drawing.add_robots(np.array(ends), "last seen")
    drawing.finish()


def _draw_phases(axes: Axes, row: int, phases: list[Phase], last: int) -> None:
    """Draw each step as a cell around its number, so that a phase of one step shows."""
    ends = [phase.step for phase in phases[1:]] + [last + 1]
    spans = [(phase.step - 0.5, end - phase.step) for phase, end in zip(phases, ends, strict=True)]
    axes.broken_barh(spans, (row - 0.36, 0.72), facecolors=[_colour(phase) for phase in phases], linewidth=0)


def _draw_scales(axes: Axes, verdict: Verdict, rows: list[Row]) -> None:
    axes.set(xlim=(-0.5, verdict.last + 0.5), ylim=(len(rows) - 0.5, -0.5), yticks=[], xlabel="step")
    axes.locator_params(axis="x", integer=True)
    for split in {split for row in rows if row.id is not None for split in verdict.splits[row.id]}:
        axes.axvline(split + 0.5, color=INK, linewidth=0.7, linestyle=":")
    seconds = axes.secondary_xaxis(
        "top",
        functions=(lambda k: np.asarray(k) * verdict.time_step, lambda t: np.asarray(t) / verdict.time_step),
    )
    seconds.set_xlabel("time (s)")
    axes.spines[["left", "right"]].set_visible(False)


def _colour(phase: Phase) -> Colour:
    if phase.status is not Trit.UNKNOWN or phase.active:
        return status_colour(phase.status)
    return tint(status_colour(phase.status), 0.35) if phase.ended else tint(IDLE, 0.25)
