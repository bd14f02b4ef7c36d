"""What a formula's shape says about how it runs as a leaf of a tree."""

from tbt_planner.logic import formula as f


def is_instant(formula: f.Formula) -> bool:
    """Whether the formula is a condition: it reads the sample at its start, and no other."""
    return all(
        isinstance(part, f.CONNECTIVES) or (isinstance(part, f.Deadline) and part.steps == 0)
        for part in f.all_parts(formula)
    )


def is_final(formula: f.Formula) -> bool:
    """Whether no later sample can change a True or a False. That holds for STL, and not for Seq or Sel."""
    return all(
        isinstance(part, (*f.CONNECTIVES, f.Windowed, f.Until, f.Deadline)) for part in f.all_parts(formula)
    )


def can_fail(formula: f.Formula) -> bool:
    """Whether the formula can be False for good, other than by a window with no end running out."""
    return is_final(formula) and _can_be(formula, true=False)


def has_endless_always(formula: f.Formula, *, negated: bool = False) -> bool:
    """Whether the formula asks that something holds over a window with no end."""
    if isinstance(formula, f.Eventually if negated else f.Always) and formula.end is None:
        return True
    negated ^= isinstance(formula, f.Not)
    return any(has_endless_always(part, negated=negated) for part in formula.operands)


def is_patient(formula: f.Formula) -> bool:
    """Whether an earlier start can only make the formula True sooner, as for an eventually with no end."""
    if isinstance(formula, f.And | f.Or):
        return all(is_patient(child) for child in formula.children)
    return isinstance(formula, f.Eventually) and formula.end is None


def least_steps(formula: f.Formula) -> int:
    """Return a quick lower bound on the steps that pass before the formula can be True."""
    match formula:
        case f.Always(child, begin, end):
            return (begin if end is None else end) + least_steps(child)
        case f.And(children):
            return least_steps(children[0])
        case f.Or(children):
            return min(map(least_steps, children))
    return 0


def span(formula: f.Formula) -> int | None:
    """Return how many steps after its start an STL formula is decided, or None if no number bounds that."""
    own = formula.end if isinstance(formula, (f.Windowed, f.Until)) else 0
    if own is None or isinstance(formula, (f.Seq, f.Sel, f.Throughout, f.AnyHorizon)):
        return None
    spans = [span(operand) for operand in formula.operands]
    return None if None in spans else own + max(filter(None, spans), default=0)


def depth(formula: f.Formula) -> int:
    """Return the number of operators on the longest way down."""
    level, count = [formula], 0
    while level := list({id(part): part for above in level for part in above.operands}.values()):
        count += 1
    return count


def _can_be(formula: f.Formula, *, true: bool) -> bool:
    match formula:
        case f.Constant(value):
            return value == (1 if true else -1)
        case f.Not(child):
            return _can_be(child, true=not true)
        case f.And(children) | f.Or(children):
            needs = all if isinstance(formula, f.And) == true else any
            return needs(_can_be(child, true=true) for child in children)
        case f.Windowed(child, _, end):
            needs_whole_window = isinstance(formula, f.Always) == true
            return not (needs_whole_window and end is None) and _can_be(child, true=true)
    return True
