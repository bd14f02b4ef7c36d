"""What the file of tasks keeps."""

import sqlite3

from tbt_planner.execution.fleet import TaskState
from tbt_planner.execution.persistence.task_store import REMEMBERED, TaskStore


def test_only_the_latest_of_the_ended_tasks_are_remembered_and_every_open_one():
    store = TaskStore("", print)
    store.add(waiting := TaskState(id="open", tree="reach: A", state="queued"))
    for number in range(REMEMBERED + 2):
        store.add(task := TaskState(id=str(number), tree="reach: A", state="succeeded"))
        store.end(task)
    assert [store.find(name) is not None for name in "012"] == [False, False, True]
    assert store.open_tasks() == [(waiting, None)]


def test_a_file_of_a_newer_release_is_set_aside_whole(tmp_path):
    with sqlite3.connect(tmp_path / "progress.tasks") as database:
        database.executescript("PRAGMA user_version = 2; CREATE TABLE later (x)")
    database.close()
    before, log = (tmp_path / "progress.tasks").read_bytes(), []
    assert TaskStore(str(tmp_path / "progress"), log.append).open_tasks() == []
    assert (tmp_path / "progress.tasks.unread1").read_bytes() == before
    assert "version 2 is newer" in log[0]
