"""Why a mission has no plan: a smallest conflict, its cause, and the nearest change that works."""

from tbt_planner.planning.explain.explanation import explain

__all__ = ["explain"]
