"""Eight differential robots on our site, under noise, delay, pushes, wheel slip and falling pallets.

    python -m benchmarks.live_sites [--runs 200] [--first 0] [--margin 0.05]

Each seed gives each robot a rack and a bench to stop at. Collisions are judged on the true motion.
"""

from __future__ import annotations

import argparse
import math
from dataclasses import dataclass, replace
from statistics import mean

import numpy as np
import shapely

from benchmarks import site_floor
from benchmarks.noisy_runs import NOISE, SOLVE_DELAY, Watched
from benchmarks.rehearsal import InlineWorker
from tbt_planner import Mission, make_mission
from tbt_planner.execution.executive import Executive
from tbt_planner.execution.options import Options
from tbt_planner.execution.snapshot import Snapshot, State

SLIPPERY = replace(NOISE, slip=0.05, heading_noise=0.02, odometry_rate=20.0, drain=0.0)
LONGEST = 400.0
"""A run that has not ended after this many seconds hangs."""

PALLETS, EVERY, LYING = 4, (4.0, 12.0), (5.0, 20.0)
"""How many pallets fall, the seconds between two, and the seconds for which each lies."""

AHEAD = (0.5, 6.0)
"""A pallet falls where a robot is to be so many seconds later. That may be too near for it to stop."""

REACTION = 0.2
"""The seconds from a pallet's fall to the start of braking, by which braking counts as possible."""


@dataclass(frozen=True)
class Result:
    """One run. The clearances are in metres, and negative in a collision.

    Attributes:
        from_pallets: the least of any robot that could stop short of the pallet when that fell.
        too_near: how often a robot could not.
    """

    end: Snapshot
    from_walls: float
    from_robots: float
    from_pallets: float
    too_near: int

    @property
    def collided(self) -> bool:
        """Whether a robot touched what it could have avoided."""
        return min(self.from_walls, self.from_robots, self.from_pallets) <= 0


def random_mission(rng: np.random.Generator) -> Mission:
    """Return a mission in which each robot fetches from a rack, and brings that to a bench or back."""
    settings = site_floor.settings()
    orders = []
    for name, robot in settings["robots"].items():
        robot["heading"] = float(rng.uniform(-math.pi, math.pi))
        stops = [str(rng.choice(list(places))) for places in (site_floor.RACKS, site_floor.BENCHES)]
        stops = stops[:: 1 if robot["position"][0] < 16 else -1]
        orders.append({"robot": name, "sequence": [{"reach": s, "stop": True, "hold": "2s"} for s in stops]})
    return make_mission(settings | {"tree": {"parallel": orders}})


class _Falling(Watched):
    """Drops pallets in the robots' ways, and notes how near each robot that could stop comes to them."""

    def __init__(self, executive: Executive, mission: Mission, seed: int, rng: np.random.Generator) -> None:
        super().__init__(executive, mission, replace(SLIPPERY, seed=seed))
        self._rng, self._falls = rng, list(rng.uniform(*EVERY, PALLETS).cumsum())
        self._lying: dict[str, tuple[float, shapely.Geometry, np.ndarray]] = {}
        self.from_pallets, self.too_near = math.inf, 0

    def tick(self) -> None:
        super().tick()
        if self._falls and self.now >= self._falls[0] and self.snapshot.plans:
            self._drop(f"pallet {self._falls.pop(0)}")
        for name, (until, shape, could_stop) in list(self._lying.items()):
            self.from_pallets = min(self.from_pallets, self._gaps(shape)[could_stop].min(initial=math.inf))
            if self.now >= until:
                self.pallets.lift(name)
                del self._lying[name]

    def _drop(self, name: str) -> None:
        path = self.snapshot.trajectories[str(self._rng.choice(list(self.trackers)))]
        centre = path.at(self.now + self._rng.uniform(*AHEAD)).position
        self.pallets.drop(name, tuple(centre.tolist()), yaw=self._rng.uniform(0, math.pi))
        shape = site_floor.cells(self.pallets.standing[name])
        speeds = np.array([np.hypot(*self.simulator.motion(robot).velocity) for robot in self.trackers])
        could_stop = self._gaps(shape) > (speeds + 0.1) * REACTION + speeds**2 / (2 * site_floor.ACCEL)
        self.too_near += int((~could_stop).sum())
        self._lying[name] = self.now + self._rng.uniform(*LYING), shape, could_stop

    def _gaps(self, shape: shapely.Geometry) -> np.ndarray:
        return shapely.distance(shape, shapely.points(self.positions[-1])) - site_floor.RADIUS


def run_once(seed: int, **options: float) -> Result:
    """Run one seed's mission to its end."""
    rng = np.random.default_rng(seed)
    mission = random_mission(rng)
    executive = Executive(
        Options(**{"time_limit": 1.0} | options), InlineWorker(SOLVE_DELAY), warn=lambda _: None
    )
    executive.start(mission, 0.0)
    run = _Falling(executive, mission, seed, rng)
    end = run.run(LONGEST)
    run.run(2, until=lambda _: False)
    return Result(end, *site_floor.clearances(np.array(run.positions)), run.from_pallets, run.too_near)


def main() -> None:
    """Print a line for each run that went wrong, and one for all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--margin", type=float, default=Options().tracking_margin, help="tracking_margin")
    parser.add_argument("--verbose", action="store_true", help="print every run")
    args = parser.parse_args()
    results = []
    for seed in range(args.first, args.first + args.runs):
        results.append(r := run_once(seed, tracking_margin=args.margin))
        if args.verbose or r.collided or r.end.state is not State.SUCCEEDED:
            print(
                f"  seed {seed}: {r.end.state.value} after {r.end.time:.0f} s and {r.end.plans} plans; "
                f"{r.from_walls:.3f} {r.from_robots:.3f} {r.from_pallets:.3f} m; {r.end.reason}",
                flush=True,
            )
    print(
        f"{sum(r.end.state is State.SUCCEEDED for r in results)} of {args.runs} succeeded, "
        f"{sum(r.collided for r in results)} collided, {sum(not r.end.state.final for r in results)} hung; "
        f"least clearance {min(r.from_walls for r in results):.3f} m from walls, "
        f"{min(r.from_robots for r in results):.3f} m between robots, "
        f"{min(r.from_pallets for r in results):.3f} m from pallets; "
        f"{sum(r.too_near for r in results)} times a pallet fell too near to stop; "
        f"{mean(r.end.time for r in results):.0f} s and {mean(r.end.plans for r in results):.0f} plans a run"
    )


if __name__ == "__main__":
    main()
