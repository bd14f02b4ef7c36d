"""The definitions of the paper, transcribed one value at a time, as a check on the evaluator's tables."""

import functools
import math

from tbt_planner.logic import formula as f

F, U, T = -1, 0, 1


def literal_evaluator(trace):
    last = len(next(iter(trace.values()))) - 1

    def window(phi, t1):
        return range(t1 + phi.begin, t1 + (max(last, phi.begin) if phi.end is None else phi.end) + 1)

    def predicate(phi, t):
        value = sum(weight * trace[name][t] for name, weight in phi.terms) - phi.bound
        if math.isnan(value):
            return U
        return T if value >= phi.margin else F if value <= -phi.margin else U

    def timed(phi, t1, t2, combine, short_circuit):
        steps = window(phi, t1)
        if steps[-1] <= t2:
            return combine(z(phi.child, tau, t2) for tau in steps)
        return (
            short_circuit if any(z(phi.child, tau, t2) == short_circuit for tau in steps if tau <= t2) else U
        )

    def split(phi, t1, t2, combine):
        if len(phi.children) == 1:
            return z(phi.children[0], t1, t2)
        first, rest = phi.children[0], type(phi)(phi.children[1:])
        return max((combine(z(first, t1, tau), z(rest, tau + 1, t2)) for tau in range(t1, t2)), default=F)

    def deadline(phi, t1, t2):
        if t2 < t1 + phi.steps:
            return z(phi.child, t1, t2)
        return T if z(phi.child, t1, t1 + phi.steps) == T else F

    rules = {
        f.Constant: lambda phi, _t1, _t2: int(phi.value),
        f.Predicate: lambda phi, t1, _t2: predicate(phi, t1),
        f.Not: lambda phi, t1, t2: -z(phi.child, t1, t2),
        f.And: lambda phi, t1, t2: min(z(c, t1, t2) for c in phi.children),
        f.Or: lambda phi, t1, t2: max(z(c, t1, t2) for c in phi.children),
        f.AtLeast: lambda phi, t1, t2: sorted(z(c, t1, t2) for c in phi.children)[-phi.count],
        f.Always: lambda phi, t1, t2: timed(phi, t1, t2, min, F),
        f.Eventually: lambda phi, t1, t2: timed(phi, t1, t2, max, T),
        f.Until: lambda phi, t1, t2: max(
            min([z(phi.goal, tau, t2), *(z(phi.hold, s, t2) for s in range(t1, tau))])
            for tau in window(phi, t1)
        ),
        f.Seq: lambda phi, t1, t2: split(phi, t1, t2, min),
        f.Sel: lambda phi, t1, t2: split(phi, t1, t2, max),
        f.Deadline: deadline,
        f.Throughout: lambda phi, t1, t2: min(z(phi.child, tau, t2) for tau in range(t1, t2 + 1)),
        f.AnyHorizon: lambda phi, t1, t2: max(
            (z(phi.child, t1, tau) for tau in range(t1 + phi.least, t2 + 1)), default=F
        ),
        f.Unproved: lambda phi, t1, t2: F if z(phi.child, t1, t2 - phi.lag) == T else T,
    }

    @functools.cache
    def z(phi, t1, t2):
        return U if t1 > t2 else rules[type(phi)](phi, t1, t2)

    return z
