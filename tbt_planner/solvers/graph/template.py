"""A problem's layers as arrays. They hold no state, so a replan can take them from the cache."""

from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from tbt_planner.logic import formula as f
from tbt_planner.model.problem import Problem
from tbt_planner.solvers.compiled import Ints
from tbt_planner.solvers.graph.events import indicator_name, with_landmarks
from tbt_planner.solvers.graph.expansion import HalfSpaces, Program
from tbt_planner.solvers.graph.layers import Layers, check_size
from tbt_planner.solvers.graph.lowering import lower
from tbt_planner.solvers.graph.stretching import FAR, fewest_steps, shrunk, stretched
from tbt_planner.solvers.graph.traits import Traits

CACHED = 4
"""The templates in a system's cache. A live replan may try a few margins in turn."""


class Template(NamedTuple):
    """``tops`` has the layer of the goal, and then that of each event's landmark."""

    program: Program
    spaces: HalfSpaces
    tops: Ints


class _Setting(NamedTuple):
    """All but the formula and the system that lowering reads. A ``fixed`` signal has one value throughout."""

    start: int
    signals: tuple[str, ...]
    fixed: tuple[str, ...]
    with_events: bool


class _Cached(NamedTuple):
    setting: _Setting
    goal: f.Formula
    fewest_steps: float
    template: Template


def template_of(problem: Problem, *, with_events: bool) -> Template:
    """Return the problem's template. It is the same whether or not an earlier solve left it."""
    steps, signals = problem.steps, problem.signals
    fixed = [name for name, samples in signals.items() if isinstance(samples, float) or not np.ndim(samples)]
    setting = _Setting(problem.start, tuple(signals), tuple(fixed), with_events)
    goal = stretched(problem.goal, steps)
    recent: tuple[_Cached, ...] = problem.system.cache.get("templates", ())
    for cached in recent:
        if cached.setting == setting and cached.fewest_steps <= steps and f.are_equal(cached.goal, goal):
            break
    else:
        if (fewest := fewest_steps(goal)) > steps:
            template = _lowered(problem, problem.goal, setting, steps)
            check_size(len(template.program.operation), steps, power=2)
            return template
        cached = _Cached(setting, goal, fewest, _lowered(problem, goal, setting, FAR))
    problem.system.cache["templates"] = (cached, *[other for other in recent if other is not cached])[:CACHED]
    (operation, argument, start, operands), spaces, tops = cached.template
    check_size(len(operation), steps)
    return Template(Program(operation, shrunk(argument, steps), start, shrunk(operands, steps)), spaces, tops)


def _lowered(problem: Problem, goal: f.Formula, setting: _Setting, last: int) -> Template:
    layers, traits = Layers(problem.steps, last), Traits(last, setting.fixed)
    formulas = with_landmarks(goal, traits) if setting.with_events else [goal]
    indicators = [indicator_name(event) for event in range(len(formulas) - 1)]
    tops = np.array(lower(formulas, setting.start, layers, traits), dtype=np.int32)
    return Template(_program(layers), _half_spaces(layers, [*setting.signals, *indicators], problem), tops)


def _program(layers: Layers) -> Program:
    operations, arguments, operands = zip(*layers.entries, strict=True)
    return Program(
        np.array(operations, dtype=np.int32),
        np.array(arguments, dtype=np.int32),
        np.array([0, *accumulate(map(len, operands))], dtype=np.int32),
        np.fromiter(chain.from_iterable(chain.from_iterable(operands)), np.int32).reshape(-1, 3),
    )


def _half_spaces(layers: Layers, outside: list[str], problem: Problem) -> HalfSpaces:
    index = {name: i for i, name in enumerate((*problem.system.outputs, *outside))}
    terms, bounds, strict, unread = zip(*layers.half_spaces, strict=True) if layers.half_spaces else [()] * 4
    return HalfSpaces(
        np.array([0, *accumulate(map(len, terms))], dtype=np.int32),
        np.array([index[name] for own in terms for name, _ in own], dtype=np.int32),
        np.array([weight for own in terms for _, weight in own], dtype=float),
        np.array(bounds, dtype=float),
        np.array(strict, dtype=bool),
        np.array(unread, dtype=bool),
        len(problem.system.outputs),
    )
