"""One search for a route, as Python starts it."""

import math
from dataclasses import dataclass

import numpy as np

from tbt_planner.routing.heap import new_heap
from tbt_planner.routing.route import Route
from tbt_planner.routing.search import sipp
from tbt_planner.routing.search.itinerary import Agenda
from tbt_planner.routing.search.state import NODE, SEEN, TALLY, Body, Itinerary, Search
from tbt_planner.routing.search.traffic import Passages, Traffic, find_passages
from tbt_planner.routing.space.atlas import Atlas
from tbt_planner.routing.workers import Workers
from tbt_planner.solvers.compiled import Floats, of_one_type

_MOST_TILES = 200_000
_SETTING_UP = 200
_SLICE = 2_000
"""The expansions between two looks at the clock, which take a few milliseconds."""

_resume = of_one_type(sipp.resume)


@dataclass(frozen=True)
class Care:
    """How hard a search tries.

    Attributes:
        weight: of the heuristic. Nearer to 1 gives better routes, and takes longer.
        fineness: how many times finer than usual its bins are.
        nodes: the most that it may make, beyond a few for each step of the way.
        pace: the share of the robot's speed that it may use. Its acceleration shrinks by the square.
    """

    weight: float
    fineness: float
    nodes: int
    pace: float = 1.0


class Router:
    """Finds routes on one floor. A search raises ``TimeUpError`` when the workers' time is up."""

    def __init__(self, atlas: Atlas, workers: Workers) -> None:
        self._atlas, self.workers = atlas, workers
        corners = np.array(atlas.floor.corners)
        self._low, self._size = corners.min(axis=0), np.ptp(corners, axis=0)

    def route(
        self,
        agenda: Agenda,
        itinerary: Itinerary,
        traffic: Traffic,
        start: Route,
        care: Care,
        *,
        onward: bool,
    ) -> Route | None:
        """Return a route, or None if none is found.

        The route begins as ``start`` does. If it is to go ``onward``, it keeps all up to that one's finish,
        and then only finds a place to stay.
        """
        step = start.finish if onward else 0
        head = start.over(step)
        search = self._search(agenda, itinerary, traffic, care)
        node = search.nodes[0]
        search.nodes[0] = 0
        (node["x"], node["y"]), (node["dx"], node["dy"]) = head[-1], head[-1] - head[-2]
        headings = None if agenda.robot.heading is None else start.headings_over(step)
        node["heading"] = 0.0 if headings is None else headings[-1]
        node["step"], node["leg"], node["ready"] = (
            step,
            onward * (len(itinerary.legs) - 1),
            onward * (step + 1),
        )
        last = sipp.UNFINISHED
        while last == sipp.UNFINISHED:
            self.workers.check_time()
            last = _resume(search, _SLICE)
        self.workers.count(int(search.tally["nodes"][0]) + _SETTING_UP, searches=1)
        if last == sipp.EXHAUSTED:
            return None
        points, turned, arrivals = sipp.trace_back(search.nodes, last, itinerary.legs, search.body.turn)
        points = np.vstack([head[:-1], points])
        headings = None if headings is None else np.concatenate([headings[:-1], turned])
        if onward:
            return Route(points, start.arrivals, start.finish, headings).trimmed()
        own = tuple(arrivals.tolist())
        return Route(points, own, own[-1] + agenda.visits[-1].hold if own else 0, headings).trimmed()

    def _search(self, agenda: Agenda, itinerary: Itinerary, traffic: Traffic, care: Care) -> Search:
        atlas, body, legs = self._atlas, self._body(agenda, care), itinerary.legs
        if agenda.is_coupled:  # what is allowed changes whenever the others move
            every_move = np.arange(0, len(traffic.x) + body.burst, body.burst, dtype=np.int32)
            itinerary = itinerary._replace(alarms=np.union1d(itinerary.alarms, every_move))
        way = min(legs["tail"][0], legs["latest"][-1]) / care.pace + self._size.sum() / body.speed
        capacity = care.nodes * body.burst + int(10 * way) + 450 * (body.burst + 1)
        return Search(
            body=body,
            itinerary=itinerary,
            lattice=atlas.floor.lattice,
            fields=atlas.fields.stack,
            grounds=atlas.grounds.stack,
            stride=atlas.stride,
            traffic=traffic,
            passages=self._passages(traffic, body),
            delays=np.empty((len(legs), max(len(traffic.x), legs["release"].max() + 1)), np.float32),
            nodes=np.empty(capacity, NODE),
            heap=new_heap(capacity),
            seen=np.zeros(1 << (capacity + capacity // 4).bit_length(), SEEN),
            near=np.zeros(len(traffic.gaps), np.int64),
            tally=np.zeros(1, TALLY),
        )

    def _body(self, agenda: Agenda, care: Care) -> Body:
        robot, limits = agenda.robot, self._atlas.limits[agenda.robot.index]
        speed, accel = limits.speed * care.pace, limits.accel * care.pace**2
        side = max(2 * self._atlas.width, 0.9 * robot.radius) / care.fineness
        burst = max(round(max(side / speed, min(math.sqrt(side / accel), speed / accel / 2))), 1)
        velocity_bin = min(0.7 * accel * burst, speed / 2.5)
        sloped = self._atlas.marches_euclidean(robot)
        return Body(
            float(robot.radius),
            speed,
            accel,
            limits.euclidean,
            sloped,
            side,
            velocity_bin,
            burst,
            care.weight,
            agenda.turn,
            robot.is_differential,
        )

    def _passages(self, traffic: Traffic, body: Body) -> Passages:
        side = max(
            traffic.gaps.max(),
            traffic.separation,
            traffic.speed,
            body.bin,
            math.sqrt(self._size.prod() / _MOST_TILES),
        )
        low: Floats = self._low - side
        columns, rows = (self._size // side).astype(int) + 3
        return find_passages(traffic, low[0], low[1], side, rows, columns)
