"""The behaviour that charges a robot."""

from __future__ import annotations

from tbt_planner.document.hints import likely, shortened
from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.quantities import Level, parse_level
from tbt_planner.model.world import World
from tbt_planner.trees.behaviours import Leaf
from tbt_planner.trees.names import standing, stopped


class Charge(Leaf):
    """Stand in one of the mission's ``chargers`` until the battery has a level, unless it has that already.

    Args:
        level: a fraction, or a percentage such as ``80%``.
        at: a charger's name. The default is whichever is best.
        robot: needed in a fleet. ``any`` lets the planner choose.
        name: the node's name.
    """

    kind = "charge"

    def __init__(
        self, level: Level, *, at: str | None = None, robot: str | None = None, name: str | None = None
    ) -> None:
        self.level, self.at = parse_level(level), at
        where, who = f" at {at}" if at else "", f" ({robot})" if robot else ""
        super().__init__(name or f"Charge to {100 * self.level:g}%{where}{who}", robot)

    def _formula_for(self, world: World, robot: str | None) -> f.Formula:
        if not world.chargers:
            raise InputError(
                "the mission has no charger; make a region one, with 'chargers: {dock: {per_second: 0.1%}}'"
            )
        if self.at is not None and (not isinstance(self.at, str) or self.at not in world.chargers):
            hint = likely(str(self.at), world.chargers, "chargers")
            raise InputError(f"there is no charger '{shortened(str(self.at))}'; {hint}")
        places = tuple(world.inside(name, robot) for name in world.chargers if self.at in (None, name))
        enough = f.at_least(world.robot(robot).battery_signal, self.level)
        there = f.And((places[0] if len(places) == 1 else f.Or(places), standing(world, robot), enough))
        return enough | f.Eventually(there)

    def stops(self, world: World, formula: f.Formula) -> tuple[tuple[str, str], ...]:
        return stopped(world, formula)
