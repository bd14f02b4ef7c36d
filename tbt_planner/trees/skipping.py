"""BehaviorTree.CPP's RunOnce, which by default is skipped after its first run.

A sequence passes over a skipped child as if it had succeeded, and a fallback as if it had failed. A OneShot
repeats its result instead. The two agree unless a reactive node above ticks it again after the other result.
"""

from __future__ import annotations

from py_trees import composites, decorators
from py_trees.behaviour import Behaviour
from py_trees.common import OneShotPolicy

from tbt_planner.errors import InputError
from tbt_planner.trees.places import place_of

_BOTH = frozenset((True, False))
_RESULTS: dict[type, dict[bool, bool]] = {
    decorators.Inverter: {True: False, False: True},
    decorators.FailureIsSuccess: {True: True, False: True},
    decorators.SuccessIsFailure: {True: False, False: False},
}
"""By whether its child has succeeded, whether a decorator has."""


class RunOnce(decorators.OneShot):
    """A OneShot that knows whether its source ``skips``."""

    def __init__(self, name: str, child: Behaviour, *, skips: bool) -> None:
        super().__init__(name, child, OneShotPolicy.ON_COMPLETION)
        self.skips = skips


def refuse_other_meaning(node: Behaviour, again: frozenset[bool] = frozenset()) -> None:
    """Raise InputError where a skip would change the tree's course.

    ``again`` has the results of the node, with True for Success, after which it is ticked again.
    """
    for child in node.children:
        skipped_as = isinstance(node, composites.Sequence)
        if isinstance(node, composites.Sequence | composites.Selector):
            own = again
            if child is not node.children[-1] and (again or not node.memory):
                own |= {skipped_as}
            differs = own - {skipped_as}
        elif isinstance(node, decorators.Decorator):
            results = _RESULTS.get(type(node), {True: True, False: False})
            own = frozenset(result for result in _BOTH if results[result] in again)
            own = frozenset() if isinstance(node, RunOnce) else own
            differs = frozenset()
        else:
            own = differs = _BOTH if again else again
        if len(node.children) > 1 and differs & _results_before_a_skip(child):
            raise InputError(
                f"{node.name!r} is ticked again here, and would then skip this RunOnce, which a plan cannot "
                'follow; write then_skip="false" to have it repeat its result',
                next(place_of(below) for below in child.iterate() if isinstance(below, RunOnce)),
            )
        refuse_other_meaning(child, own)


def _results_before_a_skip(node: Behaviour) -> frozenset[bool]:
    """Return the results that a node can have had, if it is skipped from then on."""
    if isinstance(node, RunOnce):
        return _BOTH if node.skips else frozenset()
    if len(node.children) != 1:
        return frozenset()
    results = _RESULTS.get(type(node), {True: True, False: False})
    return frozenset(results[result] for result in _results_before_a_skip(node.children[0]))
