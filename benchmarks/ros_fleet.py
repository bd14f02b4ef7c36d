"""Drive a fleet in real time over ROS, and count the trackers' timeouts.

python -m benchmarks.ros_fleet [--robots 20] [--rate 20] [--seconds 120]

The planner, the tracker and the simulator are processes of their own. Halfway through, the planner gets a
goal of 200 kB that it must reject. Linux only.
"""

from __future__ import annotations

import argparse
import itertools
import json
import os
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks.measuring import print_head, print_row
from benchmarks.site_growth import warehouse
from tbt_planner.ros import processes, require_ros

_PATIENCE = 300.0
_WRONG_GOAL = {
    "time_step": 0.5,
    "steps": 20,
    "limits": {"accel": 1.0},
    "robots": {"rover": {"position": [0, 0]}},
    "regions": {"A": {"x": [1, 2], "y": [1, 2]}},
    "tree": {"sequence": [{"reach": "A"}] * 12_500 + [{"reach": "nowhere"}]},
}


def processor_seconds(process: subprocess.Popen[bytes]) -> float:
    """Return the time that a process has used, without its children's."""
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(") ")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def run(robots: int, rate: float, seconds: float, folder: Path) -> dict[str, str]:
    """Return the figures of one run, from the first plan on."""
    import rclpy
    from rclpy.action import ActionClient
    from rclpy.executors import SingleThreadedExecutor
    from trajectory_msgs.msg import MultiDOFJointTrajectory

    from tbt_planner.action import ExecuteMission
    from tbt_planner.msg import TreeStatus
    from tbt_planner.ros import qos

    def spin(seconds: float, until: tuple[str, ...]) -> None:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and statuses[-1].state not in until:
            executor.spin_once(timeout_sec=0.1)

    def hear(robot: int, _: bytes) -> None:
        arrivals[robot].append(time.monotonic())

    os.environ |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_HOME": str(folder)}
    mission = {"mission": str(warehouse(folder, robots=robots, goals=4))}
    names = ["-r", f"__ns:=/fleet_{os.getpid()}", "--disable-external-lib-logs"]
    parameters = {
        "planner": {"time_limit": 60.0},
        "tracker": {"rate": rate},
        "simulator": {"odometry_rate": rate, "follow_trajectories": False, "drain": 0.0},
    }
    children = {}
    for name, own in parameters.items():
        with open(folder / f"{name}.log", "wb") as log:
            command = processes.node_command(name, mission | own, names)
            children[name] = subprocess.Popen(command, stdout=log, stderr=log)
    rclpy.init(args=["--ros-args", *names])
    try:
        node, executor = rclpy.create_node("watcher"), SingleThreadedExecutor()
        executor.add_node(node)
        statuses, arrivals = [TreeStatus()], [list[float]() for _ in range(robots)]
        node.create_subscription(TreeStatus, "tbt_planner/status", statuses.append, qos.LATCHED)
        for robot in range(robots):
            topic, kind = f"r{robot}/trajectory", MultiDOFJointTrajectory
            node.create_subscription(kind, topic, partial(hear, robot), qos.LATCHED, raw=True)
        client = ActionClient(node, ExecuteMission, "tbt_planner/execute_mission")
        spin(_PATIENCE, ("executing",))
        if statuses[-1].state != "executing":
            raise RuntimeError(f"the mission did not start: {(folder / 'planner.log').read_text()}")
        began, used = time.monotonic(), {name: processor_seconds(child) for name, child in children.items()}
        ends = ("succeeded", "failed", "uncertified")
        spin(seconds / 2, ends)
        goal = client.send_goal_async(ExecuteMission.Goal(mission=json.dumps(_WRONG_GOAL)))
        spin(seconds / 2, ends)
        lasted = time.monotonic() - began
        shares = {name: (processor_seconds(child) - used[name]) / lasted for name, child in children.items()}
        stops = (folder / "tracker.log").read_text()
    finally:
        processes.stop(list(children.values()))
        rclpy.try_shutdown()
    gaps = (b - a for times in arrivals for a, b in itertools.pairwise(times) if a >= began)
    return {
        "robots, odometry": f"{robots} at {rate:g} Hz",
        "length": f"{lasted:.0f} s, ending in `{statuses[-1].state}`",
        "trackers that timed out on the trajectory": str(stops.count("stopping: no trajectory")),
        "trackers that timed out on odometry": str(stops.count("stopping: odometry")),
        "longest time between two trajectories of a robot": f"{max(gaps):.2f} s",
        "statuses that were `waiting` after step 0": str(
            sum(status.state == "waiting" and status.step >= 0 for status in statuses)
        ),
        "the wrong goal": "rejected" if goal.done() and not goal.result().accepted else "not rejected",
        **{f"share of a core: {name}": f"{share:.0%}" for name, share in shares.items()},
    }


def main() -> None:
    """Print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", type=int, default=20)
    parser.add_argument("--rate", type=float, default=20.0, help="odometry and commands a second")
    parser.add_argument("--seconds", type=float, default=120.0)
    args = parser.parse_args()
    require_ros()
    with tempfile.TemporaryDirectory() as folder:
        figures = run(args.robots, args.rate, args.seconds, Path(folder))
    print_head("measure", "result")
    for row in figures.items():
        print_row(*row)


if __name__ == "__main__":
    main()
