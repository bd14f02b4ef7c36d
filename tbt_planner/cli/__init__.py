"""The ``tbt-planner`` command."""

from tbt_planner.cli.frame import main

__all__ = ["main"]
