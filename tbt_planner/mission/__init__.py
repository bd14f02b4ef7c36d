"""The mission file, and the mission that it states."""

from typing import Any

import tbt_planner
from tbt_planner.mission.loader import load_mission, make_mission, parse_mission
from tbt_planner.mission.mission import Mission

__all__ = ["Mission", "MissionPlan", "load_mission", "make_mission", "parse_mission", "plan_mission"]


def __getattr__(name: str) -> Any:
    """Give the two names of ``planning`` that programs also import from here."""
    if name in ("MissionPlan", "plan_mission"):
        return getattr(tbt_planner, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
