"""Bags of simulations that run slowly, pause or are reset, and of hosts whose clocks differ."""

import pytest
from monitored import on_a_line
from written_bags import EPOCH, battery, drive, message, odometry, signal, stamp, write_bag

from tbt_planner.errors import InputError
from tbt_planner.recording import read_run

TREE = {"sequence": [{"battery_at_least": 0.5}, {"formula": "door"}]}
MISSION = on_a_line(TREE, signals={"door": False})
FLEET = on_a_line({"reach": {"r": "B"}}, robots={name: {"position": [0, y]} for y, name in enumerate("rst")})
DOOR = [0, 0, 1, 1, 0, 0, 0, 0, 0]


def recorded(records, clock):
    return sorted(((topic, clock(time), content) for topic, time, content in records), key=lambda r: r[1])


def attempt(start=50, **options):
    """Eight seconds, with the door open from 1.5 to 3.5 s."""
    door = [signal(start + 1.5, True), signal(start + 3.5, False)]
    levels = [battery(start + k, 0.9 - k / 100) for k in range(9)]
    return recorded([*drive(8, start, **options), *door, *levels], float)


@pytest.fixture
def read(tmp_path):
    return lambda records, mission=MISSION, **options: (
        read_run(write_bag(tmp_path / "b", records, **options), mission).trace
    )


@pytest.mark.parametrize(
    "clock",
    [lambda t: t, lambda t: t / 0.5, lambda t: t / 4, lambda t: t + 30 * (t > 52.6), lambda t: (t - 49) ** 2],
    ids=["real time", "slow", "fast", "paused", "slowing"],
)
def test_a_simulation_at_any_pace_gives_the_same_samples(read, clock, caplog):
    trace = read(recorded(attempt(), clock), lag=EPOCH)
    assert trace["door"].tolist() == DOOR
    assert trace["r.battery"] == pytest.approx([0.9 - k / 100 for k in range(9)])
    assert not caplog.text


def test_odometry_with_no_stamps_goes_by_the_clock_topic(read):
    records = attempt()
    for topic, _, content in records:
        if topic == "/r/odom":
            content.header.stamp.sec = content.header.stamp.nanosec = 0
    records += [("/clock", t, message("rosgraph_msgs/msg/Clock", clock=stamp(t))) for t in range(50, 59)]
    trace = read(recorded(records, lambda t: 2 * t), lag=EPOCH)
    assert (trace["r.x"].tolist(), trace["door"].tolist()) == (list(range(9)), DOOR)


def test_a_hitch_in_the_odometrys_link_moves_no_other_topic(read):
    held = [(name, 53.75 if name == "/r/odom" and 51 < t < 53.75 else t, m) for name, t, m in attempt()]
    assert read(recorded(held, float))["door"].tolist() == DOOR


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("start", [0, 50])
@pytest.mark.parametrize("wall_clock", [True, False])
def test_after_a_reset_only_the_last_attempt_is_read(read, storage, start, wall_clock, caplog):
    first = [odometry(start + 0.1 + k / 4, -k) for k in range(48)]
    first = recorded(
        [*first, signal(start + 5, True), signal(start + 7, False), battery(start + 6.5, 0.1)], float
    )
    attempts = [first, first, attempt(start)]
    if wall_clock:
        attempts = [recorded(own, lambda t, n=n: EPOCH + 13 * n + t) for n, own in enumerate(attempts)]
    trace = read([record for own in attempts for record in own], storage=storage)
    assert (trace["r.x"].tolist(), trace["door"].tolist()) == (list(range(9)), DOOR)
    assert trace["r.battery"] == pytest.approx([0.9 - k / 100 for k in range(9)])
    assert "3 attempts" in caplog.text and "96 earlier odometry messages are left out" in caplog.text


@pytest.mark.parametrize("wall_clock", [True, False])
def test_a_fleet_is_cut_at_one_reset_and_keeps_its_static_transforms(read, wall_clock):
    link = {"header": {"frame_id": "map"}, "child_frame_id": "odom", "transform": {"rotation": {"w": 1}}}
    records = [("/tf_static", 1, message("tf2_msgs/msg/TFMessage", transforms=[link]))]
    for shift, seconds in ((0, 6), (7 * wall_clock, 2)):
        own = [r for name in "rst" for r in drive(seconds, 1, topic=f"/{name}/odom", frame="odom")]
        records += recorded(own, lambda t, shift=shift: t + shift)
    trace = read(records, FLEET)
    assert [trace[f"{name}.x"].tolist() for name in "rst"] == [[0, 1, 2]] * 3


def test_attempts_that_a_tool_has_sorted_into_one_are_refused(read):
    with pytest.raises(InputError, match="r is in two places by turns"):
        read(recorded([*drive(8), *(odometry(EPOCH + 0.01 + k / 4, -5) for k in range(32))], float))


def test_a_reset_that_keeps_the_clock_is_named_as_a_jump(read, caplog):
    read([*drive(4), *drive(2, EPOCH + 4.25)])
    assert "r jumps 4 m at 4 s" in caplog.text


@pytest.mark.parametrize("error", [-1, -40, 1000])
def test_one_wild_stamp_is_no_reset(read, error, caplog):
    topic, _, wild = odometry(54.1 + error, 99)
    assert read(recorded([*attempt(), (topic, 54.1, wild)], float))["r.x"].tolist() == list(range(9))
    assert "1 message is left out: the stamp is far from" in caplog.text and "attempts" not in caplog.text


@pytest.mark.parametrize("skew", [-30, 2, EPOCH])
def test_a_battery_on_another_clock_counts_from_its_arrival_as_it_does_live(read, skew, caplog):
    trace = read([*drive(2, 50), *(battery(50 + k, 0.9 - k / 10, skew=skew) for k in range(3))])
    assert trace["r.battery"] == pytest.approx([0.9, 0.8, 0.7])
    assert "3 messages are placed by the time of recording: the stamps are on another clock" in caplog.text


def test_a_robot_on_another_clock_is_placed_by_its_arrival(read, caplog):
    ahead = recorded(drive(3, 5050), lambda t: t - 5000)
    trace = read([*ahead, *drive(3, 50, topic="/s/odom"), *drive(3, 50, topic="/t/odom")], FLEET)
    assert [trace[f"{name}.x"].tolist() for name in "rst"] == [[0, 1, 2, 3]] * 3
    assert "/r/odom: 13 messages are placed by the time of recording" in caplog.text
