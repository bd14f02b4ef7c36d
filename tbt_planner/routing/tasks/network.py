"""An AND/OR temporal network: the ways to make a formula True, as visits and rules at events."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from tbt_planner.model.polygon import Point
from tbt_planner.model.world import World
from tbt_planner.routing.geometry import NEVER
from tbt_planner.routing.space.shapes import landmarks
from tbt_planner.routing.tasks import conditions as c
from tbt_planner.routing.tasks.conditions import Condition


class Moment(NamedTuple):
    """The step that lies ``offset`` after an event. Event 0 is the plan's step 0."""

    event: int
    offset: int = 0

    def after(self, steps: int) -> Moment:
        """Return the moment that many steps later."""
        return Moment(self.event, self.offset + steps)


START, FOR_EVER = Moment(0), Moment(0, NEVER)


class Edge(NamedTuple):
    """The event ``head`` comes at least ``steps`` after the event ``tail``."""

    tail: int
    head: int
    steps: int


@dataclass(frozen=True, eq=False)
class Visit:
    """A robot meets a condition at an event, and for ``hold`` further steps."""

    robot: int
    condition: Condition
    event: int
    hold: int


@dataclass(frozen=True, eq=False)
class Rule:
    """A condition holds from ``begin`` to ``end``, both included.

    A rule that ``delays`` a visit only keeps the robot from meeting it too soon.
    """

    condition: Condition
    begin: Moment
    end: Moment
    delays: bool = False


@dataclass(frozen=True, eq=False)
class Level:
    """A robot's battery is from ``low`` to ``high``, from ``begin`` to ``end``.

    One that is ``awaited`` may begin later, so that the robot can charge first.
    """

    robot: int
    low: float
    high: float
    begin: Moment
    end: Moment
    awaited: bool = False


@dataclass(eq=False)
class Option:
    """All that goes with one way through a part of the formula.

    ``passed_over`` counts the ways before it in a choice that wants the first that works.
    """

    passed_over: int = 0
    edges: list[Edge] = field(default_factory=list)
    visits: list[Visit] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    levels: list[Level] = field(default_factory=list)
    choices: list[Choice] = field(default_factory=list)

    def order(self, earlier: Moment, later: Moment) -> None:
        """Let one moment come no later than another."""
        self.edges.append(Edge(earlier.event, later.event, earlier.offset - later.offset))


class Choice(NamedTuple):
    """``needed`` of the options are taken."""

    options: list[Option]
    needed: int


class Network(NamedTuple):
    """What is needed in any case, the number of events, and when the formula has become True.

    Events are numbered so that only a deadline or a tie leads from a later one to an earlier one.
    """

    root: Option
    events: int
    end: Moment


def corners_of(network: Network, world: World) -> list[Point]:
    """Return the ``landmarks`` of all places that the network may visit, and of the chargers."""
    options, found = (
        [network.root],
        [point for name in world.chargers for point in world.region(name).vertices],
    )
    for option in options:
        options += [inner for choice in option.choices for inner in choice.options]
    places = {c.half_planes(visit.condition): visit.robot for option in options for visit in option.visits}
    for planes, robot in places.items():
        found += landmarks(planes, world.robots[robot].position)
    return found
