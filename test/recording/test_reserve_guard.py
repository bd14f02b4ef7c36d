import json

import pytest
from battery_oracle import FLOOR

from tbt_planner.cli import main


@pytest.mark.parametrize(
    ("levels", "status", "robustness"),
    [
        ((0.4, 0.3, 0.25), "SUCCESS", 0.15),
        ((0.4, 0.07, 0.3), "FAILURE", -0.03),
        (("NaN",) * 3, "RUNNING", None),
    ],
)
def test_check_judges_the_reserve_on_the_readings(tmp_path, capsys, levels, status, robustness):
    (tmp_path / "mission.yaml").write_text(json.dumps(FLOOR | {"tree": {"wait": 2}}))
    rows = "".join(f"{step / 2},r,0,0,{level}\n" for step, level in enumerate(levels))
    (tmp_path / "run.csv").write_text(f"time,robot,x,y,battery\n{rows}")
    exit_status = main(["check", str(tmp_path / "mission.yaml"), str(tmp_path / "run.csv"), "--json"])
    guard = json.loads(capsys.readouterr().out)["nodes"][-1]
    assert (guard["name"], guard["status"], guard["robustness"]) == (
        "Reserve",
        status,
        pytest.approx(robustness),
    )
    assert (exit_status == 0) == (status == "SUCCESS")
