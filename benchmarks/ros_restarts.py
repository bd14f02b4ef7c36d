"""Kill the planner at random moments of a shift over ROS, and count the orders that are lost or done twice.

python -m benchmarks.ros_restarts [--kills 20] [--speed 3] [--seed 0] [--mission FILE]

The planner and the simulator are processes of their own. This one sends the orders and serves the picks, of
which one in ten fails. Once an order is accepted it is followed by its id alone, so one that the planner has
forgotten is rejected, and not added again.
"""

from __future__ import annotations

import argparse
import math
import os
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measuring import print_head, print_row
from tbt_planner import load_mission
from tbt_planner.resources import shipped
from tbt_planner.ros import processes, require_ros
from tbt_planner.simulation.orders import demo_orders

_PATIENCE = 600.0
_FAILURE_RATE = 0.1
_WHILE_STARTING = 0.2
"""The share of the kills that do not wait for the planner to get going."""


@dataclass
class Tally:
    """By an order's id: its final state and reason, and its successful picks."""

    sent: list[str] = field(default_factory=list)
    ends: dict[str, tuple[str, str]] = field(default_factory=dict)
    picks: Counter[str] = field(default_factory=Counter)

    def counts(self) -> dict[str, int]:
        """Return the table's rows."""
        states = {order: self.ends.get(order, ("open", "")) for order in self.sent}
        done = [order for order, (state, _) in states.items() if state == "succeeded"]
        ended = [why for state, why in states.values() if state in ("failed", "uncertified", "cancelled")]
        in_doubt = sum("outcome is unknown" in why for why in ended)
        return {
            "orders": len(states),
            "succeeded": len(done),
            "failed, as a pick was under way at a kill": in_doubt,
            "ended otherwise, with a reason": len(ended) - in_doubt,
            "lost": len(states) - len(done) - len(ended),
            "picked twice": sum(count > 1 for count in self.picks.values()),
            "succeeded with no pick": sum(not self.picks[order] for order in done),
        }


def _start(name: str, arguments: Sequence[str]) -> Any:
    return subprocess.Popen(processes.node_command(name, {}, arguments))


def run(
    file: Path,
    folder: Path,
    *,
    kills: int,
    speed: float,
    seed: int = 0,
    longest: float = 40.0,
    start: Callable[[str, Sequence[str]], Any] = _start,
    domain: int | None = None,
) -> Tally:
    """Run the shift. A planner lives for up to ``longest`` simulated seconds of work."""
    import rclpy
    from rclpy.action import ActionServer
    from rclpy.callback_groups import ReentrantCallbackGroup
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.task import Future

    from tbt_planner.action import Pick
    from tbt_planner.msg import TreeStatus
    from tbt_planner.ros import qos
    from tbt_planner.ros.orders import OrderClient
    from tbt_planner.ros.runtime import BaseNode

    world, random, tally = load_mission(file).world, np.random.default_rng(seed), Tally()
    orders, picks, statuses = demo_orders(world, seed), list[tuple[float, Future]](), list[Any]()
    (action,) = world.actions.values()
    names = ["-r", f"__ns:=/restarts_{os.getpid()}", "-r", "/clock:=clock", "--log-level", "error"]

    def launch(name: str, **own: object) -> Any:
        command = processes.node_command(name, {"mission": str(file), "use_sim_time": True, **own}, names)
        return start(name, command[command.index("--ros-args") + 1 :])

    async def pick(handle: Any) -> Any:
        picks.append((time.monotonic() + action.takes * world.time_step / speed, done := Future()))
        await done
        if random.random() < _FAILURE_RATE:
            handle.abort()
        else:
            tally.picks[handle.request.item] += 1
            handle.succeed()
        return Pick.Result()

    def spin(seconds: float, until: Callable[[], object] = bool, *, ordering: bool = True) -> None:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not until():
            executor.spin_once(timeout_sec=0.05)
            while picks and picks[0][0] <= time.monotonic():
                picks.pop(0)[1].set_result(None)
            if ordering and len(client.open) < len(world.robots) + 2:
                client.send(*(order := next(orders)))
                tally.sent.append(order[0])

    def has_worked(seconds: float) -> bool:
        steps = {status.step for status in statuses if status.state == "executing"}
        return len(steps) * world.time_step > seconds

    rclpy.init(args=["--ros-args", *names], domain_id=domain)
    own = {"real_time_factor": speed, "odometry_rate": 20.0, "serve_actions": False}
    children = {"simulator": launch("simulator", **own)}
    node, executor = BaseNode("warehouse"), SingleThreadedExecutor()
    try:
        executor.add_node(node)
        node.create_subscription(TreeStatus, "tbt_planner/status", statuses.append, qos.LATCHED)
        client = OrderClient(node, lambda order, *end: tally.ends.update({order: end}), patience=2.0)
        for robot in world.robots:
            name = action.server_of(robot.name)
            ActionServer(node, Pick, name, pick, callback_group=ReentrantCallbackGroup())
        for life in range(kills + 1):
            children["planner"] = launch("planner", progress_file=str(folder / "progress.json"))
            if life < kills:
                if life and random.random() < _WHILE_STARTING:
                    spin(random.uniform(0.0, 3.0))
                else:
                    spin(0.2)  # the last planner's statuses
                    statuses.clear()
                    spin(_PATIENCE, partial(has_worked, random.uniform(0.0, longest)))
                    spin(random.uniform(0.0, world.time_step) / speed)
                children["planner"].kill()
                children.pop("planner").wait()
        spin(_PATIENCE * math.sqrt(kills or 1), lambda: not client.open, ordering=False)
    finally:
        processes.stop(list(children.values()))
        executor.shutdown()
        node.destroy_node()
        rclpy.try_shutdown()
    return tally


def main() -> None:
    """Print the counts, and the reason of each order that ended otherwise."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--speed", type=float, default=3.0, help="how much faster than real time to run")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--mission", type=Path, default=shipped("config/shift.yaml"))
    args = parser.parse_args()
    require_ros()
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_HOME": folder}
        tally = run(args.mission, Path(folder), kills=args.kills, speed=args.speed, seed=args.seed)
    print_head(f"after {args.kills} kills", "count")
    for name, count in tally.counts().items():
        print_row(name, str(count))
    for order, (state, reason) in tally.ends.items():
        if state != "succeeded" and "outcome is unknown" not in reason:
            print(f"{order} {state}: {reason}")


if __name__ == "__main__":
    main()
