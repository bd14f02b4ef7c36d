"""The clearance of whole arcs, against dense sampling with shapely."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from shapely import affinity

from tbt_planner import Trit
from tbt_planner.model.boxes import BoxTree
from tbt_planner.model.collision import first_breaches, least_clearance
from tbt_planner.model.grid import Grid, SiteMap
from tbt_planner.model.limits import broken_limit
from tbt_planner.model.region import Region
from tbt_planner.model.robot import Robot
from tbt_planner.model.world import Separation, World

DENSE = 400
"""Points on a step. No random step is longer than 1.6 m, so the oracle is within 2 mm for each robot."""


def fleet(*radii, **keys):
    robots = tuple(Robot(f"r{i}", radius=radius) for i, radius in enumerate(radii))
    return World(time_step=1.0, robots=robots, **keys)


def drawn(*rows, origin=(0.0, 0.0), yaw=0.0):
    return Grid(np.array([[cell == "#" for cell in row] for row in rows[::-1]]), origin, yaw, 1.0)


def straight(*paths):
    return np.array(paths, dtype=float), np.full(np.shape(paths), np.nan)


def placed(shape, grid):
    shape = affinity.scale(shape, grid.resolution, grid.resolution, origin=(0, 0))
    return affinity.translate(affinity.rotate(shape, grid.yaw, (0, 0), use_radians=True), *grid.origin)


def squares(grid, *, closed):
    cells = [shapely.box(x, y, x + 1, y + 1) for y, x in np.argwhere(grid.blocked)]
    beyond = shapely.box(-999, -999, 999, 999) - shapely.box(0, 0, *grid.blocked.shape[::-1])
    return placed(shapely.union_all(cells + [beyond] * closed), grid)


def random_grid(rng, side):
    cells, yaw = int(rng.integers(8, 70)), rng.choice([0, rng.uniform(-4, 4)])
    corner = complex(-side / 2, -side / 2) * np.exp(1j * yaw)
    blocked = rng.random((cells, cells + 3)) < rng.uniform(0, 10) / cells**2
    blocked[rng.integers(cells), : rng.integers(cells)] = rng.random() < 0.5
    return Grid(blocked, (corner.real, corner.imag), yaw, side / cells)


def random_case(seed):
    rng = np.random.default_rng(seed)
    notch = np.array([(0, 0), (1, 0), (1, 0.4), (0.4, 0.4), (0.3, 1), (0, 1)]) + rng.uniform(-4, 3, 2)
    radii = rng.choice([0, 0.1, 0.3], rng.integers(1, 5))
    world = fleet(
        *radii,
        map=SiteMap(random_grid(rng, 11), (random_grid(rng, 6),)) if rng.random() < 0.8 else None,
        regions={"L": Region("L", notch, rng.choice([0, 0.1]) * radii.all())},
        avoid=("L",),
        workspace=Region("workspace", ((-6, -5), (6, -5), (5, 6), (-5, 5))) if rng.random() < 0.5 else None,
        separation=Separation(0.5, rng.choice(["l1", "linf"])) if rng.random() < 0.5 else None,
        safety=rng.choice(["continuous", "continuous", "sampled"]),
    )
    velocity = rng.uniform(-1.1, 1.1, (len(radii), 7, 2)) * (rng.random((len(radii), 7, 1)) < 0.7)
    moves = np.cumsum((velocity[:, 1:] + velocity[:, :-1]) / 2, axis=1)
    return world, np.pad(moves, ((0, 0), (1, 0), (0, 0))) + rng.uniform(-3, 3, (len(radii), 1, 2)), velocity


def sampled_room(world, position, velocity):
    """Each guard's room at each step, by shapely. It is not above 0 for a centre inside something."""
    s = (np.linspace(0, 1, DENSE) if world.safety == "continuous" else np.ones(DENSE))[:, None]
    accel = np.diff(velocity, axis=1)[:, :, None]
    path = position[:, :-1, None] + velocity[:, :-1, None] * s + accel * s * s / 2
    path = np.concatenate((np.repeat(position[:, :1, None], DENSE, axis=2), path), axis=1)
    radius, points = np.array([robot.radius for robot in world.robots]), shapely.points(path)
    solids = [(shapely.Polygon(world.regions["L"].vertices), world.regions["L"].margin)]
    if world.map:
        solids += [(squares(world.map.grid, closed=True), 0), (squares(world.map.masks[0], closed=False), 0)]
    if world.workspace:
        solids.append((shapely.box(-99, -99, 99, 99) - shapely.Polygon(world.workspace.vertices), 0))
    room = np.fmin.reduce([shapely.distance(solid, points) - margin for solid, margin in solids])
    pairs = [np.full(path.shape[1:3], np.inf)]
    for a, b in itertools.combinations(range(len(radius)), 2):
        if radius[a] + radius[b]:
            pairs.append(np.linalg.norm(path[a] - path[b], axis=2) - radius[a] - radius[b])
        if world.separation:
            order = 1 if world.separation.norm == "l1" else np.inf
            pairs.append(np.linalg.norm(path[a] - path[b], order, axis=2) - world.separation.distance)
    avoid = (room - radius[:, None, None]).min(axis=(0, 2))
    return {"avoid": avoid, "separation": np.min(pairs, axis=(0, 2))}, bool((room <= 0).any())


@pytest.mark.parametrize("seed", range(120))
def test_breaches_and_clearances_are_those_of_dense_sampling(seed):
    world, position, velocity = random_case(seed)
    breaches, least = first_breaches(world, position, velocity), least_clearance(world, position, velocity)
    rooms, entered = sampled_room(world, position, velocity)
    for guard, room in rooms.items():
        assert least[guard] <= room.min() + 1e-6
        assert least[guard] >= room.min() - 0.006 or (entered and guard == "avoid")
        assert (guard in breaches) == (least[guard] <= 0)
        if guard in breaches:
            step = breaches[guard].step
            assert room[step] < 0.006
            assert (room[:step] > 0).all() or world.regions["L"].margin


@pytest.mark.parametrize("far", [0, 5e6])
@pytest.mark.parametrize(("spare", "clear"), [(3e-6, True), (0, True), (-3e-6, False)])
def test_an_arc_that_grazes_between_its_samples_is_judged_to_a_micrometre(far, spare, clear):
    """The parabola is highest at s = 1/3, which no halving reaches."""
    position = np.array([[(1.0, 1.6 - spare), (2.0, 1.3 - spare)], [(4 / 3, 1.95 + 0.05)] * 2]) + far
    velocity = np.array([[(1.0, 0.6), (1.0, -1.2)], [(0, 0)] * 2])
    wall = fleet(0.3, map=SiteMap(drawn("####", "....", "....", origin=(far, far))))
    corner = fleet(
        0.3, regions={"V": Region("V", np.array([(4 / 3, 2), (2, 4), (1, 4)]) + far)}, avoid=("V",)
    )
    room = fleet(0.3, workspace=Region.box("workspace", (far, far + 4), (far, far + 2)))
    for world in (wall, corner, room, fleet(0.2, 0.1)):
        motion = position[: len(world.robots)], velocity[: len(world.robots)]
        assert (not first_breaches(world, *motion)) == clear
        assert min(least_clearance(world, *motion).values()) == pytest.approx(spare, abs=2e-7)


@pytest.mark.parametrize(
    ("rows", "path"),
    [
        (("#.", ".#"), [(0.5, 0.5), (1.5, 1.5)]),
        ((".#.", ".#."), [(0.5, 1.0), (2.5, 1.0)]),
        ((".#.",), [(0.5, 0.5), (2.5, 0.5)]),
    ],
    ids=["between two corners", "along a seam", "through a cell"],
)
def test_a_point_cannot_pass_a_wall_unless_safety_is_sampled(rows, path):
    world = fleet(0, map=SiteMap(drawn(*rows)))
    breach = first_breaches(world, *straight(path))["avoid"]
    assert "r0 entered a blocked cell of the map" in breach.text and "between steps 0 and 1" in breach.text
    assert not first_breaches(replace(world, safety="sampled"), *straight(path))


def test_beyond_the_map_is_blocked_and_beyond_a_mask_is_free():
    site = SiteMap(drawn("....", "...."), (drawn("#", origin=(1, 0), yaw=math.pi / 2),), ("m.yaml", "k.yaml"))
    world = fleet(0.2, map=site)
    assert not first_breaches(world, *straight([(1.5, 0.5), (3.5, 1.5)]))
    assert "mask k.yaml at (0.50, 0.50)" in first_breaches(world, *straight([(0.5, 0.5)]))["avoid"].text
    assert least_clearance(world, *straight([(9, 1)]))["avoid"] == pytest.approx(-5.2)
    assert first_breaches(world, *straight([(2, 1), (1e300, -math.inf)]))["avoid"].step == 1


@pytest.mark.parametrize(
    ("radius", "place", "status"),
    [
        (0.2, (-0.31, 0.5), None),
        (0.2, (-0.25, -0.25), None),
        (0.2, (-0.29, 0.5), Trit.UNKNOWN),
        (0.2, (-0.09, 0.5), Trit.FALSE),
        (0, (-0.09, -0.09), Trit.UNKNOWN),
        (0, (0.09, 0.5), Trit.UNKNOWN),
        (0, (0.11, 0.5), Trit.FALSE),
    ],
)
def test_a_margin_adds_to_the_radius_and_is_unknown_on_both_sides_of_the_edge(radius, place, status):
    world = fleet(radius, regions={"O": Region.box("O", (0, 1), (0, 1), 0.1)}, avoid=("O",))
    breach = first_breaches(world, *straight([place])).get("avoid")
    assert (breach and breach.status) is status


def test_a_robot_is_passed_over_where_it_has_no_position():
    world = fleet(0.2, 0.2, map=SiteMap(drawn(".#.")))
    gone = (math.nan, math.nan)
    assert not first_breaches(world, *straight([(0.5, 0.5), gone, (2.5, 0.5)], [gone] * 3))
    breaches = first_breaches(world, *straight([gone, (1.5, 0.5)], [gone, (1.6, 0.5)]), first_step=6)
    assert (
        breaches["separation"].text
        == "r0 and r1 touched, at (1.50, 0.50) and (1.60, 0.50) at step 7 (7.00 s)"
    )
    assert breaches["avoid"].step == 7


@pytest.mark.parametrize(
    ("keys", "change", "words"),
    [
        ({}, None, None),
        ({"norm": "l2"}, None, "r passes its limit on acceleration by 0.414 m/s² at step 0"),
        ({"norm": "l2", "accel": 2}, None, "r passes its limit on speed by 0.414 m/s at step 1"),
        ({"speed": 0.99}, None, "r passes its limit on speed by 0.01 m/s at step 1"),
        ({"position": (0, 0.1)}, None, "r is 0.1 off its start at step 0"),
        ({}, 0.01, "r is 0.01 off the dynamics after step 1"),
        ({}, math.nan, "r is nan off the dynamics after step 1"),
    ],
)
def test_limits_hold_in_the_robots_own_norm(keys, change, words):
    world = World(time_step=1.0, robots=(Robot("r", **{"speed": 1} | keys),))
    position, velocity = np.array([[[0.0] * 2, [0.5] * 2, [1.0] * 2]]), np.array([[[0, 0], [1, 1], [0, 0]]])
    position[0, 2, 0] += change or 0
    assert broken_limit(world, position, velocity, np.diff(velocity, axis=1)) == words


def test_a_plan_ends_at_rest_if_it_must():
    motion = np.array([[[0, 0], [0.5, 0]]]), np.array([[[0, 0], [1, 0]]]), np.array([[[1, 0]]])
    assert broken_limit(fleet(0), *motion) == "r0 still moves at 1 m/s at the end"
    assert broken_limit(fleet(0, end_at_rest=False), *motion) is None


@pytest.mark.parametrize(("ours", "theirs"), [(0, 9), (1, 5000), (700, 3), (900, 1300)])
def test_the_broad_phase_finds_each_overlap_once(ours, theirs):
    rng = np.random.default_rng(ours)
    lows = [rng.uniform(0, 50, (2, count)) for count in (ours, theirs)]
    a, b = (np.vstack((low, low + rng.exponential(1, low.shape))) for low in lows)
    meet = ((a[:2, :, None] <= b[2:, None]) & (b[:2, None] <= a[2:, :, None])).all(axis=0)
    assert sorted(np.transpose(BoxTree(a).overlaps(BoxTree(b))).tolist()) == np.argwhere(meet).tolist()


def test_the_earliest_breach_of_a_long_run_of_many_robots_is_found():
    """Sixty robots sway in a row, a millimetre from each other and from the wall, until some slip."""
    world = fleet(*[0.2] * 60, map=SiteMap(drawn("." * 30)))
    position = np.zeros((60, 900, 2))
    position[..., 0], position[..., 1] = (
        1 + 0.401 * np.arange(60)[:, None] + np.sin(np.arange(900)) / 2,
        0.201,
    )
    assert not first_breaches(world, *straight(*position))
    assert least_clearance(world, *straight(*position)) == pytest.approx({"avoid": 1e-3, "separation": 1e-3})
    position[0, 800] += (0.002, -0.002)
    position[58, 700] += (0.002, -0.002)
    breaches = first_breaches(world, *straight(*position))
    assert [(b.step, b.text[:11]) for b in breaches.values()] == [(700, "r58 touched"), (700, "r58 and r59")]
