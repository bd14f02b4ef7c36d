"""One step of a robot: whether it is safe and allowed, and how far it brings the robot's visits."""

import math

from tbt_planner.routing.arrays import Record
from tbt_planner.routing.geometry import SAFETY, least_on_arc, length, norm
from tbt_planner.routing.route import Arc
from tbt_planner.routing.search.state import Search
from tbt_planner.routing.search.traffic import ABSENT, holds, holds_along, meets
from tbt_planner.routing.search.turning import facing_of, rolled, turned_towards
from tbt_planner.routing.space.lattice import squared_clearance
from tbt_planner.solvers.compiled import inlined, kernel

_TOLL = 0.5
"""The steps that it costs to drive for one step where another robot would have to make way."""


@kernel
def advance(search: Search, node: Record, wanted_dx: float, wanted_dy: float, aim: float) -> bool:
    """Move a node one step towards a velocity. If that may not be, return False and leave it spoiled.

    A differential robot turns towards the heading ``aim`` if it stands throughout the step.
    """
    body, x, y, dx, dy = search.body, node["x"], node["y"], node["dx"], node["dy"]
    next_dx, next_dy, change = wanted_dx, wanted_dy, norm(wanted_dx - dx, wanted_dy - dy, body.euclidean)
    if change > body.accel * (1 + 1e-11):
        next_dx, next_dy = (
            dx + (wanted_dx - dx) * body.accel / change,
            dy + (wanted_dy - dy) * body.accel / change,
        )
    heading = node["heading"]
    if body.differential:
        next_dx, next_dy, heading = rolled(search, node, wanted_dx, wanted_dy, next_dx, next_dy)
    arc = (x, y, dx, dy, next_dx, next_dy)
    moving = dx != 0 or dy != 0 or next_dx != 0 or next_dy != 0
    if body.turn and not (body.differential and moving):
        facing = facing_of(search, node)
        heading = turned_towards(heading, aim if body.differential else facing, body.turn)
        if heading != node["heading"] and math.isnan(search.itinerary.legs[node["leg"]]["facing"]):
            node["held"] = 0  # a robot that is being loaded must not spin
    node["heading"] = heading
    if moving and not _is_clear(search, arc):
        return False
    if node["step"] >= search.tally[0]["near_until"]:
        look_around(search, node)
    for index in range(search.tally[0]["near"]):
        robot = search.near[index]
        if meets(search.traffic, robot, node["step"], arc):
            if node["step"] < search.traffic.yields_from[robot]:
                return False
            node["toll"] += _TOLL * moving
    node["step"] += 1
    node["x"], node["y"], node["dx"], node["dy"] = x + next_dx, y + next_dy, next_dx, next_dy
    leg = node["leg"]
    return observe(search, node) and _keeps_rules(search, node, leg, arc)


@kernel
def look_around(search: Search, node: Record) -> None:
    """List the robots that a node may meet within the next few steps."""
    traffic, steps, count = search.traffic, 2 * search.body.burst + 1, 0
    row, closing = min(node["step"] + 1, len(traffic.x) - 1), 2 * (steps - 1) * traffic.speed
    for robot in range(len(traffic.gaps)):
        squared = (traffic.x[row, robot] - node["x"]) ** 2 + (traffic.y[row, robot] - node["y"]) ** 2
        if squared < (traffic.ranges[robot] + closing) ** 2 and traffic.yields_from[robot] != ABSENT:
            search.near[count], count = robot, count + 1
    search.tally[0]["near"], search.tally[0]["near_until"] = count, node["step"] + steps


@kernel
def observe(search: Search, node: Record) -> bool:
    """Count the node's sample towards its visit. Return False if that has come too late."""
    legs, step = search.itinerary.legs, node["step"]
    if node["leg"] == len(legs) - 1:
        return True
    leg, dx, dy = legs[node["leg"]], node["dx"], node["dy"]
    x, y = node["x"] - dx / 2, node["y"] - dy / 2
    tests, heading = search.itinerary.tests, node["heading"]
    met = node["inside"] = holds(search.traffic, tests, leg["test"], step, x, y, dx, dy, heading)
    if not met and facing_of(search, node) != heading:
        node["inside"] = holds(search.traffic, tests, leg["test"], step, x, y, dx, dy, leg["facing"])
    if not met or step < max(node["ready"], leg["release"]):
        node["held"] = 0
    elif node["held"] < leg["hold"]:
        node["held"] += 1
    else:
        node["leg"], node["toll_at_finish"] = node["leg"] + 1, node["toll"]
        node["held"], node["inside"], node["ready"] = 0, 0, step + legs[node["leg"]]["gap"]
        return bool(step - leg["hold"] <= leg["latest"])
    return True


@inlined
def _in_force(rule: Record, node: Record, leg: int) -> bool:
    """Whether a rule covers a node's sample, which was reached on that leg."""
    visiting = rule["open_end"] and (node["held"] > 0 or node["leg"] > leg)
    begun = leg >= rule["first_leg"] and node["step"] >= rule["begin"]
    return bool(begun and (node["step"] <= rule["end"] or leg + visiting <= rule["last_leg"]))


@kernel
def _keeps_rules(search: Search, node: Record, leg: int, arc: Arc) -> bool:
    """Whether the rules hold at a node's sample, and those on the position also halfway to it.

    A swept rule holds all along the arc that led there, unless the robot has only just come to keep it.
    """
    from_x, from_y, old_dx, old_dy = arc[0] - arc[2] / 2, arc[1] - arc[3] / 2, arc[2], arc[3]
    middle_x, middle_y = arc[0] + (arc[4] - arc[2]) / 8, arc[1] + (arc[5] - arc[3]) / 8
    tests, step, dx, dy = search.itinerary.tests, node["step"], node["dx"], node["dy"]
    x, y, heading = node["x"] - dx / 2, node["y"] - dy / 2, node["heading"]
    for index in range(len(search.itinerary.rules)):
        rule = search.itinerary.rules[index]
        if _in_force(rule, node, leg):
            if not holds(search.traffic, tests, rule["test"], step, x, y, dx, dy, heading):
                return False
            first = rule["test"]
            if tests[first]["swept"] and not holds_along(search.traffic, tests, first, step - 1, arc):
                kept = holds(search.traffic, tests, first, step - 1, from_x, from_y, old_dx, old_dy, math.nan)
                if kept and step > rule["begin"]:
                    return False
            between = rule["on_arc"] and step > rule["begin"] + 1 and node["ready"] < step
            if between and not holds(
                search.traffic, tests, rule["test"], step, middle_x, middle_y, dx, dy, heading
            ):
                return False
    return True


@kernel
def _is_clear(search: Search, arc: Arc) -> bool:
    """Whether the robot fits all along an arc."""
    x, y, dx, dy, next_dx, next_dy = arc
    lattice, radius = search.lattice, search.body.radius
    for i in range(len(lattice.fence)):
        nx, ny = lattice.fence[i, 0], lattice.fence[i, 1]
        depth = nx * x + ny * y - lattice.fence[i, 2] - radius + 1e-10
        if (
            least_on_arc(depth - (nx * dx + ny * dy) / 2, depth, depth + (nx * next_dx + ny * next_dy) / 2)
            < 0
        ):
            return False
    longest = max(length(dx, dy), length(next_dx, next_dy))
    if squared_clearance(lattice, x, y) >= (radius + SAFETY + longest / 2) ** 2:
        return True
    # A chord of length s whose ends have the clearance √(r² + s²/4) has the clearance r throughout.
    ax, ay = next_dx - dx, next_dy - dy
    pieces = int(longest / max(radius / 4, lattice.cell / 2)) + 2
    wanted = (radius + SAFETY + length(ax, ay) / (8 * pieces * pieces)) ** 2 + (longest / pieces) ** 2 / 4
    before = squared_clearance(lattice, x - dx / 2, y - dy / 2)
    for piece in range(1, pieces + 1):
        s = piece / pieces
        room = squared_clearance(
            lattice, x + dx * (s - 0.5) + ax * s * s / 2, y + dy * (s - 0.5) + ay * s * s / 2
        )
        if room < wanted and not (room > before and _is_at_start(search, x - dx / 2, y - dy / 2)):
            return False
        before = room
    return True


@inlined
def _is_at_start(search: Search, x: float, y: float) -> bool:
    """A robot may start closer to a wall than the lattice can vouch for. It may move away from there."""
    return length(x - search.nodes[0]["x"], y - search.nodes[0]["y"]) <= 2 * search.lattice.cell
