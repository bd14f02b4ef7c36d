"""Which violated OR to branch on, and a lower bound for each of its options.

The likeliest few are probed: the QP of each option is solved. The one that promises the smallest tree wins.
"""

from __future__ import annotations

import math

from tbt_planner.solvers.compiled import Floats, kernel
from tbt_planner.solvers.search.choices import assume, list_options, mark, undo
from tbt_planner.solvers.search.floors import lifted
from tbt_planner.solvers.search.qp import CUT_OFF, SOLVED, assign, minimise
from tbt_planner.solvers.search.state import MOST_CANDIDATES, Probe, State
from tbt_planner.solvers.search.violations import GUARDS, LANDMARKS, miss
from tbt_planner.solvers.search.windows import confine

_NEIGHBOURS = 2
"""Guards of the same robots this few steps apart are much the same question."""


@kernel
def choose(state: State, kind: int, violated: int) -> int:
    """Put the options of the best candidate into ``chosen``, least bound first. Return their number."""
    probe, chosen, cost = state.probe, state.chosen, state.here.totals["cost"]
    assign(state.space, state.trial, state.here, False)
    winner, options, best_merit = 0, 0, -1.0
    wanted, tried, covered = 3 if kind == GUARDS else 2, 0, 0
    while tried < MOST_CANDIDATES:
        # Beyond the first few, a candidate is of use only if its gain may add to theirs.
        gate = _take_candidate(state, kind, violated, 0 if tried < wanted else covered)
        if gate < 0:
            break
        covered |= state.outline.blocks[gate]
        count = _probe(state, gate, _event_of(state, gate) if kind == LANDMARKS else -1, tried)
        merit = _merit(probe.costs[:count], cost)
        if merit > best_merit:
            winner, options, best_merit = tried, count, merit
            for i in range(count):
                _put(chosen, i, probe.options[i], probe.costs[i], probe.bounds[i])
        tried += 1
        if count <= 1:
            break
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
def _probe(state: State, gate: int, event: int, slot: int) -> int:
    """Solve the QP of each option of a gate, which is the landmark of ``event`` unless that is -1."""
    choices, trial, tally = state.choices, state.trial, state.tally
    cost, cutoff = state.here.totals["cost"], tally["cutoff"]
    point = mark(choices)
    count, least, moved, first, last = 0, math.inf, 0, state.outline.pins.shape[1], -1
    for option in choices.options[: list_options(state.graph, choices, gate)]:
        if cost + miss(state, option, True) >= cutoff:
            continue
        assume(state, option)
        assign(state.space, trial, state.here, True)
        outcome = minimise(state.space, trial, choices.held[: choices.counts["held"]], point[1], cutoff)
        undo(choices, point)
        tally["qps"] += 1
        if outcome == CUT_OFF:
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
