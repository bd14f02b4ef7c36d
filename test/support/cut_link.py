"""The test with two hosts. Run it on the robots' host: ``cut_link.py FOLDER PLANNER_HOST LINK``."""

import subprocess
import sys

from ros_rig import Rig, mission_text, node_named, position, speed, visits

from tbt_planner.msg import NodeStatus


def main(folder, planner_host, link):
    tree = {"sequence": [{"reach": "A", "name": "To A"}, {"reach": "C"}]}
    regions = {"A": {"x": [1, 2], "y": [-1, 1]}, "C": {"x": [-2, -1], "y": [-1, 1]}}
    with Rig(folder) as rig:
        mission = rig.write(mission_text(tree, regions=regions, steps=24))
        rig.start("planner", mission=mission, prefix=["ip", "netns", "exec", planner_host])
        rig.start("tracker", mission=mission, prefix=[])
        rig.start("simulator", mission=mission, follow_trajectories=False, prefix=[])
        odometry = rig.odometry()
        rig.wait_for_status(lambda s: s.nodes and node_named(s, "To A").status == NodeStatus.SUCCESS)
        rig.wait_for(lambda: position(odometry[-1])[0] < 0.8)

        subprocess.run(["ip", "link", "set", link, "down"], check=True)
        rig.wait_for_log("no trajectory from the planner", "tracker")
        rig.wait_for_log(f"{rig.namespace}/rover/odom: no message for over")
        rig.wait_for(lambda: max(map(speed, odometry[-50:])) < 1e-3)
        assert -1 < position(odometry[-1])[0] < 0.8

        subprocess.run(["ip", "link", "set", link, "up"], check=True)
        end = rig.wait_for_end()
        assert end.status == NodeStatus.SUCCESS, end.reason
        assert visits(map(position, odometry), {"A": (1, 2, -1, 1), "C": (-2, -1, -1, 1)}) == ["A", "C"]


if __name__ == "__main__":
    main(*sys.argv[1:])
