"""From a formula over K3 to layers of Boolean gates over half-spaces.

Each step asks whether φ has the value ``sign``: +1 for True and -1 for False. Negation changes the sign.

The paper has a variable for each pair (t1, t2). Most formulas need none, because their value is final:
once True, True at every later horizon. Such a formula is lowered together with what follows it, a layer
``then`` whose cell τ says that the rest works out when this part is over by step τ. A sequence then needs
one layer for each child, where the paper needs O(T^(k+1)) constraints. Only a formula whose value is not
final, such as a negated sequence, is lowered once for each horizon.
"""

from collections.abc import Sequence
from typing import NamedTuple

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.solvers.graph.layers import AND, OR, HalfSpace, Layer, Layers
from tbt_planner.solvers.graph.traits import Traits


class _Ask(NamedTuple):
    """For each t1 from ``first`` to ``last``: whether there is a τ with φ(t1, τ) = sign and then[τ].

    For a formula whose value is final, then[τ + 1] must imply then[τ]. With a ``horizon``, the question is
    whether φ(t1, horizon) = sign, and ``then`` is τ ≤ horizon.
    """

    then: Layer
    horizon: int | None
    first: int
    last: int


def lower(formulas: Sequence[f.Formula], start: int, layers: Layers, traits: Traits) -> list[Layer]:
    """Return a layer for each φ, whose cell ``start`` holds exactly when φ(start, T) is True."""
    lowering = _Lowering(layers, traits)
    return [lowering.exactly(formula, 1, layers.steps, _Ask(0, None, start, start)) for formula in formulas]


class _Lowering:
    def __init__(self, layers: Layers, traits: Traits) -> None:
        self.layers = layers
        self.traits = traits
        self.steps = layers.steps
        self.done: dict[tuple[int, int, _Ask | None], Layer] = {}

    def exactly(self, formula: f.Formula, sign: int, horizon: int, ask: _Ask) -> Layer:
        """φ(t1, horizon) = sign."""
        if horizon < ask.first:
            return self.layers.up_to(-1)
        return self.lower(formula, sign, _Ask(self.layers.up_to(horizon), horizon, ask.first, ask.last))

    def lower(self, formula: f.Formula, sign: int, ask: _Ask) -> Layer:
        if self.traits.untimed(formula):
            return self.layers.gate(AND, (self.now(formula, sign), ask.then))
        key = (id(formula), sign, ask)
        if key not in self.done:
            if ask.horizon is None and not self.traits.final(formula, sign):
                self.done[key] = self.some_horizon(formula, sign, ask, 0)
            else:
                self.done[key] = self.timed(formula, sign, ask)
        return self.done[key]

    def now(self, formula: f.Formula, sign: int) -> Layer:
        """An untimed formula has the value ``sign`` at step t."""
        if isinstance(formula, f.Predicate):
            terms = formula.terms if sign > 0 else tuple([(name, -weight) for name, weight in formula.terms])
            strict = sign < 0 and formula.margin == 0
            return self.layers.literal(HalfSpace(terms, sign * formula.bound + formula.margin, strict, False))
        if isinstance(formula, f.Not):
            return self.now(formula.child, -sign)
        if isinstance(formula, f.Constant):
            return self.layers.up_to(self.steps if formula.value == sign else -1)
        key = (id(formula), sign, None)
        if key not in self.done:
            self.done[key] = self.count([self.now(x, sign) for x in formula.operands], _needed(formula, sign))
        return self.done[key]

    def timed(self, formula: f.Formula, sign: int, ask: _Ask) -> Layer:
        layers = self.layers
        match formula:
            case f.And(children) | f.Or(children) | f.AtLeast(children):
                needed = _needed(formula, sign)
                all_of = needed == len(children)  # then a timed child carries ``then`` for the others
                parts = [
                    self.now(x, sign) if all_of and self.traits.untimed(x) else self.lower(x, sign, ask)
                    for x in children
                ]
                return self.count(parts, needed)
            case f.Windowed():
                return self.windowed(formula, sign, ask)
            case f.Not(child):
                return self.lower(child, -sign, ask)
            case f.Until():
                return self.until(formula, sign, ask)
            case f.Seq((child,)) | f.Sel((child,)):
                return self.lower(child, sign, ask)
            case f.Seq() | f.Sel():
                return self.split(formula, ask) if sign > 0 else self.no_split(formula, ask)
            case f.Deadline():
                return self.deadline(formula, sign, ask)
            case f.Throughout(child):
                each = self.lower(child, sign, ask._replace(last=self.steps))
                if sign < 0:
                    return layers.onwards(OR, each)
                return layers.gate(AND, (ask.then, layers.onwards(AND, self.once_begun(each, _end(ask)))))
            case f.AnyHorizon():
                return self.any_horizon(formula, sign, ask)
            case f.Unproved(child, lag):
                proved = self.exactly(child, 1, _end(ask) - lag, ask)
                return proved if sign < 0 else layers.gate(AND, (ask.then, layers.complement(proved)))
        raise InputError(f"expected a formula, found {type(formula).__name__}")

    def count(self, parts: Sequence[Layer], needed: int) -> Layer:
        """At least ``needed`` of the parts hold."""
        gate = self.layers.gate
        if needed in (1, len(parts)):
            return gate(OR if needed == 1 else AND, parts)
        # enough[k]: at least k of the parts so far hold
        enough = [self.layers.after(-1)] + [self.layers.up_to(-1)] * needed
        for part in parts:
            enough[1:] = [gate(OR, (gate(AND, (part, enough[k])), enough[k + 1])) for k in range(needed)]
        return enough[needed]

    def windowed(self, formula: f.Windowed, sign: int, ask: _Ask) -> Layer:
        begin, end = f.window_of(formula, self.steps)
        all_steps = isinstance(formula, f.Always) == (sign > 0)
        if all_steps and self.traits.untimed(formula.child):
            return self.layers.window(AND, (ask.then, end, end), (self.now(formula.child, sign), begin, end))
        later = _Ask(ask.then, ask.horizon, ask.first + begin, min(ask.last + end, self.steps))
        each = self.lower(formula.child, sign, later)
        if not all_steps and ask.first + end >= self.steps and ask.last > ask.first:
            return self.layers.onwards(OR, each, begin)
        return self.layers.window(AND if all_steps else OR, (each, begin, end))

    def until(self, formula: f.Until, sign: int, ask: _Ask) -> Layer:
        """One option for each step of the goal, so that a single branch settles when it is met."""
        begin, end = (min(offset, self.steps + 1) for offset in f.window_of(formula, self.steps))
        later = ask._replace(last=min(ask.last + end, self.steps))
        goal = self.lower(formula.goal, sign, later)
        carried = sign > 0 and self.traits.untimed(formula.hold)
        hold = self.now(formula.hold, sign) if carried else self.lower(formula.hold, sign, later)
        inner, outer = (AND, OR) if sign > 0 else (OR, AND)
        held = self.layers.gate(inner, ())
        options = []
        for offset in range(end + 1):
            if offset >= begin:
                options.append(self.layers.window(inner, (goal, offset, offset), (held, 0, 0)))
            held = self.layers.window(inner, (held, 0, 0), (hold, offset, offset))
        return self.layers.gate(outer, options)

    def split(self, formula: f.Seq | f.Sel, ask: _Ask) -> Layer:
        """Seq or Sel is True."""
        layers, children = self.layers, formula.children
        rest = self.lower(children[-1], 1, ask._replace(last=self.steps))
        for index in reversed(range(len(children) - 1)):
            child, last = children[index], self.steps if index else ask.last
            # A patient rest gains nothing from a later hand-over, so the earliest one stands for all.
            patient = self.traits.patient(children[index + 1])
            handed_over = layers.shift(rest, 1) if patient else layers.onwards(OR, rest, 1)
            if isinstance(formula, f.Sel):
                own = self.lower(child, 1, _Ask(layers.shift(ask.then, 1), None, ask.first, last))
                rest = layers.gate(OR, (own, handed_over))
            else:
                then = handed_over if self.traits.final(child, 1) else layers.shift(rest, 1)
                rest = self.lower(child, 1, _Ask(then, None, ask.first, last))
        return rest

    def no_split(self, formula: f.Seq | f.Sel, ask: _Ask) -> Layer:
        """Seq or Sel is False: every split point fails."""
        layers, ask = self.layers, ask._replace(last=self.steps)
        fails = OR if isinstance(formula, f.Seq) else AND
        rest = self.lower(formula.children[-1], -1, ask)
        for child in reversed(formula.children[:-1]):
            splits = [
                self.once_begun(
                    layers.gate(fails, (self.exactly(child, -1, tau, ask), layers.at(rest, tau + 1))), tau
                )
                for tau in range(ask.first, _end(ask))
            ]
            rest = layers.gate(AND, (ask.then, *splits))
        return rest

    def deadline(self, formula: f.Deadline, sign: int, ask: _Ask) -> Layer:
        layers, child = self.layers, formula.child
        starts = []
        for start in range(ask.first, ask.last + 1):
            due = start + formula.steps
            own = ask._replace(first=start, last=start)
            if due > (self.steps if ask.horizon is None else ask.horizon):
                starts.append(self.lower(child, sign, ask._replace(first=start)))
                break  # later starts are not cut short either
            if ask.horizon is None:
                in_time = layers.gate(AND, (ask.then, layers.up_to(due)))
                starts.append(self.lower(child, sign, own._replace(then=in_time)))
            else:
                met = self.exactly(child, 1, due, own)
                starts.append(met if sign > 0 else layers.complement(met))
        return layers.gate(
            AND, (layers.up_to(ask.last), layers.diagonal(ask.first, starts or [layers.up_to(-1)]))
        )

    def any_horizon(self, formula: f.AnyHorizon, sign: int, ask: _Ask) -> Layer:
        layers, child, least = self.layers, formula.child, formula.least
        if sign < 0:
            horizons = range(ask.first, _end(ask) + 1)
            each = [self.once_begun(self.exactly(child, -1, tau, ask), tau - least) for tau in horizons]
            return layers.gate(AND, (ask.then, *each))
        if not self.traits.final(child, 1):
            return self.some_horizon(child, 1, ask, least)
        proved = self.lower(child, 1, ask._replace(horizon=None))
        return layers.window(AND, (proved, 0, 0), (ask.then, least, least))

    def some_horizon(self, formula: f.Formula, sign: int, ask: _Ask, least: int) -> Layer:
        """OR over τ ≥ t1 + ``least`` of φ(t1, τ) = sign and then[τ]."""
        layers = self.layers
        options = [
            layers.gate(
                AND,
                (layers.up_to(tau - least), self.exactly(formula, sign, tau, ask), layers.at(ask.then, tau)),
            )
            for tau in range(ask.first, self.steps + 1)
        ]
        return layers.gate(OR, options)

    def once_begun(self, layer: Layer, step: int) -> Layer:
        """The layer holds if t ≤ ``step``."""
        return self.layers.gate(OR, (self.layers.after(step), layer))


def _needed(formula: f.Formula, sign: int) -> int:
    """How many operands of a connective must have the value ``sign`` for the connective to have it."""
    total = len(formula.operands)
    count = formula.count if isinstance(formula, f.AtLeast) else total if isinstance(formula, f.And) else 1
    return count if sign > 0 else total + 1 - count


def _end(ask: _Ask) -> int:
    assert ask.horizon is not None, "a value that is not final is asked for one horizon at a time"
    return ask.horizon
