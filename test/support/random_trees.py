"""Seeded random trees of every kind and option, and random runs over the missions of ``monitored``."""

import numpy as np
from monitored import on_a_line, samples
from py_trees import behaviours, composites, decorators
from py_trees.common import OneShotPolicy, ParallelPolicy, Status

from tbt_planner.errors import InputError
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.trees import (
    BatteryAtLeast,
    CountParallel,
    FirstSelector,
    Holds,
    Reach,
    Satisfy,
    Wait,
    Within,
    for_robot,
)

STEPS = 14
ROBOTS = {"r": {"battery": 0.9}, "s": {"position": [2, 0], "battery": 0.5}}


class RandomTree:
    def __init__(self, rng):
        self.rng = rng

    def number(self, low, high):
        return int(self.rng.integers(low, high + 1))

    def pick(self, *options):
        return options[self.number(0, len(options) - 1)]

    def check(self):
        return self.pick("not inside(C)", "not inside(D)", "inside(A)", "x <= 2.5", "battery >= 80%")

    def leaf(self):
        region = self.pick(*"ABC")
        return self.pick(
            lambda: Reach(region),
            lambda: Reach(region, hold=self.number(0, 1)),
            lambda: Reach(region, within=self.number(0, 4), hold=self.pick(0, 0, 1)),
            lambda: Reach(region, within=self.number(0, 4), stop=self.pick(False, False, True)),
            lambda: BatteryAtLeast(0.8),
            lambda: Satisfy(self.check()),
            lambda: Satisfy(self.check()),
            lambda: self.pick(
                Wait(self.number(0, 2)),
                Satisfy("always[0,2] not inside(D)"),
                Satisfy("always not inside(D)"),
                Satisfy("not inside(C) until inside(B)"),
                Satisfy("Seq(eventually inside(A), inside(B))"),
                behaviours.TickCounter("Ticks", 2, Status.FAILURE),
                self.pick(behaviours.Success, behaviours.Failure, behaviours.Running)("Constant"),
            ),
        )()

    def tree(self, depth):
        if depth == 0 or self.rng.random() < 0.15:
            return self.leaf()

        def one():
            return self.tree(depth - 1)

        def some():
            return [one() for _ in range(self.pick(1, 2, 2, 2, 2, 3, 3))]

        def parallel():
            children = some()
            policy = self.pick(ParallelPolicy.SuccessOnOne(), ParallelPolicy.SuccessOnSelected(children[-1:]))
            if self.pick(True, False):
                return composites.Parallel("Strict", policy, children)
            return CountParallel("Count", self.number(1, len(children)), children)

        def decorated():
            return self.pick(
                decorators.Inverter,
                decorators.Inverter,
                decorators.FailureIsSuccess,
                decorators.SuccessIsFailure,
                decorators.FailureIsRunning,
                decorators.SuccessIsRunning,
                decorators.PassThrough,
                lambda name, child: decorators.OneShot(name, child, OneShotPolicy.ON_COMPLETION),
            )("Decorator", one())

        memory = self.pick(True, True, False)
        return self.pick(
            *[lambda: composites.Sequence("Sequence", memory, some())] * 4,
            *[lambda: composites.Selector("Selector", memory, some())] * 3,
            lambda: FirstSelector("First", memory, some()),
            *[parallel, decorated] * 2,
            lambda: for_robot(self.pick("any", "any", "any", "s"), one()),
            lambda: Within("Within", one(), self.number(0, 8)),
            lambda: decorators.Repeat("Repeat", one(), self.number(1, 2)),
            lambda: decorators.EternalGuard("Guard", one(), Holds(self.check())),
        )()


def random_mission(rng, **keys):
    """The importer refuses some trees, such as an inverter that can never succeed. Those are drawn again."""
    while True:
        try:
            tree = for_robot("r", RandomTree(rng).tree(3))
            return on_a_line(tree, **{"steps": STEPS, "version": 2, "robots": ROBOTS} | keys)
        except InputError:
            continue


def random_run(rng):
    """Return a path and a battery that changes at most once, in the letters of ``samples``."""
    path = "".join(rng.choice(list(rng.choice(["AABBCC..D", "AABBCC..Dabcd"])), STEPS + 1))
    first, then = rng.choice(list("hhll?"), 2)
    return path, str(first) * int(rng.choice([0, 0, rng.integers(1, 8)])) + str(then)


def random_cases(seed, missions, runs=4):
    """Yield a mission, a run, its evaluator, and its letters, which the robot s runs backwards."""
    rng = np.random.default_rng(seed)
    for _ in range(missions):
        mission = random_mission(rng)
        for letters in (random_run(rng) for _ in range(runs)):
            other = samples(letters[0][::-1], letters[1].translate(str.maketrans("hl", "lh")), "s")
            run = [one | two for one, two in zip(samples(*letters), other, strict=True)]
            yield mission, run, Evaluator(trace_of(run)), letters


def trace_of(run):
    return {name: np.array([sample[name] for sample in run]) for name in run[0]}
