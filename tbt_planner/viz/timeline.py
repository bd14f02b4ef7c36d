"""A recorded run as a timeline, with a row for each node."""

from __future__ import annotations

import os

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from tbt_planner.logic.k3 import Trit
from tbt_planner.recording.verdict import Phase, Verdict
from tbt_planner.viz.colours import IDLE, INK, Colour, status_colour, tint
from tbt_planner.viz.figures import label, save_figure
from tbt_planner.viz.rows import rows_of

_ROW = 0.34  # inches
_TALLEST = 60.0  # inches


def save_timeline(verdict: Verdict, path: str | os.PathLike[str]) -> None:
    """Draw the timeline to a file."""
    save_figure(timeline(verdict), path)


def timeline(verdict: Verdict) -> Figure:
    """Return a figure with each node's name, its status at each step, and its robustness."""
    rows = rows_of(verdict.nodes)
    height = min(_ROW * len(rows), _TALLEST)
    size = 9 * height / (_ROW * len(rows))
    text_width = max(0.075 * len(row.caption) + 0.17 * row.depth for row in rows) + 0.2
    figure = Figure(figsize=(text_width + 8.5, height + 1.7), layout="constrained")
    names, axes, numbers = figure.subplots(1, 3, sharey=True, width_ratios=(text_width, 7.2, 0.9))
    for index, (row, value) in enumerate(zip(rows, verdict.robustness, strict=True)):
        label(names, (0.17 * row.depth / text_width, index), row.caption, ha="left", color=INK, size=size)
        label(numbers, (1, index), "" if value is None else f"{value:+.3g}", ha="right", color=INK, size=size)
        _draw_phases(axes, index, verdict.phases[index], verdict.last)
    numbers.set_title("robustness", size=9, loc="right", color=INK)
    for side in (names, numbers):
        side.set_axis_off()
    _draw_scales(axes, verdict)
    states = {"not active": (Trit.UNKNOWN, False, False), "Running": (Trit.UNKNOWN, True, False)}
    states |= {"Success": (Trit.TRUE, False, True), "Failure": (Trit.FALSE, False, True)}
    states |= {"ended Unknown": (Trit.UNKNOWN, False, True)}
    key = [Patch(color=_colour(Phase(0, *state)), label=name) for name, state in states.items()]
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), frameon=False, fontsize=9)
    return figure


def _draw_phases(axes: Axes, row: int, phases: list[Phase], last: int) -> None:
    """Draw each step as a cell around its number, so that a phase of one step shows."""
    ends = [phase.step for phase in phases[1:]] + [last + 1]
    spans = [(phase.step - 0.5, end - phase.step) for phase, end in zip(phases, ends, strict=True)]
    axes.broken_barh(spans, (row - 0.36, 0.72), facecolors=[_colour(phase) for phase in phases], linewidth=0)


def _draw_scales(axes: Axes, verdict: Verdict) -> None:
    axes.set(xlim=(-0.5, verdict.last + 0.5), ylim=(len(verdict.nodes) - 0.5, -0.5), yticks=[], xlabel="step")
    axes.locator_params(axis="x", integer=True)
    for split in {split for splits in verdict.splits for split in splits}:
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
