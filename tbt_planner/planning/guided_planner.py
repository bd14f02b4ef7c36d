"""The search, which asks the route planner for a first plan when it has none."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tbt_planner.errors import InputError
from tbt_planner.model.plan import Plan, Status
from tbt_planner.model.system import Array
from tbt_planner.model.world import World
from tbt_planner.planning.budget import Budget
from tbt_planner.planning.planner import PlanRequest, SolveOptions
from tbt_planner.planning.problem_planner import ProblemPlanner, planned
from tbt_planner.solvers.api import warm_up
from tbt_planner.solvers.ordered import first_ordered

_LARGE = 10_000
"""From this many robots squared times steps, routes come first: just stating the problem takes long."""

_BUILD_SECONDS = 2e-5
"""About what the search needs, for each unit of that size, before it can be stopped."""

_ROUTING_SECONDS, _ROUTING_PER_SIZE = 2.0, 2e-4
"""What routes get with no time limit. They can take long to fail, and the search may do without them."""

_MOST_NODES = 1_000_000
"""Clearances that could take more of the graph are stated only once a plan has broken them."""

_MOST_BYTES = 550e6

_CORNER = 0.4
"""A robot that keeps this share of its longest step from a box has each whole step beyond one facet."""


@dataclass(frozen=True)
class GuidedPlanner:
    """Finds the plan of least effort in the paper's world, and proves what it can.

    The route planner is loaded only when it is needed, and never for a live replan.
    """

    def load(self) -> None:
        warm_up()

    def plan(self, request: PlanRequest, options: SolveOptions) -> Plan:
        if request.margins is not None:
            return ProblemPlanner("search").plan(request, options)
        budget = Budget(options, "search")
        budget.load(self.load)
        return replace(_Guided(request, budget).plan(), solve_seconds=budget.spent)


class _NoPlanExistsError(Exception):
    """The route planner has the proof, so the search need not go on."""


class _Guided:
    def __init__(self, request: PlanRequest, budget: Budget) -> None:
        self._request, self._budget = request, budget
        self._size = len(request.world.robots) ** 2 * request.steps
        self._routes: dict[float, Plan] = {}

    def plan(self) -> Plan:
        budget, guess = self._budget, self._budget.options.guess
        is_lazy = _clearance_nodes(self._request) > _MOST_NODES and first_ordered(self._request.tasks) is None
        if (self._size >= _LARGE or is_lazy) and guess is None:
            first = self._route(0.0)
            if first.status is Status.INFEASIBLE or budget.left <= first.found * _BUILD_SECONDS * self._size:
                return first
            guess = first.trace or None
        # With a plan in hand, a better one is not worth gigabytes.
        most_bytes = _MOST_BYTES if 0.0 in self._routes and self._routes[0.0].found else math.inf
        hints = partial(self._hints, guess)
        settings = replace(budget.settings(), warm_start=guess, hints=hints, most_bytes=most_bytes)
        try:
            if is_lazy:
                from tbt_planner.planning.lazy_clearances import LazyClearances  # slow to import

                return self._better(LazyClearances(self._request, budget, settings).plan())
            return self._better(planned(self._request, "search", settings))
        except _NoPlanExistsError:
            return self._routes[0.0]
        except InputError:  # the problem is too large for the search
            if 0.0 in self._routes and self._routes[0.0].found:
                return self._routes[0.0]
            raise

    def _hints(self, tried: Mapping[str, Array] | None) -> Iterator[Mapping[str, Array]]:
        """Yield the routes, and then routes that go wide round each corner.

        A route may cut a corner within a step, which the formula forbids. Its choices may then conflict.
        """
        first = self._route(0.0)
        if first.status is Status.INFEASIBLE:
            raise _NoPlanExistsError
        if not first.found:
            return
        if first.trace is not tried:
            yield first.trace
        pad = _CORNER * float(np.abs(np.diff(self._request.world.motion(first.trace)[0], axis=1)).max())
        for radius in (pad, pad / 2):
            if (wide := self._route(radius)).found:
                yield wide.trace

    def _route(self, radius: float) -> Plan:
        """Return the route planner's first answer for robots of this radius."""
        from tbt_planner.planning.site_planner import SitePlanner  # a small mission must not wait for it

        if radius not in self._routes:
            planner, budget, world = SitePlanner(first_only=True), self._budget, self._request.world
            budget.load(planner.load, "the route planner")
            self._routes[radius] = planner.plan(
                replace(self._request, world=_padded(world, radius) if radius else world),
                replace(budget.options, time_limit=self._routing_seconds(), parameters=None, progress=None),
            )
        return self._routes[radius]

    def _routing_seconds(self) -> float:
        """Return the time for one routing. The search keeps a part of the limit, if that is of use to it."""
        left, usual = self._budget.left, _ROUTING_SECONDS + _ROUTING_PER_SIZE * self._size
        if left == math.inf:
            return usual
        return left if left < 5 * _BUILD_SECONDS * self._size else min(0.6 * left, max(usual, 0.2 * left))

    def _better(self, searched: Plan) -> Plan:
        """Return the search's answer, or else the routed plan if that beats it."""
        routed, bound = self._routes.get(0.0), searched.lower_bound or 0.0
        if routed is None or routed.cost is None or searched.status is Status.OPTIMAL:
            return searched
        is_ordered = first_ordered(self._request.tasks) is not None
        if searched.cost is not None and (searched.cost <= routed.cost or is_ordered):
            return searched
        # The search's bound does not cover a plan that cuts a corner. To tell, all clearances are stated.
        can_tell = _clearance_nodes(self._request) <= _MOST_NODES
        covered = 0 < bound <= routed.cost and can_tell and self._request.world.allows(routed.trace)
        return replace(routed, lower_bound=bound) if covered else routed


def _clearance_nodes(request: PlanRequest) -> int:
    """Return how many nodes the clearances could add to the search's graph."""
    world, robots = request.world, len(request.world.robots)
    facets = sum(len(part) for name in world.avoid for part in world.region(name).parts)
    planes = robots * facets + (2 * robots * (robots - 1) if world.separation else 0)
    return planes * request.steps * (4 if world.safety == "continuous" else 1)


def _padded(world: World, radius: float) -> World:
    return replace(world, robots=tuple(replace(robot, radius=radius) for robot in world.robots))
