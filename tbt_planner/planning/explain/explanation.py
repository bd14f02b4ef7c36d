"""The text for a mission with no plan."""

import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace

from tbt_planner.errors import InputError
from tbt_planner.mission.mission import Mission
from tbt_planner.planning.explain.causes import causes_of, readings_of
from tbt_planner.planning.explain.changes import Change, easing, working
from tbt_planner.planning.explain.conflict import Conflict, find_conflict
from tbt_planner.planning.explain.knobs import ACCELERATION, STEPS, knobs_for
from tbt_planner.planning.explain.parts import Part
from tbt_planner.planning.explain.trials import Trials
from tbt_planner.solvers import warm_up

_MOST_CHANGES = 3
_MOST_CONFLICTS = 4
_MOST_NAMES = 12


def explain(
    mission: Mission,
    *,
    time_limit: float = 5.0,
    cancel: threading.Event | None = None,
    solver: str = "search",
    mid_run: bool = False,
) -> str | None:
    """Say why a mission has no plan: a smallest set of its parts that conflict, and the nearest change.

    Each conflict is proved to have no plan, and each change has been solved to a plan.

    Args:
        mission: a mission with no plan.
        time_limit: in seconds, without loading the solver. The text says what was left unproved.
        cancel: when this is set from another thread, explaining ends as at its time limit.
        solver: the solver for the trials.
        mid_run: the world holds the robots' present state, whose sample has been judged, and the tree and the
            steps are those that remain.

    Returns:
        The text, or None if the mission has a plan after all or no conflict was proved in time.
    """
    if not time_limit >= 0:
        raise InputError(f"the time limit must be 0 seconds or more, found {time_limit}")
    warm_up(solver)
    trials = Trials(time_limit, cancel, solver, mid_run)
    return " ".join(_sentences(mission, trials, ())) or None


def _sentences(mission: Mission, trials: Trials, made: Sequence[tuple[object, str]]) -> Iterator[str]:
    """Explain one conflict. If no change alone mends the mission, end that conflict and go on to the next.

    ``made`` has the changes so far, each as what it changed and its text.
    """
    conflict = _lasting_conflict(mission, trials) or find_conflict(mission, trials)
    if conflict is None:
        if made:
            yield "No change that works was found in the time limit."
        return
    causes = causes_of(mission, conflict.parts, mid_run=trials.mid_run)
    knobs = knobs_for(mission, conflict.parts, causes, trials.mid_run)
    eased = easing([k for k in knobs if not (k.once and k.name in dict(made))], conflict.parts, trials)
    if made:
        yield f"Another conflict stays {'after' if isinstance(made[-1][0], Part) else 'with'} {made[-1][1]}."
    if causes:
        yield f"Cause: {'; '.join(cause.text for cause in causes[:_MOST_NAMES])}."
    yield _members(mission, conflict, eased, trials.mid_run)
    changes = _nearest(eased, trials)
    may_go_on = len(made) + 1 < _MOST_CONFLICTS and trials.seconds_left
    if eased and not changes and may_go_on:
        first = min(eased, key=lambda change: change.knob.name != STEPS)
        yield from _sentences(first.mission, trials, [*made, (first.knob.name, first.text)])
        return
    omissions = _omissions(mission, conflict, trials, tasks_too=not changes)
    options = [f"{change.text}{_verb(change)}" for change in changes] + omissions
    if not options and conflict.parts and may_go_on:
        trials.dropped.append(part := conflict.parts[-1])
        yield from _sentences(mission, trials, [*made, (part, _without(part))])
    elif not options:
        yield f"No change that works was found{'' if trials.seconds_left else ' in the time limit'}."
    elif made:
        last = (changes[0].knob.name, changes[0].text) if changes else (None, omissions[0])
        yield f"Changes that work together: {'; '.join(dict([*made, last]).values())}."
    else:
        yield f"Nearest change that works: {options[0]}."
        if options[1:]:
            yield f"Others: {'; '.join(options[1:_MOST_CHANGES])}."


def _lasting_conflict(mission: Mission, trials: Trials) -> Conflict | None:
    """Return a conflict of the map that no acceleration ends, so that a lack of time does not hide it.

    With at most two parts it is a smallest one, as any other has a part and the acceleration limit.
    """
    if not causes_of(mission, trials.parts(mission), mid_run=trials.mid_run):
        return None
    robots = tuple(replace(robot, accel=100 * robot.accel) for robot in mission.world.robots)
    conflict = find_conflict(replace(mission, world=replace(mission.world, robots=robots)), trials)
    return conflict if conflict is not None and len(conflict.parts) <= 2 else None


def _verb(change: Change) -> str:
    return " are enough" * (change.knob.name == STEPS) + ("" if change.least else " (less may do)")


def _members(mission: Mission, conflict: Conflict, eased: Sequence[Change], mid_run: bool) -> str:
    """Name the conflict's parts, with the steps and the acceleration where more of them would end it."""
    names = [part.label for part in conflict.parts] or ["the tree's one-step hand-overs"]
    if len(names) > _MOST_NAMES:
        names[_MOST_NAMES:] = [f"{len(names) - _MOST_NAMES} more"]
    knobs = {change.knob.name for change in eased}
    if ACCELERATION in knobs:
        names.append("the acceleration limit")
    if STEPS in knobs:
        names.append(f"the {mission.steps} steps left" if mid_run else f"the limit of {mission.steps} steps")
    title = "Smallest conflict" if conflict.smallest else "Conflict (not proved smallest in the time limit)"
    listed = f"{', '.join(names[:-1])} and {names[-1]}" if names[1:] else f"{names[0]} alone"
    readings = [_reading(*pair) for pair in readings_of(mission, conflict.parts).items()]
    return f"{title}: {listed}{', with ' * bool(readings)}{' and '.join(readings[:_MOST_NAMES])}."


def _nearest(eased: Sequence[Change], trials: Trials) -> list[Change]:
    """Return the nearest changes that work on the whole mission. More steps are told whenever they work."""
    best: dict[str, Change] = {}
    for change in sorted(eased, key=lambda change: change.knob.name != STEPS):
        name, sizes = change.knob.name, sorted(found.size for found in best.values())
        to_beat = (
            best[name].size if name in best else [*sizes, *[math.inf] * _MOST_CHANGES][_MOST_CHANGES - 1]
        )
        if change.size < to_beat and (whole := working(change, trials)) and whole.size < to_beat:
            best[name] = whole
    told = sorted(best.values(), key=lambda change: (change.knob.name != STEPS, change.size))[:_MOST_CHANGES]
    return sorted(told, key=lambda change: change.size)


def _omissions(mission: Mission, conflict: Conflict, trials: Trials, *, tasks_too: bool) -> list[str]:
    """Return the conflict's parts without which the whole mission has a plan, the world's first."""
    candidates = [part for part in reversed(conflict.parts) if tasks_too or not part.in_tree]
    everything = trials.parts(mission)
    return [
        _without(part)
        for part in candidates[:_MOST_CHANGES]
        if trials.plan(mission, [other for other in everything if other != part]).found
    ]


def _without(part: Part) -> str:
    return f"doing without {part.label}"


def _reading(name: str, value: float) -> str:
    if math.isnan(value):
        return f"no reading of {name}"
    return f"{name} at {100 * value:.3g}%" if name.endswith(".battery") else f"{name} at {value:g}"
