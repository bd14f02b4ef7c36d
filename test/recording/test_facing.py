"""``check`` judges ``facing`` from the heading in a bag or a CSV file."""

import json
import math

import pytest
import yaml
from written_bags import EPOCH, odometry, write_bag

from tbt_planner.cli import main


@pytest.fixture
def check(tmp_path, capsys):
    def run(recording, facing="90deg", drive="differential"):
        goal = {"reach": "A", "stop": True, "facing": facing, "hold": 1, "within": 1}
        mission = {"version": 2, "time_step": 1, "steps": 3, "limits": {"accel": 1}, "tree": goal}
        mission |= {"robots": {"r": {"drive": drive}}, "regions": {"A": {"x": [-1, 1], "y": [-1, 1]}}}
        (tmp_path / "mission.yaml").write_text(yaml.safe_dump(mission))
        if isinstance(recording, str):
            (path := tmp_path / "run.csv").write_text(recording)
        else:
            write_bag(path := tmp_path / "bag", recording)
        main(["check", str(tmp_path / "mission.yaml"), str(path), "--json"])
        out, err = capsys.readouterr()
        return json.loads(out).get("status") if out else None, err

    return run


def table(title, *cells, times=range(4)):
    return f"time,x,y,vx,vy,{title}\n" + "".join(
        f"{t},0,0,0,0,{c}\n" for t, c in zip(times, cells, strict=False)
    )


@pytest.mark.parametrize("drive", ["differential", "holonomic"])
@pytest.mark.parametrize(
    ("off", "status"), [(0.09, "SUCCESS"), (-0.09, "SUCCESS"), (0.11, "FAILURE"), (math.pi, "FAILURE")]
)
def test_a_robot_in_a_bag_faces_a_heading_within_a_tenth_of_a_radian(check, drive, off, status):
    records = [odometry(EPOCH + k / 4, 0.0, yaw=math.pi / 2 + off, twist=(0, 0)) for k in range(13)]
    assert check(records, drive=drive)[0] == status


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("heading", 1.6),
        ("Yaw", -4.7),
        ("theta [rad]", 1.6),
        ("heading (deg)", 92),
        ("yaw_deg", -270),
        ("heading", "90°"),
    ],
)
def test_a_table_gives_its_heading_under_any_usual_title(check, title, cell):
    assert check(table(title, *[cell] * 4)) == ("SUCCESS", "")
    assert check(table(title, *[cell] * 4), facing=0)[0] == "FAILURE"


def test_a_heading_is_interpolated_the_short_way_round(check):
    rows = table("heading", *[3.05, -3.05] * 3, times=[0, 0.5, 1.5, 2.5, 3.5, 4])
    assert check(rows, facing="180deg")[0] == "SUCCESS"


def test_degrees_with_no_unit_are_refused_and_a_missing_heading_is_no_success(check, caplog):
    assert "write the title as 'heading (deg)'" in check(table("heading", 90, 90, 90))[1]
    status, said = check(table("other", 1, 1, 1, 1))
    assert status != "SUCCESS" and "there is no heading of r" in said + caplog.text
