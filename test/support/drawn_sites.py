"""Sites drawn as text, and a judge of their plans that uses none of the product's geometry."""

import itertools
import math
import tempfile
from pathlib import Path
from textwrap import dedent

import numpy as np
import shapely
import shapely.affinity
from PIL import Image

from tbt_planner import Trit, make_mission, plan_mission
from tbt_planner.routing.bounds.earliest import Earliest
from tbt_planner.routing.space.floor import Floor
from tbt_planner.routing.workers import Workers
from tbt_planner.semantics.monitor import Monitor

TILE = 0.6
"""A character's side in metres. One robot fits in a lane of one character, and two do not."""


def site(drawing, tree, *, radius=0.22, yaw=0.0, origin=(0.0, 0.0), robots=None, regions=None, **more):
    """`#` is a wall, a small letter a robot's start, and a capital letter a region around its characters."""
    chars = np.array([list(line) for line in dedent(drawing).strip("\n").splitlines()][::-1])
    turn = np.array([(math.cos(yaw), math.sin(yaw)), (-math.sin(yaw), math.cos(yaw))])
    fleet, places = {}, {}
    for char in sorted(set(chars.ravel().tolist()) - set("#.")):
        centres = (np.argwhere(chars == char)[:, ::-1] + 0.5) * TILE
        if char.islower():
            fleet[char] = {"position": (centres[0] @ turn + origin).tolist(), "radius": radius}
            fleet[char] |= (robots or {}).get(char, {})
        else:
            reach = 0.2 if len(centres) == 1 else TILE / 2
            box = shapely.box(*centres.min(axis=0) - reach, *centres.max(axis=0) + reach)
            places[char] = {"polygon": (shapely.get_coordinates(box) @ turn + origin).tolist()}
    with tempfile.TemporaryDirectory() as folder:
        pixels = np.where(chars == "#", 0, 254).astype(np.uint8).repeat(12, axis=0).repeat(12, axis=1)
        Image.fromarray(pixels[::-1]).save(Path(folder, "map.pgm"))
        Path(folder, "map.yaml").write_text(
            f"{{image: map.pgm, resolution: {TILE / 12}, origin: [{origin[0]}, {origin[1]}, {yaw}], "
            "negate: 0, occupied_thresh: 0.65, free_thresh: 0.196}"
        )
        settings = {"version": 2, "time_step": 0.5, "objective": "time", "map": f"{folder}/map.yaml"}
        settings |= {"limits": {"accel": 0.5, "speed": 0.5, "norm": "l2"}, "robots": fleet, "tree": tree}
        return make_mission(settings | {"regions": places | (regions or {})} | more)


def go(robot, *goals, **options):
    """The robot stops in each of the regions in turn."""
    return {"sequence": [{"reach": goal, "robot": robot, "stop": True, **options} for goal in goals]}


def planned(mission, **options):
    """The mission's plan, once it has been judged."""
    plan = plan_mission(mission, **options)
    assert plan.found, plan.reason
    judge(plan)
    return plan


def paths(plan):
    """Each robot's path at ten points a step, from its accelerations alone."""
    dt, found = plan.mission.world.time_step, {}
    s = np.linspace(0, dt, 11)[None, :, None]
    for robot in plan.mission.world.robots:
        accel = plan.robots[robot.name].accel
        velocity = np.vstack([robot.velocity, accel * dt]).cumsum(axis=0)
        position = np.vstack([robot.position, velocity[:-1] * dt + accel * dt * dt / 2]).cumsum(axis=0)
        order = 2 if robot.norm == "l2" else np.inf
        assert np.linalg.norm(accel, order, axis=1).max() <= robot.accel + 1e-6
        assert np.linalg.norm(velocity, order, axis=1).max() <= (robot.speed or math.inf) + 1e-6
        assert not plan.mission.world.end_at_rest or np.abs(velocity[-1]).max() <= 1e-6
        assert np.allclose(position, plan.robots[robot.name].position, rtol=0, atol=1e-6)
        arcs = position[:-1, None] + velocity[:-1, None] * s + accel[:, None] * s * s / 2
        found[robot.name] = arcs.reshape(-1, 2)
    return found


def obstacles(world):
    walls = [
        shapely.Polygon(world.regions[name].vertices).buffer(world.regions[name].margin)
        for name in world.avoid
    ]
    for grid in (world.map.grid, *world.map.masks) if world.map else ():
        rim = grid is world.map.grid
        edges = np.diff(
            np.pad(grid.blocked, rim * 1, constant_values=True), prepend=False, append=False, axis=1
        )
        (rows, lefts), (_, rights) = np.argwhere(edges)[::2].T - rim, np.argwhere(edges)[1::2].T - rim
        cells = shapely.union_all(shapely.box(lefts, rows, rights, rows + 1))
        cos, sin = grid.resolution * math.cos(grid.yaw), grid.resolution * math.sin(grid.yaw)
        walls.append(shapely.affinity.affine_transform(cells, [cos, -sin, sin, cos, *grid.origin]))
    if world.workspace:
        inside = shapely.Polygon(world.workspace.vertices)
        walls.append(inside.buffer(1).difference(inside.buffer(1e-7)))
    return shapely.union_all(walls)


def judge(plan):
    """No robot touches anything or breaks a limit, and a live run along the plan would succeed."""
    world, dense = plan.mission.world, paths(plan)
    walls = obstacles(world)
    for robot in world.robots:
        path = shapely.LineString(dense[robot.name])
        assert not walls.intersects(shapely.multipoints(dense[robot.name]))
        assert walls.is_empty or walls.distance(shapely.multipoints(path.coords)) >= robot.radius - 1e-5
    for a, b in itertools.combinations(world.robots, 2):
        between = dense[a.name] - dense[b.name]
        assert np.linalg.norm(between, axis=1).min() >= a.radius + b.radius - 1e-5
        if apart := world.separation:
            assert (
                np.linalg.norm(between, 1 if apart.norm == "l1" else np.inf, axis=1).min()
                >= apart.distance - 1e-5
            )
    monitor = Monitor(plan.mission)
    monitor.horizon = len(plan.controls)
    for values in zip(*plan.trace.values(), strict=True):
        monitor.update(dict(zip(plan.trace, values, strict=True)))
    monitor.finish()
    assert monitor.status is Trit.TRUE, monitor.reason
    assert plan.lower_bound <= plan.cost


def least_steps(mission):
    """The route planner's own bound, which no plan has clipped."""
    world = mission.world
    floor = Floor(world, generous=True)
    earliest = Earliest(world, mission.tree.formula, lambda: floor, Workers(threads=1))
    return earliest.step(walls=True, walking=range(len(world.robots)))


def ends(plan, kind="reach"):
    """The step at which each node of a kind succeeds, or None."""
    return [node.end if node.status is Trit.TRUE else None for node in plan.nodes if node.kind == kind]


def inside(plan, region, robot):
    """Whether the robot is in the region, at each sample."""
    area = shapely.Polygon(plan.mission.world.regions[region].vertices).buffer(1e-7)
    return shapely.contains_xy(area, *plan.robots[robot].position.T)
