"""Seeded small fleets that are in each other's way, with goals under operators of every kind."""

from random_formulas import random_formula

from tbt_planner.logic import formula as f
from tbt_planner.model.robot import Robot
from tbt_planner.model.world import World


def near(robot, point, half):
    x, y = f"{robot}.x", f"{robot}.y"
    low, high = point - half, point + half
    return f.And((f.at_least(x, low[0]), f.at_most(x, high[0]), f.at_least(y, low[1]), f.at_most(y, high[1])))


def apart(one, other):
    sides = [(axis, sign) for axis in "xy" for sign in (1, -1)]
    return f.Or(
        tuple(f.at_least({f"{one}.{axis}": sign, f"{other}.{axis}": -sign}, 0.7) for axis, sign in sides)
    )


def random_fleet(rng, robots=None, steps=7):
    names = [f"r{i}" for i in range(robots or rng.integers(2, 6))]
    spots = [divmod(int(cell), 3) for cell in rng.permutation(9)]
    world = World(
        time_step=1.0, robots=tuple(Robot(name, spot) for name, spot in zip(names, spots, strict=False))
    )

    def at(robot):
        return near(robot, rng.uniform(-0.5, 2.5, 2), 0.2)

    def reach(robot):
        return f.Eventually(at(robot))

    def task(robot):
        other = str(rng.choice(names))
        return [
            lambda: reach(robot),
            lambda: f.Seq((reach(robot), reach(other))),
            lambda: f.Sel((reach(robot), reach(other))),
            lambda: f.Eventually(at(robot) & (at(other) if other != robot else f.TRUE)),
            lambda: f.Until(~at(other), at(robot)),
            lambda: f.Deadline(reach(robot), int(rng.integers(2, steps))),
            lambda: f.AtLeast((reach(robot), reach(other), reach(robot)), 2),
            lambda: reach(robot) & f.Eventually(random_formula(rng, [f"{robot}.x", f"{robot}.y"], 2)),
        ][rng.integers(8)]()

    block = rng.uniform(0.3, 0.7, 2) + rng.integers(0, 2, 2)
    clear = [~near(name, block, 0.25) for name in names]
    clear += [apart(one, other) for one in names for other in names if one < other]
    return world.problem_of(f.And((*map(task, names), f.Always(f.And(tuple(clear))))), steps)
