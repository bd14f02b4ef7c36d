"""When a ticked node has succeeded and when it has failed, as formulas.

The paper's operators cannot say this. Its Seq may hand over any time after a child's success, which would let
a timeout start late. Its Sel needs a second sample, which would cost a deadline one step. And its False for
both is not final, so ``Not(Seq)`` is no inverter. The functions here follow the ticks, with the paper's one
step for each hand-over.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit


@dataclass(frozen=True)
class Ends:
    """Each formula is True at (t1, t2) when a node that started at t1 has ended that way by t2.

    ``patient`` says that an earlier start never hurts. Nothing then depends on the exact step of the
    hand-over to this node, and the solver is spared proving it.
    """

    succeeded: f.Formula
    failed: f.Formula
    patient: bool = False


def sequence(children: Sequence[Ends]) -> Ends:
    """Each child starts the step after the one before it has succeeded. The first failure ends it all."""
    if len(children) == 1:
        return children[0]
    punctual = max((i for i, child in enumerate(children) if not child.patient), default=-1)
    before = [_just(child.succeeded) if i < punctual else child.succeeded for i, child in enumerate(children)]
    failed = _any(_then(*before[:i], child.failed) for i, child in enumerate(children) if _can(child.failed))
    return Ends(_then(*before), failed, punctual < 0)


def selector(children: Sequence[Ends], *, ordered: bool) -> Ends:
    """Each child starts the step after the one before it has failed, or has been passed over."""
    patient = all(child.patient for child in children[1:])
    given_up = [child.failed if patient else _just(child.failed) for child in children[:-1]]
    left = [f.TRUE if patient else _any((_just(f.TRUE), failure)) for failure in given_up]
    ways = tuple(_then(*left[:i], child.succeeded) for i, child in enumerate(children))
    return Ends(f.Or(ways, ordered), _then(*given_up, children[-1].failed), patient and children[0].patient)


def parallel(children: Sequence[Ends], count: int, *, fatal: Sequence[Ends] = ()) -> Ends:
    """``count`` of the children must succeed, before any of ``fatal`` has failed."""
    enough = at_least([child.succeeded for child in children], count)
    too_few = at_least([child.failed for child in children], len(children) - count + 1)
    broken = _any(child.failed for child in fatal)
    if not _can(broken):
        return Ends(enough, too_few, all(child.patient for child in children))
    return Ends(f.AnyHorizon(enough & f.Unproved(broken)), _unless_over(broken, enough))


def deadline(child: Ends, steps: int) -> Ends:
    """The child must succeed at most ``steps`` steps after its start."""
    in_time = f.Deadline(child.succeeded, steps)
    return Ends(in_time, _any((child.failed, f.Eventually(f.TRUE, steps, steps) & ~in_time)))


def guarded(child: Ends, condition: f.Formula) -> Ends:
    """The condition is checked before each tick of the child, the last one too."""
    held = f.Throughout(condition)
    return Ends(
        f.AnyHorizon(child.succeeded & held), _any((child.failed, _unless_over(~held, child.succeeded)))
    )


def remapped(child: Ends, on_success: Trit, on_failure: Trit, *, patient: bool) -> Ends:
    """The child's two ends lead to the given values. Unknown is no end."""
    pairs = ((on_success, child.succeeded), (on_failure, child.failed))
    succeeded, failed = (_any(end for to, end in pairs if to is value) for value in (Trit.TRUE, Trit.FALSE))
    return Ends(succeeded, failed, patient)


def at_least(parts: Sequence[f.Formula], count: int) -> f.Formula:
    """Return the plainest formula for: ``count`` of the parts are True."""
    possible = tuple(filter(_can, parts))
    if count > len(possible):
        return f.FALSE
    if count == len(possible):
        return f.And(possible) if count > 1 else possible[0]
    return f.Or(possible) if count == 1 else f.AtLeast(possible, count)


def _just(end: f.Formula) -> f.Formula:
    """True at the one horizon at which ``end`` becomes True."""
    return end & f.Unproved(end, 1) if _can(end) else end


def _unless_over(failure: f.Formula, success: f.Formula) -> f.Formula:
    """True once ``failure`` has come, no later than ``success``."""
    return f.AnyHorizon(failure & f.Unproved(success, 1))


def _then(*parts: f.Formula) -> f.Formula:
    if not all(map(_can, parts)):
        return f.FALSE
    return f.Seq(parts) if len(parts) > 1 else parts[0]


def _any(parts: Iterable[f.Formula]) -> f.Formula:
    return at_least(tuple(parts), 1)


def _can(end: f.Formula) -> bool:
    return end is not f.FALSE
