"""The names that a world gives to formula text: its regions, its robots and its signals."""

from __future__ import annotations

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.printing import format_formula, quote
from tbt_planner.logic.text import Vocabulary
from tbt_planner.model.robot import QUANTITIES
from tbt_planner.model.world import World


def vocabulary(world: World, robot: str | None = None) -> Vocabulary:
    """Return the world's names. ``robot`` is the one that ``x`` or ``inside(A)`` speaks of."""

    def signal(written: str) -> str:
        if written in world.signals:
            return written
        owner, _, quantity = written.rpartition(".")
        if quantity in QUANTITIES:
            return world.robot(owner or robot).signal(quantity)
        known = ", ".join((*QUANTITIES, *world.signals))
        raise InputError(
            f"there is no signal {written!r}; the signals are {known}. "
            "Declare a blackboard variable under the mission's 'signals'"
        )

    return Vocabulary(
        signal=signal,
        inside=lambda region, who: world.inside(region, robot if who is None else who),
        time_step=world.time_step,
        flags=world.signals,
        levels=_batteries(world),
    )


def standing(world: World, robot: str | None) -> f.Formula:
    """Return the formula that the robot's velocity is 0."""
    axes = world.robot(robot).velocity_signals
    pins = (side(name, 0.0) for name in axes for side in (f.at_least, f.at_most))
    return world.derived(("standing", axes), lambda: f.And(tuple(pins)))


def stopped(world: World, formula: f.Formula) -> tuple[tuple[str, str], ...]:
    """Return the signals vx and vy of each robot whose velocity the formula reads."""
    pairs = world.derived("velocities", lambda: {r.signal("vx"): r.velocity_signals for r in world.robots})
    return tuple(pairs[name] for name in sorted(f.signals_of(formula)) if name in pairs)


def outside_signals(world: World) -> set[str]:
    """Return the signals that no control changes. A battery is one unless its robot has ``energy``."""
    steady = (robot.battery_signal for robot in world.robots if robot.energy is None)
    return world.derived("outside signals", lambda: {*steady, *world.signals})


def formula_text(formula: f.Formula, world: World) -> str:
    """Return the formula as one line of text, with the world's regions by name."""
    labels = {}
    for region, robot in reversed(world.insides().values()):
        who = f", {quote(robot)}" if len(world.robots) > 1 else ""
        labels[world.inside(region, robot)] = f"inside({quote(region)}{who})"
    return format_formula(formula, labels)


def _batteries(world: World) -> set[str]:
    return world.derived("batteries", lambda: {robot.battery_signal for robot in world.robots})
