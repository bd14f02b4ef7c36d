"""Choose the options, and the order of each robot's visits, by greedy insertion and simulated annealing.

A candidate is the options that each choice takes, and a rank for each event. It is decoded by list scheduling
on estimated travel times, so no candidate breaks a precedence. Traffic plays no part here.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbt_planner.routing.geometry import travel_time
from tbt_planner.routing.heap import Records, is_empty, pop, push, record
from tbt_planner.solvers.by_reference import by_reference
from tbt_planner.solvers.compiled import Floats, entry, kernel

Longs = NDArray[np.int64]


OPTION = record("edges edges_end visits visits_end choices choices_end", "penalty")
CHOICE = record("options options_end count")
EDGE = record("tail head steps next")
VISIT = record("robot event place hold stop next")
EVENT = record("waiting edges visits", "time least")
MOVER = record("place moving", "speed accel free")

LATE = 1e8
"""A candidate that seems to miss a deadline costs this much more."""

_PASSES = 4
_OPTIMISM = 0.95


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


@entry
def anneal(given: Tasks, rounds: int, seed: int, seen: Longs) -> tuple[float, int]:
    """Leave the best candidate decoded whose signature is not in ``seen``. Return its cost and signature."""
    tasks = by_reference(given)
    np.random.seed(seed)  # noqa: NPY002 (Numba's generator, one for each thread)
    _insert(tasks)
    picks, ranks = given.picks.copy(), given.ranks.copy()
    best_picks, best_ranks = picks.copy(), ranks.copy()
    best = current = math.inf
    for turn in range(rounds + 1):
        if turn:
            _change(tasks)
        cost = _decode(tasks)
        if cost < best and _is_new(_signature(tasks), seen):
            best = cost
            _copy(given.picks, given.ranks, best_picks, best_ranks)
        heat = 0.03 * tasks.events[tasks.end]["time"] * (1 - turn / (rounds + 1)) ** 3
        if cost <= current - heat * math.log(np.random.random() + 1e-300):  # noqa: NPY002
            current = cost
            _copy(given.picks, given.ranks, picks, ranks)
        else:
            _copy(picks, ranks, given.picks, given.ranks)
    _copy(best_picks, best_ranks, given.picks, given.ranks)
    _decode(tasks)
    return best, _signature(tasks)


@kernel
def _copy(picks: Longs, ranks: Floats, to_picks: Longs, to_ranks: Floats) -> None:
    for i in range(len(picks)):
        to_picks[i] = picks[i]
    for i in range(len(ranks)):
        to_ranks[i] = ranks[i]


@kernel
def _is_new(signature: int, seen: Longs) -> bool:
    for known in seen:  # noqa: SIM110 (compiled)
        if known == signature:
            return False
    return True


@kernel
def _draw(count: int) -> int:
    return int(np.random.random() * count)  # noqa: NPY002


@kernel
def _insert(tasks: Tasks) -> None:
    """Fill the open choices one option at a time, outer ones first, each with what then costs least."""
    picks = tasks.picks
    for index in range(len(tasks.choices)):
        choice = tasks.choices[index]
        while tasks.taken[index] < choice["count"]:
            slot = best = choice["options"] + tasks.taken[index]
            least = math.inf
            tasks.taken[index] += 1
            for other in range(slot, choice["options_end"]):
                picks[slot], picks[other] = picks[other], picks[slot]
                cost = _decode(tasks)
                if cost < least:
                    least, best = cost, other
                picks[slot], picks[other] = picks[other], picks[slot]
            picks[slot], picks[best] = picks[best], picks[slot]


@kernel
def _change(tasks: Tasks) -> None:
    """Make one random move, among the choices and the visits of the candidate that was decoded last."""
    visits = options = 0
    while tasks.order[visits] >= 0:
        visits += 1
    while tasks.active[options] >= 0:
        options += 1
    if options > 1 and (visits < 2 or _draw(2)):
        first = _choice_of(tasks, tasks.active[1 + _draw(options - 1)])
        left = _switch(tasks, first, -1)
        second = _choice_of(tasks, tasks.active[1 + _draw(options - 1)])
        if _draw(2) and second != first:
            _switch(tasks, second, left if _draw(2) else -1)
    elif visits > 1:
        _reorder(tasks, visits)


@kernel
def _choice_of(tasks: Tasks, option: int) -> int:
    low, high = 0, len(tasks.choices) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if tasks.choices[middle]["options_end"] <= option else (low, middle)
    return low


@kernel
def _switch(tasks: Tasks, index: int, wanted: int) -> int:
    """Take another option, if possible the ``wanted``-th. Return which of the choice's options was left."""
    choice, picks = tasks.choices[index], tasks.picks
    first, spare = choice["options"], choice["options"] + choice["count"]
    slot, other = first + _draw(choice["count"]), spare + _draw(choice["options_end"] - spare)
    left = picks[slot] - first
    for candidate in range(spare, choice["options_end"]):
        if picks[candidate] == first + wanted:
            other = candidate
    if other < choice["options_end"]:
        picks[slot], picks[other] = picks[other], picks[slot]
        if _draw(2):
            option, rank = tasks.options[picks[slot]], np.random.random()  # noqa: NPY002
            for visit in range(option["visits"], option["visits_end"]):
                tasks.ranks[tasks.visits[visit]["event"]] = rank
    return int(left)


@kernel
def _reorder(tasks: Tasks, count: int) -> None:
    """Move a run of one robot's visits next to another of its visits, or reverse all between the two."""
    visits, ranks, order = tasks.visits, tasks.ranks, tasks.order
    for i in range(count):
        ranks[visits[order[i]]["event"]] = (i + 0.5) / count
    one = other = _draw(count)
    robot = visits[order[one]]["robot"]
    for _ in range(4 * len(tasks.movers)):
        other = _draw(count)
        if visits[order[other]]["robot"] == robot and other != one:
            break
    low, high, run = min(one, other), max(one, other), _draw(4)
    for i in range(one if run else low, count if run else high + 1):
        if visits[order[i]]["robot"] == robot:
            moved = other + (one < other) + (i - one) / count / 4 if run else low + high - i + 0.5
            ranks[visits[order[i]]["event"]] = moved / count
            if run == 1:
                break
            run -= run > 1


@kernel
def _decode(tasks: Tasks) -> float:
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
    cost = tasks.events[tasks.end]["time"] + tasks.spread * finishes + penalty
    return float(cost + LATE * (1 + late / 100) if late > 1e-6 else cost)


@kernel
def _activate(tasks: Tasks) -> float:
    """List the options that are taken, and hang their edges and visits on the events."""
    events, count, done, penalty = tasks.events, 1, 0, 0.0
    for index in range(len(events)):
        event = events[index]
        event["waiting"], event["edges"], event["visits"], event["least"] = 0, -1, -1, 0.0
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
    events = tasks.events
    for robot in range(len(tasks.movers)):
        mover = tasks.movers[robot]
        mover["place"], mover["moving"], mover["free"] = robot, 0, 0.0
    for index in tasks.sequence:
        if index < 0:
            break
        event = events[index]
        time, at = event["least"], event["visits"]
        while at >= 0:
            visit = tasks.visits[at]
            mover, distance = (
                tasks.movers[visit["robot"]],
                tasks.distances[tasks.movers[visit["robot"]]["place"], visit["place"]],
            )
            speed = min(mover["speed"], math.sqrt(mover["accel"] * distance)) * mover["moving"]
            steps = travel_time(distance, speed, mover["speed"], mover["accel"], visit["stop"] > 0)
            time, at = max(time, mover["free"] + _OPTIMISM * steps), visit["next"]
        event["time"], at, edge = time, event["visits"], event["edges"]
        while at >= 0:
            visit = tasks.visits[at]
            mover, at = tasks.movers[visit["robot"]], visit["next"]
            mover["place"], mover["moving"], mover["free"] = (
                visit["place"],
                1 - visit["stop"],
                time + visit["hold"],
            )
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
def _signature(tasks: Tasks) -> int:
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
