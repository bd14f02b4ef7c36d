"""The meaning of each class of py_trees and of ours, or the reason why it has none."""

from __future__ import annotations

import itertools
import math
import operator

from py_trees import behaviours, composites, decorators, timers
from py_trees.behaviour import Behaviour
from py_trees.common import ParallelPolicy, Status

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.quantities import parse_duration
from tbt_planner.semantics import nodes
from tbt_planner.semantics.node import Node
from tbt_planner.trees import checks
from tbt_planner.trees.charge import Charge
from tbt_planner.trees.composites import CheapestSelector, CountParallel, FirstSelector, Recovery, Within
from tbt_planner.trees.loop_rules import (
    FOREVER,
    NO_LIMIT,
    forever_node,
    is_endless,
    recovery_node,
    repeat_node,
    retry_node,
)
from tbt_planner.trees.parts import Parts, Rule, is_one_shot, is_whole
from tbt_planner.trees.wait_rules import charge_node, do_node, jobs_of, run_node, wait_for_node
from tbt_planner.trees.waits import Do, Run, WaitFor

T, U, F = Trit.TRUE, Trit.UNKNOWN, Trit.FALSE


def _sequence(sequence: Behaviour, parts: Parts) -> Node:
    for child, following in itertools.pairwise(parts.children):
        if child.has_open and is_endless(child):
            raise InputError(
                f"{child.name!r} goes on for ever, so {following.name!r} would never start; "
                "give the repeat a count, or put it in a parallel with what is to end it"
            )
    return parts.node("sequence", nodes.Sequence, memory=_has_memory(sequence))


def _has_memory(composite: Behaviour) -> bool:
    return bool(getattr(composite, "memory", True))


def _selector(selector: Behaviour, parts: Parts) -> Node:
    """Children that send different actions are no equal ways to one end. A later one is a fallback."""
    ordered = len(set(map(jobs_of, parts.children))) > 1
    return parts.node("selector", nodes.Selector, memory=_has_memory(selector), ordered=ordered)


def _parallel(parallel: composites.Parallel, parts: Parts) -> Node:
    policy, selected = parallel.policy, None
    if not isinstance(policy, ParallelPolicy.SuccessOnAll):
        _refuse_unset_checks(parts)
    if isinstance(policy, ParallelPolicy.SuccessOnOne):
        return parts.node("parallel", nodes.Parallel, count=1, strict=True)
    if isinstance(policy, ParallelPolicy.SuccessOnSelected):
        if not policy.children or any(child not in parallel.children for child in policy.children):
            raise InputError("SuccessOnSelected must select at least one child, and only this parallel's")
        selected = tuple(i for i, child in enumerate(parallel.children) if child in policy.children)
    elif not isinstance(policy, ParallelPolicy.SuccessOnAll):
        raise InputError("a parallel's policy must be SuccessOnAll, SuccessOnOne or SuccessOnSelected")
    if not policy.synchronise:
        for child, behaviour in zip(parts.children, parallel.children, strict=True):
            if not _survives_ticking_again(behaviour, child):
                raise InputError(
                    f"with synchronise=False, {child.name!r} runs again after each success; use "
                    "synchronise=True, and an EternalGuard for a condition that must keep holding"
                )
    count = len(parts.children if selected is None else selected)
    return parts.node("parallel", nodes.Parallel, count=count, selected=selected, strict=True)


def _refuse_unset_checks(parts: Parts) -> None:
    """py_trees fails such a check, and so the parallel. A plan would see Unknown, and succeed without it."""
    unset = {name for name, value in parts.world.signals.items() if math.isnan(value)}
    for node in (node for child in parts.children for node in child.every()):
        compares = node.kind == "check" and not isinstance(node.leaf, f.Deadline)
        if compares and (names := unset & f.signals_of(node.leaf)):
            raise InputError(
                f"{min(names)!r} has no value, so {node.name!r} would fail this parallel; "
                "give it an initial value under the mission's 'signals'"
            )


def _survives_ticking_again(behaviour: Behaviour, node: Node) -> bool:
    """Whether a success stays one when the parent ticks the behaviour again."""
    node = node.copy_for(None)
    if is_one_shot(node) or isinstance(behaviour, Within):
        return True
    if node.condition is not None:
        return node.all_steady
    if isinstance(node, nodes.Leaf):
        return not isinstance(behaviour, timers.Timer | behaviours.TickCounter)
    survive = map(_survives_ticking_again, behaviour.children, node.children)
    return isinstance(node, nodes.Sequence) and all(survive)


def _count_parallel(parallel: CountParallel, parts: Parts) -> Node:
    count, size = parallel.count, len(parts.children)
    if size and not (is_whole(count) and 1 <= count <= size):
        raise InputError(f"the count of successes must be from 1 to {size}, found {count!r}")
    return parts.node(
        "parallel", nodes.Parallel, count=count, strict=parallel.strict, in_order=parallel.strict
    )


def _timeout(parts: Parts, duration: object) -> Node:
    return parts.node("timeout", nodes.Timeout, count=parse_duration(duration, parts.world.time_step, "down"))


def _running_is_failure(_: Behaviour, parts: Parts) -> Node:
    if parts.children[0].children:
        raise InputError("this leaves one step, and each hand-over takes one; put it on each leaf instead")
    return parts.node("running_is_failure", nodes.Timeout, count=0)


def _remap(kind: str, on_success: Trit = T, on_failure: Trit = F) -> Rule:
    return lambda _, parts: parts.node(kind, nodes.Remap, on_success=on_success, on_failure=on_failure)


def _inverter(inverter: Behaviour, parts: Parts) -> Node:
    node = _remap("inverter", F, T)(inverter, parts)
    if node.children[0].condition is None and node.formula is f.FALSE and not node.has_open:
        raise InputError(
            f"{node.children[0].name!r} never fails, so this never succeeds; give it a timeout, "
            "or say what must not happen in a formula"
        )
    return node


def _wait_for(parts: Parts, kind: str, status: Status) -> Node:
    """Return the node that ticks its child again and again, until it ends with that status."""
    if status not in (Status.SUCCESS, Status.FAILURE):
        raise InputError("only SUCCESS or FAILURE can be waited for; RUNNING says nothing about the run")
    success, condition = status is Status.SUCCESS, parts.children[0].condition
    if condition is not None:
        return parts.leaf(kind, f.Eventually(condition if success else ~condition))
    if success and parts.children[0].has_open:
        return retry_node(NO_LIMIT, parts, kind)
    return parts.node(kind, nodes.Remap, on_success=T if success else U, on_failure=U if success else T)


def _success_is_running(behaviour: Behaviour, parts: Parts) -> Node:
    child = parts.children[0]
    if child.condition is not None:
        return parts.leaf("success_is_running", f.Always(child.condition) & f.UNKNOWN)
    if child.has_open:
        return forever_node(parts)
    if child.ends.failed is not f.FALSE:
        raise InputError(f"this runs its child for ever, so use Repeat, with a count of {FOREVER}")
    return _remap("success_is_running", U, F)(behaviour, parts)


def _several_values(check: behaviours.CheckBlackboardVariableValues, parts: Parts) -> Node:
    """py_trees reads every variable before it joins the results, so one True is not enough for ``or_``."""
    joined = checks.several_values(check, parts.world)
    if check.operator is not operator.or_:
        return parts.leaf("check", joined)
    return parts.leaf("check", checks.with_every_reading(joined, parts.world), known_as=joined)


def _after(parts: Parts, duration: object, status: Status = Status.SUCCESS) -> Node:
    steps = parse_duration(duration, parts.world.time_step, "up")
    result = {Status.SUCCESS: f.TRUE, Status.FAILURE: f.FALSE}.get(status, f.UNKNOWN)
    return parts.leaf("wait", f.Eventually(result, steps, steps))


RULES: dict[type, Rule] = {
    composites.Sequence: _sequence,
    composites.Selector: _selector,
    CheapestSelector: lambda b, parts: parts.node("selector", nodes.Selector, memory=bool(b.memory)),
    FirstSelector: lambda b, parts: parts.node(
        "selector", nodes.Selector, memory=bool(b.memory), ordered=True
    ),
    composites.Parallel: _parallel,
    CountParallel: _count_parallel,
    Within: lambda b, parts: _timeout(parts, b.duration),
    decorators.Timeout: lambda b, parts: _timeout(parts, f"{b.duration}s"),
    decorators.Repeat: repeat_node,
    decorators.Retry: lambda b, parts: retry_node(b.num_failures, parts),
    Recovery: recovery_node,
    Charge: charge_node,
    Do: do_node,
    WaitFor: wait_for_node,
    Run: run_node,
    decorators.Inverter: _inverter,
    decorators.OneShot: lambda _, parts: parts.node("one_shot", nodes.Remap, once=True),
    decorators.FailureIsSuccess: _remap("force_success", T, T),
    decorators.SuccessIsFailure: _remap("force_failure", F, F),
    decorators.FailureIsRunning: lambda _, parts: _wait_for(parts, "failure_is_running", Status.SUCCESS),
    decorators.SuccessIsRunning: _success_is_running,
    decorators.RunningIsFailure: _running_is_failure,
    decorators.Condition: lambda b, parts: _wait_for(parts, "wait_for_status", b.succeed_status),
    decorators.PassThrough: _remap("pass_through"),
    decorators.Count: _remap("pass_through"),
    decorators.StatusToBlackboard: _remap("pass_through"),
    timers.Timer: lambda b, parts: _after(parts, f"{b.duration}s"),
    behaviours.TickCounter: lambda b, parts: _after(parts, b.duration, b.completion_status),
    behaviours.Success: lambda _, parts: parts.leaf("constant", f.TRUE),
    behaviours.Failure: lambda _, parts: parts.leaf("constant", f.FALSE),
    behaviours.Running: lambda _, parts: parts.leaf("constant", f.UNKNOWN),
    behaviours.Dummy: lambda _, parts: parts.leaf("constant", f.UNKNOWN),
    behaviours.CheckBlackboardVariableExists: lambda b, parts: parts.leaf(
        "check", checks.has_reading(b.variable_name, parts.world)
    ),
    behaviours.WaitForBlackboardVariable: lambda b, parts: parts.leaf(
        "wait_for", f.Eventually(checks.has_reading(b.variable_name, parts.world))
    ),
    behaviours.CheckBlackboardVariableValue: lambda b, parts: parts.leaf(
        "check", checks.one_value(b.check, parts.world)
    ),
    behaviours.WaitForBlackboardVariableValue: lambda b, parts: parts.leaf(
        "wait_for", f.Eventually(checks.one_value(b.check, parts.world))
    ),
    behaviours.CheckBlackboardVariableValues: _several_values,
    behaviours.CompareBlackboardVariables: lambda b, parts: parts.leaf(
        "check", checks.two_variables(b, parts.world)
    ),
}

_COUNTS_TICKS = "its status follows a count of ticks that no restart resets; use Wait, or a check of a signal"
_WRITES = (
    "a blackboard variable is an outside signal, which a plan cannot change; "
    "set it under the mission's 'signals' or from its topic"
)

REFUSALS: dict[type, str] = {
    decorators.RunningIsSuccess: "it succeeds before its child has done anything; "
    "use FailureIsSuccess over a Timeout",
    decorators.ForEach: "its list is not known until it runs; build a Sequence with a child for each item",
    behaviours.Periodic: _COUNTS_TICKS,
    behaviours.StatusQueue: _COUNTS_TICKS,
    behaviours.SuccessEveryN: _COUNTS_TICKS,
    behaviours.ProbabilisticBehaviour: "its status is random, so no plan can be sure of it; check a signal",
    behaviours.SetBlackboardVariable: _WRITES,
    behaviours.UnsetBlackboardVariable: _WRITES,
    behaviours.BlackboardToStatus: "a signal is a number or a boolean, not a status; "
    "use CheckBlackboardVariableValue",
}
