import math
import sqlite3
from contextlib import closing
from functools import partial

import numpy as np
import pytest
from monitored import on_a_line, samples
from written_bags import EPOCH, battery, drive, message, odometry, stamp, turn, write_bag

from tbt_planner.errors import InputError
from tbt_planner.recording import check_run, read_run
from tbt_planner.semantics.monitor import Monitor

MISSION = on_a_line({"sequence": [{"battery_at_least": 0.9}, {"reach": "B", "within": 9}]})


@pytest.fixture
def bag(tmp_path):
    return partial(write_bag, tmp_path / "bag")


@pytest.mark.parametrize(("storage", "inner"), [("MCAP", "bag.mcap"), ("SQLITE3", "bag.db3")])
def test_a_bag_is_read_from_its_folder_or_any_file_in_it(bag, storage, inner):
    path = bag([battery(EPOCH, 0.9), *drive()], storage)
    for name in ("", inner, "metadata.yaml"):
        verdict = check_run(MISSION, read_run(path / name, MISSION))
        assert [(node.status, node.start, node.end) for node in verdict.nodes] == [
            (1, 0, 2),
            (1, 0, 0),
            (1, 1, 2),
        ]


def test_an_older_bag_without_message_definitions_is_read(bag):
    path = bag(drive(), "SQLITE3")
    with closing(sqlite3.connect(path / "bag.db3")) as database, database:
        database.execute("DROP TABLE message_definitions")
        database.execute("UPDATE schema SET schema_version = 3")
    assert read_run(path / "bag.db3", MISSION).trace["r.x"].tolist() == [0, 1, 2, 3]


def test_the_twist_is_in_the_child_frame(bag):
    trace = read_run(bag(drive(yaw=math.pi / 2, twist=(0.0, -1.0))), MISSION).trace
    assert [*trace["r.vx"], *trace["r.vy"]] == pytest.approx([1] * 4 + [0] * 4)


def test_simulated_stamps_count_and_not_the_recorders_clock(bag):
    path = bag([battery(0, 0.9), *drive(start=0)], lag=EPOCH)
    trace = read_run(path, MISSION).trace
    assert [trace["r.x"].tolist(), trace["r.battery"][0]] == [[0, 1, 2, 3], 0.9]


def test_levels_in_percent_are_recognised_and_go_stale(bag):
    trace = read_run(bag([battery(EPOCH + 0.5, 85.0), *drive(5)]), MISSION).trace
    np.testing.assert_equal(trace["r.battery"], [math.nan, 0.85, 0.85, 0.85, math.nan, math.nan])


def test_a_message_with_nan_is_left_out(bag, caplog):
    assert read_run(bag([*drive(), odometry(EPOCH + 1, math.nan)]), MISSION).trace["r.x"][1] == 1
    assert "NaN" in caplog.text


def test_a_signal_comes_from_its_topic(bag):
    mission = on_a_line({"formula": "door"}, signals={"door": False})
    opened = "/signals/door", EPOCH + 1.5, message("std_msgs/msg/Bool", data=True)
    assert read_run(bag([*drive(), opened]), mission).trace["door"].tolist() == [0, 0, 1, 1]


def test_one_of_several_fleets_must_be_chosen(bag):
    path = bag([*drive(1, topic="/north/r/odom"), *drive(2, topic="/south/r/odom")])
    with pytest.raises(InputError, match="/north/ and /south/; choose one with --namespace"):
        read_run(path, MISSION)
    assert read_run(path, MISSION, namespace="south").last == 2


def test_a_missing_topic_is_named_beside_those_that_are_there(bag):
    with pytest.raises(InputError, match="/r/odom has no odometry; the bag has it on /other/odom"):
        read_run(bag(drive(topic="/other/odom")), MISSION)


def test_another_frame_is_refused_with_both_names(bag):
    path = bag(drive(frame="odom"))
    with pytest.raises(InputError, match=r"'odom'.*'map'.*--frame-id"):
        read_run(path, MISSION)
    assert read_run(path, MISSION, frame_id="odom").last == 3


def test_another_frame_is_transformed_by_the_bags_transforms(bag):
    links = [
        {
            "header": {"frame_id": "map"},
            "child_frame_id": "hall",
            "transform": {"rotation": turn(math.pi / 2)},
        },
        {
            "header": {"frame_id": "hall"},
            "child_frame_id": "odom",
            "transform": {"translation": {"x": 5.0}, "rotation": turn(0)},
        },
    ]
    static = "/tf_static", EPOCH - 1, message("tf2_msgs/msg/TFMessage", transforms=links)
    trace = read_run(bag([static, *drive(frame="odom")]), MISSION).trace
    assert [*trace["r.y"], *trace["r.vy"]] == pytest.approx([5, 6, 7, 8, 1, 1, 1, 1])


def transform(time, topic, parent="map", child="odom", ahead=0.0, rotation=None, **translation):
    link = {
        "header": {"stamp": stamp(time + ahead), "frame_id": parent},
        "child_frame_id": child,
        "transform": {"translation": translation, "rotation": turn(0) if rotation is None else rotation},
    }
    return topic, time, message("tf2_msgs/msg/TFMessage", transforms=[link])


def localised(topic, seconds=3, start=EPOCH, **translation):
    """As AMCL sends it, dated a second ahead."""
    return [transform(start + k / 2, topic, ahead=1.0, **translation) for k in range(2 * seconds + 1)]


def test_each_robot_has_its_own_frames_under_the_same_names(bag):
    mission = on_a_line({"reach": {"r": "B"}}, robots={"r": {"position": [0, 0]}, "s": {"position": [0, 2]}})
    records = [*localised("/north/r/tf", y=1.0), *localised("/north/s/tf", y=2.0), *localised("/r/tf", y=9.0)]
    for robot in "rs":
        records += drive(topic=f"/north/{robot}/odom", frame="odom")
    trace = read_run(bag(records), mission).trace
    assert [*trace["r.y"], *trace["s.y"]] == [1] * 4 + [2] * 4


def test_a_path_up_and_down_leads_to_a_frame_with_z_down_though_it_is_recorded_late(bag):
    north_east_down = {"x": math.sqrt(0.5), "y": math.sqrt(0.5)}
    records = [
        transform(EPOCH + 1.5, "/tf_static", "earth", "map", y=-5.0),
        transform(EPOCH + 2, "/r/tf_static", "earth", "ned", rotation=north_east_down),
    ]
    trace = read_run(bag([*records, *drive(frame="ned", twist=(1.0, 0.5))]), MISSION).trace
    assert [*trace["r.y"], trace["r.vy"][0], trace["r.vx"][0]] == pytest.approx([5, 6, 7, 8, 1, 0.5])


def test_odometry_is_left_out_once_the_localiser_has_stopped(bag, caplog):
    path = bag([*localised("/r/tf", 2), *drive(9, frame="odom")])
    assert read_run(path, MISSION).last == 4
    assert "20 messages are left out: the transform from 'map' to 'odom' on /r/tf is over 2 s" in caplog.text
    assert read_run(path, MISSION, transform_timeout=0).last == 9


def test_transforms_age_by_simulated_time_and_not_by_the_recorders_clock(bag, caplog):
    records = [*localised("/r/tf", start=1.0, y=1.0), *drive(start=1.0, frame="odom")]
    slowed = [(topic, 10 * time, content) for topic, time, content in records]
    assert read_run(bag(slowed, lag=EPOCH), MISSION).trace["r.y"].tolist() == [1] * 4
    assert "left out" not in caplog.text


def test_a_bad_transform_in_a_bag_is_named(bag, caplog):
    with pytest.raises(InputError, match="no transform to 'map' is known"):
        read_run(bag([*localised("/r/tf", rotation={}), *drive(frame="odom")]), MISSION)
    assert caplog.text.count("/r/tf: the transform from 'map' to 'odom' is refused") == 1
    assert "the length 0" in caplog.text


@pytest.mark.parametrize(("storage", "inner"), [("MCAP", "bag.mcap"), ("SQLITE3", "bag.db3")])
def test_a_bag_that_was_cut_off_is_refused(bag, storage, inner):
    path = bag(drive(), storage)
    (path / inner).write_bytes((path / inner).read_bytes()[:3000])
    with pytest.raises(InputError, match="damaged or unfinished"):
        read_run(path, MISSION)


def published(give_up_at):
    """The statuses of a planner that starts a second into the drive, and gives up on B."""
    monitor, records = Monitor(MISSION), []
    for step, sample in enumerate(samples("...")):
        given_up = [2] * (step == give_up_at)
        for node_id in given_up:
            monitor.give_up(node_id)
        monitor.update(sample)
        status = message(
            "tbt_planner/msg/TreeStatus",
            nodes=[{"name": node.name, "kind": node.kind} for node in monitor.nodes()],
            step=step,
            horizon=30,
            time_step=1.0,
            start_time=stamp(EPOCH + 1),
            signal_names=list(sample),
            signal_values=list(sample.values()),
            given_up=given_up,
        )
        records += [("/tbt_planner/status", EPOCH + 1 + step + delay, status) for delay in (0, 0.5)]
    return records, monitor


def test_the_planners_own_samples_and_decisions_give_its_statuses(bag):
    records, monitor = published(give_up_at=2)
    verdict = check_run(MISSION, read_run(bag([*drive(), *records]), MISSION))
    assert verdict.nodes == monitor.nodes()
    assert "given up at step 2" in verdict.reason


def test_resampling_reads_the_odometry_from_the_planners_start(bag):
    path = bag([*drive(), *published(give_up_at=2)[0]])
    assert read_run(path, MISSION, resample=True).trace["r.x"].tolist() == [1, 2, 3]


def test_statuses_with_a_step_missing_fall_back_to_the_odometry(bag, caplog):
    records = published(give_up_at=2)[0]
    assert read_run(bag([*drive(), *records[:2], *records[4:]]), MISSION).decisions is None
    assert "the odometry is read" in caplog.text
