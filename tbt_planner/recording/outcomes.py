"""How the actions and behaviours of a recorded run ended. No sample shows that, so the planner tells."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from tbt_planner.execution.inputs.odometry import seconds_of
from tbt_planner.mission.mission import Mission
from tbt_planner.recording.bag_topics import Topics
from tbt_planner.recording.run import RecordedRun
from tbt_planner.semantics.nodes import Wait
from tbt_planner.semantics.waits import Outcome

FLEET = "tbt_planner/msg/FleetStatus"


class Told(NamedTuple):
    """An outcome, with the step and the stamp at which it counted. ``task`` is empty for the tree."""

    task: str
    step: int
    time: float
    outcome: Outcome


def with_outcomes(run: RecordedRun, topics: Topics, statuses: Sequence[Any], mission: Mission) -> RecordedRun:
    """Return the run with the outcomes of the mission's own tree. ``statuses`` has one for each step.

    They come from ``~/fleet``. The statuses fill in for a message that the bag lacks, but give no reason.
    """
    jobs = job_nodes(mission)
    if not jobs:
        return run
    ids = {node: node for node in jobs}
    if statuses:
        ours = _by_name((index, node.kind, node.name) for index, _, node in mission.root.walk())
        theirs = _by_name((node.id, node.kind, node.name) for node in statuses[0].nodes)
        ids = {theirs[name]: index for name, index in ours.items() if index in jobs and name in theirs}
    told = {
        (one.step, one.outcome.node): one
        for one in (*_shown(statuses), *told_outcomes(topics))
        if not one.task
    }
    outcomes = defaultdict(list)
    for _, step, time, outcome in told.values():
        if outcome.node in ids:
            same_steps = statuses and statuses[0].step == 0
            own = step if same_steps else math.ceil((time - run.start) / mission.world.time_step)
            outcomes[own].append(replace(outcome, node=ids[outcome.node]))
    return replace(run, outcomes=dict(outcomes))


def job_nodes(mission: Mission) -> set[int]:
    """Return the ids of the nodes that only an outcome ends."""
    return {
        index for index, _, node in mission.root.walk() if isinstance(node, Wait) and node.job is not None
    }


def told_outcomes(topics: Topics) -> list[Told]:
    """Return the outcomes on ``~/fleet`` in the planner's last run, those of tasks too."""
    own = [topic for topic in topics.of_type(FLEET) if topic.rsplit("/", 2)[0] + "/" == topics.namespace]
    found: dict[tuple[str, int, int], Told] = {}
    last = -1
    for _, _, fleet in topics.messages(own[:1], earlier=True):
        if 0 <= fleet.step < last:
            found = {key: one for key, one in found.items() if one.step < fleet.step}
        last = fleet.step if fleet.step >= 0 else last
        for one in fleet.outcomes:
            outcome = Outcome(one.node, one.robot or None, one.status > 0, one.reason, one.in_doubt)
            told = Told(one.task, one.step, seconds_of(fleet.header.stamp), outcome)
            found.setdefault((one.task, one.step, one.node), told)
    return list(found.values())


def _shown(statuses: Iterable[Any]) -> Iterator[Told]:
    """Yield the ends that the statuses show. A node that was given up had no outcome."""
    for status in statuses:
        for node in status.nodes:
            if node.status and node.end == status.step and node.id not in status.given_up:
                yield Told(
                    "", status.step, seconds_of(status.header.stamp), Outcome(node.id, None, node.status > 0)
                )


def _by_name(nodes: Iterable[tuple[int, str, str]]) -> dict[tuple[str, str, int], int]:
    """Key the ids by kind, name and number among the alike, so that an edited tree can be matched."""
    seen: Counter[tuple[str, str]] = Counter()
    ids = {}
    for index, kind, name in nodes:
        ids[kind, name, seen[kind, name]] = index
        seen[kind, name] += 1
    return ids
