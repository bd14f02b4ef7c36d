"""The keys ``energy`` and ``chargers`` of a mission file."""

from __future__ import annotations

from dataclasses import replace

from tbt_planner.document import shapes
from tbt_planner.document.shapes import Key, Record, Shape
from tbt_planner.document.value import Value
from tbt_planner.model.energy import Energy, percent
from tbt_planner.model.world import World
from tbt_planner.trees.from_yaml import region_name
from tbt_planner.trees.yaml_shapes import LEVEL

MAX_CHARGERS = 100


def _reserve(value: Value) -> float:
    if (level := LEVEL.read(value)) == 1:
        raise value.error("a reserve of 100% leaves nothing to use; write one such as 15%")
    return level


ENERGY = shapes.record(
    {
        "per_metre": Key(LEVEL, "The share of a full battery that a metre takes, as 0.2% or 0.002."),
        "per_second": Key(LEVEL, "The share that a second takes, whether the robot moves or not."),
        "reserve": Key(
            Shape(_reserve, LEVEL.schema), "The level that the battery never falls below, such as 15%."
        ),
    }
)
CHARGERS = shapes.table(
    shapes.record(
        {"per_second": Key(LEVEL, "What a robot gains in a second of standing there, as 0.1%.", True)}
    ),
    "chargers",
    0,
    MAX_CHARGERS,
)


def with_energy(world: World, settings: Record) -> World:
    """Return the world with the mission's chargers, and with each robot's drains and reserve."""
    chargers = settings.get("chargers", {})
    robots = []
    for robot in world.robots:
        own = settings["robots"][robot.name]
        is_modelled = chargers or "energy" in settings or "energy" in own
        energy = Energy(**{**settings.get("energy", {}), **own.get("energy", {})}) if is_modelled else None
        robots.append(replace(robot, energy=energy))
    idle = max(robot.energy.per_second if robot.energy else 0.0 for robot in robots)
    keys = settings.at("chargers").keys.values() if chargers else ()
    for key, charger in zip(keys, chargers.values(), strict=True):
        name = region_name(key, world)
        if name in world.avoid:
            raise key.error(f"'{name}' is under 'avoid', so no robot could stand in it to charge")
        if not world.region(name).core():
            raise key.error(f"the margin of '{name}' leaves no inside to stand in; make the margin smaller")
        if charger["per_second"] <= idle:
            raise charger.at("per_second").error(
                f"this would charge nothing, as a standing robot drains {100 * idle:g}% a second; "
                f"the gain must be greater, such as {percent(min(max(20 * idle, 0.001), 1))}"
            )
    rates = {name: charger["per_second"] for name, charger in chargers.items()}
    return replace(world, robots=tuple(robots), chargers=rates)
