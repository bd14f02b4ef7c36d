"""Each node's robustness on a recorded run, at the splits that the monitor found."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.robustness import robustness
from tbt_planner.mission.mission import Mission
from tbt_planner.model.collision import least_clearance, least_room
from tbt_planner.model.system import Array
from tbt_planner.model.world import World
from tbt_planner.semantics.monitor import NodeState
from tbt_planner.semantics.node import Node
from tbt_planner.semantics.nodes import EternalGuard
from tbt_planner.semantics.reserve import RESERVE, least_above_reserve

_POINTS_PER_STEP = 16
_ROUNDING = 1e-6


def node_robustness(
    mission: Mission,
    states: Sequence[NodeState],
    trace: Mapping[str, Array],
    horizon: int,
    floors: Mapping[int, World] | None = None,
) -> list[float | None]:
    """Return each node's robustness by its id, or None where no finite number explains its status.

    ``floors`` are those of a ``RecordedRun``.
    """
    scores = _Scores(mission, states, trace, horizon, floors or {})
    values = [scores.of(state.id, 1) for state in states]
    return [value + 0.0 if value is not None and math.isfinite(value) else None for value in values]


class _Scores:
    def __init__(
        self,
        mission: Mission,
        states: Sequence[NodeState],
        trace: Mapping[str, Array],
        horizon: int,
        floors: Mapping[int, World],
    ) -> None:
        root, self._floors = mission.root, floors
        self._world, self._states, self._trace, self._horizon = mission.world, states, trace, horizon
        self._nodes = [node for _, _, node in root.resolved(states).walk()]
        self._children: list[list[int]] = [[] for _ in states]
        self._stops = [len(next(iter(trace.values()))) - 1]
        for state in states[1:]:
            assert state.parent is not None
            self._children[state.parent].append(state.id)
            above, node, stop = states[state.parent], self._nodes[state.parent], self._stops[state.parent]
            if node.deadline is not None and above.start is not None:
                stop = min(stop, above.start + node.deadline)
            self._stops.append(stop)
        self._guards = [] if root is mission.tree else self._children[0][1:]
        self._known: dict[tuple[int, int], float | None] = {}

    def of(self, index: int, sign: int) -> float | None:
        """Return by how much a node succeeds for a ``sign`` of 1, and by how much it fails for -1."""
        if (index, sign) not in self._known:
            state = self._states[index]
            value = None if state.start is None else self._score(self._nodes[index], state, sign)
            # A node can also end for a reason that has no unit, such as being given up.
            holds = state.status * sign == Trit.TRUE
            if value is not None and state.end is not None and (-value if holds else value) > _ROUNDING:
                value = None
            self._known[index, sign] = value
        return self._known[index, sign]

    def _score(self, node: Node, state: NodeState, sign: int) -> float | None:
        assert state.start is not None
        children, stop = self._children[state.id], self._stops[state.id]
        end = stop if state.end is None else min(state.end, stop)
        if state.id in self._guards and node.kind == RESERVE:
            return least_above_reserve(self._world, self._trace)
        if state.id in self._guards:
            return _clearance(self._world, node.kind, self._trace) if node.kind != "avoid" else self._room()
        if not children:
            start = state.start if node.condition is None else end
            return self._formula(node.as_run, start, stop if state.status is Trit.TRUE else end, sign)
        deciders, needed = node.deciders(sign)
        if not 0 < needed <= len(deciders):
            return -math.inf if needed else math.inf
        values = [self.of(children[index], own) for index, own in deciders]
        if node.leaf is not f.TRUE:  # a condition of its own, which must hold while it runs
            values.append(self._condition(node, state.start, end, sign))
            needed += sign > 0
        return _ranked(values, needed)

    def _room(self) -> float | None:
        """Return the least room under ``avoid``, with each step's way on the floor that was known then."""
        if not self._floors:
            return _clearance(self._world, "avoid", self._trace)
        fixed = _clearance(self._world.with_floor(None, ()), "avoid", self._trace)
        rooms, motion = [math.inf if fixed is None else fixed], self._world.motion(self._trace)
        for first, end in itertools.pairwise([*sorted(self._floors), self._stops[0] + 1]):
            cells = replace(self._floors[first], avoid=(), workspace=None, separation=None)
            rooms.append(least_room(cells, *(part[:, max(first - 1, 0) : end] for part in motion)))
        return min(rooms)

    def _condition(self, node: Node, start: int, end: int, sign: int) -> float | None:
        """Return the robustness of a condition that must keep holding, along the arcs if it must there."""
        value = self._formula(f.Always(node.leaf, 0, end - start), start, end, sign)
        if value is None or not isinstance(node, EternalGuard) or node.sweep is None or start == end:
            return value
        trace = {name: self._trace[name][start : end + 1] for name in node.sweep.signals}
        kept = f.Always(node.leaf) if sign > 0 else ~f.Always(node.leaf)
        sides = (_along_arcs(self._world, trace, late=late) for late in (False, True))
        known = [sign * own for path in sides if (own := _so_far(*robustness(kept, path))) is not None]
        return sign * min(sign * value, max(known)) if known else value

    def _formula(self, formula: f.Formula, start: int, stop: int, sign: int) -> float | None:
        trace = {name: samples[start : stop + 1] for name, samples in self._trace.items()}
        return _so_far(*robustness(formula if sign > 0 else ~formula, trace, window=self._horizon))


def _ranked(values: Sequence[float | None], count: int) -> float | None:
    """Return the ``count``-th greatest. Without enough values, only a shortfall among the others is known."""
    known = sorted((value for value in values if value is not None), reverse=True)
    if len(known) >= count:
        return known[count - 1]
    rank = count - (len(values) - len(known))
    return known[rank - 1] if rank > 0 and known[rank - 1] < 0 else None


def _so_far(low: float, high: float) -> float | None:
    """Return the end of an interval that the samples so far have set."""
    return low if low > -math.inf else high if high < math.inf else None


def _clearance(world: World, guard: str, trace: Mapping[str, Array]) -> float | None:
    """Return the least room to spare, along the arcs between the samples if safety is continuous."""
    if world.has_shapes:
        return least_clearance(world, *world.motion(trace))[guard]
    path = _along_arcs(world, trace) if world.safety == "continuous" else trace
    clear = f.And(tuple(c.sides.at_sample for c in world.clearances() if c.guard == guard))
    return _so_far(*robustness(f.Always(clear), path))


def _along_arcs(world: World, trace: Mapping[str, Array], *, late: bool = False) -> dict[str, Array]:
    """Return a trace with many points a step. Other signals change early in a step, or ``late``."""
    s = np.arange(_POINTS_PER_STEP) / _POINTS_PER_STEP
    path = {
        name: np.append(np.where((s == 0) | late, own[:-1, None], own[1:, None]), own[-1])
        for name, own in trace.items()
    }
    for robot in world.robots:
        for position, velocity in zip(robot.position_signals, robot.velocity_signals, strict=True):
            if position in trace:
                points, speeds = trace[position], trace[velocity]
                start, moved = points[:-1, None], np.diff(points)[:, None]
                bend = np.nan_to_num(speeds[:-1, None] * world.time_step - moved)
                path[position] = np.append(start + moved * s + bend * s * (1 - s), points[-1])
                path[velocity] = np.append(speeds[:-1, None] + np.diff(speeds)[:, None] * s, speeds[-1])
    return path
