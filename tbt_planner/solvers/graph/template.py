"""A problem's layers as arrays. They hold no state, so a replan can take them over from the solve before."""

from __future__ import annotations

from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from tbt_planner.logic import formula as f
from tbt_planner.model.problem import Problem
from tbt_planner.solvers.compiled import Ints
from tbt_planner.solvers.graph.events import pin_name, with_landmarks
from tbt_planner.solvers.graph.expansion import HalfSpaces, Program
from tbt_planner.solvers.graph.layers import Layers, check_size
from tbt_planner.solvers.graph.lowering import lower
from tbt_planner.solvers.graph.stretching import FAR, fewest_steps, shrunk, stretched
from tbt_planner.solvers.graph.traits import Traits
from tbt_planner.solvers.kept import kept_with

KEPT = 4
"""The templates kept with a system. A live replan may try a few margins in turn."""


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
    pinned: bool


class _Kept(NamedTuple):
    setting: _Setting
    goal: f.Formula
    fewest_steps: float
    template: Template


def template_of(problem: Problem, *, pinned: bool) -> Template:
    """Return the problem's template. It is the same whether or not an earlier solve left it."""
    steps, signals = problem.steps, problem.signals
    fixed = [name for name, samples in signals.items() if isinstance(samples, float) or not np.ndim(samples)]
    setting, goal = (
        _Setting(problem.start, tuple(signals), tuple(fixed), pinned),
        stretched(problem.goal, steps),
    )
    store = kept_with(problem.system)
    recent: tuple[_Kept, ...] = store.get("templates", ())
    for kept in recent:
        if kept.setting == setting and kept.fewest_steps <= steps and f.are_equal(kept.goal, goal):
            break
    else:
        if (fewest := fewest_steps(goal)) > steps:
            return _lowered(problem, problem.goal, setting, steps)
        kept = _Kept(setting, goal, fewest, _lowered(problem, goal, setting, FAR))
    store["templates"] = (kept, *[other for other in recent if other is not kept])[:KEPT]
    (operation, argument, start, operands), spaces, tops = kept.template
    check_size(len(operation), steps)
    return Template(Program(operation, shrunk(argument, steps), start, shrunk(operands, steps)), spaces, tops)


def _lowered(problem: Problem, goal: f.Formula, setting: _Setting, last: int) -> Template:
    layers, traits = Layers(problem.steps, last), Traits(last, setting.fixed)
    formulas = with_landmarks(goal, traits) if setting.pinned else [goal]
    pins = [pin_name(event) for event in range(len(formulas) - 1)]
    tops = np.array(lower(formulas, setting.start, layers, traits), dtype=np.int32)
    return Template(_program(layers), _half_spaces(layers, [*setting.signals, *pins], problem), tops)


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
