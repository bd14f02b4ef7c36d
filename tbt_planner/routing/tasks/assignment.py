"""The schedules of a network, from the most promising on."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np
from numpy.typing import NDArray

from tbt_planner.model.robot import Robot
from tbt_planner.routing.heap import new_heap
from tbt_planner.routing.space.atlas import Atlas, Place
from tbt_planner.routing.tasks import annealing, list_scheduling
from tbt_planner.routing.tasks.conditions import demands_stop
from tbt_planner.routing.tasks.network import START, Choice, Network, Option, Visit
from tbt_planner.routing.tasks.schedule import Schedule
from tbt_planner.routing.workers import Workers

_UNREACHABLE = 1e9
_PREFERENCE = 1e6
"""What it costs to pass over an option of the outermost ordered choice."""

_ROUNDS, _MOST_WORK = 300, 3_000_000
"""The rounds of annealing for each visit and choice, and the most for their product with the events."""


def schedules(
    network: Network, atlas: Atlas, steps: int, workers: Workers, *, quickest: bool
) -> Iterator[Schedule]:
    """Yield schedules for as long as new ones are found."""
    limit = Option(choices=[Choice([network.root], 1)])
    limit.order(network.end, START.after(steps))
    options, choices = [limit], []
    for option in options:
        choices += option.choices
        options += [inner for choice in option.choices for inner in choice.options]
    visits = [visit for option in options for visit in option.visits]
    tasks = _flatten(network, options, choices, visits, atlas, workers)
    tasks = tasks._replace(spread=0.2 / len(atlas.world.robots) if quickest else 1.0)
    seen: list[int] = []

    def search(rounds: int, seed: int = 0) -> tuple[float, int]:
        return annealing.anneal(tasks, rounds, seed, np.array(seen, dtype=np.int64))

    tasks.ranks[:] = 1 - np.arange(network.events) / network.events
    is_fixed = all(choice.needed == len(choice.options) for choice in choices)
    backwards = search(0)[1] if is_fixed else None
    tasks.ranks[:] = np.arange(network.events) / network.events
    is_fixed = search(0)[1] == backwards
    size = int(np.argmin(tasks.order) + np.argmin(tasks.active))
    rounds = 0 if is_fixed else min(_ROUNDS * size, 10 * _MOST_WORK // (network.events + 40 * size))
    for seed in count():
        workers.check_time()
        cost, signature = search(rounds, seed)
        if cost == math.inf:
            return
        seen.append(signature)
        taken = [options[index] for index in tasks.active[: np.argmin(tasks.active)]]
        order = [visits[index] for index in tasks.order[: np.argmin(tasks.order)]]
        if tasks.events["time"][network.end.event] < _UNREACHABLE / 1e3:
            penalty = float(tasks.options["penalty"][tasks.active[: len(taken)]].sum())
            yield Schedule(
                network, taken, order, tasks.events["time"], penalty, seems_late=cost >= list_scheduling.LATE
            )
        elif seed > 3:
            return


def _flatten(
    network: Network,
    options: list[Option],
    choices: list[Choice],
    visits: list[Visit],
    atlas: Atlas,
    workers: Workers,
) -> list_scheduling.Tasks:
    table = np.zeros(len(options), list_scheduling.OPTION)
    for name in ("edges", "visits", "choices"):
        sizes = [len(getattr(option, name)) for option in options]
        table[f"{name}_end"] = np.cumsum(sizes)
        table[name] = table[f"{name}_end"] - sizes
    ends = 1 + np.cumsum([len(choice.options) for choice in choices])
    spans = [
        (end - len(choice.options), end, choice.needed) for choice, end in zip(choices, ends, strict=True)
    ]
    preference = _PREFERENCE
    for choice, (first, end, _) in zip(choices, spans, strict=True):
        if any(passed := [option.passed_over for option in choice.options]):
            table["penalty"][first:end] = preference * np.array(passed)
            preference = max(preference / 2, _PREFERENCE / 50)
    places, distances = _distances(visits, atlas, workers)
    stops = [visit.hold > 0 or demands_stop(visit.condition) for visit in visits]
    rows = [
        (v.robot, v.event, place, v.hold, stop, 0)
        for v, place, stop in zip(visits, places, stops, strict=True)
    ]
    return list_scheduling.Tasks(
        options=table,
        choices=np.array(spans, list_scheduling.CHOICE),
        edges=np.array([(*edge, 0) for option in options for edge in option.edges], list_scheduling.EDGE),
        visits=np.array(rows, list_scheduling.VISIT),
        distances=distances,
        end=network.end.event,
        spread=0.0,
        picks=np.arange(len(options)),
        taken=np.array([choice.needed * (choice.needed == len(choice.options)) for choice in choices]),
        ranks=np.zeros(network.events),
        events=np.zeros(network.events, list_scheduling.EVENT),
        movers=np.array([(0, 0, own.speed, own.accel, 0) for own in atlas.limits], list_scheduling.MOVER),
        heap=new_heap(network.events + 1),
        order=np.zeros(len(visits) + 1, np.int64),
        active=np.zeros(len(options) + 1, np.int64),
        sequence=np.zeros(network.events + 1, np.int64),
    )


def _distances(visits: list[Visit], atlas: Atlas, workers: Workers) -> tuple[list[int], NDArray[np.float32]]:
    """Return each visit's place by its number, and the distances between places. The starts come first."""
    robots = atlas.world.robots
    numbers: dict[tuple[Place, int, str], int] = {}
    owners: list[tuple[Robot, Place, int]] = []
    places = []
    for visit in visits:
        robot = robots[visit.robot]
        key = (atlas.place(robot, visit.condition), atlas.ground(robot), robot.norm)
        if key not in numbers:
            numbers[key] = len(robots) + len(owners)
            owners.append((robot, *key[:2]))
        places.append(numbers[key])
    starts = np.array([robot.position for robot in robots]) - atlas.floor.origin
    around = atlas.width * np.array([(x, y) for x in (0, -1, 1) for y in (0, -1, 1)])
    cells = [atlas.cells(start + around) for start in starts]
    cells += [place.cells if len(place.cells) else cells[0] for _, place, _ in owners]
    firsts, all_cells = np.cumsum([0, *map(len, cells[:-1])]), np.concatenate(cells)
    atlas.fields.reserve(len(owners))
    distances = np.zeros((len(cells), len(cells)), np.float32)

    def measure(number: int) -> None:
        slot = atlas.field(*owners[number])
        nearest = np.minimum.reduceat(atlas.fields.stack[slot].take(all_cells), firsts)
        distances[:, len(robots) + number] = np.clip(nearest - atlas.width / 2, 0, _UNREACHABLE)

    workers.map(measure, range(len(owners)))
    return places, distances
