"""Choose the options, and the order of each robot's visits, by greedy insertion and simulated annealing."""

import math

import numpy as np

from tbt_planner.routing.arrays import Longs
from tbt_planner.routing.tasks.list_scheduling import Tasks, decode, signature_of
from tbt_planner.solvers.by_reference import by_reference
from tbt_planner.solvers.compiled import Floats, entry, kernel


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
        cost = decode(tasks)
        if cost < best and _is_new(signature_of(tasks), seen):
            best = cost
            _copy(given.picks, given.ranks, best_picks, best_ranks)
        heat = 0.03 * tasks.events[tasks.end]["time"] * (1 - turn / (rounds + 1)) ** 3
        if cost <= current - heat * math.log(np.random.random() + 1e-300):  # noqa: NPY002
            current = cost
            _copy(given.picks, given.ranks, picks, ranks)
        else:
            _copy(picks, ranks, given.picks, given.ranks)
    _copy(best_picks, best_ranks, given.picks, given.ranks)
    decode(tasks)
    return best, signature_of(tasks)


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
                cost = decode(tasks)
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
