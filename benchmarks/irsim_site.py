"""The shipped site mission in ir-sim, a simulator that we did not write, through our executive and tracker.

    python -m benchmarks.irsim_site [--runs 10]

ir-sim moves the robots by its own differential kinematics, with its own noise on the wheels, and counts their
collisions with each other and with the map. Arrivals are judged on its states too, and not by our monitor.
"""

from __future__ import annotations

import argparse
import math
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import irsim
import numpy as np
import yaml
from PIL import Image

from benchmarks.measuring import print_head, print_row
from benchmarks.rehearsal import InlineWorker, Rehearsal
from tbt_planner.control.controller import Command
from tbt_planner.execution.executive import Executive
from tbt_planner.execution.inputs.odometry import Odometry
from tbt_planner.execution.options import Options
from tbt_planner.logic.quantities import parse_angle
from tbt_planner.mission import Mission, load_mission
from tbt_planner.resources import shipped
from tbt_planner.simulation.simulator import SimulatorOptions

MISSION = shipped("config/site.yaml")
RATE = 20.0
"""ir-sim's steps a second, each with one message of odometry and one command."""

ACCELERATIONS = [0.9, 3.2]
"""Of ir-sim's bases, in m/s² and rad/s²."""

SOLVE_DELAY, LONGEST = 0.1, 240.0


class IrSim:
    """Stands in for our simulator in a ``Rehearsal``.

    Attributes:
        collided: the robots that ir-sim has found in a collision.
        states: each robot's x, y, heading and speed at each step.
    """

    def __init__(self, mission: Mission, seed: int, *, noise: bool) -> None:
        self._names = [robot.name for robot in mission.world.robots]
        self._commands = dict.fromkeys(self._names, (0.0, 0.0))
        self.collided: set[str] = set()
        self.states: dict[str, list[tuple[float, ...]]] = {name: [] for name in self._names}
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "world.yaml")
            file.write_text(yaml.safe_dump(_scenario(mission, Path(folder), noise=noise)))
            self._env = irsim.make(
                str(file), display=False, disable_all_plot=True, log_level="ERROR", seed=seed
            )

    def command(self, robot: str, command: Command) -> None:
        """Keep a command for the next step."""
        self._commands[robot] = (command.forward, command.turn)

    def advance(self, now: float) -> list[tuple[str, Odometry]]:
        """Make one step, and return each robot's odometry."""
        self._env.step([np.array(command).reshape(2, 1) for command in self._commands.values()])
        readings = []
        for name, robot in zip(self._names, self._env.robot_list, strict=True):
            (x, y, heading), (speed, rate) = robot.state[:3, 0].tolist(), robot.velocity[:, 0].tolist()
            self.states[name].append((x, y, heading, speed))
            self.collided |= {name} if robot.collision_flag else set()
            turned = (0.0, 0.0, math.sin(heading / 2), math.cos(heading / 2))
            odometry = Odometry(
                stamp=now, position=(x, y), velocity=(speed, 0.0), orientation=turned, turn_rate=rate
            )
            readings.append((name, odometry))
        return readings

    def battery(self, _: str) -> float:
        """Its robots have no batteries."""
        return math.nan


def _scenario(mission: Mission, folder: Path, *, noise: bool) -> dict[str, Any]:
    """Return ir-sim's description of the site. Its walls are the pixels of the map that are not white."""
    settings = yaml.safe_load((MISSION.parent / "maps" / "site.yaml").read_text())
    image = Image.open(MISSION.parent / "maps" / settings["image"]).convert("L")
    image.point(lambda grey: 255 * (grey > 250)).save(folder / "walls.png")
    width, height = (side * settings["resolution"] for side in image.size)
    world = {"width": width, "height": height, "offset": settings["origin"][:2], "step_time": 1 / RATE}
    robots = [
        {
            "kinematics": {"name": "diff", "noise": noise},
            "shape": {"name": "circle", "radius": robot.radius},
            "state": [*robot.position, robot.heading],
            "goal": [1e3, 1e3, 0],  # it would stop a robot that arrives
            "vel_max": [robot.speed, robot.turn],
            "vel_min": [-(robot.speed or 0.0), -robot.turn],
            "acce": list(ACCELERATIONS),
        }
        for robot in mission.world.robots
    ]
    return {
        "world": world | {"obstacle_map": str(folder / "walls.png"), "collision_mode": "stop"},
        "robot": robots,
    }


@dataclass(frozen=True)
class Result:
    """One run. ``stops`` counts those of the mission file that ir-sim's states show, of ``wanted``."""

    state: str
    seconds: float
    plans: int
    collisions: int
    stops: int
    wanted: int


def run_once(mission: Mission, seed: int, *, noise: bool) -> Result:
    """Run the mission to its end."""
    executive = Executive(Options(), InlineWorker(SOLVE_DELAY), warn=lambda _: None)
    executive.start(mission, 0.0)
    rehearsal = Rehearsal(executive, mission.world, SimulatorOptions(odometry_rate=RATE))
    simulator = rehearsal.simulator = IrSim(mission, seed, noise=noise)  # type: ignore[assignment]
    end, seconds = rehearsal.run(LONGEST), rehearsal.now
    rehearsal.run(1, until=lambda _: False)
    made = _stops_made(simulator)
    return Result(end.state.value, seconds, end.plans, len(simulator.collided), sum(made), len(made))


def _stops_made(simulator: IrSim) -> list[bool]:
    """Return for each ``reach`` of the file whether its robot stood there, in turn, facing the right way."""
    written, made = yaml.safe_load(MISSION.read_text()), []
    for branch in written["tree"]["parallel"]:
        since = 0
        for leaf in branch["sequence"]:
            x, y, heading, speed = np.array(simulator.states[leaf["robot"]])[since:].T
            (left, right), (bottom, top) = (written["regions"][leaf["reach"]][axis] for axis in "xy")
            there = (left <= x) & (x <= right) & (bottom <= y) & (y <= top) & (np.abs(speed) < 0.05)
            if "facing" in leaf:
                there &= np.cos(heading - parse_angle(leaf["facing"])) >= math.cos(0.1)
            steps = round(float(leaf.get("hold", "0s").removesuffix("s")) * RATE) + 1
            held = np.flatnonzero(np.convolve(there, np.ones(steps), "valid") == steps)
            made.append(bool(len(held)))
            since += int(held[0]) if len(held) else 0
    return made


def counts_a_crash(mission: Mission) -> bool:
    """Whether ir-sim finds every robot in a collision once they have all driven blindly ahead."""
    simulator = IrSim(mission, 0, noise=False)
    for robot in mission.world.robots:
        simulator.command(robot.name, Command(forward=0.8))
    for _ in range(round(30 * RATE)):
        simulator.advance(0.0)
    return len(simulator.collided) == len(mission.world.robots)


def main() -> None:
    """Print a row for the run with exact wheels, and one for those with noisy wheels."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.irsim_site", description=__doc__)
    parser.add_argument("--runs", type=int, default=10, help="the number of seeded runs with noise")
    runs, mission = parser.parse_args().runs, load_mission(MISSION)
    if not counts_a_crash(mission):
        raise SystemExit("ir-sim let a robot drive through a wall, so its count of collisions means nothing")
    print_head("wheels", "succeeded", "robots in a collision", "stops made", "seconds", "plans")
    for wheels, count in (("exact", 1), ("noisy", runs)):
        results = [run_once(mission, seed, noise=wheels == "noisy") for seed in range(count)]
        seconds = [result.seconds for result in results]
        print_row(
            wheels,
            f"{sum(result.state == 'succeeded' for result in results)} of {count}",
            str(sum(result.collisions for result in results)),
            f"{sum(result.stops for result in results)} of {sum(result.wanted for result in results)}",
            " to ".join(dict.fromkeys(f"{value:.0f}" for value in (min(seconds), max(seconds)))),
            f"{np.mean([result.plans for result in results]):.1f}",
        )


if __name__ == "__main__":
    main()
