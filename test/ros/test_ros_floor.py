"""The map and the obstacles over real topics."""

import math
from dataclasses import replace

import numpy as np
import pytest
import yaml
from floor_rig import box, everywhere, grid
from geometry_msgs.msg import Point, PointStamped
from nav_msgs.msg import OccupancyGrid
from outside_robots import SENSOR, Robot, Ticker
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import DurabilityPolicy, QoSProfile
from ros_rig import mission_text, position
from test_ros_frames import Localised

from tbt_planner.mission.map_file import read_grid
from tbt_planner.resources import shipped
from tbt_planner.ros.grids import grid_message

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
WALL, PALLET = box((2, 2.4), (0, 3.6)), box((5.6, 6.4), (2.4, 3.6))
CROSSING = {
    "version": 2,
    "objective": "time",
    "steps": 200,
    "map": {"topic": "map"},
    "limits": {"accel": 1.0, "speed": 1.0, "norm": "l2"},
    "robots": {"rover": {"position": [1, 3], "radius": 0.2}},
    "regions": {"A": {"x": [8.5, 9.5], "y": [2.5, 3.5]}},
}


def gap(points, x, y):
    """The least distance from the points to a box."""
    return np.hypot(
        *np.maximum(np.abs(np.array(points) - np.mean([x, y], axis=1)) - np.ptp([x, y], axis=1) / 2, 0).T
    ).min()


def cell(message, x, y):
    return message.data[int(y / 0.05) * message.info.width + int(x / 0.05)]


def test_a_goal_waits_for_its_map_goes_round_a_pallet_and_outlasts_broken_grids(rig):
    rig.start("planner", use_sim_time=True)
    robot = Robot(rig, position=(1, 3))
    ticker, shown = Ticker(rig, robot), rig.record(OccupancyGrid, "tbt_planner/map")
    rig.send_mission(mission_text({"reach": "A"}, **CROSSING))
    rig.wait_for_state("waiting", f"waiting for the map on {rig.namespace}/map: no message yet")
    ticker.until = ticker.now

    # Both are sent once, before the planner has found their publishers.
    maps, obstacles = (
        rig.node.create_publisher(OccupancyGrid, name, LATCHED) for name in ("map", "obstacles")
    )
    maps.publish(grid_message(grid(WALL, frame="map")))
    obstacles.publish(grid_message(grid(lambda p: WALL(p) | PALLET(p))))
    ticker.until = math.inf
    rig.wait_for(lambda: shown and cell(shown[-1], 6, 3) == 100, "pallet on the planner's map")
    assert (cell(shown[-1], 2.2, 1), cell(shown[-1], 4, 3), shown[-1].header.frame_id) == (100, 0, "map")

    free = grid(everywhere(0))
    maps.publish(grid_message(replace(free, width=7)))
    obstacles.publish(grid_message(replace(free, frame="nowhere")))
    rig.wait_for_status(lambda s: "its size is 7 × 120 cells" in s.reason and "'nowhere'" in s.reason)
    rig.wait_for(lambda: "its size is 7 × 120 cells" in rig.diagnostics()["inputs"].message, "diagnosis")
    assert rig.wait_for_end().state == "succeeded"
    assert min(gap(robot.driven, (2, 2.4), (0, 3.6)), gap(robot.driven, (5.6, 6.4), (2.4, 3.6))) >= 0.2
    assert f"{rig.namespace}/map: a grid is refused: its size is 7 × 120 cells" in rig.log()


def test_the_node_answers_and_reads_the_last_grid_of_a_best_effort_flood(rig):
    rig.start("planner", mission=rig.write(mission_text({"reach": "A"})), use_sim_time=True)
    ticker, shown = Ticker(rig, Robot(rig)), rig.record(OccupancyGrid, "tbt_planner/map")
    flood, last = (
        rig.node.create_publisher(OccupancyGrid, "rover/obstacles", SENSOR),
        grid_message(grid(PALLET)),
    )
    empty = grid_message(grid(everywhere(0)))
    # A latched grid must arrive as well, although its topic has a publisher of the other kind.
    latched = rig.node.create_publisher(OccupancyGrid, "rover/obstacles", LATCHED)
    latched.publish(grid_message(grid(everywhere(100), x=(-5, -4), y=(0, 1))))
    rig.wait_for(lambda: shown, "latched grid")
    rig.wait_for_state("executing")
    ticker.until = ticker.now  # so the share of the time for reading is soon used up, on any machine
    rig.between_spins.append(send := lambda: flood.publish(empty))
    rig.wait_for_log("grids come faster than they can be read")
    assert (
        rig.call(GetParameters, "tbt_planner/get_parameters", names=["frame_id"]).values[0].string_value
        == "map"
    )
    rig.between_spins.remove(send)
    ticker.until = math.inf
    rig.wait_for(lambda: flood.publish(last) or ticker.run_for(0.5) or len(shown) > 1, "pallet")
    assert np.count_nonzero(shown[-1].data) == 20 * 20 + 16 * 24


def test_the_shipped_parameters_drive_a_robot_by_its_localiser_and_its_costmap(rig):
    file = shipped("config/params/nav2_robot.yaml")
    mission = rig.write(mission_text({"reach": "A"}, **CROSSING))
    for name in ("planner", "tracker"):
        rig.start(name, arguments=["--params-file", str(file)], mission=mission, use_sim_time=True)
    robot = Localised(rig, "rover", (1, 3), origin=(4.0, -1.0), angle=0.5)
    ticker = Ticker(rig, robot)
    rig.node.create_publisher(OccupancyGrid, "map", LATCHED).publish(grid_message(grid(WALL)))
    costmaps, sent = rig.node.create_publisher(OccupancyGrid, "rover/local_costmap/costmap", LATCHED), [0.0]

    def costmap():
        """A window that rolls in the frame odom, with the wall 8 cm out of place, and inflation."""
        if ticker.now >= sent[-1] + 0.5:
            sent.append(ticker.now)
            to_map = lambda p: (4 - 1j) + p * np.exp(0.5j)  # noqa: E731
            own = np.round((complex(*robot.position) - (4 - 1j)) * np.exp(-0.5j), 1)
            shows = lambda p: np.where(WALL(to_map(p) - 0.08) | PALLET(to_map(p)), 100, 60)  # noqa: E731
            window = grid(shows, (own.real - 3, own.real + 3), (own.imag - 3, own.imag + 3))
            costmaps.publish(grid_message(replace(window, frame="odom", stamp=ticker.now)))

    rig.between_spins.append(costmap)
    shown = rig.record(OccupancyGrid, "tbt_planner/map")
    for section, given in yaml.safe_load(file.read_text()).items():
        values = given["ros__parameters"]
        answer = rig.call(GetParameters, f"{section.removeprefix('/**/')}/get_parameters", names=list(values))
        assert list(map(parameter_value_to_python, answer.values)) == list(values.values())
    assert rig.wait_for_end().state == "succeeded"
    assert gap(robot.driven, (5.6, 6.4), (2.4, 3.6)) >= 0.2
    assert (cell(shown[-1], 6, 3), cell(shown[-1], 2.42, 2)) == (100, 0)


def test_the_simulator_serves_a_saved_map_and_drops_and_lifts_a_pallet_at_a_point(rig):
    saved = shipped("config/maps/site.yaml")
    rig.start("simulator", mission=rig.write(mission_text({"reach": "A"}, **CROSSING)), map_file=str(saved))
    maps, grids, odometry = (
        rig.record(OccupancyGrid, "map"),
        rig.record(OccupancyGrid, "obstacles"),
        rig.odometry(),
    )
    points = rig.node.create_publisher(PointStamped, "simulator/pallet", 1)
    rig.wait_for(lambda: maps and odometry and points.get_subscription_count())
    assert position(odometry[-1]) == (1, 3)
    assert np.array_equal(np.array(maps[0].data) == 100, read_grid(saved).blocked.ravel())
    for value in (100, 0):
        points.publish(PointStamped(point=Point(x=4.0, y=2.0)))
        rig.wait_for(lambda value=value: grids and set(grids[-1].data) == {value})
    assert (grids[-1].info.origin.position.x, grids[-1].info.width) == (pytest.approx(3.6), 16)
