"""A mission's plan, robot by robot, and its JSON form."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.mission.mission import Mission
from tbt_planner.model.plan import NodeReport, Objective, Plan
from tbt_planner.model.system import Array
from tbt_planner.semantics.finish import finishes


@dataclass(frozen=True, eq=False)
class RobotPlan:
    """One robot's ``position`` (T + 1, 2), ``velocity`` (T + 1, 2) and ``accel`` (T, 2), in SI units.

    ``finish`` is the second at which its last leaf succeeds, or 0 if it has none.
    ``heading`` (T + 1,) is in radians from -π to π, and None for a holonomic robot that is never turned.
    ``battery`` (T + 1,) is the forecast of its level, and None for a robot with no ``energy`` or no level.
    """

    position: Array
    velocity: Array
    accel: Array
    finish: float = 0.0
    heading: Array | None = None
    battery: Array | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class MissionPlan(Plan):
    """A plan that knows its mission. ``cost`` and ``lower_bound`` are seconds if the objective is time."""

    mission: Mission

    @property
    def objective(self) -> Objective:
        """What ``cost`` measures."""
        return self.mission.objective

    @property
    def effort(self) -> float | None:
        """The sum of the squared accelerations, or None with no trajectory."""
        if self.controls is None or self.objective == "effort":
            return self.cost
        return float(np.square(self.controls).sum())

    @property
    def robots(self) -> dict[str, RobotPlan]:
        """Each robot's motion by its name. It is empty when no plan was found."""
        if self.states is None or self.controls is None:
            return {}
        world = self.mission.world
        headings = world.headings(self.trace)
        return {
            r.name: RobotPlan(
                *r.motion(self.states, self.controls),
                self._finishes[r.name] * world.time_step,
                None if r.heading is None else headings[r.index],
                self.trace[r.battery_signal] if r.energy and r.battery is not None else None,
            )
            for r in world.robots
        }

    @cached_property
    def _finishes(self) -> dict[str, int]:
        return finishes(self.mission.world, self.mission.root, self.nodes, Evaluator(self.trace))

    def as_json(self) -> dict[str, Any]:
        """Return the object that ``tbt-planner plan --json`` prints."""
        return {
            "status": self.status.value,
            "objective": self.objective,
            "cost": self.cost,
            "lower_bound": self.lower_bound,
            "gap": self.gap,
            "effort": self.effort,
            "solve_seconds": self.solve_seconds,
            "solver": self.solver,
            "time_step": self.mission.world.time_step,
            "robots": {
                name: {
                    key: np.asarray(value).tolist()
                    for key, value in vars(motion).items()
                    if value is not None
                }
                for name, motion in self.robots.items()
            },
            "nodes": [node_json(node) | self._trit(node) for node in self.nodes],
            "reason": self.reason,
            "stats": {name: float(count) for name, count in self.stats.items()},
        }

    def _trit(self, node: NodeReport) -> dict[str, int]:
        return {"trit": int(self.trits[node.id])} if node.id in self.trits else {}


def node_json(node: NodeReport) -> dict[str, Any]:
    """Return one entry of ``nodes`` in the output of ``--json``."""
    return {
        "id": node.id,
        "parent": node.parent,
        "name": node.name,
        "kind": node.kind,
        "status": node.status.status,
        "start": node.start,
        "end": node.end,
    } | ({} if node.robot is None else {"robot": node.robot})
