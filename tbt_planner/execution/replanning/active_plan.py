"""A checked plan, placed among the mission's steps."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tbt_planner.execution.braking import brake_straight
from tbt_planner.execution.trajectory import Trajectory
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.model.plan import NodeReport, Plan
from tbt_planner.model.system import Array
from tbt_planner.model.world import World
from tbt_planner.semantics.monitor import Monitor


@dataclass(frozen=True, eq=False, kw_only=True)
class ActivePlan:
    """A plan whose step 0 is the mission's step ``origin``, and whose last is ``horizon``.

    Attributes:
        relaxation: 0 if the plan keeps the whole tracking margin, and more the less it keeps.
        given_up: the nodes that must fail at ``origin`` for the plan to hold.
        unproved: those of them for which no plan was found, though one may exist.
        expected: each node's state at the end, if all goes as planned.
    """

    plan: Plan
    origin: int
    horizon: int
    relaxation: int
    given_up: tuple[int, ...] = ()
    unproved: tuple[int, ...] = ()
    expected: tuple[NodeReport, ...] = ()

    def trace_from(self, step: int) -> dict[str, Array]:
        """Return the planned samples from that mission step on."""
        return {name: samples[step - self.origin :] for name, samples in self.plan.trace.items()}

    def improves_on(self, old: ActivePlan, gap: float) -> bool:
        """Whether this keeps more margin, or is cheaper than the rest of ``old`` by the fraction ``gap``."""
        assert self.plan.controls is not None and old.plan.controls is not None
        rest = np.square(old.plan.controls[self.origin - old.origin :]).sum()
        return (
            self.relaxation < old.relaxation or np.square(self.plan.controls).sum() < (1 - gap) * rest - 1e-9
        )

    def completes(self, monitor: Monitor, signals: Mapping[str, float]) -> bool:
        """Whether the rest of the plan still makes the tree succeed, after what has happened."""
        first = monitor.step + 1
        if monitor.tree_ended or first < self.origin:
            return True
        if first > self.horizon:
            return False
        steady = {name: np.full(self.horizon - first + 1, value) for name, value in signals.items()}
        return Evaluator(self.trace_from(first) | steady).holds(monitor.remaining())

    def is_allowed(self, world: World, step: int) -> bool:
        """Whether the plan keeps that world's guards and limits after the mission step ``step``.

        A plan that starts later than the next step is not allowed, as the way to its start is unchecked.
        """
        if step >= self.horizon:
            return True
        return self.origin <= step + 1 and world.allows(self.trace_from(max(step, self.origin)))

    def paths(self, world: World, start: float) -> dict[str, Trajectory]:
        """Return each robot's trajectory from the time ``start``, with a stop if it does not end at rest."""
        assert self.plan.states is not None and self.plan.controls is not None
        times = start + world.time_step * np.arange(len(self.plan.states))
        paths, headings = {}, world.headings(self.plan.trace)
        for robot in world.robots:
            positions, velocities, accelerations = robot.motion(self.plan.states, self.plan.controls)
            own = None if robot.heading is None else headings[robot.index]
            planned = Trajectory(times, positions, velocities, np.vstack([accelerations, (0, 0)]), own)
            stop = brake_straight(planned.at(planned.end), robot.accel, planned.end, robot.norm)
            paths[robot.name] = planned.then(stop)
        return paths
