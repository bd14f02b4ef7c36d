"""Which violated OR to branch on, and a lower bound for each of its options.

The likeliest few are probed: the QP of each option is solved, or for a guard only begun. The one that
promises the smallest tree wins.
"""

from __future__ import annotations

import math

from tbt_planner.solvers.compiled import Floats, kernel
from tbt_planner.solvers.search.choices import assume, list_goals, list_options, mark, undo
from tbt_planner.solvers.search.floors import lifted
from tbt_planner.solvers.search.qp import CUT_OFF, SOLVED, assign, complete, take_in
from tbt_planner.solvers.search.state import MOST_CANDIDATES, Probe, State
from tbt_planner.solvers.search.surrogate import learn, least_cost
from tbt_planner.solvers.search.violations import GUARDS, LANDMARKS, is_at_a_goal, miss
from tbt_planner.solvers.search.windows import confine

_NEIGHBOURS = 2
"""Guards of the same robots this few steps apart are much the same question."""

_WORTH_LEARNING = 4
"""A surrogate pays when at least this many of a goal's steps are still to be probed."""

_OVERSHOOT = 4.0
"""Its QP goes this many times as far as the cutoff. One that stops there says little of other steps."""


@kernel
def choose(state: State, kind: int, violated: int) -> int:
    """Put the options of the best candidate into ``chosen``, least bound first. Return their number."""
    probe, chosen, cost = state.probe, state.chosen, state.here.totals["cost"]
    assign(state.trial, state.here, False)
    winner, options, best_merit = 0, 0, -1.0
    wanted, tried, covered = 4 if kind == GUARDS else 2, 0, 0
    while tried < MOST_CANDIDATES:
        # Beyond the first few, a candidate is of use only if its gain may add to theirs.
        gate = _take_candidate(state, kind, violated, 0 if tried < wanted else covered)
        if gate < 0:
            break
        covered |= state.outline.blocks[gate]
        count = _probe(state, gate, kind, tried)
        merit = _merit(probe.costs[:count], cost)
        if merit > best_merit:
            winner, options, best_merit = tried, count, merit
            for i in range(count):
                _put(chosen, i, probe.options[i], probe.costs[i], probe.bounds[i])
        tried += 1
        if count <= 1:
            break
        if count == 2 and kind == GUARDS:  # another guard would seldom be better by the cost of its probe
            wanted = 0
    return _rank(chosen, options, _independent_gain(state, tried, winner), state.tally["cutoff"])


@kernel
def _put(probe: Probe, place: int, option: int, cost: float, bound: float) -> None:
    probe.options[place], probe.costs[place], probe.bounds[place] = option, cost, bound


@kernel
def _event_of(state: State, landmark: int) -> int:
    event = 0
    while state.graph.landmarks[event] != landmark:
        event += 1
    return event


@kernel
def _take_candidate(state: State, kind: int, violated: int, avoided: int) -> int:
    """Remove and return the candidate with the greatest estimate that reads none of these blocks, or -1."""
    gates, estimates, outline = state.candidates.gates, state.candidates.estimates, state.outline
    best = -1
    for i in range(violated):
        usable = estimates[i] > 0 and not outline.blocks[gates[i]] & avoided
        if usable and (best < 0 or estimates[i] > estimates[best]):
            best = i
    if best < 0:
        return -1
    gate, estimates[best] = gates[best], 0.0
    for i in range(violated if kind == GUARDS else 0):
        near = abs(outline.first[gates[i]] - outline.first[gate]) <= _NEIGHBOURS
        if near and outline.blocks[gates[i]] == outline.blocks[gate]:
            estimates[i] *= 0.1
    return int(gate)


@kernel
def _probe(state: State, gate: int, kind: int, slot: int) -> int:
    """Bound each option of a gate, and put those that stay under the cutoff into ``probe``."""
    graph, choices, trial = state.graph, state.choices, state.trial
    cost, cutoff = state.here.totals["cost"], state.tally["cutoff"]
    event = _event_of(state, gate) if kind == LANDMARKS else -1
    whole = kind != GUARDS or is_at_a_goal(state, gate)  # otherwise the other rows seldom bind
    listed = list_options(graph, choices, gate) if event < 0 else list_goals(state, event)
    count, least, moved, first, last, learnt = 0, math.inf, 0, state.outline.pins.shape[1], -1, False
    for place in range(listed):
        option = choices.options[place]
        if cost + miss(state, option, True) >= cutoff or (learnt and least_cost(state, option) >= cutoff):
            continue
        teaches = event >= 0 and listed - place > _WORTH_LEARNING
        outcome = _try(
            state, option, whole, max(cost + _OVERSHOOT * (cutoff - cost), cutoff) if teaches else cutoff
        )
        if outcome == CUT_OFF or trial.totals["cost"] >= cutoff:
            if teaches:
                learn(state)
                learnt = True
            continue
        step = state.outline.first[option]
        bound = lifted(state, trial, event, step) if outcome == SOLVED else trial.totals["cost"]
        if bound < cutoff:
            _put(state.probe, count, option, trial.totals["cost"], bound)
            count += 1
            least, moved = min(least, trial.totals["cost"]), moved | trial.totals["moved"]
            first, last = min(first, step), max(last, step)
    if event >= 0:
        confine(state, event, first, last)
    state.candidates.gains[slot], state.candidates.moved[slot] = least - cost, moved
    return count


@kernel
def _try(state: State, option: int, whole: bool, cutoff: float) -> int:
    """Solve an option's QP in ``trial``: the ``whole`` of it, or for the option's own rows only."""
    choices, point = state.choices, mark(state.choices)
    assume(state, option)
    held = choices.held[: choices.counts["held"]]
    assign(state.trial, state.here, True)
    outcome = take_in(state.space, state.trial, held[point[1] :], state.here.y, cutoff)
    if outcome == SOLVED and whole:
        outcome = complete(state.space, state.trial, held, state.here.y, cutoff)
    undo(choices, point)
    state.tally["qps"] += 1
    return outcome


@kernel
def _merit(costs: Floats, cost: float) -> float:
    """Return 1 / r, where a tree that always splits like this grows as exp(r · gap): Σ exp(-r · gain) = 1."""
    if len(costs) <= 1:
        return math.inf
    most = cost
    for own in costs:
        most = max(most, own)
    floor = 1e-6 * most + 1e-300
    rate = math.log(len(costs)) / (most - cost + floor)
    for _ in range(4):
        total = slope = 0.0
        for own in costs:
            gain = max(own - cost, 0.0) + floor
            term = math.exp(-rate * gain)
            total, slope = total + term, slope + gain * term
        rate += math.log(total) * total / slope
    return 1 / rate


@kernel
def _independent_gain(state: State, tried: int, winner: int) -> float:
    """Return what the other probed gates add at least. Gains add up when they move different blocks."""
    gains, moved = state.candidates.gains, state.candidates.moved
    used, total = moved[winner], 0.0
    gains[winner] = 0.0
    while True:
        best = winner
        for i in range(tried):
            if gains[i] > gains[best] and not moved[i] & used:
                best = i
        if best == winner:
            return total
        used, total, gains[best] = used | moved[best], total + gains[best], 0.0


@kernel
def _rank(probe: Probe, options: int, extra: float, cutoff: float) -> int:
    """Add ``extra`` to the costs, and sort the options that stay under the cutoff by their bounds."""
    count = 0
    for i in range(options):
        option, cost = probe.options[i], probe.costs[i]
        bound = max(probe.bounds[i], cost + extra)
        if bound < cutoff:
            place = count
            while place and probe.bounds[place - 1] > bound:
                _put(probe, place, probe.options[place - 1], probe.costs[place - 1], probe.bounds[place - 1])
                place -= 1
            _put(probe, place, option, cost, bound)
            count += 1
    return count
