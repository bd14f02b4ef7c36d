"""The accepted tasks on disk, in an SQLite file beside the progress file."""

import json
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from tbt_planner.errors import InputError
from tbt_planner.execution.fleet import TaskState
from tbt_planner.logic.k3 import Trit
from tbt_planner.semantics.monitor import NodeState

REMEMBERED = 10_000
"""How many of the tasks that have ended can still be rejoined."""

_VERSION = 1
_SCHEMA = f"""
    PRAGMA journal_mode = WAL;
    PRAGMA cache_size = -256;
    CREATE TABLE IF NOT EXISTS tasks (
        accepted INTEGER PRIMARY KEY, mission TEXT, id TEXT, ended INTEGER, state TEXT, progress TEXT,
        UNIQUE (mission, id)
    );
    CREATE INDEX IF NOT EXISTS by_end ON tasks (ended);
    PRAGMA user_version = {_VERSION};
"""
"""``accepted`` and ``ended`` count up. ``state`` is a ``TaskState``, and ``progress`` a running task's."""

_ONE = "WHERE mission = ? AND id = ?"
_DAMAGE = (LookupError, TypeError, ValueError, AttributeError, RecursionError)

Saved = dict[str, Any]


class TaskStore:
    """Keeps each task from its acceptance until long after its end. Only what changes is written.

    With no progress file, it uses a temporary one. Each method raises InputError if the disk fails.

    Attributes:
        mission: the name of the mission whose tasks are meant. Those of another wait until that runs again.
    """

    def __init__(self, progress_file: str, warn: Callable[[str], None]) -> None:
        path = Path(progress_file).expanduser()
        is_kept = progress_file and (path.is_file() or not path.exists())
        self._path = path.with_name(f"{path.name}.tasks") if is_kept else None
        self._warn = warn
        self.mission = ""
        self._connection: sqlite3.Connection | None = None

    def open_tasks(self) -> list[tuple[TaskState, Saved | None]]:
        """Return the tasks that have not ended, the oldest first, each with any progress."""
        with self._transaction() as database:
            query = "SELECT mission, id, state, progress FROM tasks WHERE ended IS NULL ORDER BY accepted"
            rows = database.execute(query).fetchall()
        if others := {row[0] for row in rows} - {self.mission}:
            self._warn(f"{self._path}: tasks are still open for another mission: {', '.join(sorted(others))}")
        own = (row[1:] for row in rows if row[0] == self.mission)
        return [(_state_of(task, state), _loaded(saved)) for task, state, saved in own]

    def find(self, task: str) -> TaskState | None:
        """Return a task as it was last written."""
        with self._transaction() as database:
            row = database.execute(f"SELECT state FROM tasks {_ONE}", (self.mission, task)).fetchone()
        return None if row is None else _state_of(task, row[0])

    def add(self, task: TaskState) -> None:
        """Write a new task."""
        with self._transaction() as database:
            row = (self.mission, task.id, _json(task))
            database.execute("INSERT INTO tasks (mission, id, state) VALUES (?, ?, ?)", row)

    def save(self, running: Mapping[str, Saved], *, durable: bool) -> None:
        """Write the progress of the running tasks. Unless ``durable``, a power cut may undo that."""
        with self._transaction(durable=durable) as database:
            rows = ((json.dumps(saved), self.mission, task) for task, saved in running.items())
            database.executemany(f"UPDATE tasks SET progress = ? {_ONE}", rows)

    def end(self, task: TaskState) -> None:
        """Write how a task has ended, and forget the oldest of those that have."""
        with self._transaction() as database:
            (number,) = database.execute("SELECT coalesce(max(ended), 0) + 1 FROM tasks").fetchone()
            change = f"UPDATE tasks SET ended = ?, state = ?, progress = NULL {_ONE}"
            database.execute(change, (number, _json(task), self.mission, task.id))
            database.execute("DELETE FROM tasks WHERE ended <= ?", (number - REMEMBERED,))

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    @contextmanager
    def _transaction(self, *, durable: bool = True) -> Iterator[sqlite3.Connection]:
        try:
            database = self._connection = self._connection or self._connect()
            database.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            with database:
                yield database
        except (sqlite3.Error, OSError) as error:
            raise InputError(f"tasks cannot be kept: {error}", str(self._path or "")) from None

    def _connect(self) -> sqlite3.Connection:
        if self._path is None:
            return _database("")
        self._path.parent.mkdir(parents=True, exist_ok=True)
        try:
            return _database(str(self._path))
        except sqlite3.OperationalError:  # the file cannot be reached, and may well be whole
            raise
        except sqlite3.DatabaseError as error:
            names = (f"{self._path}.unread{number}" for number in range(1, 10**6))
            aside = self._path.rename(next(name for name in names if not Path(name).exists()))
            self._warn(f"{self._path}: the tasks cannot be read ({error}), so the file is now {aside.name}")
            return _database(str(self._path))


def _database(file: str) -> sqlite3.Connection:
    database = sqlite3.connect(file, timeout=0.1)
    try:
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > _VERSION:
            raise sqlite3.DatabaseError(f"version {version} is newer than this tbt_planner")
        if database.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
            raise sqlite3.DatabaseError("it is damaged")
        database.executescript(_SCHEMA)
    except sqlite3.Error:
        database.close()
        raise
    return database


def _json(task: TaskState) -> str:
    return json.dumps(asdict(task))


def _loaded(text: str | None) -> Saved | None:
    try:
        return None if text is None else dict(json.loads(text))
    except _DAMAGE:
        return {}


def _state_of(task: str, text: str) -> TaskState:
    """A damaged task gets no tree, and so fails when it is read."""
    try:
        data = json.loads(text)
        nodes = tuple(NodeState(**node | {"status": Trit(node["status"])}) for node in data["nodes"])
        lists = {"robots": tuple(data["robots"]), "given_up": tuple(data["given_up"]), "nodes": nodes}
        return TaskState(**data | lists)
    except _DAMAGE:
        return TaskState(id=task, tree="", state="failed", reason="its record is damaged")
