"""Headings in the search: turns on the spot, and what two wheels make of a wanted velocity.

A differential robot's heading is that of its velocity, so it turns at |v × a| / |v|². Take a step from the
velocity (s, 0) to (p, q). Then v × a = s·q throughout, and |v| ≥ min(s, p). So the robot keeps its limit all
along the arc if |q| ≤ turn · min(s, p)² / s. A step from a stand, or to one, is straight.
"""

import math

from tbt_planner.routing.arrays import Record
from tbt_planner.routing.geometry import length, norm
from tbt_planner.routing.search.state import Search
from tbt_planner.routing.search.steering import distance_to_go
from tbt_planner.routing.space.lattice import depth_in, squared_clearance
from tbt_planner.solvers.compiled import inlined, kernel

_CRAWL = 1e-5
"""The metres a step below which a velocity is too small to have a direction."""

_ON_THE_MOVE = 0.3
"""The radians that a robot with a long way ahead steers out on the move, and not on the spot."""

_TIGHT, _MOST_CELLS = 1.5, 15
"""A place is tight where the robot has less room than so many radii, and than the lattice can measure."""


@inlined
def _wrapped(angle: float) -> float:
    return (angle + math.pi) % math.tau - math.pi


@inlined
def _nearest(heading: float, direction: float) -> float:
    """Return the angle of a direction that is nearest to a heading: the heading itself if the two agree."""
    turn = _wrapped(direction - heading)
    return heading + turn if abs(turn) > 1e-9 else heading


@inlined
def turned_towards(heading: float, aim: float, turn: float) -> float:
    """Return the heading after the first of the fewest equal turns that lead to ``aim``."""
    if abs(aim - heading) <= turn * (1 + 1e-9):
        return aim
    return heading + (aim - heading) / math.ceil(abs(aim - heading) / turn - 1e-9)


@kernel
def facing_of(search: Search, node: Record) -> float:
    """Return the heading that a node's visit asks for, or else the one that it has."""
    facing = search.itinerary.legs[node["leg"]]["facing"]
    return float(node["heading"] if math.isnan(facing) else _nearest(node["heading"], facing))


@kernel
def _is_tight(search: Search, node: Record) -> bool:
    lattice, x, y = search.lattice, node["x"], node["y"]
    room = search.body.radius + min(_TIGHT * search.body.radius, _MOST_CELLS * lattice.cell)
    return squared_clearance(lattice, x, y) < room * room or depth_in(lattice.fence, x, y) < room


@kernel
def _is_short(search: Search, node: Record) -> bool:
    """Whether the way that is left is short enough to go backwards, as it is for a robot that makes way."""
    body = search.body
    reach = max(6 * body.radius, body.speed * math.pi / body.turn)
    return node["leg"] == len(search.itinerary.legs) - 1 or distance_to_go(search, node) <= reach


@kernel
def _reverses(search: Search, node: Record, direction: float) -> bool:
    """Whether a standing robot sets out backwards: for a short way in a tight place, if that saves a turn."""
    forwards, facing = (
        abs(_wrapped(direction - node["heading"])),
        search.itinerary.legs[node["leg"]]["facing"],
    )
    at_the_end = math.pi / 2 if math.isnan(facing) else abs(_wrapped(facing - direction))
    saves = forwards > math.pi / 2 and forwards + at_the_end > math.pi + _ON_THE_MOVE
    return saves and _is_tight(search, node) and _is_short(search, node)


@kernel
def departure(search: Search, node: Record, dx: float, dy: float, roughly: bool) -> float:
    """Return the heading from which a standing robot sets out towards a velocity."""
    body, heading, direction = search.body, float(node["heading"]), math.atan2(dy, dx)
    if dx == 0 and dy == 0:
        return heading
    aim = _nearest(heading, direction + math.pi * _reverses(search, node, direction))
    is_far = roughly and distance_to_go(search, node) > 4 * (body.speed + body.speed**2 / body.accel)
    if is_far:  # a step is not worth spending on the last little turn
        steps = math.ceil((abs(aim - heading) - min(_ON_THE_MOVE, body.turn)) / body.turn)
        return heading + math.copysign(min(max(steps, 0) * body.turn, abs(aim - heading)), aim - heading)
    return aim


@kernel
def rolled(
    search: Search, node: Record, wanted_dx: float, wanted_dy: float, free_dx: float, free_dy: float
) -> tuple[float, float, float]:
    """Return a differential robot's next velocity and heading. ``free`` is a holonomic robot's velocity.

    The result lies between that one and one straight ahead. Both keep the limits, which are convex.
    """
    body, heading = search.body, float(node["heading"])
    ex, ey = math.cos(heading), math.sin(heading)
    speed, unit = node["dx"] * ex + node["dy"] * ey, norm(ex, ey, body.euclidean)
    accel, top = body.accel / unit, body.speed / unit
    if node["dx"] == 0 and node["dy"] == 0:
        most = min(accel, top)
        speed = min(max(wanted_dx * ex + wanted_dy * ey, -most), most)
        return (speed * ex, speed * ey, heading) if abs(speed) > _CRAWL else (0.0, 0.0, heading)
    gear = math.copysign(1.0, speed)
    ex, ey, speed = gear * ex, gear * ey, abs(speed)
    ahead, aside = free_dx * ex + free_dy * ey, free_dy * ex - free_dx * ey
    wanted = length(wanted_dx, wanted_dy)
    must_stop = wanted_dx * ex + wanted_dy * ey <= -0.2 * wanted or ahead <= max(0.2 * abs(aside), _CRAWL)
    if gear < 0 and not must_stop:
        must_stop = not (_is_short(search, node) and (speed > min(accel, top) / 2 or _is_tight(search, node)))
    if must_stop:
        slower = speed - accel if speed > accel * (1 + 1e-10) else 0.0
        return slower * ex, slower * ey, heading
    straight = max(min(ahead, speed + accel, top), speed - accel)
    most = body.turn * min(speed, straight, ahead) ** 2 / speed if speed > _CRAWL else 0.0
    if abs(aside) > most:
        ahead, aside = straight + (ahead - straight) * most / abs(aside), math.copysign(most, aside)
    return ahead * ex - aside * ey, ahead * ey + aside * ex, heading + math.atan2(aside, ahead)


@kernel
def with_turns(search: Search, node: Record, steps: float, ux: float, uy: float) -> tuple[float, float]:
    """Add the turn into a way's direction to its steps. Also return the most steps that later turns take.

    Those later turns are taken at their worst, so that no node loses priority by coming to one.
    """
    body, leg = search.body, search.itinerary.legs[node["leg"]]
    to_face = abs(facing_of(search, node) - node["heading"]) / body.turn * (node["held"] == 0)
    if not body.differential:
        return max(steps, to_face), 0.0
    if node["inside"]:
        return steps + to_face, leg["turning"]
    later = leg["turning"] + (0.0 if math.isnan(leg["facing"]) else math.pi / body.turn)
    if ux == 0 and uy == 0:
        return steps, later
    direction, speed = math.atan2(uy, ux), length(node["dx"], node["dy"])
    off = abs(_wrapped(direction - node["heading"]))
    if speed == 0:
        is_backwards = _reverses(search, node, direction)
    else:
        ahead = node["dx"] * math.cos(node["heading"]) + node["dy"] * math.sin(node["heading"])
        is_backwards = ahead < 0 and off > math.pi / 2 and _is_short(search, node)
    off = math.pi - off if is_backwards else off
    # On the move, a turn already gains ground.
    return steps + max(
        off - math.sin(off) * min(speed / body.speed, 1.0) - _ON_THE_MOVE, 0.0
    ) / body.turn, later
