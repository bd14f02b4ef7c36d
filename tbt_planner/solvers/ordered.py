"""``choose: first``: settle each ordered selector on its leftmost child that leaves the problem feasible."""

import math
from collections.abc import Callable
from dataclasses import replace

from tbt_planner.logic import formula as f
from tbt_planner.model.problem import Problem
from tbt_planner.solvers.outcome import Outcome, Settings

Solver = Callable[[Problem, Settings], Outcome]
Path = tuple[int, ...]


def solve_in_order(run: Solver, problem: Problem, settings: Settings) -> Outcome:
    """Solve the problem with its ordered selectors settled from left to right, outer ones first.

    A child is passed over only on a proof that no plan runs it.
    """
    formula = problem.formula
    while (path := first_ordered(formula)) is not None:
        selector = _at(formula, path)
        settled: f.Formula = f.FALSE
        for index in range(len(selector.operands)):
            only = _only(selector, index)
            trial = replace(problem, formula=_put(formula, path, only, needed=True))
            outcome = run(trial, replace(settings, gap=_ANY_PLAN, progress=None))
            if outcome.controls is not None:
                settled = only
                break
            if outcome.lower_bound < math.inf:
                return replace(outcome, lower_bound=0.0)
        formula = _put(formula, path, settled, needed=False)
        if settings.must_stop():
            return replace(outcome, lower_bound=0.0)
    if formula is problem.formula:
        return run(problem, settings)
    final = run(replace(problem, formula=formula), settings)
    if final.controls is None and final.lower_bound < math.inf:
        return replace(final, controls=outcome.controls)
    return final


def settle(formula: f.Formula, has_plan: Callable[[f.Formula], bool]) -> f.Formula:
    """Return the formula with each ordered selector cut down to its leftmost child that ``has_plan``."""
    while (path := first_ordered(formula)) is not None:
        selector = _at(formula, path)
        children = (_only(selector, index) for index in range(len(selector.operands)))
        settled = next(
            (only for only in children if has_plan(_put(formula, path, only, needed=True))), f.FALSE
        )
        formula = _put(formula, path, settled, needed=False)
    return formula


def unordered(formula: f.Formula) -> f.Formula:
    """Return the formula in which a solver may take any child of an ordered selector."""
    return f.rewrite(
        formula, lambda part: f.with_fields(part, ordered=False) if isinstance(part, _CHOICES) else part
    )


_ANY_PLAN = 0.999
_CHOICES, _DEAD_ENDS = (f.Sel, f.Or), (f.Predicate, f.Not, f.Unproved)


def first_ordered(formula: f.Formula) -> Path | None:
    """Return the way to the first ordered selector that must succeed, as opposed to fail."""
    if not any(isinstance(part, _CHOICES) and part.ordered for part in f.all_parts(formula)):
        return None
    barren: set[int] = set()  # a shared part is searched once, however many ways lead to it

    def search(part: f.Formula) -> Path | None:
        if isinstance(part, _CHOICES) and part.ordered:
            return ()
        if not isinstance(part, _DEAD_ENDS) and id(part) not in barren:
            for index, operand in enumerate(part.operands):
                if (below := search(operand)) is not None:
                    return (index, *below)
            barren.add(id(part))
        return None

    return search(formula)


def _at(formula: f.Formula, path: Path) -> f.Formula:
    return _at(formula.operands[path[0]], path[1:]) if path else formula


def _only(choice: f.Formula, index: int) -> f.Formula:
    """Return a selector or an Or with all its other children False, which keeps the selector's timing."""
    children = tuple(child if i == index else f.FALSE for i, child in enumerate(choice.operands))
    return f.Sel(children) if isinstance(choice, f.Sel) else f.Or(children)


def _put(formula: f.Formula, path: Path, part: f.Formula, *, needed: bool) -> f.Formula:
    """Put ``part`` at ``path``. If it is ``needed``, the choices above it lose their other children."""
    if not path:
        return part
    operands = list(formula.operands)
    operands[path[0]] = below = _put(operands[path[0]], path[1:], part, needed=needed)
    remaining = iter(operands)
    changed = formula.map(lambda _: next(remaining))
    if needed and isinstance(changed, f.Sel | f.Or):
        return _only(changed, path[0])
    return changed & below if needed and isinstance(changed, f.AtLeast) else changed
