"""Run a mission on the installed executables, found as `ros2 run` finds them. Exits with 0 on Success."""

import os
import subprocess
import sys
import time
from pathlib import Path

import rclpy
from ament_index_python import get_package_prefix, get_package_share_path

from tbt_planner.msg import NodeStatus, TreeStatus

NAMESPACE = f"/install_check_{os.getpid()}"
TIME_LIMIT = 180  # seconds
MISSION = """
version: 2
time_step: 0.5
steps: 8
limits: {accel: 1.0}
robots:
  rover: {position: [0, 0]}
regions:
  A: {x: [1, 2], y: [-0.5, 0.5]}
tree: {reach: A}
"""


def start(name: str, mission: Path) -> subprocess.Popen:
    """Start one of the package's executables."""
    executable = Path(get_package_prefix("tbt_planner"), "lib", "tbt_planner", name)
    return subprocess.Popen(
        [executable, "--ros-args", "-r", f"__ns:={NAMESPACE}", "-p", f"mission:={mission}"]
    )


def wait_for_success(processes: list[subprocess.Popen]) -> str | None:
    """Watch the planner's status until its root is Success. Returns what went wrong instead."""
    statuses: list[TreeStatus] = []
    rclpy.init()
    node = rclpy.create_node("watcher", namespace=NAMESPACE)
    node.create_subscription(TreeStatus, "tbt_planner/status", statuses.append, 10)
    deadline = time.monotonic() + TIME_LIMIT
    while not any(message.status == NodeStatus.SUCCESS for message in statuses):
        if any(process.poll() is not None for process in processes):
            return "a node has ended"
        if time.monotonic() > deadline:
            return f"no Success within {TIME_LIMIT} s; the last status: {statuses[-1:]}"
        rclpy.spin_once(node, timeout_sec=0.2)
    return None


def main() -> str | None:
    """Returns what went wrong."""
    if not any(get_package_share_path("tbt_planner").glob("launch/*.launch.py")):
        return "the launch files are not installed"
    mission = Path("reach.yaml").absolute()
    mission.write_text(MISSION)
    processes = [start(name, mission) for name in ("planner", "tracker", "simulator")]
    try:
        return wait_for_success(processes)
    finally:
        for process in processes:
            process.kill()
            process.wait()


if __name__ == "__main__":
    sys.exit(main())
