import math

import numpy as np
import pytest
from matplotlib.path import Path

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.model.region import Region

SQUARE = [(0, 0), (2, 0), (2, 2), (0, 2)]
L_SHAPE = [(0, 0), (3, 0), (3, 1), (1, 1), (1, 3), (0, 3)]
COMB = [(0, 0), (5, 0), (5, 3), (4, 3), (4, 1), (3, 1), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]
SPIRAL = [(0, 0), (5, 0), (5, 5), (1, 5), (1, 2), (3, 2), (3, 3), (2, 3), (2, 4), (4, 4), (4, 1), (0, 1)]
ARROW = [(0, 0), (5, 0.5), (0, 1), (3, 0.5)]
UTM = (691_234.5, 5_334_567.8)


def star(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(6, 30)
    angles = (np.arange(count) + rng.uniform(0, 0.9, count)) * 2 * np.pi / count
    return (rng.uniform(0.5, 3, (count, 1)) * np.c_[np.cos(angles), np.sin(angles)]).tolist()


def turned(points, angle=0.4):
    return np.array(points) @ [[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]]


def values(formula, points):
    evaluator = Evaluator({"x": np.array(points)[:, 0], "y": np.array(points)[:, 1]})
    return np.array([evaluator.value(formula, step) for step in range(len(points))])


def depths(outline, points):
    """Each point's distance to the outline, negative outside."""
    start = np.array(outline, dtype=float)
    edge, offset = np.roll(start, -1, axis=0) - start, points[:, None] - start
    along = np.clip((offset * edge).sum(axis=2) / (edge**2).sum(axis=1), 0, 1)
    distance = np.linalg.norm(offset - along[..., None] * edge, axis=2).min(axis=1)
    return np.where(Path(start).contains_points(points), distance, -distance)


def covered(parts, points):
    return np.any([Path(part).contains_points(points) for part in parts], axis=0)


@pytest.mark.parametrize(
    "written",
    [
        SQUARE[::-1],
        [*SQUARE, SQUARE[0]],
        [(0, 0), (0, 0), (2, 0), (2, 2), (2, 2), (0, 2), (0, 0), (0, 0)],
        [(1, 0), (2, 0), (2, 0.5), (2, 1.5), (2, 2), (0, 2), (0, 0), (0.5, 0)],
    ],
)
def test_any_way_to_write_a_square_gives_its_four_facets(written):
    (part,) = Region("A", written).parts
    assert sorted(part) == [(-1, 0, -2), (0, -1, -2), (0, 1, 0), (1, 0, 0)]


def test_collinear_points_that_rounding_has_moved_are_dropped():
    side = [(UTM[0] + 0.1 * k, UTM[1] + 0.3 * k) for k in range(20)]
    assert len(Region("A", [*side, (UTM[0] - 5, UTM[1])]).vertices) == 3


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ([(0, 0), (1, 1), (2, 2)], "at least 3 corners that are not on one line"),
        ([(0, 0), (2, 2), (1, 1)], "at least 3 corners that are not on one line"),
        ([(1, 1)] * 4, "at least 3 corners"),
        ([(0, 0), (2, 2), (2, 0), (0, 2)], r"meets itself, at the edges that start at \[0, 0\] and \[2, 0\]"),
        ([(0, 0), (2, 0), (5, 0), (2, 0), (2, 2)], "meets itself"),
        ([(0, 0), (2, 0), (1, 1), (2, 2), (0, 2), (1, 1)], "meets itself"),
        (SQUARE * 2, "meets itself"),
        ([(0, 0), (1, 0), (math.nan, 1)], "finite"),
    ],
)
def test_outline_with_no_clear_inside_is_refused(written, message):
    with pytest.raises(InputError, match=message):
        Region("A", written)


def test_margin_makes_the_papers_three_zones():
    inside = Region("A", SQUARE, 0.25).contains("x", "y")
    points = [(1, 1), (0.25, 1), (0.2, 1), (-0.2, 1), (-0.25, 1), (-0.2, -0.2)]
    assert values(inside, points).tolist() == [1, 1, 0, 0, -1, 0]


def test_walls_split_into_rectangles():
    assert [len(part) for part in Region("A", L_SHAPE, 0.1).parts] == [4, 4]
    assert {len(part) for part in Region("A", COMB, 0.1).parts} == {4}


@pytest.mark.parametrize("origin", [(0, 0), UTM])
@pytest.mark.parametrize("margin", [0, 0.15])
@pytest.mark.parametrize(
    "outline", [L_SHAPE, COMB, SPIRAL, ARROW, turned(COMB), turned(SPIRAL), *map(star, range(8))]
)
def test_concave_region_follows_the_distance_to_its_outline(outline, margin, origin):
    """The margin is never less than asked for, and never more than √2 of it. So no cut shows."""
    region = Region("A", np.add(outline, origin), margin)
    points = np.random.default_rng(0).uniform(np.min(outline, 0) - 1, np.max(outline, 0) + 1, (400, 2))
    depth, value = depths(outline, points), values(region.contains("x", "y"), points + origin)
    assert not region.is_convex
    assert (depth[value == 1] >= margin).all() and (depth[value == -1] <= -margin).all()
    assert (abs(depth[value == 0]) <= margin * math.sqrt(2)).all()
    clear = f.And(tuple(~f.And(part) for part in region.half_planes("x", "y")))
    assert ((values(clear, points + origin) == 1) == (value == -1)).all()
    assert (covered(region.grown(), points + origin) == (value != -1)).all()
    assert (covered(region.core(), points + origin) == (value == 1)).all()


@pytest.mark.parametrize("origin", [(0, 0), UTM])
def test_no_point_of_a_seam_counts_as_outside(origin):
    region = Region("A", turned(COMB) + origin)
    seams = [
        np.linspace(part[i - 1], part[i], 9) for part in Region("A", COMB).grown() for i in range(len(part))
    ]
    assert (values(region.contains("x", "y"), turned(np.vstack(seams)) + origin) == Trit.TRUE).all()


def test_core_is_empty_only_when_the_margin_leaves_no_inside():
    assert np.allclose(Region("A", SQUARE, 1.0).core(), 1.0, atol=1e-6)
    assert Region("A", SQUARE, 1.01).core() == []
    assert Region("A", L_SHAPE, 0.6).core() == []
