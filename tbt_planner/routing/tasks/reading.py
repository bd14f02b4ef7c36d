"""From a formula to the network of ways to make it True.

This reads formulas, never tree nodes, so a node means here what ``semantics`` says. Each way is meant to be
enough, but not every way is found. What a formula forbids is kept as a rule where that is plain, and is
otherwise left to the evaluator, which has the last word.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

from tbt_planner.logic import formula as f
from tbt_planner.model.world import World
from tbt_planner.routing.tasks import conditions as c
from tbt_planner.routing.tasks.conditions import ALWAYS, IMPOSSIBLE, Condition, Conditions, UnsupportedError
from tbt_planner.routing.tasks.levels import reads_battery, split
from tbt_planner.routing.tasks.network import (
    FOR_EVER,
    START,
    Choice,
    Level,
    Moment,
    Network,
    Option,
    Rule,
    Visit,
)
from tbt_planner.routing.tasks.swept import swept

_MOST_PARTS = 300_000


class _Ask(NamedTuple):
    """How to read a formula.

    Attributes:
        start: the step at which the formula begins.
        true: whether it is to be True, or else False.
        is_goal: whether ``start`` is the robots' to choose, so that a condition is a place to go to.
        exact: whether the very step at which it is decided matters to what follows.
        since: for an exact goal, when the wait for it began.
    """

    start: Moment
    true: bool = True
    is_goal: bool = False
    exact: bool = False
    since: Moment | None = None


_Way = Callable[[Option], Moment | None]
"""Adds its needs to an option and returns its end, or None if it is impossible."""


def build_network(formula: f.Formula, world: World) -> Network:
    """Return the ways to make a formula True.

    Raises:
        UnsupportedError: no way was found.
    """
    builder, root = _Builder(world), Option()
    if (end := builder.read(formula, _Ask(START), root)) is None:
        raise UnsupportedError(builder.doubt)
    return Network(root, builder.events, end)


class _Builder:
    def __init__(self, world: World) -> None:
        self.events, self._parts = 1, 0
        self.doubt = "no branch of the tree can succeed with the signals as they are"
        self._world, self._conditions = world, Conditions(world)

    def read(self, formula: f.Formula, ask: _Ask, into: Option) -> Moment | None:
        """Add what the formula needs, and return the moment at which it is decided."""
        self._parts += 1
        if self._parts > _MOST_PARTS:
            raise UnsupportedError("the tree has too many alternatives")
        if (condition := self._conditions.of(formula, true=ask.true)) is not None:
            return self._hold(condition, 0, ask, into)
        match formula:
            case f.Not(child):
                return self.read(child, ask._replace(true=not ask.true), into)
            case f.And() | f.Or() | f.AtLeast():
                return self._junction(formula, ask, into)
            case f.Windowed() if isinstance(formula, f.Eventually) == ask.true:
                return self._sometime(formula.child, formula, ask, into)
            case f.Windowed(child, begin, end):
                return self._throughout(child, begin, end, ask, into)
            case f.Until(hold, goal) if ask.true:
                return self._sometime(goal, formula, ask, into, meanwhile=hold)
            case f.Until(_, goal, begin, end):
                return self._throughout(goal, begin, end, ask, into)
            case f.Deadline(child, steps) if not ask.true:
                self._forbid(child, ask.start, ask.start.after(steps), into)
                return ask.start.after(steps)
            case _ if ask.true:
                return self._tree_operator(formula, ask, into)
        return self._give_up("a negated sequence or selector")

    def _tree_operator(self, formula: f.Formula, ask: _Ask, into: Option) -> Moment | None:
        match formula:
            case f.Seq(children):
                return self._sequence(children, ask, into)
            case f.Sel(children, ordered):
                ways = [partial(self._selected, children, index, ask) for index in range(len(children))]
                return self._choose(ways, 1, ask, into, ordered=ordered)
            case f.Deadline(child, steps):
                if (end := self.read(child, ask, into)) is not None:
                    into.order(end, ask.start.after(steps))
                return end
            case f.AnyHorizon(child):
                return self.read(child, ask, into)
        return self._all([formula], ask, into)

    def _hold(self, condition: Condition, steps: int, ask: _Ask, into: Option) -> Moment | None:
        """Let a condition hold from the start for further steps."""
        if condition is IMPOSSIBLE or not ask.is_goal:
            end = ask.start.after(steps)
            return end if self._keep(condition, ask.start, end, into) else None
        parts = c.conjuncts(condition)
        for index, part in enumerate(parts):
            if isinstance(part, c.Junction) and _is_choice(part, condition):
                rests = (c.join([*parts[:index], one, *parts[index + 1 :]], every=True) for one in part.parts)
                return self._choose([partial(self._hold, rest, steps, ask) for rest in rests], 1, ask, into)
        at, (condition, levels) = ask.start, split(condition, self._world)
        if condition is IMPOSSIBLE:
            return None
        if (condition.robots or levels) and (
            at.offset or not at.event
        ):  # a visit needs an event, to be put in order
            into.order(ask.start, at := self._event())
            into.order(at, ask.start)
        into.visits += [Visit(robot, own, at.event, steps) for robot, own in c.by_robot(condition)]
        into.levels += [Level(*bounds, at, at.after(steps), awaited=True) for bounds in levels]
        if ask.since is not None and len(condition.robots) == 1 and not levels:
            into.rules.append(
                Rule(c.opposite(c.as_in_a_run(condition)), ask.since, at.after(-1), delays=True)
            )
        return at.after(steps)

    def _keep(self, condition: Condition, begin: Moment, end: Moment, into: Option) -> bool:
        condition, levels = split(condition, self._world)
        into.levels += [Level(*bounds, begin, end) for bounds in levels]
        if self._world.has_energy and reads_battery(condition):
            return all(self._keep_one(part, begin, end, into) for part in c.conjuncts(condition))
        if condition is not IMPOSSIBLE and condition is not ALWAYS:
            into.rules.append(Rule(condition, begin, end))
        return condition is not IMPOSSIBLE

    def _keep_one(self, either: Condition, begin: Moment, end: Moment, into: Option) -> bool:
        """Of a disjunction that reads a battery, keep one part all the while."""
        if isinstance(either, c.Literal) or not reads_battery(either):
            return self._keep(either, begin, end, into)
        moving = c.join((part for part in either.parts if not reads_battery(part)), every=False)
        tried = [(Option(), part) for part in (*filter(reads_battery, either.parts), moving)]
        options = [option for option, part in tried if self._keep(part, begin, end, option)]
        into.choices += [Choice(options, 1)] * bool(options)
        return bool(options)

    def _sometime(
        self,
        goal: f.Formula,
        window: f.Windowed | f.Until,
        ask: _Ask,
        into: Option,
        meanwhile: f.Formula = f.TRUE,
    ) -> Moment | None:
        first = at = ask.start.after(window.begin)
        if window.end != window.begin and self._conditions.of(goal, true=ask.true) is not ALWAYS:
            into.order(first, at := self._event())
            if window.end is not None:
                into.order(at, ask.start.after(window.end))
        if (kept := self._invariant(meanwhile, true=True)) is None:
            return self._give_up("an 'until' whose left side is no condition")
        if not self._keep(kept, ask.start, at.after(-1), into):
            into.order(at, ask.start)
        return self.read(goal, _Ask(at, ask.true, True, ask.exact, first if ask.exact else None), into)

    def _throughout(
        self, child: f.Formula, begin: int, end: int | None, ask: _Ask, into: Option
    ) -> Moment | None:
        first = ask.start.after(begin)
        if (condition := self._invariant(child, true=ask.true)) is None:
            return self._recurring(child, begin, end, ask, into)
        if end is not None:
            ask = ask._replace(start=first, is_goal=ask.is_goal or (begin > 0 and _is_place(condition)))
            return self._hold(condition, end - begin, ask, into)
        if begin and _is_place(condition):
            self._hold(condition, 0, _Ask(first, is_goal=True), into)
        return first if self._keep(condition, first, FOR_EVER, into) else None

    def _invariant(self, formula: f.Formula, *, true: bool) -> Condition | None:
        """Return a condition that gives the formula that value at each step, for as long as it holds."""
        if (condition := self._conditions.of(formula, true=true)) is not None:
            return condition
        if isinstance(formula, f.Not):
            return self._invariant(formula.child, true=not true)
        if isinstance(formula, f.Always) and not true and not formula.begin:
            return self._invariant(formula.child, true=False)
        if isinstance(formula, f.And | f.Or):
            parts = [self._invariant(child, true=true) for child in formula.children]
            known, every = [part for part in parts if part is not None], c.needed(formula, true=true) > 1
            if len(known) == len(parts) or (known and not every):
                return c.join(known, every=every)
        return None

    def _recurring(
        self, child: f.Formula, begin: int, end: int | None, ask: _Ask, into: Option
    ) -> Moment | None:
        """Read ``always[a,b] eventually[c,d] goal`` as goals at most d - c + 1 steps apart."""
        if isinstance(child, f.And) and ask.true:
            return self._all([f.Always(part, begin, end) for part in child.children], ask, into)
        if not (ask.true and isinstance(child, f.Eventually) and end is not None):
            return self._give_up("an 'always' over a formula that looks ahead, other than a plain patrol")
        if child.end is None:
            return self.read(f.Eventually(child.child, end + child.begin), ask, into)
        first, period = ask.start.after(begin + child.begin), child.end - child.begin + 1

        def rounds(count: int, option: Option) -> Moment | None:
            at, done = first.after(-1), None
            for _ in range(count):
                before, at = at, self._event()
                option.order(before.after(1), at)
                option.order(at, before.after(period))
                done = self.read(child.child, _Ask(at, is_goal=True), option)
            option.order(first.after(end - begin), at)
            return done

        fewest = math.ceil((end - begin + 1) / period)
        counts = sorted({fewest, fewest + 1, fewest + fewest // 2, 2 * fewest})
        return self._choose([partial(rounds, count) for count in counts], 1, ask, into)

    def _junction(self, formula: f.And | f.Or | f.AtLeast, ask: _Ask, into: Option) -> Moment | None:
        count = c.needed(formula, true=ask.true)
        if count == len(formula.children):
            return self._all(formula.children, ask, into)
        ways = [partial(self.read, child, ask) for child in formula.children]
        return self._choose(ways, count, ask, into, ordered=isinstance(formula, f.Or) and formula.ordered)

    def _all(self, parts: Sequence[f.Formula], ask: _Ask, into: Option) -> Moment | None:
        """Begin all parts together. Those that only watch the others last until these have ended."""
        watching = [part for part in parts if isinstance(part, f.Throughout | f.Unproved) and ask.true]
        if any(isinstance(part, f.Unproved) and part.lag for part in watching):
            ask = ask._replace(exact=True)
        read = {id(part): self._conditions.of(part, true=ask.true) for part in parts}
        now = c.join((condition for condition in read.values() if condition is not None), every=True)
        ends = [self._hold(now, 0, ask, into)]
        for part in parts:
            if read[id(part)] is None and not any(part is other for other in watching):
                ends.append(self.read(part, ask._replace(is_goal=ask.is_goal and now is ALWAYS), into))
        if None in ends:
            return None
        end = self._latest([moment for moment in ends if moment is not None], ask, into)
        for part in watching:
            if isinstance(part, f.Throughout):
                kept = swept(part, self._conditions) or self._invariant(part.child, true=True) or IMPOSSIBLE
                if not self._keep(kept, ask.start, end, into):
                    return None
            elif not part.lag:
                self._forbid(part.child, ask.start, end, into)
        return end

    def _latest(self, moments: Iterable[Moment], ask: _Ask, into: Option) -> Moment:
        ends = list({moment.event: moment for moment in sorted(moments)}.values())
        if len(ends) > 1 and ends[0] == ask.start:
            del ends[0]
        if len(ends) == 1:
            return ends[0]
        last = self._event()
        for end in ends:
            into.order(end, last)
        if ask.exact:  # one of them is the last
            ties = [Option() for _ in ends]
            for tie, end in zip(ties, ends, strict=True):
                tie.order(last, end)
            into.choices.append(Choice(ties, 1))
        return last

    def _forbid(
        self, formula: f.Formula, begin: Moment, end: Moment, into: Option, true: bool = True
    ) -> None:
        """Add the plain rules that keep a formula from becoming True, or else False, by ``end``."""
        if (condition := self._conditions.of(formula, true=true)) is not None:
            self._keep(c.opposite(condition), begin, begin, into)
        elif isinstance(formula, f.Not):
            self._forbid(formula.child, begin, end, into, not true)
        elif isinstance(formula, f.And | f.Or) and c.needed(formula, true=true) == 1:
            for child in formula.children:
                self._forbid(child, begin, end, into, true)
        elif isinstance(formula, f.Windowed) and isinstance(formula, f.Eventually) == true:
            goal = formula.child.child if isinstance(formula.child, f.Always) and true else formula.child
            if (condition := self._conditions.of(goal, true=true)) is not None:
                last = end if formula.end is None else begin.after(formula.end)
                self._keep(c.opposite(condition), begin.after(formula.begin), last, into)

    def _sequence(self, children: Sequence[f.Formula], ask: _Ask, into: Option) -> Moment | None:
        for child in children[:-1]:
            if (end := self.read(child, ask._replace(exact=False), into)) is None:
                return None
            start = end.after(1)
            if not (at_once := _hands_over_at_once(child)):
                into.order(start, start := self._event())
            ask = _Ask(start, is_goal=not at_once, exact=ask.exact)
        return self.read(children[-1], ask, into)

    def _selected(self, children: Sequence[f.Formula], index: int, ask: _Ask, into: Option) -> Moment | None:
        """The paper's Sel takes a step for each child passed over, and one after any child but the last."""
        if index:
            into.order(ask.start.after(index), start := self._event())
            ask = _Ask(start, is_goal=True, exact=ask.exact)
        end = self.read(children[index], ask, into)
        return end and end.after(index < len(children) - 1)

    def _choose(
        self, ways: Iterable[_Way], count: int, ask: _Ask, into: Option, *, ordered: bool = False
    ) -> Moment | None:
        tried = [
            (option, way(option)) for index, way in enumerate(ways) for option in [Option(index * ordered)]
        ]
        possible = [(option, end) for option, end in tried if end is not None]
        if len(possible) < count:
            return None
        into.order(ask.start, last := self._event())
        for option, end in possible:
            option.order(end, last)
            if ask.exact and count == 1:
                option.order(last, end)
        into.choices.append(Choice([option for option, _ in possible], count))
        return last

    def _event(self) -> Moment:
        self.events += 1
        return Moment(self.events - 1)

    def _give_up(self, what: str) -> Moment | None:
        self.doubt = f"the route planner cannot read {what}"
        return None


def _hands_over_at_once(formula: f.Formula) -> bool:
    """Whether the formula is True at one horizon only, as ``p and Unproved[1](p)`` is."""
    if isinstance(formula, f.Or):
        return all(map(_hands_over_at_once, formula.children))
    return isinstance(formula, f.And) and any(isinstance(p, f.Unproved) and p.lag for p in formula.children)


def _is_place(condition: Condition) -> bool:
    return bool(c.half_planes(condition))


def _is_choice(either: c.Junction, whole: Condition) -> bool:
    """Whether a disjunction chooses a robot, a place or a level. Beside a place, it only narrows that."""
    return (
        len(either.robots) > 1
        or reads_battery(either)
        or not any(_is_place(own) for robot, own in c.by_robot(whole) if robot in either.robots)
    )
