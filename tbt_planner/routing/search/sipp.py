"""Weighted A* over motion primitives and safe intervals (SIPP), through all of a robot's visits.

Each primitive steers towards one velocity for a few steps, so every route obeys the robot's limits as it is.
States are merged by position, velocity, visit and safe interval, as in hybrid A*. A node's first expansion
tries only the primitive that heads for the goal, so an empty floor costs about one node a step.
A differential robot that stands begins each primitive with a turn on the spot.
"""

import math

import numpy as np

from tbt_planner.routing.arrays import Longs, Record, Records
from tbt_planner.routing.geometry import NEVER, norm
from tbt_planner.routing.heap import is_empty, pop, push
from tbt_planner.routing.search.moves import advance, look_around, observe
from tbt_planner.routing.search.state import Search
from tbt_planner.routing.search.steering import desired_velocity, steps_to_go
from tbt_planner.routing.search.traffic import count_until, point_of, tile_of
from tbt_planner.routing.search.turning import departure, facing_of, turned_towards, with_turns
from tbt_planner.routing.space.lattice import squared_clearance
from tbt_planner.solvers.by_reference import by_reference
from tbt_planner.solvers.compiled import Floats, entry, inlined, kernel

EXHAUSTED, UNFINISHED = -1, -2
"""What a search returns in place of a node: there is no route at this resolution, or it needs more time."""

_TURNS = np.radians([8, -8, 22, -22, 50, -50, 90, -90, 140, -140, 180, 0, 0, 45, -45, 100, -100, 180])
_SHARES = np.array([1.0] * 11 + [0.0] + [0.45] * 6)
_COS, _SIN = np.cos(_TURNS), np.sin(_TURNS)
"""The other primitives' velocities, turned from the direction of the goal, as shares of full speed.

The slow ones are also tried at a creep, where a rule or the length of a step calls for that.
"""

_HEAD_ON, _DOCK, _FIXED = range(3)
_SECOND_THOUGHT = 0.3
"""What a node's priority gains between its two expansions, for each step of a primitive."""

_LAST_RESORT = 1e7
"""Puts off a node that is two visits behind. Or else each error of an estimate would reopen them all."""

_WORTH = 0.05
"""The steps that a node must gain to have its bins opened again. A heavier heuristic asks for much more."""

_DOUBT = 0.015
"""The share by which an estimate of the steps to come may be too high."""

_HEADING_BIN = math.pi / 4
"""The angle within which two headings of a standing robot count as one."""

_LINGERING = 0.05
"""What a step costs after the last visit."""


@entry
def resume(given: Search, expansions: int) -> int:
    """Search on, from the start in node 0, and return the last node of a route if one is found."""
    search = by_reference(given)
    nodes, tally, last_leg = search.nodes, search.tally[0], len(search.itinerary.legs) - 1
    if not tally["nodes"]:
        _find_delays(search)
        tally["nodes"] = 1
        if observe(search, nodes[0]):
            _offer(search, 0)
    for _ in range(expansions):
        if is_empty(search.heap) or tally["nodes"] + 250 * (search.body.burst + 1) > len(nodes):
            return EXHAUSTED
        key, index = pop(search.heap)
        node, tally["near_until"] = nodes[index], -1
        tally["farthest"] = max(tally["farthest"], node["leg"])
        if key < _LAST_RESORT * (tally["farthest"] - 1 - node["leg"]):
            push(search.heap, node["priority"] + _LAST_RESORT * (tally["farthest"] - 1 - node["leg"]), index)
            continue
        at_rest = node["dx"] == 0 and node["dy"] == 0
        if node["expanded"]:
            _try_all(search, index)
            continue
        if at_rest and node["leg"] == last_leg and _can_stay(search, index):
            return index
        if at_rest:
            _wait(search, index)
        if node["leg"] < last_leg and not (at_rest and node["inside"]):
            _drive(search, index, _HEAD_ON, 0.0, 0.0)
        elif not at_rest:
            _drive(search, index, _FIXED, 0.0, 0.0)
        node["expanded"] = 1
        scale = _LINGERING if node["leg"] == last_leg else 1.0
        push(search.heap, node["priority"] + _SECOND_THOUGHT * search.body.burst * scale, index)
    return UNFINISHED


@kernel
def _try_all(search: Search, index: int) -> None:
    body, node = search.body, search.nodes[index]
    leg, ux, uy = search.itinerary.legs[node["leg"]], node["dx"], node["dy"]
    if node["leg"] < len(search.itinerary.legs) - 1 and not node["inside"]:
        ux, uy = desired_velocity(search, node, False)
        if not leg["stops"]:
            _drive(search, index, _DOCK, 0.0, 0.0)
    if ux == 0 and uy == 0:
        ux, uy = math.cos(node["heading"]), math.sin(node["heading"])
    creep = min(leg["slow"] * body.speed, 1.5 * body.bin)
    for turn in range(len(_TURNS)):
        dx, dy = _COS[turn] * ux - _SIN[turn] * uy, _SIN[turn] * ux + _COS[turn] * uy
        size, speed = norm(dx, dy, body.euclidean), _SHARES[turn] * body.speed
        if speed or node["dx"] or node["dy"]:
            _drive(search, index, _FIXED, dx * speed / size, dy * speed / size)
        if creep < speed < body.speed:
            _drive(search, index, _FIXED, dx * creep / size, dy * creep / size)


@kernel
def _child(search: Search, parent: int, index: int) -> Record:
    search.nodes[index] = search.nodes[parent]
    child = search.nodes[index]
    child["parent"], child["expanded"] = parent, 0
    return child


@kernel
def _drive(search: Search, parent: int, kind: int, dx: float, dy: float) -> None:
    """Follow one primitive until it has led to another state, with a node for each step."""
    start, burst, index = search.nodes[parent], search.body.burst, search.tally[0]["nodes"]
    origin = _key(search, start)
    if search.tally[0]["near_until"] != start["step"] + 2 * burst + 1 or kind != _FIXED:
        look_around(search, start)
    if search.body.differential and start["dx"] == 0 and start["dy"] == 0:
        if kind != _FIXED:
            dx, dy = desired_velocity(search, start, kind == _DOCK)
        aim = departure(search, start, dx, dy, kind != _FIXED)
        if aim != start["heading"]:
            node = _child(search, parent, index)
            while node["heading"] != aim:
                if not advance(search, node, 0.0, 0.0, aim) or node["leg"] != start["leg"]:
                    return
            parent, index = index, index + 1
    for count in range(1, 6 * burst + 1):
        node = _child(search, parent, index)
        if kind != _FIXED:
            dx, dy = desired_velocity(search, node, kind == _DOCK)
        if not advance(search, node, dx, dy, node["heading"]):
            return
        arrived = node["leg"] != start["leg"] or (node["dx"] == 0 and node["dy"] == 0)
        if arrived or (count >= burst and _key(search, node) != origin):
            if _offer(search, index):
                search.tally[0]["nodes"] = index + 1
            return
        parent, index = index, index + 1


@kernel
def _wait(search: Search, parent: int) -> None:
    """Stand until the visit is done, or else until the next safe interval, and turn to be ready."""
    start, index = search.nodes[parent], search.tally[0]["nodes"]
    node = _child(search, parent, index)
    interval, quiet = _interval(search, start), _quiet_from(search, start)
    look_around(search, start)
    aim, is_busy = facing_of(search, start), start["leg"] < len(search.itinerary.legs) - 1
    if search.body.differential and is_busy and not start["inside"] and start["step"] < quiet:
        dx, dy = desired_velocity(search, start, False)
        aim = departure(search, start, dx, dy, True)
    while (node["inside"] or node["step"] < quiet) and advance(search, node, 0.0, 0.0, aim):
        if node["inside"] and not start["inside"] and aim != facing_of(search, node):
            search.tally[0]["nodes"] += _offer(search, index)
            return
        if node["leg"] != start["leg"] or (not node["held"] and _interval(search, node) != interval):
            search.tally[0]["nodes"] += _offer(search, index)
            return


@kernel
def _can_stay(search: Search, index: int) -> bool:
    """Whether a robot that has done its visits can stand at this node for ever."""
    node, path = _child(search, index, search.tally[0]["nodes"]), search.itinerary.keep_off
    berth, room = search.itinerary.berth, search.itinerary.room
    if room and squared_clearance(search.lattice, node["x"], node["y"]) < room * room:
        return False
    for i in range(len(path)):
        if (path[i, 0] - node["x"]) ** 2 + (path[i, 1] - node["y"]) ** 2 < berth * berth:
            return False
    quiet = max(_quiet_from(search, node), node["step"]) + 2
    look_around(search, node)
    while node["step"] < quiet:
        if not advance(search, node, 0.0, 0.0, node["heading"]):
            return False
    last = len(search.traffic.x)  # robots may still shift within their tiles
    node["step"] = max(node["step"], last)
    return advance(search, node, 0.0, 0.0, node["heading"])


@inlined
def _interval(search: Search, node: Record) -> int:
    passages, alarms = search.passages, search.itinerary.alarms
    tile = tile_of(passages, node["x"], node["y"])
    passed = count_until(passages.steps, passages.first[tile], passages.first[tile + 1], node["step"])
    return passed + count_until(alarms, 0, len(alarms), node["step"])


@inlined
def _quiet_from(search: Search, node: Record) -> int:
    """Return the step at which the node's last safe interval begins."""
    passages, alarms = search.passages, search.itinerary.alarms
    tile = tile_of(passages, node["x"], node["y"])
    first, end = passages.first[tile], passages.first[tile + 1]
    return int(max(passages.steps[end - 1] if first < end else 0, alarms[len(alarms) - 1]))


@kernel
def _key(search: Search, node: Record) -> int:
    """Return a hash of the state's bins. Those are twice as wide out in the open."""
    body, x, y = search.body, node["x"], node["y"]
    is_open = squared_clearance(search.lattice, x, y) > (body.radius + 3 * body.bin) ** 2
    side = body.bin * (1 + (is_open and node["togo"] > 4 * body.speed / body.accel + 4 * body.burst))
    flags = (
        (node["dx"] == 0 and node["dy"] == 0) + 2 * node["inside"] + 4 * (side > body.bin) + 8 * node["leg"]
    )
    key = flags + (node["held"] << 20)
    if body.turn and node["dx"] == 0 and node["dy"] == 0:
        key += (1 + int(node["heading"] % math.tau / _HEADING_BIN)) << 50
    for value in (
        x / side,
        y / side,
        node["dx"] / body.velocity_bin + 0.5,
        node["dy"] / body.velocity_bin + 0.5,
    ):
        key = (key ^ (key >> 31)) * 0x2545F4914F6CDD1D + math.floor(value)
    key = ((key ^ (key >> 31)) * 0x2545F4914F6CDD1D + _interval(search, node)) * 0x2545F4914F6CDD1D
    return int(key ^ (key >> 32)) | 1


@kernel
def _offer(search: Search, index: int) -> bool:
    """Queue a node, unless it is too late or its bins have been reached at no greater cost."""
    node, legs = search.nodes[index], search.itinerary.legs
    leg, step = legs[node["leg"]], node["step"]
    if node["leg"] == len(legs) - 1:
        togo, finish = 0.0, float(node["ready"] - leg["gap"])
        to_stand = norm(node["dx"], node["dy"], search.body.euclidean) / search.body.accel
        lingering = step - finish + to_stand + 2 * (node["toll"] - node["toll_at_finish"])
        priority, least_finish = finish + node["toll_at_finish"] + _LINGERING * lingering, finish
    else:
        togo, ux, uy = steps_to_go(search, node)
        turning = 0.0
        if search.body.turn:
            togo, turning = with_turns(search, node, togo, ux, uy)
        arrival = step + 1.0 - node["held"] if node["held"] else max(step + togo, node["ready"])
        whole = int(min(arrival, search.delays.shape[1] - 1))
        finish = max(arrival, whole + search.delays[node["leg"], whole]) + leg["tail"]
        left = togo + leg["tail"] - node["held"]
        priority = finish + node["toll"] + (search.body.weight - 1) * left + search.body.weight * turning
        least_finish = finish - 1 - _DOUBT * left - leg["spare"]
    braking = 0.0 if leg["stops"] else search.body.speed / search.body.accel
    too_late = step - node["held"] + max(0.8 * togo - 1 - braking, 0.0) > leg["latest"]
    if too_late or not (finish < NEVER and least_finish <= search.itinerary.due):
        return False
    node["togo"], node["priority"] = togo, priority
    key, seen = _key(search, node), search.seen
    slot, cost = (key >> 1) & (len(seen) - 1), step + togo + node["toll"]
    while seen[slot]["key"] and seen[slot]["key"] != key:  # there are more slots than nodes
        slot = (slot + 1) & (len(seen) - 1)
    if seen[slot]["key"] and seen[slot]["cost"] <= cost + _WORTH * search.body.burst * search.body.weight**8:
        return False
    seen[slot]["key"], seen[slot]["cost"] = key, cost
    push(search.heap, node["priority"], index)
    return True


@kernel
def _find_delays(search: Search) -> None:
    """Work out, from the last visit back, how long releases and occupied places hold up each arrival."""
    legs, delays, last = search.itinerary.legs, search.delays, search.delays.shape[1] - 1
    for index in range(len(legs) - 2, -1, -1):
        leg, following, free_for, opens = legs[index], legs[index + 1], NEVER, NEVER
        onward = leg["hold"] + int(following["travel"])
        for step in range(last, -1, -1):
            free_for = 0 if _is_occupied(search, leg, step) else free_for + 1
            if free_for > leg["hold"] and step >= leg["release"]:
                opens = step
            later = delays[index + 1, min(opens + onward, last)] if index < len(legs) - 2 else 0.0
            delays[index, step] = opens - step + later


@kernel
def _is_occupied(search: Search, leg: Record, step: int) -> bool:
    """Whether one robot that will not make way covers all of a place's targets at a step."""
    traffic, targets = search.traffic, search.itinerary.targets
    for robot in range(len(traffic.gaps)):
        if step < traffic.yields_from[robot]:
            (ax, ay), (bx, by) = point_of(traffic, robot, step - 1), point_of(traffic, robot, step)
            gap = max(traffic.gaps[robot], traffic.separation)
            for index in range(leg["targets"], leg["targets_end"]):
                if ((ax + bx) / 2 - targets[index, 0]) ** 2 + (
                    (ay + by) / 2 - targets[index, 1]
                ) ** 2 >= gap * gap:
                    break
            else:
                return True
    return False


@entry
def trace_back(nodes: Records, index: int, legs: Records, turn: float) -> tuple[Floats, Floats, Longs]:
    """Return c[t] and the headings from the start's step to a node's, and the step at which each visit began.

    A node may lie many steps after its parent. Then the robot has stood, and has turned as soon as it could.
    """
    first, arrivals = nodes[0]["step"], np.zeros(len(legs) - 1, np.int64)
    points = np.empty((nodes[index]["step"] - first + 1, 2))
    points[0, 0], points[0, 1] = nodes[0]["x"], nodes[0]["y"]
    headings = np.full(len(points), nodes[0]["heading"])
    while index:
        node, parent = nodes[index], nodes[nodes[index]["parent"]]
        heading = parent["heading"]
        for step in range(parent["step"] + 1, node["step"] + 1):
            points[step - first, 0], points[step - first, 1] = node["x"], node["y"]
            heading = headings[step - first] = turned_towards(heading, node["heading"], turn)
        headings[node["step"] - first] = node["heading"]
        if node["leg"] != parent["leg"]:
            arrivals[parent["leg"]] = node["step"] - legs[parent["leg"]]["hold"]
        index = node["parent"]
    return points, headings, arrivals
