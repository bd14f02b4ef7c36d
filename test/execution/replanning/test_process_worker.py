"""Jobs in a real process: what arrives there, and what happens when that process is lost."""

import math
import os
import signal
import time
from functools import partial

import numpy as np
import pytest
import worker_jobs as jobs
from live_rig import study
from py_trees.behaviours import Success

from tbt_planner.errors import InputError
from tbt_planner.execution.replanning.process_worker import ProcessWorker
from tbt_planner.execution.replanning.worker import WorkerLostError
from tbt_planner.logic import formula as f
from tbt_planner.model.grid import Grid
from tbt_planner.semantics.monitor import Monitor


@pytest.fixture(scope="module")
def worker():
    worker = ProcessWorker(grace=0.3)
    yield worker
    worker.close()


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def result(job):
    wait_for(lambda: job.done(math.inf))
    return job.result()


def run(worker, work, *arguments, limit=math.inf):
    return result(worker.submit(partial(work, *arguments), 0.0, limit))


def test_a_map_is_the_same_object_in_each_job_until_the_sender_lets_it_go(worker):
    grid, other = (Grid(np.zeros((9, 9), dtype=bool), (0.0, 0.0), 0.0, 0.1) for _ in "ab")
    assert run(worker, jobs.seen_before, "map", grid) == (False, {"map"})
    assert run(worker, jobs.seen_before, "map", grid) == (True, {"map"})
    assert run(worker, jobs.seen_before, "other", other) == (False, {"map", "other"})
    del grid
    run(worker, jobs.pid)
    assert run(worker, jobs.seen_before, "other", other) == (True, {"other"})


def test_a_moved_world_keeps_what_the_worker_has_derived_and_its_formulas(worker):
    mission = study()
    world, first = mission.world, mission.tree.children[0]
    sample = dict.fromkeys(world.robots[0].state_signals, 0.5)
    assert run(worker, jobs.derive, world, "first") == "first"
    assert run(worker, jobs.derive, world.moved(sample), "second") == "first"
    assert run(worker, jobs.derive, study().world, "third") == "third"
    assert run(worker, jobs.leaf_is_the_worlds, world.moved(sample), first, "A")


def test_a_mission_and_its_monitor_come_back_whole(worker):
    mission, monitor = run(worker, jobs.echo, (study(), Monitor(study())))
    assert mission.identity == study().identity
    assert mission.tree.leaf is f.TRUE
    assert monitor.remaining() == Monitor(study()).remaining()


def test_a_formula_of_any_depth_is_sent(worker):
    formula = f.at_least("x", 0)
    for _ in range(3000):
        formula = f.Not(formula)
    assert len(list(run(worker, jobs.echo, formula).walk())) == 3001


def test_a_users_behaviour_stays_behind(worker):
    behaviour = Success("mine")
    behaviour.callback = lambda: None
    assert run(worker, jobs.echo, [behaviour]) == [None]


@pytest.mark.parametrize("bad", [lambda: None, jobs.Unloadable()])
def test_a_job_that_does_not_arrive_fails_alone(worker, bad):
    before, tree = run(worker, jobs.pid), study().tree
    with pytest.raises(Exception, match=r"pickle|no number"):
        run(worker, jobs.echo, [tree.children[0], bad, tree])
    assert run(worker, jobs.echo, tree) == tree
    assert run(worker, jobs.pid) == before


def test_errors_and_warnings_come_back(worker, caplog):
    with pytest.raises(InputError, match=r"^line 3: it is wrong$") as raised:
        run(worker, jobs.refuse)
    assert raised.value.place == "line 3"
    run(worker, jobs.warn)
    assert caplog.messages == ["mind this"]


def test_a_job_is_stopped_when_it_is_hurried(worker):
    job = worker.submit(jobs.until_stopped, 0.0)
    job.hurry()
    assert result(job)


@pytest.mark.parametrize(
    ("work", "limit", "cause"),
    [
        (partial(jobs.exit_with, 3), math.inf, "ended with exit status 3"),
        (jobs.take_all_memory, math.inf, "ran out of memory"),
        (jobs.hang, 0.1, "hung past its time limit of 0.1 s"),
    ],
)
def test_a_lost_process_is_replaced_and_gets_the_tree_again(worker, work, limit, cause):
    before, tree = run(worker, jobs.pid), study().tree
    run(worker, jobs.echo, tree)
    with pytest.raises(WorkerLostError, match=f"the solver's process {cause}, and was replaced") as raised:
        run(worker, work, limit=limit)
    assert worker.lost is raised.value
    assert run(worker, jobs.echo, tree) == tree
    with pytest.raises(ProcessLookupError):
        os.kill(before, 0)


def test_an_idle_process_is_replaced_too_and_closing_ends_a_busy_one():
    worker = ProcessWorker()
    os.kill(run(worker, jobs.pid), signal.SIGKILL)
    wait_for(lambda: worker.lost)
    assert "was killed" in str(worker.lost)
    second = run(worker, jobs.pid)
    worker.submit(jobs.hang, 0.0)
    worker.close()
    wait_for(lambda: not os.path.exists(f"/proc/{second}"))
