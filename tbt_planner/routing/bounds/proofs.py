"""Asking ``Earliest`` no more than a question needs, and saying what it has proved."""

import math
from collections.abc import Iterator, Sequence

from tbt_planner.logic.formula import And
from tbt_planner.model.polygon import Facet
from tbt_planner.model.world import World
from tbt_planner.routing.bounds.battery_range import stranded
from tbt_planner.routing.bounds.earliest import Earliest
from tbt_planner.routing.tasks.conditions import ALWAYS, Conditions, half_planes


def bounds(earliest: Earliest, finishes: Sequence[int], end: int) -> Iterator[float]:
    """Yield rising bounds for a plan's ``end``, with the true ways of as many robots as can matter."""
    order = sorted(range(len(finishes)), key=lambda robot: -finishes[robot])
    count, step = 0, earliest.step()
    yield step
    while step < end and count < len(order) and (earliest.has_choices or finishes[order[count]] > step):
        count += max(count // 2, 1)
        yield (step := earliest.step(walking=order[:count]))


def disproof(earliest: Earliest, world: World, steps: int) -> tuple[float, str | None]:
    """Return a bound, and if it proves that no plan fits in the steps, the reason."""
    if reason := stranded(world):
        return math.inf, reason
    step = earliest.step(walls=True)
    if step <= steps:
        step = earliest.step(walls=True, walking=range(len(world.robots)))
    if step <= steps:
        return step, None
    if step < math.inf:
        needed = f"{step:.0f} steps ({step * world.time_step:g} s)"
        return step, f"the tree needs at least {needed} with no traffic, and the mission has {steps}"
    for robot, planes in earliest.walled_off.items():
        return step, f"{robot} cannot get to {_name_of(world, robot, planes)}: obstacles wall it off"
    for robot, (planes, words) in earliest.too_far.items():
        return step, f"{robot} {words.format(_name_of(world, robot, planes))}"
    return step, "no branch of the tree can succeed: the signals rule it out, or a deadline is too short"


def _name_of(world: World, robot: str, planes: Sequence[Facet]) -> str:
    read, signals = Conditions(world).of, world.robot(robot).position_signals
    for name, region in world.regions.items():
        if any(
            set(half_planes(read(And(part)) or ALWAYS)) <= set(planes)
            for part in region.half_planes(*signals)
        ):
            return name
    return "its goal"
