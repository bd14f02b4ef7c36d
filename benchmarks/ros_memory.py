"""Run missions one after another on the planner node for 10,000 steps, and watch its resident memory.

python -m benchmarks.ros_memory [--steps 10000] [--speed 4]

The planner and the simulator are processes of their own, and the missions go through the action. Linux only.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tbt_planner.ros import processes, require_ros

MISSION = json.dumps(
    {
        "time_step": 0.1,
        "steps": 50,
        "limits": {"accel": 2.0},
        "robots": {"rover": {"position": [0, 0], "battery": 1.0}},
        "regions": {"A": {"x": [0.5, 2], "y": [-1, 1]}, "C": {"x": [-2, 0], "y": [-1, 1]}},
        "tree": {"sequence": [{"reach": "A"}, {"reach": "C"}]},
    }
)
_PATIENCE = 180.0


def resident_megabytes(steps: int, speed: float, folder: Path) -> Iterator[tuple[int, float]]:
    """Yield the steps so far and the planner's resident memory, after each mission."""
    import rclpy
    from rclpy.action import ActionClient

    from tbt_planner.action import ExecuteMission

    def result(future: Any) -> Any:
        rclpy.spin_until_future_complete(node, future, timeout_sec=_PATIENCE)
        if not future.done():
            raise RuntimeError("the planner does not answer")
        return future.result()

    os.environ |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_HOME": str(folder)}
    (file := folder / "mission.yaml").write_text(MISSION, encoding="utf-8")
    names = ["-r", f"__ns:=/memory_{os.getpid()}", "-r", "/clock:=clock", "--log-level", "error"]
    simulated = {"mission": str(file), "real_time_factor": speed, "odometry_rate": 20}
    children = [
        subprocess.Popen(processes.node_command(name, {"use_sim_time": True, **own}, names))
        for name, own in (("planner", {}), ("simulator", simulated))
    ]
    rclpy.init(args=["--ros-args", *names])
    try:
        node = rclpy.create_node("dispatcher")
        client = ActionClient(node, ExecuteMission, "tbt_planner/execute_mission")
        client.wait_for_server(_PATIENCE)
        done = 0
        while done < steps:
            goal = result(client.send_goal_async(ExecuteMission.Goal(mission=MISSION)))
            end = result(goal.get_result_async()).result.status
            if end.state != "succeeded":
                raise RuntimeError(f"a mission ended as {end.state}: {end.reason}")
            done += end.step + 1
            pages = int(Path(f"/proc/{children[0].pid}/statm").read_text().split()[1])
            yield done, pages * os.sysconf("SC_PAGE_SIZE") / 2**20
    finally:
        processes.stop(children)
        rclpy.try_shutdown()


def main() -> None:
    """Print the memory at each tenth of the run."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=10_000)
    parser.add_argument("--speed", type=float, default=4.0, help="how much faster than real time to run")
    args = parser.parse_args()
    require_ros()
    print("| steps | the planner's resident MB |\n| --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        shown = 0
        for done, megabytes in resident_megabytes(args.steps, args.speed, Path(folder)):
            if done * 10 // args.steps > shown:
                shown = done * 10 // args.steps
                print(f"| {done} | {megabytes:.1f} |", flush=True)


if __name__ == "__main__":
    main()
