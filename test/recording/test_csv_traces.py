import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from monitored import on_a_line

from tbt_planner.errors import InputError
from tbt_planner.recording import check_run, read_run

MISSION = on_a_line({"sequence": [{"battery_at_least": 0.8}, {"reach": "A"}]})
FLEET = on_a_line({"reach": {"r": "A"}}, robots={"r": {"position": [0, 0]}, "Zoë 2": {"position": [0, 1]}})
CLEAN = "time,robot,x,y,battery\n0,r,0,0.5,0.9\n1,r,0.25,-0.5,0.85\n2,r,1.125,0,0.8\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def with_times(*times, title="time"):
    rows = [
        f"{time},{row.partition(',')[2]}" for time, row in zip((title, *times), CLEAN.split(), strict=True)
    ]
    return "\n".join(rows)


def with_levels(*levels, title="battery"):
    rows = [
        f"{row.rpartition(',')[0]},{cell}" for cell, row in zip((title, *levels), CLEAN.split(), strict=True)
    ]
    return "\n".join(rows)


@pytest.fixture
def read(tmp_path):
    def trace(content, mission=MISSION):
        path = tmp_path / "run.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_run(path, mission).trace

    return trace


ORDINARY = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": f"Überfahrt\n{CLEAN}".encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "semicolons and decimal commas": SEMICOLONS,
    "quoted decimal commas": '"' + SEMICOLONS.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "excel's separator line": f"sep=;\n{SEMICOLONS}",
    "title": f'Run 7, "north" hall\n\n{CLEAN}',
    "commented header": f"# {CLEAN}# the end\n",
    "letter case": CLEAN.upper(),
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "spaces": CLEAN.replace(",", " , "),
    "columns in spaces": CLEAN.replace(",", "   "),
    "more columns": CLEAN.replace("\n", ",note,\n"),
    "no robot column": CLEAN.replace("robot,", "").replace(",r,", ","),
    "units": "Time [ms];X (cm);y_mm;Battery %\n0;0;500;90\n1000;25;−500;85\n2000;112,5;0;80",
    "newest first": "\n".join([CLEAN.split()[0], *CLEAN.split()[:0:-1]]),
    "header and a row twice": CLEAN + "\n".join(CLEAN.split()[:2]),
    "epoch seconds": with_times(1766316000.1, 1766316001.1, 1766316002.1),
    "epoch milliseconds": with_times(1766316000100, 1766316001100, 1766316002100),
    "epoch nanoseconds": with_times(1766316000100000000, 1766316001100000000, 1766316002100000000),
    "grouped thousands": with_times('"1,000.0"', '"1,001"', '"1,002.0"'),
    "dates": with_times("2025-12-31T23:59:59.5Z", "2026-01-01 00:00:00.5", "2026-01-01T01:00:01.5+01:00"),
    "clock": with_times("9:59:59", "10:00:00", "10:00:01.0"),
    "clock over midnight": with_times("23:59:59", "00:00:00", "00:00:01"),
    "minutes over the full hour": with_times("59:58.5", "59:59.5", "00:00.5"),
    "clock, newest first": "\n".join(with_times("0:00", "0:01", "0:02").split()[i] for i in (0, 3, 2, 1)),
    "clock over noon": with_times("11:59:59 AM", "12:00:00 PM", "12:00:01\u202fPM"),
    "day first": with_times("01.02.2025 23:59:59", "02.02.2025 00:00:00", "02.02.2025 00:00:01"),
    "month first": with_times("2/1/25 11:59:59 PM", "2/2/25 12:00:00 AM", "2/2/25 12:00:01 AM"),
    "month names": with_times("28 Feb 2025 23:59:59", '"March 1, 2025 0:00:00"', "01-Mar-25 00:00:01"),
    "a spreadsheet's days": with_times(
        45730.5208912037, 45730.5209027778, 45730.5209143519, title="time (days)"
    ),
    "units row": "time,robot,x,y,battery\n[ms],-,cm,,%\n0,r,0,0.5,90\n1000,r,25,-0.5,85\n2000,r,112.5,0,80",
    "percent signs": with_levels("90%", "85 %", "80%"),
    "bare percent": with_levels(90, 85, 80),
}


@pytest.mark.parametrize("content", ORDINARY.values(), ids=ORDINARY)
def test_an_ordinary_file_reads_like_the_clean_one(read, content):
    trace = read(content)
    assert trace["r.x"] == pytest.approx([0, 0.25, 1.125], abs=1e-12)
    assert trace["r.y"] == pytest.approx([0.5, -0.5, 0], abs=1e-12)
    assert trace["r.battery"] == pytest.approx([0.9, 0.85, 0.8], abs=1e-12)


def test_positions_are_interpolated_and_levels_held(read):
    trace = read("time,x,y,battery\n10,0,0,0.9\n10.4,2,0,\n11.4,3,0,0.7\n11.95,4,0,")
    assert trace["r.x"] == pytest.approx([0, 2.6, 4])
    assert trace["r.battery"] == pytest.approx([0.9, 0.9, 0.7])


@pytest.mark.parametrize("cell", ["nan", "N/A", "-1"])
def test_a_level_that_is_no_reading_is_unknown(read, cell):
    np.testing.assert_equal(read(with_levels(0.9, cell, 0.8))["r.battery"], [0.9, math.nan, 0.8])


def test_a_level_goes_stale_over_empty_cells(read):
    trace = read("time,x,y,battery\n0,0,0,0.9\n" + "".join(f"{t},0,0,\n" for t in range(1, 6)))
    assert np.isnan(trace["r.battery"]).tolist() == [False] * 4 + [True] * 2


def test_without_the_column_the_battery_is_unknown_and_a_warning_says_so(read, caplog):
    assert np.isnan(read("time,x,y\n0,0,0")["r.battery"]).all()
    assert "no reading of r.battery" in caplog.text


def test_times_that_may_be_milliseconds_get_a_warning(read, caplog):
    assert len(read(with_times(0, 100, 200))["r.x"]) == 201
    assert "r has a position only every 100 s, and a step has 1 s" in caplog.text


def test_a_fleet_starts_when_every_robot_has_a_position(read):
    trace = read("time,robot,x,y\n0,r,0,0\n4,r,4,0\n1,Zoë 2,7,0\n2,Zoë 2,8,0".encode("cp1252"), FLEET)
    np.testing.assert_equal([trace["r.x"], trace["Zoë 2.x"]], [[1, 2, 3, 4], [7, 8, math.nan, math.nan]])


def test_velocities_are_estimated_only_for_a_tree_that_reads_them(read):
    content = "time,x,y\n0,0,0\n1,2,0\n2,4,0"
    assert np.isnan(read(content)["r.vx"]).all()
    assert read(content, on_a_line({"formula": "vx >= 1"}))["r.vx"].tolist() == [2, 2, 2]


def test_a_missions_own_signal_is_a_column(read):
    mission = on_a_line({"formula": "door_open"}, signals={"door_open": False})
    assert read("time,x,y,Door Open\n0,0,0,\n1,0,0,TRUE\n2,0,0,", mission)["door_open"].tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "run.csv:1: there is no header"),
        ("Run\ntime,robot,x\n0,r,0", "run.csv:2: the header has no column y"),
        ("time,x,y\n", "no row has a position of the robot 'r'"),
        ("time,x,X,y\n0,0,0,0", "run.csv:1: the columns 'x' and 'X' both mean x"),
        ("time,x (ft),y\n0,0,0", "run.csv:1: the unit 'ft' of x is none of m, cm, mm"),
        (CLEAN + "\n3,r,nan,0,1", "run.csv:6: x: expected a finite number, found 'nan'"),
        (CLEAN + "3,r,1e999,0,1", "run.csv:5: x: expected a finite number"),
        (CLEAN + "3,r,1,,1", "run.csv:5: y: expected a finite number, found an empty cell"),
        (CLEAN + "3,q,0,0,1", "run.csv:5: there is no robot 'q'; the robots are r"),
        (CLEAN + "3,r,1,5,0,1", "run.csv:5: this row has 6 cells, and the header 5; with decimal commas"),
        (CLEAN + "1,r,9,0,1", "run.csv:5: line 3 puts r elsewhere at the same time"),
        (CLEAN + "3,r,0,0,250", "run.csv:5: battery: a level is a fraction or a percentage"),
        (CLEAN + "01/02/2025 10:00,r,0,0,1", "run.csv:5: expected seconds"),
        (CLEAN + "31/31/2025 10:00:00,r,0,0,1", "run.csv:5: there is no such date"),
        (with_times(45730.52089, 45730.52090, 45731.4), "run.csv:1: as seconds, the times span only 0.879 s"),
        (with_times(0.52089, 0.52090, 0.52091), "'time (days)' for a spreadsheet's dates"),
        (CLEAN + "1766316000,r,0,0,1", "the limit is 1,000,000"),
        ("time;x;y\n0;0,5;0.5\n1;1,234;0", "run.csv:3: x: '1,234' could be 1.234 or 1234"),
        (b"\x00\x01\x02\xff" * 9, "run.csv"),
    ],
)
def test_a_wrong_file_is_refused_with_the_line_and_the_cause(read, content, message):
    with pytest.raises(InputError) as refusal:
        read(content)
    assert message in str(refusal.value)


CELLS = st.sampled_from(
    [
        "0",
        "1",
        "2.5",
        "1,5",
        "r",
        "",
        '"',
        "nan",
        "9%",
        "1e19",
        "-3",
        "1:00",
        "1/2/3 4:05:06",
        "may may may 1:00:00",
        "x",
        "\n",
        "²",
    ]
)


@settings(max_examples=300)
@given(
    st.lists(st.lists(CELLS | st.text(max_size=4), min_size=3, max_size=5), max_size=4), st.sampled_from(",;")
)
def test_any_rows_give_a_verdict_or_our_own_error(tmp_path_factory, rows, separator):
    path = tmp_path_factory.getbasetemp() / "fuzzed.csv"
    lines = [separator.join(row) for row in [["time", "x", "y", "battery", "vx"], *rows]]
    path.write_text("\n".join(lines), encoding="utf-8")
    try:
        outcome = check_run(MISSION, read_run(path, MISSION)).status.status
    except InputError as error:
        outcome = error.place
    assert outcome.startswith(("SUCCESS", "RUNNING", "FAILURE", str(path)))
