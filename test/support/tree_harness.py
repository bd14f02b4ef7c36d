"""A small world, short ways to build py_trees trees in it, and a loop that ticks them over a trace."""

from types import SimpleNamespace
from unittest import mock

import numpy as np
from py_trees import composites, decorators, timers
from py_trees.blackboard import Blackboard
from py_trees.common import Status

from tbt_planner.model.region import Region
from tbt_planner.model.robot import Robot
from tbt_planner.model.world import World
from tbt_planner.trees import Recording, give_meaning, import_tree
from tbt_planner.trees.names import formula_text

REGIONS = {
    "A": Region.box("A", (1, 2), (-1, 1)),
    "B": Region.box("B", (3, 4), (-1, 1)),
    "C": Region.box("C", (-3, -2), (-1, 1)),
}
PLACES = {".": 0.0, "A": 1.5, "B": 3.5, "C": -2.5}


def world_with(*, battery=0.9, robots=None, **options):
    defaults = {"regions": REGIONS, "signals": {"door_open": 1.0, "load": 2.0}, "end_at_rest": False}
    return World(time_step=0.5, robots=robots or (Robot("rover", battery=battery),), **defaults | options)


WORLD = world_with()


class NextTick(decorators.Decorator):
    """The paper's hand-over: the child's first tick comes one step later. It adds nothing to the meaning."""

    def tick(self):
        if self.status != Status.RUNNING:
            self.status = Status.RUNNING
            yield self
        else:
            yield from super().tick()

    def update(self):
        return self.decorated.status


give_meaning(NextTick, lambda wrapper: wrapper.decorated)


def sequence(*children, memory=True):
    return composites.Sequence("Sequence", memory, children)


def selector(*children, memory=True):
    return composites.Selector("Selector", memory, children)


def meaning(root, world=WORLD):
    """The formula that a tree becomes, as text."""
    return formula_text(import_tree(root, world).formula, world)


def visiting(places, **signals):
    """The trace that is in one place at each step, such as "..A.B"."""
    trace = {"rover.x": [PLACES[place] for place in places], "rover.y": 0, "rover.battery": 0.9}
    return {name: np.full(len(places), values, dtype=float) for name, values in (trace | signals).items()}


def depth_first(behaviour):
    if not isinstance(behaviour, NextTick):
        yield behaviour
    for child in behaviour.children:
        yield from depth_first(child)


def tick_over(root, trace, world=WORLD):
    """Tick once a step until the root ends. Return each behaviour's last end, as (status word, step)."""
    Blackboard.clear()
    steps = len(next(iter(trace.values()))) - 1
    recording, ends = Recording(world, steps=steps), {}

    def now():
        return recording.step * world.time_step * (1 + 1e-9)  # a real tick is never early

    clock = SimpleNamespace(time=now, monotonic=now)
    with mock.patch.object(decorators, "time", clock), mock.patch.object(timers, "time", clock):
        for step in range(steps + 1):
            for name in world.signals.keys() & trace.keys():
                if not np.isnan(trace[name][step]):
                    Blackboard.set(name, trace[name][step])
            recording.add({name: values[step] for name, values in trace.items() if name not in world.signals})
            before = {behaviour: behaviour.status for behaviour in depth_first(root)}
            for behaviour in root.tick():
                if behaviour.status == Status.RUNNING:
                    ends.pop(behaviour, None)
                elif behaviour.status != before.get(behaviour) or behaviour not in ends:
                    ends[behaviour] = (behaviour.status.value, step)
            if root.status != Status.RUNNING:
                break
    return ends


def outcome(root, trace, world=WORLD):
    """The root's status when ticked over a trace, and the step at which it ended."""
    return tick_over(root, trace, world).get(root, ("RUNNING", None))
