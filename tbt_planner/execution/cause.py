"""Why a live mission has no plan."""

from __future__ import annotations

from threading import Event

from tbt_planner.execution.replan import Request
from tbt_planner.mission.mission import Mission


def find_cause(mission: Mission, request: Request, time_limit: float, stop: Event) -> str:
    """Return the reason for a request that is proved to have no plan."""
    return f"no plan exists from here, even with the horizon at its limit, step {request.longest}"
