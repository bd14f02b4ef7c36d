"""A plan's schedule as a picture, with a row for each robot."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

from tbt_planner.logic.k3 import Trit
from tbt_planner.viz.colours import INK, OBSTACLE, REGION, status_colour, text_colour, tint
from tbt_planner.viz.figures import label, shortened, text_size
from tbt_planner.viz.schedule import Activity, Itinerary, activities_of, battery_text, seconds

_LOOKS = {
    Activity.DRIVING: ("driving", (0.80, 0.87, 0.94)),
    Activity.WAITING: ("waiting", tint(status_colour(Trit.UNKNOWN), 0.8)),
    Activity.AT_GOAL: ("at a goal", REGION),
    Activity.ACTING: ("acting", (0.48, 0.33, 0.62)),
    Activity.CHARGING: ("charging", (0.0, 0.50, 0.56)),
}
_BATTERY = (0.0, 0.0, 0.0, 0.17)
_HALF = 0.4
"""Half of a bar's height, in rows."""
_TICK = 2.0
"""The width, in points, of the shortest stay."""
_GAP = 3.0
"""Points between a text and what it stands beside."""


def draw_schedule(axes: Axes, rows: Sequence[Itinerary], time_step: float) -> None:
    """Draw each robot's activities over time, between its name and its finish. The axes shrink for those."""
    font = min(0.72 * axes.bbox.height * 72 / axes.figure.dpi / len(rows), 9)
    names, finishes = [shortened(row.robot) for row in rows], list(map(_finish, rows))
    left, right = (
        max(text_size(text, font, bold=True)[0] for text in texts) + 2 * _GAP
        for texts in (names, ["finish", *finishes])
    )
    place, figure_points = axes.get_position(), axes.figure.bbox.width * 72 / axes.figure.dpi
    width = place.width * figure_points - left - right
    axes.set_position((place.x0 + left / figure_points, place.y0, width / figure_points, place.height))
    duration = max(len(rows[0].activities), 1) * time_step
    point = duration / (width - _GAP)
    axes.set(xlim=(0, width * point), ylim=(len(rows) - 0.5, -0.5), yticks=[], xlabel="time (s)")
    _draw_bars(axes, rows, time_step, _TICK * point)
    margin = duration + right * point
    for index, row in enumerate(rows):
        colour = text_colour(index)
        label(axes, (-_GAP * point, index), names[index], ha="right", color=colour, size=font, weight="bold")
        label(axes, (margin, index), finishes[index], ha="right", color=INK, size=font)
        _draw_battery(axes, index, row, time_step)
        _name_goals(axes, index, row, time_step, point, font - 0.5)
    label(axes, (margin, -0.5), "finish", lift=font * 0.7, ha="right", color=OBSTACLE, size=font)
    axes.spines[["left", "right", "top"]].set_visible(False)
    axes.grid(axis="x", color=tint(OBSTACLE, 0.12), linewidth=0.6)
    axes.set_axisbelow(True)
    looks = [look for activity, look in _LOOKS.items() if activity in activities_of(rows)]
    handles = [Patch(facecolor=colour, label=meaning) for meaning, colour in looks]
    if any(row.battery is not None for row in rows):
        handles.append(Patch(facecolor=_BATTERY, label="battery's level"))
    axes.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=axes.transAxes + ScaledTranslation(0, -0.42, axes.figure.dpi_scale_trans),
        ncols=len(handles),
        frameon=False,
        fontsize=8.5,
    )


def _finish(row: Itinerary) -> str:
    return (
        seconds(row.finish) if row.battery is None else f"{battery_text(row.battery)},  {seconds(row.finish)}"
    )


def _draw_bars(axes: Axes, rows: Sequence[Itinerary], time_step: float, least: float) -> None:
    """A stay at a goal is drawn ``least`` seconds long if it is shorter."""
    for activity, (_, colour) in _LOOKS.items():
        bars = []
        for index, row in enumerate(rows):
            spans = [(first * time_step, last * time_step) for first, last in row.spans(activity)]
            arrivals = (visit.arrival * time_step for visit in row.visits if visit.activity is activity)
            spans += [(arrival, arrival + least) for arrival in arrivals]
            top, bottom = index - _HALF, index + _HALF
            bars += [[(a, top), (b, top), (b, bottom), (a, bottom)] for a, b in spans]
        axes.add_collection(PolyCollection(bars, facecolors=[colour], linewidths=0), autolim=False)


def _draw_battery(axes: Axes, index: int, row: Itinerary, time_step: float) -> None:
    """Shade the bar up to the forecast, from empty at its lower edge to full at its upper edge."""
    if row.battery is not None:
        times, heights = time_step * np.arange(len(row.battery)), index + _HALF * (1 - 2 * row.battery)
        outline = [(0, index + _HALF), *zip(times, heights, strict=True), (times[-1], index + _HALF)]
        axes.add_collection(PolyCollection([outline], facecolors=[_BATTERY], linewidths=0), autolim=False)


def _name_goals(axes: Axes, index: int, row: Itinerary, time_step: float, point: float, font: float) -> None:
    """Name each goal on the way to it, in the stay or after it. A ``point`` is so many seconds wide."""
    free, gap = 0.0, _GAP * point
    limits = [*(visit.arrival * time_step for visit in row.visits), axes.get_xlim()[1]][1:]
    for visit, limit in zip(row.visits, limits, strict=True):
        arrival, end, name = visit.arrival * time_step, visit.end * time_step, shortened(visit.region)
        before, within = (free, arrival, "right", INK), (arrival, end, "left", "white")
        after, timed = (max(end, arrival + _TICK * point), limit, "left", INK), f"{name}: {seconds(arrival)}"
        choices = [(timed, before), (timed, within), (name, before), (name, within)]
        choices.insert(2 if visit is row.visits[-1] else 4, (f"◂ {timed}", after))
        free = max(free, end, arrival + _TICK * point)
        for text, (left, right, side, colour) in [*choices, (f"◂ {name}", after)]:
            width = text_size(text, font)[0] * point + 2 * gap
            if width <= right - left:
                spot = left + gap if side == "left" else right - gap
                label(axes, (spot, index), text, ha=side, color=colour, size=font)
                free = max(free, left + width) if side == "left" else free
                break
