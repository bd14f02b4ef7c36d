"""The small file from which a restarted planner takes up its mission."""

import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tbt_planner.errors import InputError
from tbt_planner.execution.options import Options
from tbt_planner.execution.progress import Progress
from tbt_planner.execution.snapshot import State
from tbt_planner.execution.trajectory import RESET_SECONDS, Motion
from tbt_planner.files import read_text, write_text
from tbt_planner.mission.identity import first_identity
from tbt_planner.mission.mission import Mission
from tbt_planner.model.system import as_array
from tbt_planner.semantics.monitor import Monitor

_VERSION = 2
"""Version 1 differs only in the digest by which it knows its mission."""

_MAX_AGE = 300.0
"""The seconds after which the progress of a run with no name is no longer taken up."""

_STOPPING_METRES, _STOPPING_SECONDS = 0.5, 3.0
"""A robot that stopped by itself is within this distance, plus this time at its speed, of its last sample."""

_SAME_PLACE = 0.1


class ProgressFile:
    """Keeps a mission's progress in ``options.progress_file``, which is written whole or not at all.

    Progress belongs to one mission and one run. A run with a ``run_id`` is known by that. One without is
    known by its robots: they were seen lately, are near where they were, and are not back at their starts.
    A run that has sent an action need not have moved them, and may be of any age while that is under way.
    """

    def __init__(self, options: Options, warn: Callable[[str], None]) -> None:
        self._options = options
        self._path = Path(options.progress_file).expanduser() if options.progress_file else None
        self._warn = warn
        self._failing = False

    def save(self, progress: Progress, now: float, outcome: State | None = None) -> None:
        """Write the progress. A mission with an ``outcome`` is kept only for a run with a name."""
        if self._path is None:
            return
        if outcome is not None and not self._options.run_id:
            self.remove()
            return
        data = {
            "version": _VERSION,
            "mission": progress.mission.identity,
            "run": self._options.run_id,
            "time": now,
            "outcome": None if outcome is None else outcome.value,
            "start_time": progress.start_time,
            "unseen": progress.unseen,
            "first_seen": _listed(progress.first_seen),
            "last_seen": _listed(progress.last_seen),
            "monitor": progress.monitor.save(),
        }
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_text(self._path, json.dumps(data))
            self._failing = False
        except (InputError, OSError) as error:
            self._complain(error)

    def remove(self) -> None:
        """Forget the progress."""
        try:
            if self._path is not None and self._path.is_file():
                self._path.unlink()
        except OSError as error:
            self._complain(error)

    def load(
        self, mission: Mission, now: float, motions: Mapping[str, Motion]
    ) -> tuple[Progress, State | None] | None:
        """Return the saved progress and outcome, if they belong to this mission and this run."""
        try:
            if self._path is None or not self._path.is_file():
                return None
            data = json.loads(read_text(self._path))
            if data["run"] != self._options.run_id:
                return None
            if cause := _why_foreign(data, mission):
                self._warn(f"{self._path}: the progress {cause}, so the mission starts from its beginning")
                return None
            progress = Progress(mission, self._options.max_extra_steps)
            progress.monitor = Monitor.restore(mission, data["monitor"])
            if data["start_time"] is not None:
                progress.start_time = float(as_array("start_time", data["start_time"], ()))
            progress.unseen = int(data["unseen"])
            progress.first_seen = _motions(data["first_seen"])
            progress.last_seen = _motions(data["last_seen"])
            outcome = None if data["outcome"] is None else State(data["outcome"])
            age = now - data["time"]
            ours = self._options.run_id or _is_same_run(progress, motions, age)
        except (OSError, LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError):
            self._warn(f"{self._path}: the progress cannot be read, so the mission starts from its beginning")
            return None
        return (progress, outcome) if ours and age >= -RESET_SECONDS else None

    def _complain(self, error: Exception) -> None:
        if not self._failing:
            self._warn(f"progress is not kept, so a restart would repeat finished tasks: {error}")
        self._failing = True


def _why_foreign(data: Mapping[str, Any], mission: Mission) -> str | None:
    if (version := data["version"]) > _VERSION:
        return f"is of version {version}, which is newer than this tbt_planner"
    if data["mission"] != (first_identity(mission) if version == 1 else mission.identity):
        return "belongs to another mission, or to this one before an edit"
    return None


def _is_same_run(progress: Progress, motions: Mapping[str, Motion], age: float) -> bool:
    rooms = {wait.robot: wait.room for wait in progress.monitor.waits() if wait.sent}
    near = all(
        motions[robot].distance(last) - 2 * rooms.get(robot, 0.0)
        <= _STOPPING_METRES + _STOPPING_SECONDS * math.hypot(*last.velocity)
        for robot, last in progress.last_seen.items()
    )
    moved = any(motions[robot].distance(first) > _SAME_PLACE for robot, first in progress.first_seen.items())
    return near and (bool(rooms) or (age <= _MAX_AGE and (moved or progress.monitor.has_acted)))


def _listed(motions: Mapping[str, Motion]) -> dict[str, list[list[float]]]:
    return {robot: np.array([m.position, m.velocity]).tolist() for robot, m in motions.items()}


def _motions(listed: Mapping[str, list[list[float]]]) -> dict[str, Motion]:
    return {robot: Motion(*as_array(robot, rows, (2, 2))) for robot, rows in listed.items()}
