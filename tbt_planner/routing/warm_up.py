"""Compiling the route planner, or loading it from the cache, ahead of the first plan."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from tbt_planner.logic import formula as f
from tbt_planner.model.grid import Grid, SiteMap
from tbt_planner.model.region import Region
from tbt_planner.model.robot import Robot
from tbt_planner.model.timetable import Leg
from tbt_planner.model.world import World
from tbt_planner.routing.driver import Job, find_routes
from tbt_planner.routing.workers import Workers


class _Lenient:
    def takes(self, legs: Sequence[Leg]) -> bool:
        return True

    def raise_bound(self, step: float) -> None:
        pass


def warm_up() -> None:
    """Plan a tiny site that calls every compiled function: a mask, an obstacle, a rule and a deadline."""
    floor = Grid(np.zeros((12, 16), dtype=bool), (0.0, 0.0), 0.0, 0.25)
    world = World(
        time_step=1.0,
        robots=(Robot("r", (0.5, 1.0), speed=0.5, radius=0.25),),
        regions={
            "wall": Region.box("wall", (1.8, 2.2), (0, 2)),
            "goal": Region.box("goal", (3, 3.5), (0.5, 1)),
        },
        avoid=("wall",),
        map=SiteMap(floor, (replace(floor, blocked=np.eye(2, dtype=bool), resolution=0.1),)),
    )
    arrive = f.Eventually(world.inside("goal"))
    formula = arrive & f.Unproved(arrive, 1) & f.Throughout(f.at_most("r.y", 2.9))
    with closing(Workers(threads=1)) as workers:
        find_routes(Job(world=world, formula=formula, steps=40, quickest=True), _Lenient(), workers)
