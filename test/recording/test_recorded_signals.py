"""Batteries and signals in bags and CSV files: their precision, their scale, and why any went unused."""

import math

import numpy as np
import pytest
from monitored import on_a_line
from written_bags import EPOCH, battery, drive, message, signal, write_bag

from tbt_planner.recording import check_run, read_run

CHARGED = on_a_line({"battery_at_least": 0.9})
DOOR = on_a_line({"formula": "door"}, signals={"door": None})
NAN = math.nan


def csv(tmp_path, column, cells):
    rows = "".join(f"{time},0,0,{cell}\n" for time, cell in enumerate(cells))
    (tmp_path / "run.csv").write_text(f"time,x,y,{column}\n{rows}", "utf-8")
    return tmp_path / "run.csv"


def status(path, mission):
    return check_run(mission, read_run(path, mission)).status


@pytest.mark.parametrize("threshold", [0.35, 0.1, 36.6, 3.14159265])
def test_a_single_precision_signal_at_its_threshold_is_on_it(tmp_path, threshold):
    value = np.float32(threshold)
    paths = [write_bag(tmp_path / "b", [signal(EPOCH, value, "heat", "Float32"), *drive(1)])]
    paths.append(csv(tmp_path, "heat", [repr(float(value))] * 2))
    for comparison, expected in (("<=", 1), (">=", 1), ("<", -1), (">", -1)):
        mission = on_a_line({"formula": f"heat {comparison} {threshold}"}, signals={"heat": None})
        assert [status(path, mission) for path in paths] == [expected] * 2


@pytest.mark.parametrize("cell", ["0.8999999761581421", "0.899999976", "0.89999998"])
def test_an_exported_single_precision_value_is_on_its_threshold(tmp_path, cell):
    assert status(csv(tmp_path, "battery", [cell]), CHARGED) == 1
    assert (
        status(csv(tmp_path, "heat", [cell]), on_a_line({"formula": "heat >= 0.9"}, signals={"heat": 0})) == 1
    )


@pytest.mark.parametrize("levels", [[0.9, 24, 0.9, 0.9], [90, 0.5, 90, 90]])
def test_a_wild_level_is_passed_over_and_counted(tmp_path, levels, caplog):
    bag = write_bag(
        tmp_path / "b", [*drive(), *(battery(EPOCH + k, level) for k, level in enumerate(levels))]
    )
    for path in (bag, csv(tmp_path, "battery", levels)):
        assert read_run(path, CHARGED).trace["r.battery"].tolist() == [0.9] * 4
    assert caplog.text.count("is left out: the reading is off the scale") == 2


@pytest.mark.parametrize("capacities", [{"capacity": 2.6}, {"capacity": NAN, "design_capacity": 2.6}])
def test_with_no_percentage_the_level_is_the_charge_over_the_capacity(tmp_path, capacities):
    state = battery(EPOCH, NAN, charge=0.9 * 2.6, present=True, **capacities)
    assert status(write_bag(tmp_path / "b", [state, *drive()]), CHARGED) == 1


UNUSED = {
    "out of range": (
        [battery(EPOCH + k, 900) for k in range(3)],
        "3 messages are left out: the level is NaN",
    ),
    "absent": ([battery(EPOCH, 0.9, voltage=12)], "1 message is left out: the field 'present' is false"),
    "after the run": (
        [battery(EPOCH + 9 + k, 0.9) for k in range(2)],
        "2 readings are left out: the run ends",
    ),
    "before the run": ([battery(EPOCH - 9, 0.9)], "the last of its 1 good readings until then is 9 s old"),
    "late": (
        [battery(EPOCH + 1.5, 0.9)],
        "Unknown at 2 of 4 steps, first at step 0: its first reading comes at 1.5",
    ),
    "another topic": (
        [battery(EPOCH, 0.9, "/battery")],
        "/battery: 1 message is left out: the mission reads /r/",
    ),
    "another type": (
        [("/r/battery_state", EPOCH, message("std_msgs/msg/Float32", data=0.9))],
        "1 message is left out: the type is std_msgs/msg/Float32",
    ),
}


@pytest.mark.parametrize(("records", "words"), UNUSED.values(), ids=UNUSED)
def test_an_unknown_battery_is_explained_if_the_tree_reads_it(tmp_path, records, words, caplog):
    path = write_bag(tmp_path / "b", [*drive(), *records])
    read_run(path, on_a_line({"reach": "A"}))
    assert not caplog.text
    assert math.isnan(read_run(path, CHARGED).trace["r.battery"][0])
    assert words in caplog.text


@pytest.mark.parametrize(
    ("records", "words"),
    [
        ([signal(EPOCH, math.inf, kind="Float64")], "1 message is left out: the value is NaN or infinite"),
        (
            [signal(EPOCH, True, "north/door")],
            "/signals/north/door: 1 message is left out: the mission reads",
        ),
        ([signal(EPOCH + 4, True)], "1 reading is left out: the run ends"),
        ([signal(EPOCH + t, t == 0.25) for t in (0, 0.25, 0.5)], "came and went between two steps"),
    ],
)
def test_a_signal_that_went_unused_is_explained(tmp_path, records, words, caplog):
    assert status(write_bag(tmp_path / "b", [*drive(), *records]), DOOR) != 1
    assert words in caplog.text


def test_cells_that_hold_no_reading_are_counted(tmp_path, caplog):
    read_run(csv(tmp_path, "battery", [-1, "nan", 0.9]), CHARGED)
    read_run(csv(tmp_path, "door", ["n/a"] * 3), DOOR)
    assert (
        "r.battery: 2 readings are left out" in caplog.text and "door: 3 readings are left out" in caplog.text
    )
