"""The paper's ternary encoding: one trit z[t1, t2] for each subformula and each pair of steps that is needed.

It shares no code with the search or with the compact encoding's graph, and so it is a check on both.
"""

from collections.abc import Callable

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.model.problem import Problem
from tbt_planner.model.system import Array
from tbt_planner.solvers.miqp.dynamics import Dynamics, count_variables
from tbt_planner.solvers.miqp.gates import Gates
from tbt_planner.solvers.miqp.names import describe
from tbt_planner.solvers.miqp.predicates import Predicates
from tbt_planner.solvers.miqp.program import refuse_if_too_large
from tbt_planner.solvers.miqp.subformulas import Pairs, Subformulas, estimate_variables


class Ternary:
    """A problem in the ternary encoding. ``check`` is called all through the build, and may raise to end it.

    Attributes:
        dynamics: holds the program.
        trits: the variable of each z that is built, by the shared formula's id, t1 and t2.
        estimate: the number of variables that was expected before the build.
    """

    def __init__(self, problem: Problem, check: Callable[[], None]) -> None:
        self._problem, self._check = problem, check
        self.parts = Subformulas()
        goal = self.parts.share(problem.goal)
        roots = [
            (goal, Pairs(problem.start, problem.start, problem.steps, problem.steps)),
            *self._nodes(goal),
        ]
        self.estimate = count_variables(problem) + estimate_variables(self.parts, roots, problem.steps)
        refuse_if_too_large(self.estimate, "ternary", "the compact encoding, or the solver search")

        self.dynamics = Dynamics(problem)
        self.trits: dict[tuple[int, int, int], int] = {}
        self._gates = Gates(self.dynamics.program)
        predicates = [part for part in self.parts.all() if isinstance(part, f.Predicate)]
        self._predicates = Predicates(self.dynamics, predicates, check)
        self._labels = self._label_parts()
        for root, pairs in roots:
            for t1 in range(pairs.first_start, pairs.last_start + 1):
                self.z(root, t1, problem.steps)
        self.dynamics.program.add("satisfied", {self.z(goal, problem.start, problem.steps): 1}, "=", 1)

    def _nodes(self, goal: f.Formula) -> list[tuple[f.Formula, Pairs]]:
        """Return what to build besides the goal, so that every node of the tree has a trit."""
        problem, roots = self._problem, []
        covered = {id(part) for part in goal.walk()}
        for index, _, node in problem.tree.walk() if problem.tree else ():
            formula = self.parts.share(node.formula)
            if id(formula) not in covered:
                covered.update(id(part) for part in formula.walk())
                last_start = problem.steps if index else problem.start
                roots.append((formula, Pairs(problem.start, last_start, problem.steps, problem.steps)))
        return roots

    def _label_parts(self) -> dict[int, str]:
        labels = {
            id(part): describe(part.terms, part.bound)
            if isinstance(part, f.Predicate)
            else f"{type(part).__name__.lower()}{number}"
            for number, part in enumerate(self.parts.all())
        }
        for index, _, node in self._problem.tree.walk() if self._problem.tree else ():
            labels[id(self.parts.share(node.formula))] = f"node{index}_{node.name}"
        return labels

    def z(self, formula: f.Formula, t1: int, t2: int) -> int:
        """Return the trit of a shared formula that starts at t1, with the partial horizon t2."""
        if t1 > t2:
            return self._gates.constant(Trit.UNKNOWN)
        untimed = self.parts.is_untimed(formula)
        key = id(formula), t1, t1 if untimed else t2
        if key not in self.trits:
            self._check()
            name = f"{self._labels[id(formula)]}_{t1}" + ("" if untimed else f"_{t2}")
            self.trits[key] = self._encode(name, formula, t1, t2)
        return self.trits[key]

    def _encode(self, name: str, formula: f.Formula, t1: int, t2: int) -> int:
        gates, z = self._gates, self.z
        match formula:
            case f.Constant(value):
                return gates.constant(value)
            case f.Predicate():
                fixed = self._predicates.constant(formula, t1)
                return self._predicates.encode(name, formula, t1) if fixed is None else gates.constant(fixed)
            case f.Not(child):
                return gates.negation(name, z(child, t1, t2))
            case f.And(children):
                return gates.minimum(name, [z(child, t1, t2) for child in children])
            case f.Or(children):
                return gates.maximum(name, [z(child, t1, t2) for child in children])
            case f.Always():
                return gates.minimum(name, self.search_window(formula, t1, t2))
            case f.Eventually():
                return gates.maximum(name, self.search_window(formula, t1, t2))
            case f.Seq((first, rest)):
                return self.sequence(name, first, rest, t1, t2)
            case f.Sel((first, rest)):
                return self.selector(name, first, rest, t1, t2)
        return self._beyond_the_paper(name, formula, t1, t2)

    def search_window(self, formula: f.Windowed, t1: int, t2: int) -> list[int]:
        """Return the operand's trits over [a + t1, b + t1], cut at t2 and then with the bound Unknown."""
        a, b = f.window_of(formula, self._problem.steps)
        seen = [self.z(formula.child, j, t2) for j in range(a + t1, min(b + t1, t2) + 1)]
        return seen if b + t1 <= t2 else [self._gates.constant(Trit.UNKNOWN), *seen]

    def sequence(self, name: str, first: f.Formula, rest: f.Formula, t1: int, t2: int) -> int:
        """OR over τ ∈ [t1, t2 - 1] of z_first[t1, τ] AND z_rest[τ + 1, t2]."""
        splits = [
            self._gates.minimum(f"{name}_split{tau}", (self.z(first, t1, tau), self.z(rest, tau + 1, t2)))
            for tau in range(t1, t2)
        ]
        return self._gates.maximum(name, splits)

    def selector(self, name: str, first: f.Formula, rest: f.Formula, t1: int, t2: int) -> int:
        """OR over τ ∈ [t1, t2 - 1] of z_first[t1, τ] OR z_rest[τ + 1, t2], which is one maximum."""
        splits = [(self.z(first, t1, tau), self.z(rest, tau + 1, t2)) for tau in range(t1, t2)]
        return self._gates.maximum(name, [z for split in splits for z in split])

    def _beyond_the_paper(self, name: str, formula: f.Formula, t1: int, t2: int) -> int:
        gates, z = self._gates, self.z
        match formula:
            case f.Until():
                return self._until(name, formula, t1, t2)
            case f.AtLeast(children, count):
                return gates.kth_greatest(name, [z(child, t1, t2) for child in children], count)
            case f.Deadline(child, steps):
                return z(child, t1, t2) if t2 < t1 + steps else gates.is_true(name, z(child, t1, t1 + steps))
            case f.Throughout(child):
                return gates.minimum(name, [z(child, tau, t2) for tau in range(t1, t2 + 1)])
            case f.AnyHorizon(child, least):
                return gates.maximum(name, [z(child, t1, tau) for tau in range(t1 + least, t2 + 1)])
            case f.Unproved(child, lag):
                return gates.negation(name, gates.is_true(f"proved_{name}", z(child, t1, t2 - lag)))
        raise InputError(f"expected a formula, found {type(formula).__name__}")

    def _until(self, name: str, formula: f.Until, t1: int, t2: int) -> int:
        a, b = f.window_of(formula, self._problem.steps)
        last = min(b + t1, t2 + 1)  # every later step is Unknown, as this one is
        held: list[int] = []
        ways = []
        for tau in range(t1, last + 1):
            if tau >= min(a + t1, last):
                ways.append(self._gates.minimum(f"{name}_at{tau}", [*held, self.z(formula.goal, tau, t2)]))
            if tau < last:
                held = [self._gates.minimum(f"{name}_held{tau}", [*held, self.z(formula.hold, tau, t2)])]
        return self._gates.maximum(name, ways)

    def node_trits(self, values: Array, controls: Array) -> dict[int, Trit]:
        """Return each tree node's trit in the solution ``values``, by the node's id.

        It is z[t1, t2] for the step t1 at which the node starts in the plan, and the first horizon in the
        model that takes in the node's end. A node that never starts is Unknown, as z is for t1 > t2.
        """
        problem = self._problem
        if problem.tree is None:
            return {}
        trace = problem.trace(problem.system.roll_out(problem.initial_state, controls)[1])
        spans = problem.tree.report(Evaluator(trace), problem.start)
        found = {}
        for (index, _, node), span in zip(problem.tree.resolved(spans).walk(), spans, strict=True):
            z = None if span.start is None else self._nearest(node.formula, span.start, span.end)
            found[index] = Trit.UNKNOWN if z is None else Trit(round(values[z]))
        return found

    def _nearest(self, formula: f.Formula, start: int, end: int | None) -> int | None:
        shared, steps = id(self.parts.share(formula)), self._problem.steps
        end = steps if end is None else end
        keys = ((shared, start, t2) for t2 in (*range(end, steps + 1), *range(end - 1, start - 1, -1)))
        return next((self.trits[key] for key in keys if key in self.trits), None)
