"""Recorded runs: reading a bag or a CSV file, and judging it with the monitor."""

from tbt_planner.recording.reading import read_run
from tbt_planner.recording.run import RecordedRun
from tbt_planner.recording.verdict import Verdict, check_run

__all__ = ["RecordedRun", "Verdict", "check_run", "read_run"]
