"""The box that a node of the graph holds the state in, at one step."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations

import numpy as np

from tbt_planner.model.problem import Problem
from tbt_planner.model.system import Array, LinearSystem
from tbt_planner.solvers.graph import TRUE, Graph

Terms = tuple[tuple[int, float], ...]
Limit = tuple[Terms, float]
"""Σ weight · state ≥ bound, with one or two terms."""

Box = tuple[list[float], list[float]]

MOST_SLANTED = 32
"""Further limits with two terms are left out, which only widens the box."""

_ROUNDING = 1e-13

_MOST_GROWTH = 1e6
"""Dynamics that can magnify a rounding error by more get no boxes."""


class Boxes:
    """Reads boxes off the graph, for constant matrices. No run leaves ``low`` and ``high``."""

    def __init__(self, graph: Graph, system: LinearSystem, low: Array, high: Array) -> None:
        self.low, self.high = low, high
        self._graph = graph
        self._state_of = {
            output: (int(row.nonzero()[0][0]), float(row.sum()))
            for output, row in enumerate(system.C)
            if (row != 0).sum() == 1 and not system.D[output].any()
        }
        self._terms: dict[int, Terms] = {}

    def limits(self, node: int, since: int = 0) -> defaultdict[int, list[Limit]]:
        """Return by step the limits that follow from a node without a choice."""
        graph, limits = self._graph, defaultdict(list)
        for literal in self._literals_under(node):
            if (step := graph.step.item(literal)) >= since and (terms := self._terms_of(literal)):
                limits[step].append((terms, graph.bound.item(literal)))
        return limits

    def at(self, step: int, limits: list[Limit]) -> Box:
        """Return a box around the states that a run within these limits can have at that step."""
        box: Box = self.low[step].tolist(), self.high[step].tolist()
        slanted = tuple([limit for limit in limits if len(limit[0]) == 2][:MOST_SLANTED])
        for terms, bound in (*limits, *_corners(slanted)):
            if len(terms) == 1:
                _cut(box, *terms[0], bound)
        for terms, bound in slanted:
            for own, (other, weight) in (terms, terms[::-1]):
                most = weight * box[weight > 0][other]
                _cut(box, *own, bound - most - _ROUNDING * (abs(bound) + abs(most)))
        return box

    def _terms_of(self, literal: int) -> Terms:
        """Return a literal's terms in states, or none if it is no limit."""
        if (space := self._graph.space.item(literal)) not in self._terms:
            outputs, weights = self._graph.terms_of(literal), defaultdict[int, float](float)
            for output, weight in outputs if all(output in self._state_of for output, _ in outputs) else ():
                state, gain = self._state_of[output]
                weights[state] += gain * weight
            terms = tuple(sorted(term for term in weights.items() if term[1]))
            self._terms[space] = terms if len(terms) <= 2 else ()
        return self._terms[space]

    def _literals_under(self, node: int) -> Iterator[int]:
        graph, seen, stack = self._graph, {node}, [node]
        while stack:
            if TRUE < (item := stack.pop()) < graph.first_gate:
                yield item
            elif item > TRUE and graph.is_and[item]:
                stack += (unseen := [part for part in graph.inputs_of(item) if part not in seen])
                seen.update(unseen)


def boxes_of(problem: Problem, graph: Graph) -> Boxes | None:
    """Return None unless the cost is effort alone, the matrices are constant and all runs are bounded."""
    system, (least, most) = problem.system, problem.controls.bounding_box()
    if problem.Q is not None or not system.is_constant or not np.isfinite([least, most]).all():
        return None
    centres, radii, gain = [problem.initial_state], [0 * problem.initial_state], system.B
    push, growth = system.B @ (least + most) / 2, np.ones(system.state_size)
    for _ in range(problem.steps):
        centres.append(system.A @ centres[-1] + push)
        radii.append(radii[-1] + np.abs(gain) @ (most - least) / 2)
        gain, growth = system.A @ gain, np.abs(system.A) @ growth
        if not growth.max() < _MOST_GROWTH:
            return None
    return Boxes(graph, system, np.subtract(centres, radii), np.add(centres, radii))


def _cut(box: Box, state: int, weight: float, bound: float) -> None:
    low, high = box
    if weight > 0:
        low[state] = max(low[state], bound / weight)
    else:
        high[state] = min(high[state], bound / weight)


@lru_cache(maxsize=64)
def _corners(slanted: tuple[Limit, ...]) -> list[Limit]:
    """Return the limits on one state that come from adding two of these, so that the other state cancels."""
    found: list[Limit] = []
    for (one, bound), (other, further) in combinations(slanted, 2):
        if [state for state, _ in one] == [state for state, _ in other]:
            for kept, gone in ((0, 1), (1, 0)):
                a, b = abs(other[gone][1]), abs(one[gone][1])
                first, second = a * one[kept][1], b * other[kept][1]
                parallel = abs(first + second) <= 1e-2 * (abs(first) + abs(second))
                if one[gone][1] * other[gone][1] < 0 and not parallel:
                    rounding = _ROUNDING * (a * abs(bound) + b * abs(further))
                    found.append((((one[kept][0], first + second),), a * bound + b * further - rounding))
    return found
