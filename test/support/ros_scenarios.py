"""The paper's two studies, as seen on the topics. They do not care how the nodes were started."""

import itertools
from collections import defaultdict

from geometry_msgs.msg import Twist
from ros_rig import BEST_EFFORT, node_named, position, seconds, visits

from tbt_planner.msg import NodeStatus

STUDY = {"A": (-1, 0, 2, 3), "B": (2, 3, 1, 2), "C": (-0.5, 0.5, -0.5, 0.5)}
"""The regions of config/battery.yaml."""

GOALS = {name: (x - 0.25, x + 0.25, 1.85, 2.35) for name, x in zip("ABC", (0, 1.5, 3), strict=True)}
ROUTES = {"r1": "CB", "r2": "AC", "r3": "BA"}
"""The goals of config/fleet.yaml, and each robot's in order."""


def battery_study(rig):
    """The battery falls below 80% on the way to A, and the robot goes on by way of the charger."""
    odometry, commands = rig.odometry(), rig.record(Twist, "rover/cmd_vel", BEST_EFFORT)
    end = rig.wait_for_end()
    assert (end.state, end.status) == ("succeeded", NodeStatus.SUCCESS), end.reason
    assert node_named(end, "Recharge").status == NodeStatus.SUCCESS
    assert visits(map(position, odometry), STUDY)[-3:] == ["A", "C", "B"]
    assert not visits(map(position, odometry), {"O1": (-0.7, 0.1, 1.0, 1.3)})
    assert any(command.linear.x > 0.1 for command in commands)


def fleet_study(rig):
    """All three robots pass the corridor, and no two ever come closer than the mission allows."""
    odometry = {robot: rig.odometry(robot) for robot in ("r1", "r2", "r3")}
    end = rig.wait_for_end()
    assert (end.state, end.status) == ("succeeded", NodeStatus.SUCCESS), end.reason
    together = defaultdict(list)
    for robot, messages in odometry.items():
        points = [position(message) for message in messages]
        passed = iter(visits(points, GOALS))
        assert all(goal in passed for goal in ROUTES[robot])
        between_walls = [x for x, y in points if 0.5 < y < 1.5]
        assert between_walls and all(1.25 <= x <= 1.75 for x in between_walls)
        for message, point in zip(messages, points, strict=True):
            together[seconds(message.header.stamp)].append(point)
    pairs = [pair for points in together.values() for pair in itertools.combinations(points, 2)]
    assert min(abs(a[0] - b[0]) + abs(a[1] - b[1]) for a, b in pairs) >= 0.6


STUDIES = {"battery": battery_study, "fleet": fleet_study}
