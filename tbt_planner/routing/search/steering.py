"""Where a robot would head next if it were alone, and how long it would need."""

import math

from tbt_planner.routing.arrays import Record
from tbt_planner.routing.geometry import braking_speed, length, norm, travel_time
from tbt_planner.routing.search.state import Search
from tbt_planner.routing.space import fields
from tbt_planner.routing.space.lattice import depth_in, from_lattice, squared_clearance, to_lattice
from tbt_planner.solvers.compiled import inlined, kernel


@inlined
def _width(search: Search) -> float:
    return search.stride * search.lattice.cell


@kernel
def _descent(search: Search, leg: Record, x: float, y: float) -> tuple[float, float, float]:
    """Return the leg's distance from a point, and the direction in which that falls."""
    u, v = to_lattice(search.lattice, x, y)
    field, ground = search.fields[leg["field"]], search.grounds[leg["ground"]]
    distance, du, dv = fields.read(field, ground, _width(search), u / search.stride, v / search.stride)
    ux, uy = from_lattice(search.lattice, du / search.lattice.cell, dv / search.lattice.cell)
    return distance, ux, uy


@kernel
def distance_to_go(search: Search, node: Record) -> float:
    """Return the distance from a node to its visit, round the obstacles."""
    return _descent(search, search.itinerary.legs[node["leg"]], node["x"], node["y"])[0]


@kernel
def _target(search: Search, leg: Record, x: float, y: float, distance: float, foresight: float) -> int:
    """Return the best target that seems to be in plain sight, or -1. ``foresight`` weighs the next leg."""
    body, targets = search.body, search.itinerary.targets
    best, least, sight = -1, math.inf, 2.5 * _width(search) + 1.02 * distance
    if distance > body.speed * (body.speed / body.accel + 3 * body.burst) + 4 * _width(search):
        return best
    for index in range(leg["targets"], leg["targets_end"]):
        dx, dy = targets[index, 0] - x, targets[index, 1] - y
        way = norm(dx, dy, body.euclidean)
        cost = way + 0.01 * (abs(dx) + abs(dy)) + foresight * body.speed * targets[index, 2]
        if way <= sight and cost < least:
            best, least = index, cost
    return best


@kernel
def _corner_speed(search: Search, node: Record, target: int) -> float:
    """Return the speed at which to pass a target: less the sharper the turn there, and 0 until it is seen."""
    body, legs, targets = search.body, search.itinerary.legs, search.itinerary.targets
    if legs[node["leg"]]["stops"] or (target < 0 and node["leg"] < len(legs) - 2):
        return 0.0
    if node["leg"] == len(legs) - 2:
        return body.speed
    ex, ey = targets[target, 0] - node["x"], targets[target, 1] - node["y"]
    onward, ux, uy = _descent(search, legs[node["leg"] + 1], targets[target, 0], targets[target, 1])
    straightness = (1 + (ex * ux + ey * uy) / (length(ex, ey) + 1e-12)) / 2
    return min(body.speed, math.sqrt(2 * body.accel * onward)) * straightness**2


@kernel
def steps_to_go(search: Search, node: Record) -> tuple[float, float, float]:
    """Estimate the steps until a node reaches its visit if it need not turn, and give the way's direction."""
    body, leg = search.body, search.itinerary.legs[node["leg"]]
    x, y, dx, dy = node["x"], node["y"], node["dx"], node["dy"]
    distance, ux, uy = _descent(search, leg, x, y)
    outside = -depth_in(search.itinerary.planes[leg["planes"] : leg["planes_end"]], x, y)
    if node["inside"]:
        return 0.0, 0.0, 0.0
    if outside <= 0 and distance < 2 * _width(search):
        return max(norm(dx, dy, body.euclidean) / body.accel, 1.0), 0.0, 0.0
    index = _target(search, leg, x, y, distance, 0.0)
    if index >= 0:
        ux, uy = search.itinerary.targets[index, 0] - x, search.itinerary.targets[index, 1] - y
        distance = norm(ux, uy, body.euclidean)
    size = norm(ux, uy, body.euclidean) + 1e-12
    ux, uy = ux / size, uy / size
    along, sideways = dx * ux + dy * uy, abs(dx * uy - dy * ux)
    if not body.euclidean:  # the other axis has time to spare
        along, sideways = dx * ux if abs(ux) >= abs(uy) else dy * uy, 0.0
    turning = sideways * (body.speed - along) / (2 * body.accel * body.speed)
    way, corner = distance + along / 2, _corner_speed(search, node, index)
    braking = travel_time(way + corner * corner / (2 * body.accel), along, body.speed, body.accel, True)
    passing = travel_time(max(way, 0.0), along, body.speed, body.accel, False)
    return max(braking - corner / body.accel, passing) + turning, ux, uy


@kernel
def desired_velocity(search: Search, node: Record, must_stop: bool) -> tuple[float, float]:
    """Return the next step's velocity on the quickest way to the node's visit, whatever the acceleration."""
    body, leg, x, y = search.body, search.itinerary.legs[node["leg"]], node["x"], node["y"]
    distance, stops = _descent(search, leg, x, y)[0], must_stop or leg["stops"] > 0
    if node["inside"] or distance == math.inf:
        return 0.0, 0.0
    speed = body.speed * _pace(search, leg, x, y)
    index = _target(search, leg, x, y, distance, 1.0)
    if index >= 0:
        ex, ey = search.itinerary.targets[index, 0] - x, search.itinerary.targets[index, 1] - y
        way = norm(ex, ey, body.euclidean)
        if way < 1e-11 or (stops and _can_stop_within(search, leg, node)):
            return 0.0, 0.0
        corner = 0.0 if stops else _corner_speed(search, node, index)
        speed = min(speed, braking_speed(way + corner * (corner / body.accel + 1) / 2, body.accel))
        if not stops and corner and (not leg["wide"] or way < speed / 2):  # a sample must land on it
            speed = way / (math.ceil(way / speed + 0.5) - 0.5)
    else:
        ex, ey = _way_ahead(search, leg, node, distance)
        way = norm(ex, ey, body.euclidean) + 1e-12
        speed = min(speed, body.speed * _pace(search, leg, x + ex, y + ey))
        if stops:
            speed = min(speed, braking_speed(distance + _width(search), body.accel))
    return ex * speed / way, ey * speed / way


@kernel
def _can_stop_within(search: Search, leg: Record, node: Record) -> bool:
    """Whether the robot is in the place and one step from a stand, so that no better spot is worth a step."""
    planes = search.itinerary.planes[leg["planes"] : leg["planes_end"]]
    slow = 0 < norm(node["dx"], node["dy"], search.body.euclidean) <= search.body.accel
    return bool(slow and depth_in(planes, node["x"], node["y"]) >= 0)


@inlined
def _pace(search: Search, leg: Record, x: float, y: float) -> float:
    u, v = to_lattice(search.lattice, x, y)
    row = int(min(max(v / search.stride, 0), search.grounds.shape[1] - 1))
    column = int(min(max(u / search.stride, 0), search.grounds.shape[2] - 1))
    return float(search.grounds[leg["ground"], row, column]["pace"] / fields.FULL)


@kernel
def _way_ahead(search: Search, leg: Record, node: Record, distance: float) -> tuple[float, float]:
    """Return the way to a point further down the field, as in pure pursuit."""
    body, width, x, y = search.body, _width(search), node["x"], node["y"]
    speed = length(node["dx"], node["dy"])
    ahead = max(min(body.burst * speed + speed * speed / (2 * body.accel), distance), 2 * width)
    for _ in range(min(int(ahead / width), 40)):
        if body.sloped:
            _, ux, uy = _descent(search, leg, x, y)
            x, y = x + width * ux, y + width * uy
        else:
            u, v = to_lattice(search.lattice, x, y)
            field, ground = search.fields[leg["field"]], search.grounds[leg["ground"]]
            u, v = fields.next_cell(field, ground, u / search.stride, v / search.stride)
            x, y = from_lattice(search.lattice, u * search.stride, v * search.stride)
    x, y = _off_the_wall(search, x, y)
    return x - node["x"], y - node["y"]


@kernel
def _off_the_wall(search: Search, x: float, y: float) -> tuple[float, float]:
    """Return a point nearby that has room for the robot, or else one nearer to the middle of a passage."""
    lattice, nudge = search.lattice, search.lattice.cell / 2
    for _ in range(3):
        lack = search.body.radius + nudge - math.sqrt(max(squared_clearance(lattice, x, y), 0.0))
        if lack <= 0:
            break
        gx = squared_clearance(lattice, x + nudge, y) - squared_clearance(lattice, x - nudge, y)
        gy = squared_clearance(lattice, x, y + nudge) - squared_clearance(lattice, x, y - nudge)
        move = 0.7 * lack / max(length(gx, gy), 4 * nudge * (search.body.radius + nudge))
        x, y = x + move * gx, y + move * gy
    return x, y
