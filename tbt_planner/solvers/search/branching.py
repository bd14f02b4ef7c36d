"""Which violated OR to branch on, and a lower bound for each of its options."""

from __future__ import annotations

import math

from tbt_planner.solvers.compiled import Floats, kernel
from tbt_planner.solvers.search.choices import assume, least_gain, list_options, mark, undo
from tbt_planner.solvers.search.qp import CUT_OFF, assign, minimise
from tbt_planner.solvers.search.state import MOST_CANDIDATES, State


@kernel
def choose(state: State, violated: int) -> int:
    probes, cost, tally = state.probes, state.here.totals["cost"], state.tally
    chosen, chosen_count, chosen_merit = -1, 0, -1.0
    tried = covered = 0
    while tried < MOST_CANDIDATES:
        gate = _next_candidate(state, violated, covered if tried >= tally["p0"] else 0)
        if gate < 0:
            break
        covered |= state.outline.blocks[gate]
        count = _probe(state, gate, tried)
        merit = _merit(probes.bounds[:count], cost, tally)
        if merit > chosen_merit:
            chosen, chosen_count, chosen_merit = tried, count, merit
            for i in range(count):
                probes.chosen_options[i], probes.chosen_bounds[i] = probes.options[i], probes.bounds[i]
        tried += 1
        if count <= 1:
            break
    extra = _independent_gain(state, tried, chosen)
    while chosen_count and probes.chosen_bounds[chosen_count - 1] + extra >= tally["cutoff"]:
        chosen_count -= 1
    for i in range(chosen_count):
        probes.chosen_bounds[i] += extra
    return chosen_count


@kernel
def _next_candidate(state: State, violated: int, avoided: int) -> int:
    probes, best = state.probes, -1
    for i in range(violated):
        if probes.estimates[i] > 0 and not state.outline.blocks[probes.violated[i]] & avoided:
            if best < 0 or probes.estimates[i] > probes.estimates[best]:
                best = i
    if best < 0:
        return -1
    probes.estimates[best] = 0.0
    gate = probes.violated[best]
    for i in range(violated):
        other = probes.violated[i]
        if state.outline.blocks[other] == state.outline.blocks[gate] and abs(state.outline.step[other] - state.outline.step[gate]) <= state.tally["p3"] and state.graph.inputs[state.graph.start[other]] < state.graph.first_gate:
            probes.estimates[i] *= 0.1
    return int(gate)


@kernel
def _probe(state: State, gate: int, slot: int) -> int:
    graph, choices, probes, trial, tally = state.graph, state.choices, state.probes, state.trial, state.tally
    cost, cutoff = state.here.totals["cost"], tally["cutoff"]
    options = choices.options[: list_options(graph, choices, gate)]
    point = mark(choices)
    count, least, moved = 0, math.inf, 0
    for option in options:
        if cost + least_gain(graph, state.space.rows, choices, option, state.here.y) >= cutoff:
            continue
        assume(graph, choices, option)
        assign(trial, state.here)
        outcome = minimise(state.space, trial, choices.held[: choices.counts["held"]], cutoff)
        undo(choices, point)
        tally["qps"] += 1
        if outcome == CUT_OFF:
            continue
        bound = trial.totals["cost"]
        least, moved = min(least, bound), moved | trial.totals["moved"]
        place = count
        while place and probes.bounds[place - 1] > bound:
            probes.options[place], probes.bounds[place] = probes.options[place - 1], probes.bounds[place - 1]
            place -= 1
        probes.options[place], probes.bounds[place] = option, bound
        count += 1
    probes.gains[slot], probes.moved[slot] = least - cost, moved
    return count


@kernel
def _merit(bounds: Floats, cost: float, tally) -> float:
    if len(bounds) <= 1:
        return math.inf
    if tally["p1"] == 0:
        return bounds[0] - cost
    floor = 1e-6 * bounds[-1] + 1e-300
    if tally["p1"] == 2 and tally["best"] < math.inf:
        total = 0.0
        for bound in bounds:
            total += ((tally["cutoff"] - bound) / (tally["cutoff"] - cost)) ** 4
        return 1 / total
    rate = math.log(len(bounds)) / (max(bounds[-1] - cost, 0.0) + floor)
    for _ in range(4):
        total = slope = 0.0
        for bound in bounds:
            gain = max(bound - cost, 0.0) + floor
            term = math.exp(-rate * gain)
            total, slope = total + term, slope + gain * term
        rate += math.log(total) * total / slope
    return 1 / rate


@kernel
def _independent_gain(state: State, tried: int, chosen: int) -> float:
    gains, moved = state.probes.gains, state.probes.moved
    used, total = moved[chosen], 0.0
    gains[chosen] = 0.0
    while True:
        best = chosen
        for i in range(tried):
            if gains[i] > gains[best] and not moved[i] & used:
                best = i
        if best == chosen:
            return total
        used, total, gains[best] = used | moved[best], total + gains[best], 0.0
