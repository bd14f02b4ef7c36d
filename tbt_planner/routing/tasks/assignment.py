"""The schedules of a network, from the most promising on."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from tbt_planner.routing.fleet.others import Others
from tbt_planner.routing.heap import new_heap
from tbt_planner.routing.space.atlas import Atlas
from tbt_planner.routing.tasks import annealing, list_scheduling
from tbt_planner.routing.tasks.charging.chargers import Chargers
from tbt_planner.routing.tasks.charging.stops import Stops
from tbt_planner.routing.tasks.charging.tables import battery_tables, checks_of
from tbt_planner.routing.tasks.conditions import UnsupportedError, demands_stop
from tbt_planner.routing.tasks.network import START, Choice, Network, Option
from tbt_planner.routing.tasks.schedule import Schedule
from tbt_planner.routing.tasks.travel import UNREACHABLE, Travel
from tbt_planner.routing.workers import Workers

_MOST_REFUSED = 6
"""After so many schedules that no stops at chargers can mend, the search for more ends."""

_PREFERENCE = 1e6
"""What it costs to pass over an option of the outermost ordered choice."""

_ROUNDS, _MOST_WORK = 300, 3_000_000
"""The rounds of annealing for each visit and choice, and the most for their product with the events."""


def schedules(
    network: Network,
    atlas: Atlas,
    steps: int,
    workers: Workers,
    *,
    quickest: bool,
    others: Others | None = None,
) -> Iterator[Schedule]:
    """Yield schedules for as long as new ones are found, each with the stops at chargers that it needs.

    With ``others``, only their movers and their spare robots are given visits.

    Raises:
        UnsupportedError: the batteries suffice for no schedule. The message has the numbers.
    """
    world = atlas.world
    free = range(len(world.robots)) if others is None else others.movers | others.spare
    options = _options(network, steps)
    chargers = Chargers(world, free, None if others is None else others.timetable)
    visits = [visit for option in options for visit in option.visits]
    travel = Travel([*visits, *(stand for own in chargers.stands.values() for stand in own)], atlas, workers)
    tasks = _flatten(network, options, atlas, travel, chargers)
    tasks = tasks._replace(spread=0.2 / len(world.robots) if quickest else 1.0)
    if others is not None:
        tasks = tasks._replace(distances=travel.distances.copy())
        tasks.distances[[robot for robot in range(len(world.robots)) if robot not in free]] = UNREACHABLE
    refusals, has_yielded = list[str](), False
    for schedule in _candidates(network, options, tasks, workers):
        if not chargers.robots:
            yield schedule
            continue
        stops = Stops(
            schedule,
            atlas,
            travel,
            chargers,
            None if others is None else others.movers,
            steps,
            quickest=quickest,
        )
        for mended in stops:
            has_yielded = True
            yield mended
        refusals += filter(None, [stops.refusal])
        if len(refusals) == _MOST_REFUSED:
            break
    if refusals and not has_yielded:
        raise UnsupportedError(refusals[0])


def _options(network: Network, steps: int) -> list[Option]:
    """Return all options, outer ones first. The first one keeps the whole network within the steps."""
    limit = Option(choices=[Choice([network.root], 1)])
    limit.order(network.end, START.after(steps))
    options = [limit]
    for option in options:
        options += [inner for choice in option.choices for inner in choice.options]
    return options


def _candidates(
    network: Network, options: list[Option], tasks: list_scheduling.Tasks, workers: Workers
) -> Iterator[Schedule]:
    choices = [choice for option in options for choice in option.choices]
    visits = [visit for option in options for visit in option.visits]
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
        if tasks.events["time"][network.end.event] < UNREACHABLE / 1e3:
            penalty = float(tasks.options["penalty"][tasks.active[: len(taken)]].sum())
            yield Schedule(
                network, taken, order, tasks.events["time"], penalty, seems_late=cost >= list_scheduling.LATE
            )
        elif seed > 3:
            return


def _flatten(
    network: Network, options: list[Option], atlas: Atlas, travel: Travel, chargers: Chargers
) -> list_scheduling.Tasks:
    choices = [choice for option in options for choice in option.choices]
    visits = [visit for option in options for visit in option.visits]
    checks = [checks_of(option, network) for option in options]
    table = np.zeros(len(options), list_scheduling.OPTION)
    for name in ("edges", "visits", "checks", "choices"):
        sizes = list(map(len, checks if name == "checks" else (getattr(option, name) for option in options)))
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
    rows = [
        (v.robot, v.event, travel.places[v], v.hold, v.hold > 0 or demands_stop(v.condition), 0)
        for v in visits
    ]
    return list_scheduling.Tasks(
        options=table,
        choices=np.array(spans, list_scheduling.CHOICE),
        edges=np.array([(*edge, 0) for option in options for edge in option.edges], list_scheduling.EDGE),
        visits=np.array(rows, list_scheduling.VISIT),
        distances=travel.distances,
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
        batteries=battery_tables(atlas.world, travel, chargers, [row for own in checks for row in own]),
    )
