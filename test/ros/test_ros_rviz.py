"""The markers and the .rviz file, against what RViz demands. Each picture is left in the test's folder."""

import numpy as np
import pytest
import yaml
from marker_picture import draw, shown, words
from outside_robots import Robot, Ticker
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from ros_rig import mission_text, node_named
from visualization_msgs.msg import Marker, MarkerArray

from benchmarks.rehearsal import InlineWorker
from tbt_planner.execution.executive import Executive
from tbt_planner.execution.inputs.odometry import Odometry
from tbt_planner.logic.k3 import Trit
from tbt_planner.mission import load_mission, parse_mission
from tbt_planner.msg import NodeStatus
from tbt_planner.resources import shipped
from tbt_planner.ros.markers import Scene
from tbt_planner.viz.colours import IDLE, robot_colour, status_colour

CONFIG = yaml.safe_load(shipped("config/tbt_planner.rviz").read_text())
MANAGER = CONFIG["Visualization Manager"]
VIEW = MANAGER["Views"]["Current"]

# Names in the plugin lists of rviz_common and rviz_default_plugins.
PANELS = {f"rviz_common/{name}" for name in ("Displays", "Views", "Selection", "Time")}
PLUGINS = {
    f"rviz_default_plugins/{name}"
    for name in ("Grid", "MarkerArray", "Path", "MoveCamera", "Select", "Measure", "TopDownOrtho", "Orbit")
}


def colour(marker):
    return pytest.approx((marker.color.r, marker.color.g, marker.color.b), abs=1e-6)


def texts(markers):
    return {m.text.partition("\n")[0]: m for m in markers if m.type == Marker.TEXT_VIEW_FACING}


def extent(markers, group):
    points = np.array([(p.x, p.y) for marker in markers if marker.ns == group for p in marker.points])
    return [*points.min(axis=0), *points.max(axis=0)]


def save(markers, path):
    draw(markers, centre=(VIEW["X"], VIEW["Y"]), pixels_per_metre=VIEW["Scale"]).savefig(path, dpi=72)


def first_markers(mission):
    executive = Executive(worker=InlineWorker())
    executive.start(mission, 1.0)
    for robot in mission.world.robots:
        executive.on_odometry(robot.name, Odometry(stamp=1.0, position=robot.position), 1.0)
    scene, snapshot = Scene(mission.world, "map"), executive.update(1.0)
    scene.follow(snapshot)
    return shown([scene.markers(snapshot)])


def test_the_rviz_file_names_only_classes_that_rviz_has():
    assert {panel["Class"] for panel in CONFIG["Panels"]} <= PANELS
    assert {part["Class"] for part in (*MANAGER["Displays"], *MANAGER["Tools"], VIEW)} <= PLUGINS


def test_rviz_subscribes_to_what_the_planner_publishes_and_shows_the_run(rig):
    (display,) = (display for display in MANAGER["Displays"] if "Topic" in display)
    topic = display["Topic"]
    arrays = rig.record(MarkerArray, topic["Value"])
    rig.start("planner", mission=str(shipped("config/battery.yaml")), use_sim_time=True)
    ticker = Ticker(rig, Robot(rig, battery=0.5))
    rig.wait_for_status(lambda s: s.nodes and node_named(s, "Recharge").active)
    ticker.until = ticker.now
    rig.wait_for(lambda: arrays and "Recharge (reach) <- active" in texts(arrays[-1].markers))

    (publisher,) = rig.node.get_publishers_info_by_topic(f"{rig.namespace}/{topic['Value']}")
    assert display["Enabled"] and display["Class"].endswith("/" + publisher.topic_type.rpartition("/")[2])
    assert (topic["Reliability Policy"], publisher.qos_profile.reliability) == (
        "Reliable",
        ReliabilityPolicy.RELIABLE,
    )
    assert topic["Durability Policy"] == "Transient Local"
    assert publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL

    markers = shown(arrays)
    save(markers, rig.folder / "battery.png")
    assert markers == shown(arrays[-1:]), "nothing of earlier messages is left"
    assert {marker.header.frame_id for marker in markers} == {MANAGER["Global Options"]["Fixed Frame"]}
    labels = texts(markers)
    assert {"A", "B", "C", "O1", "O2", "rover 50%"} <= labels.keys()
    assert extent(markers, "margins") == pytest.approx([-1.25, -0.75, 3.25, 3.25])
    for group in ("rover/robot", "rover/planned", "rover/driven"):
        assert colour(next(marker for marker in markers if marker.ns == group)) == robot_colour(0)
    assert extent(markers, "rover/driven")[3] > 2 and extent(markers, "rover/planned")[2] > 2
    assert node_named(rig.status, "Reach A").status == NodeStatus.SUCCESS
    assert colour(labels["Reach A"]) == status_colour(Trit.TRUE)
    assert colour(labels["Battery >= 80%"]) == status_colour(Trit.FALSE)
    assert colour(labels["Recharge (reach) <- active"]) == status_colour(Trit.UNKNOWN)
    assert colour(labels["Reach B"]) == IDLE


@pytest.mark.parametrize("study", ["battery", "fleet"])
def test_every_text_of_a_study_is_in_the_first_view_and_covers_no_other(study, tmp_path, compiled):
    markers = first_markers(load_mission(shipped(f"config/{study}.yaml")))
    save(markers, tmp_path / f"{study}.png")
    corners = [
        np.vstack([word.vertices for word in words(m)]) for m in markers if m.text and m.ns != "labels"
    ]
    boxes = [(points.min(axis=0), points.max(axis=0)) for points in corners]
    assert np.all(np.abs(np.subtract(boxes, (VIEW["X"], VIEW["Y"]))) * VIEW["Scale"] < (600, 350))
    for index, (low, high) in enumerate(boxes):
        assert not any(np.all(low < end) and np.all(start < high) for start, end in boxes[:index])


def test_awkward_names_and_shapes_give_markers_that_rviz_accepts(compiled):
    regions = {
        "Küche 北": {"x": [1, 2], "y": [0, 1]},
        "no inside": {"x": [3, 3.2], "y": [0, 1], "margin": 0.3},
        "L": {"polygon": [[0, 2], [2, 2], [2, 3], [1, 3], [1, 4], [0, 4]], "margin": 0.1},
    }
    text = mission_text(
        {"reach": "Küche 北"}, regions=regions, avoid=["L"], workspace={"x": [-1, 5], "y": [-1, 5]}
    )
    markers = first_markers(parse_mission(text))
    assert {"Kuche ?", "no inside", "L", "rover ?"} <= texts(markers).keys()
    (area,) = (m for m in markers if m.ns == "obstacles" and m.type == Marker.TRIANGLE_LIST)
    triangles = np.array([(p.x, p.y, 1) for p in area.points]).reshape(-1, 3, 3)
    assert np.linalg.det(triangles).sum() / 2 == pytest.approx(3)
