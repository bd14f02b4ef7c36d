"""A plan's picture and its animation."""

from itertools import combinations
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from drawn_plans import box, colours_at, crowd, plan_of
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.path import Path
from PIL import Image

from tbt_planner import MissionPlan, Status, make_mission, save_plot
from tbt_planner.viz.colours import robot_colour
from tbt_planner.viz.pictures import plan_figure
from tbt_planner.viz.plan_animation import save_plan_animation
from tbt_planner.viz.zones import forbidden_regions

BLUE = np.round(255 * np.array(robot_colour(0)))


def panels(plan):
    """The drawn map and schedule."""
    FigureCanvasAgg(figure := plan_figure(plan)).draw()
    named = {axes.get_xlabel(): axes for axes in figure.axes}
    return named["x (m)"], named.get("time (s)")


def texts(axes):
    return [text.get_text() for text in axes.texts]


def hop(robot="r", goal="A", radius=0.3, steps=4):
    """A robot that drives 4 m along x."""
    accel = np.zeros((1, steps, 2))
    accel[0, [0, -1], 0] = 4 / (steps - 1), -4 / (steps - 1)
    settings = {"robots": {robot: {"position": [0, 0], "radius": radius}}, "regions": {goal: box(4, 0, 0.1)}}
    return plan_of(settings | {"tree": {"reach": goal, "stop": True}}, accel)


@pytest.mark.parametrize("count", [3, 20, 100])
def test_labels_hide_neither_each_other_nor_a_path_and_those_left_out_are_counted(count):
    plan = crowd(count, seed=count)
    axes, schedule = panels(plan)
    boxes = [text.get_window_extent() for text in axes.texts]
    paths = [Path(axes.transData.transform(robot.position)) for robot in plan.robots.values()]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert not any(path.intersects_bbox(box, filled=False) for path in paths for box in boxes)
    assert all(axes.bbox.padded(1).contains(*corner) for box in boxes for corner in box.corners())
    first_of_two = [text for text in texts(axes) if text.startswith("goal_") and ":" not in text]
    missing = 2 * count - len(boxes) + len(first_of_two)
    key = [text.get_text() for text in axes.get_legend().texts]
    assert 0 < missing < 1.5 * count if count == 100 else missing == 0
    assert [entry for entry in key if "no room" in entry] == [f"no room for {missing} labels"] * (missing > 0)

    assert set(plan.robots) | {f"goal_{i}: 12 s" for i in range(count)} <= set(texts(schedule))
    assert min(text.get_size() for text in [*axes.texts, *schedule.texts]) >= 5.5
    boxes = [text.get_window_extent() for text in schedule.texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_a_robot_has_its_true_size_and_its_arrival_has_its_time():
    axes, _ = panels(hop())
    within, beyond = colours_at(axes, [(-0.27, 0), (-0.33, 0)])
    assert np.abs(within - BLUE).max() <= 1 and beyond.min() > 200
    assert "A: 4 s" in texts(axes)


def test_no_plan_still_shows_the_starts_and_the_goals(tmp_path):
    plan = MissionPlan(mission=hop().mission, status=Status.TIMEOUT)
    axes, schedule = panels(plan)
    assert (texts(axes), axes.get_title(), schedule) == (["r", "A"], "timeout: no plan", None)
    save_plan_animation(plan, tmp_path / "none.gif")
    assert Image.open(tmp_path / "none.gif").n_frames == 1


@pytest.mark.parametrize("name", ["$5 to $6", r"$\oops$", "_<b>&amp;", "倉庫"])
def test_a_name_stays_text_in_a_plans_pictures(tmp_path, name, recwarn):
    plan = hop(name, name, steps=2)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        save_plot(plan, tmp_path / "plan.svg")
    shown = [element.text for element in ElementTree.parse(tmp_path / "plan.svg").findall(".//{*}text")]
    assert shown.count(name) == shown.count(f"{name}: 2 s") == 2
    save_plan_animation(plan, tmp_path / "plan.gif")
    assert not [warning for warning in recwarn if warning.category is UserWarning]


def test_a_long_plans_animation_is_short_and_moves_a_disc_of_the_true_size(tmp_path):
    save_plan_animation(hop(steps=400), tmp_path / "plan.gif")
    film, discs = Image.open(tmp_path / "plan.gif"), []
    assert 100 < film.n_frames <= 150
    for number in (0, film.n_frames - 1):
        film.seek(number)
        blue = np.abs(np.asarray(film.convert("RGB")) - BLUE).max(axis=2) < 20
        heights = blue.sum(axis=0)
        discs.append((np.flatnonzero(heights >= 0.9 * heights.max()).mean(), heights.max()))
    (start, diameter), (end, _) = discs
    assert diameter / (end - start) == pytest.approx(0.6 / 4, rel=0.1)


@pytest.mark.parametrize(
    ("tree", "forbidden"),
    [
        ({"guard": {"reach": "A"}, "while": "not inside(Z)"}, True),
        ({"guard": {"reach": "A"}, "while": "not (inside(Z) or x > 9) and y < 9"}, True),
        ({"guard": {"reach": "A"}, "while": "pallet implies not inside(Z)"}, True),
        ({"guard": {"reach": "A"}, "while": "not (pallet and inside(Z))"}, True),
        ({"formula": "pallet implies always[0,9] not inside(Z)"}, True),
        ({"guard": {"reach": "A"}, "while": "pallet implies inside(Z)"}, False),
        ({"formula": "(not inside(Z)) until inside(A)"}, True),
        ({"formula": "always[0,9] not inside(Z)"}, True),
        ({"formula": "not eventually[0,9] inside(Z)"}, True),
        ({"inverter": {"reach": "Z", "within": 9}}, True),
        ({"guard": {"reach": "A"}, "while": "inside(Z)"}, False),
        ({"guard": {"reach": "A"}, "while": "inside(Z) implies vx <= 0.1"}, False),
        ({"formula": "eventually not inside(Z)"}, False),
        ({"selector": [{"reach": "Z", "within": 3}, {"reach": "A"}]}, False),
    ],
)
def test_a_zone_that_the_tree_forbids_is_red(tree, forbidden):
    settings = {"version": 2, "time_step": 1, "steps": 9, "limits": {"accel": 1}, "tree": tree}
    settings["signals"] = {"pallet": True}
    regions = {"A": box(4, 0), "Z": box(2, 2, 1)}
    mission = make_mission(settings | {"robots": {"r": {"position": [0, 0]}}, "regions": regions})
    assert forbidden_regions(mission.world, mission.tree) == ({"Z"} if forbidden else set())
    if "guard" in tree:
        axes, _ = panels(MissionPlan(mission=mission, status=Status.TIMEOUT))
        ((red, green, _),) = colours_at(axes, [(1.4, 1.4)])
        assert (red > green) == forbidden
