"""The markers and the .rviz file, against what RViz demands. Each picture is left in the test's folder."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
import yaml
from marker_picture import draw, shown, words
from outside_robots import Robot, Ticker
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from ros_rig import mission_text, node_named
from visualization_msgs.msg import Marker, MarkerArray

from tbt_planner.execution.fleet import Fleet, RobotState, TaskState
from tbt_planner.execution.inputs.readings import signals_at
from tbt_planner.execution.snapshot import NodeOutlook, Snapshot, State
from tbt_planner.execution.trajectory import Motion, Trajectory
from tbt_planner.logic.k3 import Trit
from tbt_planner.mission import load_mission, parse_mission
from tbt_planner.model.grid import Grid
from tbt_planner.msg import NodeStatus
from tbt_planner.resources import shipped
from tbt_planner.ros.markers import Scene
from tbt_planner.ros.rviz import fitted_config
from tbt_planner.semantics.monitor import Monitor
from tbt_planner.viz.colours import FORBIDDEN, IDLE, INK, TROUBLE, robot_colour, status_colour

CONFIG = yaml.safe_load(shipped("config/tbt_planner.rviz").read_text())
MANAGER = CONFIG["Visualization Manager"]
VIEW = MANAGER["Views"]["Current"]

# Names in the plugin lists of rviz_common and rviz_default_plugins.
PANELS = {f"rviz_common/{name}" for name in ("Displays", "Views", "Selection", "Time")}
PLUGINS = {
    f"rviz_default_plugins/{name}"
    for name in (
        "Grid",
        "Map",
        "MarkerArray",
        "MoveCamera",
        "Select",
        "Measure",
        "PublishPoint",
        "TopDownOrtho",
    )
}


def colour(marker):
    return pytest.approx((marker.color.r, marker.color.g, marker.color.b), abs=1e-6)


def texts(markers):
    return {m.text.partition("\n")[0]: m for m in markers if m.type == Marker.TEXT_VIEW_FACING}


def extent(markers, group):
    points = np.array([(p.x, p.y) for marker in markers if marker.ns == group for p in marker.points])
    return [*points.min(axis=0), *points.max(axis=0)]


def save(markers, path):
    view = view_of(markers)
    draw(markers, centre=(view["X"], view["Y"]), pixels_per_metre=view["Scale"]).savefig(path, dpi=72)


def snapshot_of(mission, **changes):
    """The mission after its first sample, with each robot at its start."""
    monitor, world = Monitor(mission), mission.world
    robots = {r.name: Motion(np.array(r.position, float), np.zeros(2), r.heading) for r in world.robots}
    monitor.update(signals_at(world, robots) | world.readings)
    nodes = tuple(NodeOutlook(**vars(node)) for node in monitor.nodes())
    fleet = Fleet(robots=tuple(RobotState(name=name, state="driving") for name in robots))
    given = {"step": 0, "nodes": nodes, "robots": robots, "fleet": fleet} | changes
    return Snapshot(time=0.0, state=State.EXECUTING, mission=mission, **given)


def drawn(*snapshots):
    scene = Scene(snapshots[0].mission, "map")
    for snapshot in snapshots:
        scene.follow(snapshot)
    return shown([scene.markers(snapshots[-1])])


def mission_of(tree=None, **changes):
    return parse_mission(mission_text(tree or {"reach": "A"}, **changes))


def fleet_of(size):
    spots = [(3 * (n % 10), 3 * (n // 10)) for n in range(size)]
    robots = {f"r{n}": {"position": spot, "radius": 0.3} for n, spot in enumerate(spots)}
    regions = {f"g{n}": {"x": [x + 1, x + 1.5], "y": [y, y + 0.5]} for n, (x, y) in enumerate(spots)}
    orders = [
        {"name": f"Order {n}", "sequence": [{"reach": f"g{g}", "robot": f"r{n}"} for g in (n, size - 1 - n)]}
        for n in range(size)
    ]
    return mission_of({"parallel": orders}, version=2, objective="time", robots=robots, regions=regions)


def ink(marker):
    """The box around a text's letters."""
    points = np.vstack([word.vertices for word in words(marker)])
    return shapely.box(*points.min(axis=0), *points.max(axis=0))


def area(markers, group):
    areas = [m for m in markers if m.ns == group and m.type == Marker.TRIANGLE_LIST]
    corners = np.array([(p.x, p.y) for marker in areas for p in marker.points])
    return shapely.union_all(shapely.polygons(corners.reshape(-1, 3, 2)))


def view_of(markers):
    return fitted_config(markers)["Visualization Manager"]["Views"]["Current"]


def test_the_rviz_file_names_only_classes_that_rviz_has():
    assert {panel["Class"] for panel in CONFIG["Panels"]} <= PANELS
    assert {part["Class"] for part in (*MANAGER["Displays"], *MANAGER["Tools"], VIEW)} <= PLUGINS


def test_rviz_subscribes_to_what_the_planner_publishes_and_shows_the_run(rig):
    (display,) = (display for display in MANAGER["Displays"] if display["Name"] == "Mission")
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
    for group in ("rover/robot", "rover/planned"):
        assert colour(next(marker for marker in markers if marker.ns == group)) == robot_colour(0)
    assert extent(markers, "rover/driven")[3] > 2 and extent(markers, "rover/planned")[2] > 2
    assert node_named(rig.status, "Reach A").status == NodeStatus.SUCCESS
    assert colour(labels["Reach A"]) == status_colour(Trit.TRUE)
    assert colour(labels["Battery >= 80%"]) == status_colour(Trit.FALSE)
    assert colour(labels["Recharge (reach) <- active"]) == INK
    assert colour(labels["Reach B"]) == IDLE


def test_the_frame_is_named_to_rviz_only_once_it_listens_and_never_gets_a_parent(rig):
    transforms = rig.record(pytest.importorskip("tf2_msgs.msg").TFMessage, "/tf_static")
    rig.start("planner", mission=rig.write(mission_text({"reach": "A"})), frame_id="floor_3")
    rig.wait_for_status(lambda status: status.nodes)
    assert not [t for message in transforms for t in message.transforms if t.header.frame_id == "floor_3"]
    arrays = rig.record(MarkerArray, "tbt_planner/markers")

    def children():
        return [t.child_frame_id for m in transforms for t in m.transforms if t.header.frame_id == "floor_3"]

    rig.wait_for(lambda: children() and arrays and len(arrays[-1].markers) > 1)
    assert children() == [f"{rig.namespace[1:]}/tbt_planner/markers"]
    options = fitted_config(arrays[-1].markers)["Visualization Manager"]["Global Options"]
    assert options["Fixed Frame"] == "floor_3"


FAR = {
    "robots": {"rover": {"position": [5000, -300]}},
    "regions": {"A": {"x": [5400, 5410], "y": [-250, -240]}},
}
MISSIONS = {
    **{
        name: lambda n=name: load_mission(shipped(f"config/{n}.yaml"))
        for name in ("battery", "fleet", "site")
    },
    "far": lambda: mission_of(**FAR),
    "20 robots": lambda: fleet_of(20),
    "100 robots": lambda: fleet_of(100),
}


@pytest.mark.parametrize("name", MISSIONS)
def test_the_view_fits_the_mission_and_no_text_covers_another_or_an_obstacle(name):
    mission = MISSIONS[name]()
    markers = drawn(snapshot_of(mission))
    view = view_of(markers)
    middle, half = np.array([view["X"], view["Y"]]), np.array([730, 385]) / view["Scale"]
    window, world = shapely.box(*(middle - half), *(middle + half)), mission.world
    action = [r.position for r in world.robots]
    action += [c for n, region in world.regions.items() if n not in world.avoid for c in region.vertices]
    assert window.contains(shapely.MultiPoint(action))
    assert (np.ptp(action, axis=0) / half).max() > 0.7
    written = [marker for marker in markers if marker.type == Marker.TEXT_VIEW_FACING]
    assert min(marker.scale.z for marker in written) * view["Scale"] > 15
    boxes = list(map(ink, written))
    assert all(map(window.contains, boxes))
    # The test's font is wider than RViz's.
    cores = shapely.buffer(boxes, -4 / view["Scale"])
    assert not any(a.intersects(b) for a, b in itertools.combinations(cores, 2))
    panel = area(markers, "state").buffer(-1e-9)
    assert not any(panel.intersects(shapely.Polygon(region.vertices)) for region in world.regions.values())
    displays = fitted_config(markers)["Visualization Manager"]["Displays"]
    assert [d["Enabled"] for d in displays if d["Name"] == "Map"] == [name == "site"]


def test_a_large_fleet_shows_what_each_order_is_at_and_takes_few_points():
    mission = fleet_of(100)
    line = np.linspace((0, 0), (300, 0), 601)
    path = Trajectory(np.arange(601.0), line, np.tile((0.5, 0), (601, 1)), 0 * line)
    first = snapshot_of(mission, trajectories={robot.name: path for robot in mission.world.robots})
    later = [
        replace(first, robots={n: replace(m, position=m.position + k / 20) for n, m in first.robots.items()})
        for k in range(60)
    ]
    markers = drawn(*later)
    assert sum(len(marker.points) for marker in markers) < 7000
    lines = [text for text, marker in texts(markers).items() if marker.ns == "tree"]
    assert sum(text.startswith("Order ") and ": Reach g" in text for text in lines) > 20
    assert any(text.endswith(" running") and " more: " in text for text in lines)
    assert "robots: 100 driving" in texts(markers)
    assert not [marker for marker in markers if marker.ns == "labels"]


def test_a_robot_has_its_true_size_and_heading():
    robots = {"rover": {"position": [0, 0], "radius": 0.3, "drive": "differential", "heading": 2.0}}
    markers = drawn(snapshot_of(mission_of(robots=robots, version=2, objective="time")))
    (disc,) = (m for m in markers if m.ns == "rover/robot" and m.type == Marker.CYLINDER)
    assert (disc.scale.x, disc.scale.y) == pytest.approx((0.6, 0.6))
    tip = max(area(markers, "headings").exterior.coords, key=lambda corner: math.hypot(*corner))
    assert math.atan2(tip[1], tip[0]) == pytest.approx(2.0) and 0.25 < math.hypot(*tip) <= 0.3


def test_only_a_robot_with_a_battery_shows_a_level_or_its_lack():
    robots = {n: {"position": [x, 0]} for x, n in enumerate(("none", "lost", "found"))}
    robots["lost"]["battery"] = "80%"
    mission = mission_of({"reach": "A", "robot": "none"}, robots=robots)
    levels = {"none": math.nan, "lost": math.nan, "found": 0.4}
    assert {"none", "lost ?%", "found 40%"} <= texts(drawn(snapshot_of(mission, batteries=levels))).keys()


def test_a_blocked_and_a_silent_robot_stand_out_in_a_large_fleet():
    first = snapshot_of(fleet_of(100))
    states = list(first.fleet.robots)
    states[44] = RobotState(name="r44", state="blocked", reason="an obstacle is in its way")
    states[97] = RobotState(name="r97", state="silent", reason="no odometry")
    heard = {name: motion for name, motion in first.robots.items() if name != "r97"}
    markers = drawn(first, replace(first, robots=heard, fleet=Fleet(robots=tuple(states))))
    for name, state in (("r44", "blocked"), ("r97", "silent")):
        (ring,) = (marker for marker in markers if marker.ns == state)
        assert [ring.pose.position.x, ring.pose.position.y] == list(first.robots[name].position)
        assert colour(ring) == TROUBLE[state] and ring.scale.x > 0.6
        assert f"{name} {state}" in texts(markers)
    assert "r44 blocked: an obstacle is in its way" in texts(markers)


def test_the_panel_names_the_leaf_of_each_running_task_and_counts_the_rest():
    first = snapshot_of(mission_of())
    tasks = [TaskState(id=f"q{n}", tree="", state="queued") for n in range(99)]
    tasks.append(TaskState(id="soup", tree="", state="executing", robots=("rover",), nodes=first.nodes))
    lines = texts(drawn(replace(first, fleet=Fleet(tasks=tuple(tasks)))))
    assert {"task soup by rover: Reach A", "task q0: queued"} <= lines.keys()
    assert f"and {100 - sum(line.startswith('task ') for line in lines)} more tasks" in lines


def test_a_label_lies_on_a_plate_above_the_paths():
    path = Trajectory([0, 6], [(0, 0), (3, 0)], [(0.5, 0), (0.5, 0)], np.zeros((2, 2)))
    markers = drawn(snapshot_of(mission_of(), trajectories={"rover": path}))
    (plates,) = (m for m in markers if m.ns == "labels" and m.points)
    (planned,) = (m for m in markers if m.ns == "rover/planned")
    assert extent(markers, "rover/planned") == pytest.approx([0, 0, 3, 0], abs=0.1)
    assert planned.points[0].z < plates.points[0].z < texts(markers)["A"].pose.position.z
    assert area(markers, "labels").contains(ink(texts(markers)["A"]))


def test_a_zone_that_a_guard_forbids_is_red():
    tree = {"guard": {"reach": "A"}, "while": "pallet implies not inside(B)"}
    markers = drawn(snapshot_of(mission_of(tree, signals={"pallet": True})))
    assert area(markers, "forbidden").bounds == (-0.5, 1, 0.5, 2)
    assert FORBIDDEN in [colour(marker) for marker in markers if marker.ns == "forbidden"]
    assert not area(markers, "regions").intersects(shapely.Point(0, 1.5))


@pytest.mark.parametrize("ragged", [False, True])
def test_live_obstacles_are_covered_while_they_are_there(ragged):
    cells = np.random.default_rng(0).random((60, 80)) < 0.2 * ragged
    cells[5:9, 10:16] = cells[20, 3:5] = True
    first, grid = snapshot_of(mission_of()), Grid(cells, (1.0, -2.0), 0.5, 0.05)
    scene, world = Scene(first.mission, "map"), first.mission.world
    markers = shown([scene.markers(replace(first, world=world.with_floor(None, (grid,))))])
    row, column = np.nonzero(cells)
    middles, covered = grid.in_world(column + 0.5 + 1j * (row + 0.5)), area(markers, "live_obstacles")
    assert shapely.intersects_xy(covered.buffer(1e-9), middles.real, middles.imag).all()
    assert ragged or covered.area == pytest.approx(26 * 0.05**2)
    assert sum(len(marker.points) for marker in markers) < 2000
    assert area(shown([scene.markers(replace(first, world=world))]), "live_obstacles").is_empty


def test_awkward_names_and_shapes_give_markers_that_rviz_accepts():
    regions = {
        "Küche 北": {"x": [1, 2], "y": [0, 1]},
        "no inside": {"x": [3, 3.2], "y": [0, 1], "margin": 0.3},
        "L": {"polygon": [[0, 2], [2, 2], [2, 3], [1, 3], [1, 4], [0, 4]], "margin": 0.1},
    }
    workspace = {"x": [-1, 5], "y": [-1, 5]}
    mission = mission_of({"reach": "Küche 北"}, regions=regions, avoid=["L"], workspace=workspace)
    markers = drawn(snapshot_of(mission))
    assert {"Kuche ?", "no inside", "L", "rover"} <= texts(markers).keys()
    assert area(markers, "obstacles").area == pytest.approx(3)
