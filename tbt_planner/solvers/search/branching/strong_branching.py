"""Strong branching: which violated OR to branch on, and a lower bound for each of its options.

The likeliest few are evaluated: the QP of each option is solved, or for a clearance only begun. The one that
promises the smallest tree wins.
"""

import math

from tbt_planner.solvers.compiled import Floats, kernel
from tbt_planner.solvers.search.bounds.robot_bounds import raised_bound
from tbt_planner.solvers.search.bounds.surrogate import build_surrogate, least_cost
from tbt_planner.solvers.search.branching.choices import assume, list_goals, list_options, mark, undo
from tbt_planner.solvers.search.branching.state import MOST_CANDIDATES, OptionBounds, State
from tbt_planner.solvers.search.branching.time_windows import confine
from tbt_planner.solvers.search.branching.violations import CLEARANCES, LANDMARKS, is_at_a_goal, miss
from tbt_planner.solvers.search.qp.active_set import CUT_OFF, SOLVED, assign, complete, take_in

_NEIGHBOURS = 2
"""Clearances of the same robots this few steps apart are much the same question."""

_FEWEST_FOR_SURROGATE = 4
"""A surrogate pays when at least this many of a goal's steps are still to be evaluated."""

_OVERSHOOT = 4.0
"""Its QP goes this many times as far as the cutoff. One that stops there says little of other steps."""


@kernel
def choose(state: State, kind: int, violated: int) -> int:
    """Put the options of the best candidate into ``chosen``, least bound first. Return their number."""
    evaluated, chosen, cost = state.evaluated, state.chosen, state.current.totals["cost"]
    assign(state.trial, state.current, False)
    winner, options, best_merit = 0, 0, -1.0
    wanted, tried, covered = 4 if kind == CLEARANCES else 2, 0, 0
    while tried < MOST_CANDIDATES:
        # Beyond the first few, a candidate is of use only if its gain may add to theirs.
        gate = _take_candidate(state, kind, violated, 0 if tried < wanted else covered)
        if gate < 0:
            break
        covered |= state.outline.blocks[gate]
        count = _evaluate(state, gate, kind, tried)
        merit = _merit(evaluated.costs[:count], cost)
        if merit > best_merit:
            winner, options, best_merit = tried, count, merit
            for i in range(count):
                _put(chosen, i, evaluated.options[i], evaluated.costs[i], evaluated.bounds[i])
        tried += 1
        if count <= 1:
            break
        if count == 2 and kind == CLEARANCES:  # another would seldom repay its QPs
            wanted = 0
    return _rank(chosen, options, _independent_gain(state, tried, winner), state.scalars["cutoff"])


@kernel
def _put(evaluated: OptionBounds, place: int, option: int, cost: float, bound: float) -> None:
    evaluated.options[place], evaluated.costs[place], evaluated.bounds[place] = option, cost, bound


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
    for i in range(violated if kind == CLEARANCES else 0):
        near = abs(outline.first[gates[i]] - outline.first[gate]) <= _NEIGHBOURS
        if near and outline.blocks[gates[i]] == outline.blocks[gate]:
            estimates[i] *= 0.1
    return int(gate)


@kernel
def _evaluate(state: State, gate: int, kind: int, slot: int) -> int:
    """Bound each option of a gate, and put those that stay under the cutoff into ``evaluated``."""
    graph, choices, trial = state.graph, state.choices, state.trial
    cost, cutoff = state.current.totals["cost"], state.scalars["cutoff"]
    event = _event_of(state, gate) if kind == LANDMARKS else -1
    whole = kind != CLEARANCES or is_at_a_goal(state, gate)  # otherwise the other rows seldom bind
    listed = list_options(graph, choices, gate) if event < 0 else list_goals(state, event)
    count, least, moved, has_surrogate = 0, math.inf, 0, False
    first, last = state.outline.indicators.shape[1], -1
    overshot = max(cost + _OVERSHOOT * (cutoff - cost), cutoff)
    for place in range(listed):
        if state.qp.halted[0]:
            break
        option = choices.options[place]
        if cost + miss(state, option, True) >= cutoff:
            continue
        if has_surrogate and least_cost(state, option) >= cutoff:
            continue
        builds_surrogate = event >= 0 and listed - place > _FEWEST_FOR_SURROGATE
        outcome = solve_option(state, option, whole, overshot if builds_surrogate else cutoff)
        if outcome == CUT_OFF or trial.totals["cost"] >= cutoff:
            if builds_surrogate:
                build_surrogate(state)
                has_surrogate = True
            continue
        step = state.outline.first[option]
        bound = raised_bound(state, trial, event, step) if outcome == SOLVED else trial.totals["cost"]
        if bound < cutoff:
            _put(state.evaluated, count, option, trial.totals["cost"], bound)
            count += 1
            least, moved = min(least, trial.totals["cost"]), moved | trial.totals["moved"]
            first, last = min(first, step), max(last, step)
    if event >= 0:
        confine(state, event, first, last)
    state.candidates.gains[slot], state.candidates.moved[slot] = least - cost, moved
    return count


@kernel
def solve_option(state: State, option: int, whole: bool, cutoff: float) -> int:
    """Solve an option's QP in ``trial``: the ``whole`` of it, or for the option's own rows only."""
    choices, point = state.choices, mark(state.choices)
    assume(state, option)
    held = choices.held[: choices.counts["held"]]
    assign(state.trial, state.current, True)
    outcome = take_in(state.qp, state.trial, held[point[1] :], state.current.y, cutoff)
    if outcome == SOLVED and whole:
        outcome = complete(state.qp, state.trial, held, state.current.y, cutoff)
    undo(choices, point)
    state.scalars["qps"] += 1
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
    """Return what the other evaluated gates add at least. Gains add up when they move different blocks."""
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
def _rank(own: OptionBounds, options: int, extra: float, cutoff: float) -> int:
    """Add ``extra`` to the costs, and sort the options that stay under the cutoff by their bounds."""
    count = 0
    for i in range(options):
        option, cost = own.options[i], own.costs[i]
        bound = max(own.bounds[i], cost + extra)
        if bound < cutoff:
            place = count
            while place and own.bounds[place - 1] > bound:
                _put(own, place, own.options[place - 1], own.costs[place - 1], own.bounds[place - 1])
                place -= 1
            _put(own, place, option, cost, bound)
            count += 1
    return count
