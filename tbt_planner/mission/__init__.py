"""The mission file, the problem that it states, and its plan."""

from tbt_planner.mission.loader import load_mission, make_mission, parse_mission
from tbt_planner.mission.mission import Mission
from tbt_planner.mission.planning import plan_mission
from tbt_planner.mission.result import MissionPlan

__all__ = ["Mission", "MissionPlan", "load_mission", "make_mission", "parse_mission", "plan_mission"]
