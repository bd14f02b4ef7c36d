"""Eight differential robots work a shift on our site, with two chargers and a queue that never runs dry.

    python -m benchmarks.shifts [--hours 8] [--seeds 0 1 2 3 4] [--robots 8] [--tracked] [--drain-factor 1]

An order picks at a rack and drops at a bench. One action in ten fails and is tried again, and each takes up
to three times its expected time. The robots follow their trajectories exactly, or with ``--tracked`` through
the trackers, under the disturbances of ``benchmarks.live_sites``. Robots that could pass through each other
would each deliver what one does alone, which ``--robots 1`` measures.
"""

from __future__ import annotations

import argparse
import gc
import json
import math
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from statistics import median

import numpy as np

from benchmarks import site_floor
from benchmarks.exact_robots import ExactRobots
from benchmarks.live_sites import SLIPPERY
from benchmarks.noisy_runs import SOLVE_DELAY, Watched
from benchmarks.rehearsal import InlineWorker
from tbt_planner import Mission, make_mission
from tbt_planner.execution.actions.clients import Ending
from tbt_planner.execution.executive import Executive
from tbt_planner.execution.options import Options
from tbt_planner.mission.task import parse_task
from tbt_planner.model.action import Call
from tbt_planner.simulation.simulator import SimulatorOptions

QUEUED = 4
"""How many orders are kept waiting."""

STALLED = 900.0
"""An order that a robot has had for this many seconds counts as deadlocked. Charging takes up to 600."""

CHARGERS = {f"charger_{n}": {"x": [x - 0.15, x + 0.15], "y": [0.5, 0.8]} for n, x in ((1, 1.7), (2, 3.0))}
ENERGY = {
    "energy": {"per_metre": "0.02%", "per_second": "0.004%", "reserve": "15%"},
    "chargers": {name: {"per_second": "0.15%"} for name in CHARGERS},
}


def shift_mission(robots: int, rng: np.random.Generator) -> Mission:
    """Return the shift for the first so many robots, whose batteries start at random levels."""
    action = {"type": "tbt_planner/action/Pick", "takes": "4s"}
    settings = site_floor.settings(accept_tasks=True, actions={"pick": action, "drop": action}, **ENERGY)
    fleet = list(settings["robots"].items())[:robots]
    settings["robots"] = {name: robot | {"battery": float(rng.uniform(0.4, 1))} for name, robot in fleet}
    return make_mission(settings | {"regions": settings["regions"] | CHARGERS})


def order(name: str, rng: np.random.Generator) -> str:
    """Return the text of a random order."""
    steps = []
    for action, places in (("pick", site_floor.RACKS), ("drop", site_floor.BENCHES)):
        steps.append({"reach": str(rng.choice(list(places))), "stop": True})
        steps.append({"retry": {"do": action, "goal": {"item": name}}, "times": 5})
    return json.dumps({"sequence": steps})


class Shift:
    """Sends the orders, and keeps its own account of them, of the clearances and of the batteries."""

    def __init__(self, seed: int, args: argparse.Namespace, folder: str) -> None:
        self._rng = np.random.default_rng(seed)
        self._mission = mission = shift_mission(args.robots, self._rng)
        options = Options(time_limit=1.0, progress_file=f"{folder}/progress.json" * args.save)
        options = options if args.tracked else replace(options, smoothing=0.0)
        self._executive = executive = Executive(options, InlineWorker(SOLVE_DELAY), warn=lambda _: None)
        executive.start(mission, 0.0)
        own = {
            "seed": seed,
            "action_failure_rate": 0.1,
            "action_overrun": 3.0,
            "drain_factor": args.drain_factor,
        }
        if args.tracked:
            self.run = Watched(executive, mission, replace(SLIPPERY, **own))
        else:
            self.run = ExactRobots(
                executive, mission.world, SimulatorOptions(odometry_rate=4.0, battery_noise=0.01, **own)
            )
        self.run.stand_ins.on_end = self._note_action
        self._open: dict[str, float] = {}
        self._done: Counter[tuple[str, str]] = Counter()
        self._positions: list[list[np.ndarray]] = []
        self.sent, self.ends, self.wrong, self.stalled = 0, Counter[str](), 0, set[str]()
        self.from_walls = self.from_robots = self.lowest = math.inf
        self.intakes: list[float] = []

    def work(self, seconds: float) -> None:
        """Run for that long, or until the mission ends."""
        run, end, seen = self.run, self.run.now + seconds, None
        while run.now < end and not run.snapshot.state.final:
            run.tick()
            self._note_robots()
            if run.snapshot is not seen:
                seen = run.snapshot
                self._note_tasks()
        self._judge()

    @property
    def lost(self) -> int:
        """The orders that have not ended and that the planner no longer shows."""
        return len(self._open.keys() - {task.id for task in self.run.snapshot.fleet.tasks})

    def _note_robots(self) -> None:
        run = self.run
        if isinstance(run, ExactRobots):
            self._positions.append([motion.position for motion in run.motions.values()])
            self.lowest = min(self.lowest, *run.batteries.levels.values())
        else:
            self._positions.append(run.positions.pop())
            self.lowest = min(self.lowest, *map(run.simulator.true_battery, run.trackers))
        if len(self._positions) > 2000:
            self._judge()

    def _judge(self) -> None:
        ticks, self._positions = np.array(self._positions), self._positions[-1:]
        path = np.concatenate(
            [ticks, *(ticks[:-1] + share * np.diff(ticks, axis=0) for share in (1 / 3, 2 / 3))]
        )
        from_walls, from_robots = site_floor.clearances(path)
        self.from_walls, self.from_robots = (
            min(self.from_walls, from_walls),
            min(self.from_robots, from_robots),
        )

    def _note_tasks(self) -> None:
        now, tasks = self.run.now, self.run.snapshot.fleet.tasks
        for task in (task for task in tasks if task.id in self._open):
            if task.state == "queued":
                self._open[task.id] = now
            elif task.state != "executing":
                del self._open[task.id]
                self.ends[task.state] += 1
                counts = [self._done.pop((task.id, action), 0) for action in ("pick", "drop")]
                self.wrong += max(counts) > 1 or (task.state == "succeeded" and counts != [1, 1])
                if task.state != "succeeded":
                    print(f"  at {now:.0f} s, order {task.id} {task.state}: {task.reason}", flush=True)
            elif now - self._open[task.id] > STALLED and task.id not in self.stalled:
                self.stalled.add(task.id)
                print(
                    f"  at {now:.0f} s, order {task.id} has stalled: {self.run.snapshot.reason}", flush=True
                )
        if sum(task.state == "queued" for task in tasks) < QUEUED:
            name, self.sent = str(self.sent), self.sent + 1
            text, began = order(name, self._rng), time.thread_time()
            self._executive.tasks.add(parse_task(text, self._mission.world), name, now)
            self.intakes.append(time.thread_time() - began)
            self._open[name] = now
            self.run.update()

    def _note_action(self, call: Call, _robot: str, ending: Ending) -> None:
        if ending.succeeded:
            self._done[json.loads(call.goal)["item"], call.action.name] += 1


def resident_megabytes() -> float:
    """Return the memory that this process holds now."""
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmRSS")) / 1024


def main() -> None:
    """Print a line for each hour, and one for each seed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=8.0)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    parser.add_argument("--robots", type=int, default=8, choices=range(1, 9))
    parser.add_argument("--save", action="store_true", help="keep the progress and the tasks on disk")
    parser.add_argument("--tracked", action="store_true")
    parser.add_argument("--drain-factor", type=float, default=1.0, help="the true drain over the model's")
    args = parser.parse_args()
    for seed in args.seeds:
        with tempfile.TemporaryDirectory() as folder:
            shift = Shift(seed, args, folder)
            for hour in range(math.ceil(args.hours)):
                shift.work(3600 * min(args.hours - hour, 1))
                gc.collect()
                print(
                    f"  hour {hour + 1}: {shift.ends['succeeded']} delivered; {resident_megabytes():.0f} MB, "
                    f"{sys.getallocatedblocks():,} blocks; "
                    f"{median(shift.intakes or [0]) * 1e3:.2f} ms an order",
                    flush=True,
                )
                shift.intakes.clear()
        end = shift.run.snapshot
        print(
            f"seed {seed}: {dict(shift.ends)}, {shift.lost} lost, {shift.wrong} done twice or not at all, "
            f"{len(shift.stalled)} stalled; least clearance {shift.from_walls:.3f} m from walls and "
            f"{shift.from_robots:.3f} m between robots; lowest battery {shift.lowest:.1%}; "
            f"{end.state.value} {end.reason}",
            flush=True,
        )


if __name__ == "__main__":
    main()
