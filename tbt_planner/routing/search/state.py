"""All that one search for a route reads and writes. Times are steps, and lengths are metres."""

from typing import NamedTuple

import numpy as np

from tbt_planner.routing.arrays import Longs, Records, record
from tbt_planner.routing.geometry import NEVER
from tbt_planner.routing.search.traffic import Passages, Traffic
from tbt_planner.routing.space.fields import Field
from tbt_planner.routing.space.lattice import Lattice
from tbt_planner.solvers.compiled import Floats, Ints

LEG = record(
    "field ground test hold stops wide gap release latest planes planes_end targets targets_end",
    "travel tail spare slow facing turning",
)
"""The way to one visit, and the visit.

``field`` and ``ground`` are slots of the atlas, and ``test`` begins the visit's condition. The visit begins
at least ``gap`` after the last one's end, and from ``release`` to ``latest``. ``travel`` estimates the leg,
and ``tail`` all from the visit's beginning on. Both count a stop at each visit, which may be ``spare`` steps
too many. ``slow`` is a share of full speed that the rules allow everywhere. A robot ``stops`` if it must or
has to hold, and a ``wide`` place cannot be jumped in one step. ``facing`` is the heading to stand at, or NaN,
and ``turning`` the most steps that turns on the spot may take from the visit's beginning on.
"""

RULE = record("test begin end first_leg last_leg open_end on_arc")
"""A rule is in force from ``begin`` and ``first_leg`` on, until both ``end`` and ``last_leg`` have passed.

With ``open_end`` it ends as the last leg's visit begins. ``on_arc`` says that it reads the position
alone.
"""

NODE = record(
    "step leg held ready inside parent expanded", "x y dx dy heading toll toll_at_finish togo priority"
)
"""A state with c[step] = (x, y), its velocity and its heading, on the way to the visit ``leg``.

It has met that visit's condition for ``held`` samples, which count from ``ready`` on, and is ``inside`` if it
meets it now, or has only to turn for that. ``toll`` is its cost for being in the way of robots that must then
move, which counts for less once its visits are done. ``togo`` estimates the steps to the visit.
"""

SEEN = record("key", "cost")
TALLY = record("nodes near near_until farthest")


class Itinerary(NamedTuple):
    """One robot's visits and rules. ``legs`` has one more row, for finding a place to stay at the end.

    Attributes:
        planes: the half-planes of all places.
        targets: the targets of all places, in rows (x, y, the steps from there to the next visit).
        alarms: the steps at which what is allowed changes by the clock, in order.
        keep_off: the points of another robot's path, which its last stand must clear by ``berth``.
        room: the clearance that its last stand must have.
        due: the finish beyond which a route is of no use.
    """

    legs: Records
    rules: Records
    tests: Records
    planes: Floats
    targets: Floats
    alarms: Ints
    keep_off: Floats = np.empty((0, 2))
    berth: float = 0.0
    room: float = 0.0
    due: int = NEVER


class Body(NamedTuple):
    """A robot, and how finely its search tells states apart.

    Attributes:
        euclidean: whether its limits are in the l2 norm.
        sloped: whether its fields are.
        bin: the distance within which two positions count as one.
        velocity_bin: the same for velocities.
        burst: the least steps of one motion primitive.
        weight: the weight of the heuristic.
        turn: its greatest turn in a step, in radians, or 0 if it has no heading.
        differential: whether it moves only along its heading.
    """

    radius: float
    speed: float
    accel: float
    euclidean: bool
    sloped: bool
    bin: float
    velocity_bin: float
    burst: int
    weight: float
    turn: float
    differential: bool


class Search(NamedTuple):
    """A search's inputs and its working memory.

    Attributes:
        stride: the lattice's cells along a field's cell.
        delays: by leg and by step of arrival, the steps that releases and occupied places add to the tail.
        near: the robots that the node being expanded may meet until ``tally['near_until']``.
    """

    body: Body
    itinerary: Itinerary
    lattice: Lattice
    fields: Field
    grounds: Records
    stride: int
    traffic: Traffic
    passages: Passages
    delays: Field
    nodes: Records
    heap: Records
    seen: Records
    near: Longs
    tally: Records
