"""Decoding a candidate: the options that each choice takes, and a rank for each event.

Events are taken by rank among those that are ready, so no candidate breaks a precedence. Travel times are
estimated, and traffic plays no part here.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbt_planner.routing.arrays import Longs, Records, record
from tbt_planner.routing.geometry import travel_time
from tbt_planner.routing.heap import is_empty, pop, push
from tbt_planner.routing.tasks.battery_costs import Batteries, drive, judge, restart
from tbt_planner.solvers.compiled import Floats, kernel

OPTION = record("edges edges_end visits visits_end checks checks_end choices choices_end", "penalty")
CHOICE = record("options options_end count")
EDGE = record("tail head steps next")
VISIT = record("robot event place hold stop next")
EVENT = record("waiting edges visits checks", "time least")
MOVER = record("place moving", "speed accel free")

LATE = 1e8
"""A candidate that seems to miss a deadline costs this much more."""

HERE = -1
"""The place of a visit that a robot makes wherever it is."""

OPTIMISM = 0.95
_PASSES = 4


class Tasks(NamedTuple):
    """A network as flat arrays, a candidate, and room to decode it.

    Attributes:
        distances: from place to place. Robot i starts at place i.
        end: the event at which the formula becomes True.
        spread: the weight of the robots' summed finishes, beside that event's time.
        picks: each choice's options in some order. It takes the first ``taken`` of them.
        order: the decoded candidate's visits in their order, then -1.
        active: its options, then -1.
        sequence: its events in their order, then -1.
    """

    options: Records
    choices: Records
    edges: Records
    visits: Records
    distances: NDArray[np.float32]
    end: int
    spread: float
    picks: Longs
    taken: Longs
    ranks: Floats
    events: Records
    movers: Records
    heap: Records
    order: Longs
    active: Longs
    sequence: Longs
    batteries: Batteries


@kernel
def decode(tasks: Tasks) -> float:
    """Schedule the candidate, and return its cost."""
    penalty = _activate(tasks)
    _sort(tasks)
    late = 0.0
    for _ in range(_PASSES):
        _forward(tasks)
        late, pushed = _backward(tasks)
        if not pushed:
            break
    finishes = 0.0
    for robot in range(len(tasks.movers)):
        finishes += tasks.movers[robot]["free"]
    cost = tasks.events[tasks.end]["time"] + tasks.spread * finishes + penalty + tasks.batteries.penalty[0]
    return float(cost + LATE * (1 + late / 100) if late > 1e-6 else cost)


@kernel
def _activate(tasks: Tasks) -> float:
    """List the options that are taken, and hang their edges, visits and checks on the events."""
    events, count, done, penalty = tasks.events, 1, 0, 0.0
    for index in range(len(events)):
        event = events[index]
        event["waiting"], event["edges"], event["visits"], event["least"] = 0, -1, -1, 0.0
        event["checks"] = -1
    tasks.active[0] = 0
    while done < count:
        option = tasks.options[tasks.active[done]]
        done, penalty = done + 1, penalty + option["penalty"]
        for index in range(option["edges"], option["edges_end"]):
            edge = tasks.edges[index]
            edge["next"], events[edge["tail"]]["edges"] = events[edge["tail"]]["edges"], index
            events[edge["head"]]["waiting"] += edge["tail"] < edge["head"]
        for index in range(option["visits"], option["visits_end"]):
            visit = tasks.visits[index]
            visit["next"], events[visit["event"]]["visits"] = events[visit["event"]]["visits"], index
        for index in range(option["checks"], option["checks_end"]):
            check = tasks.batteries.checks[index]
            check["next"], events[check["event"]]["checks"] = events[check["event"]]["checks"], index
        for index in range(option["choices"], option["choices_end"]):
            for slot in range(tasks.taken[index]):
                tasks.active[count] = tasks.picks[tasks.choices[index]["options"] + slot]
                count += 1
    tasks.active[count] = -1
    return penalty


@kernel
def _sort(tasks: Tasks) -> None:
    """Put the events in order by Kahn's algorithm. Of those that are ready, the least rank comes first."""
    events, count, visits = tasks.events, 0, 0
    push(tasks.heap, 0.0, 0)
    while not is_empty(tasks.heap):
        index = pop(tasks.heap)[1]
        tasks.sequence[count], count = index, count + 1
        visit, edge = events[index]["visits"], events[index]["edges"]
        while visit >= 0:
            tasks.order[visits] = visit
            visits, visit = visits + 1, tasks.visits[visit]["next"]
        while edge >= 0:
            head = tasks.edges[edge]["head"]
            if head > index:
                events[head]["waiting"] -= 1
                if not events[head]["waiting"]:
                    rank = tasks.ranks[head] if events[head]["visits"] >= 0 else -1.0
                    push(tasks.heap, rank, head)
            edge = tasks.edges[edge]["next"]
    tasks.sequence[count] = tasks.order[visits] = -1


@kernel
def _forward(tasks: Tasks) -> None:
    """Give each event the earliest time that the edges to it and its robots' travel allow."""
    events, batteries = tasks.events, tasks.batteries
    has_energy = len(batteries.robots) > 0
    restart(batteries)
    for robot in range(len(tasks.movers)):
        mover = tasks.movers[robot]
        mover["place"], mover["moving"] = robot, 0
        mover["free"] = batteries.robots[robot]["busy_until"] if has_energy else 0.0
    for index in tasks.sequence:
        if index < 0:
            break
        event = events[index]
        time, at = event["least"], event["visits"]
        while at >= 0:
            visit = tasks.visits[at]
            mover = tasks.movers[visit["robot"]]
            distance = 0.0 if visit["place"] == HERE else tasks.distances[mover["place"], visit["place"]]
            speed = min(mover["speed"], math.sqrt(mover["accel"] * distance)) * mover["moving"]
            steps = travel_time(distance, speed, mover["speed"], mover["accel"], visit["stop"] > 0)
            charging = drive(batteries, visit, mover, steps) if has_energy and distance else 0.0
            time, at = max(time, mover["free"] + OPTIMISM * steps + charging), visit["next"]
            if visit["place"] != HERE:
                mover["place"] = visit["place"]
        at = event["checks"]
        while at >= 0:
            check = batteries.checks[at]
            time, at = time + judge(batteries, check, tasks.movers[check["robot"]], time), check["next"]
        event["time"], at, edge = time, event["visits"], event["edges"]
        while at >= 0:
            visit = tasks.visits[at]
            mover, at = tasks.movers[visit["robot"]], visit["next"]
            if has_energy:
                own = batteries.robots[visit["robot"]]
                own["level"] -= own["per_step"] * (time + visit["hold"] - mover["free"])
            mover["moving"], mover["free"] = 1 - visit["stop"], time + visit["hold"]
        while edge >= 0:
            head = tasks.edges[edge]["head"]
            if head > index:
                events[head]["least"] = max(events[head]["least"], time + tasks.edges[edge]["steps"])
            edge = tasks.edges[edge]["next"]


@kernel
def _backward(tasks: Tasks) -> tuple[float, bool]:
    """Return by how much the deadlines are missed, and whether one has put off the event it counts from."""
    late, pushed = 0.0, False
    for index in tasks.sequence:
        if index < 0:
            break
        at = tasks.events[index]["edges"]
        while at >= 0:
            edge = tasks.edges[at]
            head, at = tasks.events[edge["head"]], edge["next"]
            wanted = tasks.events[index]["time"] + edge["steps"]
            if edge["head"] <= index and wanted > head["time"] + 1e-9:
                late += wanted - head["time"]
                if 0 < edge["head"] < index:
                    head["least"], pushed = max(head["least"], wanted), True
    return late, pushed


@kernel
def signature_of(tasks: Tasks) -> int:
    """Return a hash of the options and of each robot's order of visits."""
    total = 0
    for robot in range(len(tasks.movers)):
        tasks.movers[robot]["place"] = -1
    for option in tasks.active:
        if option < 0:
            break
        total += _mixed(option, -2)
    for visit in tasks.order:
        if visit < 0:
            break
        mover = tasks.movers[tasks.visits[visit]["robot"]]
        total, mover["place"] = total + _mixed(visit, mover["place"]), visit
    return total


@kernel
def _mixed(one: int, other: int) -> int:
    value = (one * 1_000_003 + other + 7) * 0x2545F4914F6CDD1D
    return (value ^ (value >> 29)) * 0x2545F4914F6CDD1D
