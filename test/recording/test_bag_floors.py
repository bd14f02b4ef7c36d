"""``check`` on bags with a map and obstacles. The robot drives along y = 0 at 1 m/s."""

import json

import pytest
from floor_rig import box, everywhere, grid
from written_bags import EPOCH, drive, message, stamp, turn, write_bag

from tbt_planner.cli.frame import main
from tbt_planner.errors import InputError
from tbt_planner.logic.k3 import Trit
from tbt_planner.mission import make_mission
from tbt_planner.recording import check_run, read_run
from tbt_planner.resources import shipped

SETTINGS = {
    "time_step": 0.5,
    "objective": "time",
    "map": {"topic": "map"},
    "limits": {"accel": 1.0, "speed": 1.0},
    "robots": {"r": {"position": [0, 0], "radius": 0.25}},
    "regions": {"goal": {"x": [7.5, 9], "y": [-1, 1]}},
    "tree": {"reach": "goal"},
}
PALLET, BESIDE, FREE = box((5, 5.8), (-0.6, 0.6)), box((5, 5.8), (0.5, 1)), everywhere(0)


def sent(topic, seconds, shows, frame="map", width=None):
    own = grid(shows, x=(-1, 10), y=(-2, 2))
    origin = {"position": {"x": -1.0, "y": -2.0}, "orientation": turn(0)}
    info = {"resolution": 0.05, "width": width or own.width, "height": own.height, "origin": origin}
    header = {"stamp": stamp(EPOCH + seconds), "frame_id": frame}
    content = message("nav_msgs/msg/OccupancyGrid", header=header, info=info, data=own.data.tolist())
    return topic, EPOCH + seconds, content


def bag(tmp_path, *records):
    return write_bag(tmp_path / "run", sorted([*drive(8), *records], key=lambda record: record[1]))


def verdict(tmp_path, *records, **options):
    mission = make_mission(SETTINGS)
    return check_run(mission, read_run(bag(tmp_path, sent("/map", -5, FREE), *records), mission, **options))


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({-2: PALLET}, Trit.FALSE),
        ({1: PALLET}, Trit.FALSE),
        ({1: PALLET, 4: FREE}, Trit.TRUE),
        ({4: PALLET}, Trit.TRUE),
        ({7: PALLET}, Trit.TRUE),
        ({20: PALLET}, Trit.TRUE),
    ],
)
@pytest.mark.parametrize("topic", ["/obstacles", "/r/obstacles", "/map"])
def test_each_step_is_judged_by_the_floor_of_its_time(tmp_path, topic, changes, status):
    assert verdict(tmp_path, *(sent(topic, *change) for change in changes.items())).status is status


def test_the_robustness_is_the_least_room_while_the_obstacle_stood(tmp_path):
    assert verdict(tmp_path, sent("/obstacles", 1, BESIDE)).robustness[-1] == pytest.approx(0.25)


def test_a_costmap_is_placed_by_the_robots_transforms(tmp_path, caplog):
    def link(seconds):
        own = {"header": {"stamp": stamp(EPOCH + seconds), "frame_id": "map"}, "child_frame_id": "odom"}
        own["transform"] = {"translation": {"y": -0.7}, "rotation": turn(0)}
        return "/r/tf", EPOCH + seconds, message("tf2_msgs/msg/TFMessage", transforms=[own])

    records = [*map(link, range(8)), sent("/r/local_costmap/costmap", 1.5, BESIDE, "odom")]
    (tmp_path / "named").mkdir()
    assert verdict(tmp_path / "named", *records, obstacle_topic="local_costmap/costmap").status is Trit.FALSE
    assert verdict(tmp_path, *records).status is Trit.TRUE
    assert "/r/local_costmap/costmap is not read; to judge by it, use --obstacle-topic" in caplog.text


def test_a_broken_grid_is_named_and_clears_nothing(tmp_path, caplog):
    judged = verdict(tmp_path, sent("/obstacles", 0, PALLET), sent("/obstacles", 1, FREE, width=7))
    assert judged.status is Trit.FALSE and "/obstacles: a grid is refused: its size is 7 × 80" in caplog.text


@pytest.mark.parametrize("seconds", [6, 30])
def test_a_map_that_the_recorder_got_late_holds_from_the_start(tmp_path, seconds):
    mission = make_mission(SETTINGS)
    assert (
        check_run(mission, read_run(bag(tmp_path, sent("/map", seconds, PALLET)), mission)).status
        is Trit.FALSE
    )


def test_a_bag_whose_only_map_is_broken_is_refused(tmp_path):
    with pytest.raises(InputError, match="the bag lacks the map on /map: a grid is refused: its size"):
        read_run(bag(tmp_path, sent("/map", 0, FREE, width=7)), make_mission(SETTINGS))


@pytest.mark.parametrize("command", ["plan", "check", "csv"])
def test_a_command_with_no_map_says_so_and_takes_a_file(tmp_path, capsys, command):
    robots = {"r": {"position": [0, 0], "radius": 0.25}}
    (file := tmp_path / "mission.yaml").write_text(json.dumps(SETTINGS | {"robots": robots}))
    (table := tmp_path / "run.csv").write_text("time,robot,x,y\n0,r,0,0\n8,r,8,0\n")
    words = {"plan": ["plan", file], "check": ["check", file, bag(tmp_path)], "csv": ["check", file, table]}[
        command
    ]
    assert main(list(map(str, words))) == 2
    error = capsys.readouterr().err
    assert "takes its map from the topic 'map'" in error and "--map-file" in error
    # On the shipped map, the robot starts in the outer wall.
    assert main([*map(str, words), "--map-file", str(shipped("config/maps/site.yaml"))]) == 1
    assert "a blocked cell of the map" in capsys.readouterr().out
