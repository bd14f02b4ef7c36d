"""The frame of the command line, and the commands plan, show and schema."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from mission_texts import CLEAN, changed, with_tree
from PIL import Image

from tbt_planner.cli import main
from tbt_planner.cli.frame import COMMANDS
from tbt_planner.errors import SolverError
from tbt_planner.planning import api
from tbt_planner.resources import shipped
from tbt_planner.viz import terminal

CASES = Path(__file__).parents[1] / "cases"


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    """Run a command in a folder that holds ``mission`` as m.yaml."""
    monkeypatch.chdir(tmp_path)

    def run(*words, mission=CLEAN):
        Path("m.yaml").write_text(mission, encoding="utf-8")
        return main([str(word) for word in words]), *capfd.readouterr()

    return run


def test_json_holds_the_authors_optimum_and_a_path_that_obeys_the_dynamics(run):
    status, out, err = run("plan", CASES / "authors_single.yaml", "--json")
    plan = json.loads(out)
    assert (status, err, plan["status"], plan["solver"], plan["reason"]) == (0, "", "optimal", "search", None)
    assert [plan["cost"], plan["lower_bound"]] == pytest.approx([1.1243, 1.1243], abs=1e-4)
    (robot,) = plan["robots"].values()
    position, velocity, accel = (np.array(robot[key]) for key in ("position", "velocity", "accel"))
    dt = plan["time_step"]
    assert np.allclose(np.diff(position, axis=0), velocity[:-1] * dt + accel * dt**2 / 2)
    assert np.allclose(np.diff(velocity, axis=0), accel * dt)
    assert (accel**2).sum() == pytest.approx(plan["cost"])
    assert set(plan["nodes"][0]) == {"id", "parent", "name", "kind", "status", "start", "end"}
    assert (plan["nodes"][0]["parent"], plan["nodes"][0]["status"]) == (None, "SUCCESS")


@pytest.mark.parametrize(("battery", "recharges"), [("85%", False), ("50%", True), ("null", True)])
def test_first_study_visits_the_charger_unless_the_battery_is_known_to_be_high(run, battery, recharges):
    Path("battery_tree.py").write_text(shipped("config/battery_tree.py").read_text())
    text = changed("battery: 85%", f"battery: {battery}", shipped("config/battery.yaml").read_text())
    nodes = {
        node["name"]: node for node in json.loads(run("plan", "m.yaml", "--json", mission=text)[1])["nodes"]
    }
    assert nodes["Deliver"]["status"] == "SUCCESS"
    assert (nodes["Recharge"]["status"] == "SUCCESS") == recharges


def test_second_study_passes_the_corridor_in_single_file(run):
    robots = json.loads(run("plan", "fleet", "--json", "--gap", "0.5")[1])["robots"].values()
    x, y = np.array([robot["position"] for robot in robots]).transpose(2, 0, 1)
    times = np.linspace(0, y.shape[1] - 1, 2000)
    halfway = [times[np.interp(times, range(len(path)), path) > 1][0] for path in y]
    assert np.diff(sorted(halfway)).min() > 0.2
    assert (abs(x[(y > 0.5) & (y < 1.5)] - 1.5) <= 0.25).all()


def test_concave_obstacle_is_driven_around_and_a_concave_goal_is_reached(run):
    cup = "[[0.6, -1], [1.6, -1], [1.6, 1], [0.6, 1], [0.6, 0.8], [1.4, 0.8], [1.4, -0.8], [0.6, -0.8]]"
    text = changed("[[1, -1], [1.5, -1], [1.5, 1], [1, 1]]", cup, changed("sampled", "continuous"))
    ell = "polygon: [[2, 0], [4, 0], [4, 2], [3.5, 2], [3.5, 0.5], [2, 0.5]], margin: 0.2"
    text = with_tree("{reach: A}", changed("x: [2, 3], y: [0, 1], margin: 0.001", ell, text))
    x, y = np.array(
        json.loads(run("plan", "m.yaml", "--json", mission=text)[1])["robots"]["rover"]["position"]
    ).T
    assert (abs(y[(x > 1.4) & (x < 1.6)]) >= 1).all() and abs(y).max() >= 1
    assert ((x >= 2.2 - 1e-6) & (abs(y - 0.25) <= 0.05 + 1e-6) | (abs(x - 3.75) <= 0.05 + 1e-6)).any()


def test_summary_shows_the_cost_and_the_tree_and_plot_draws_it(run):
    status, out, _ = run("plan", "m.yaml", "--plot", "plan.png")
    assert status == 0
    assert out.startswith("optimal: cost ") and "Reach B" in out and "\x1b" not in out
    assert (0, 115, 178) in {colour for _, colour in Image.open("plan.png").convert("RGB").getcolors(10**6)}


def test_a_site_is_told_in_seconds_with_its_schedule_and_animated(run):
    status, out, _ = run("plan", "site", "--animation", "site.gif")
    assert status == 0 and re.match(r"\w+: takes [\d.]+ s", out)
    assert re.search(r"^r2 +─.* rack_b at [\d.]+ s, bench_1 at [\d.]+ s$", out, re.M)
    assert Image.open("site.gif").n_frames > 100


def test_no_plan_is_exit_status_1_with_the_reason(run):
    status, out, _ = run(
        "plan", CASES / "too_few_steps.yaml", "--json", "--plot", "none.svg", "--explain-time", "60"
    )
    plan = json.loads(out)
    assert (status, plan["status"], plan["cost"], plan["robots"]) == (1, "infeasible", None, {})
    assert "steps" in plan["reason"] and Path("none.svg").exists()
    assert plan["reason"] in run("plan", CASES / "too_few_steps.yaml", "--explain-time", "60")[1]
    assert plan["reason"] not in run("plan", CASES / "too_few_steps.yaml", "--explain-time", "0")[1]


def test_time_limit_never_claims_a_proof(run):
    status, out, _ = run("plan", CASES / "ring_12.yaml", "--json", "--time-limit", "0")
    assert (status, json.loads(out)["status"]) in [(1, "timeout"), (0, "feasible")]


def test_solver_options_reach_plan_mission(run, monkeypatch):
    seen = {}

    def plan_mission(mission, **options):
        seen.update(options)
        raise SolverError("no licence")

    monkeypatch.setattr(api, "plan_mission", plan_mission)
    options = "--solver scip --encoding ternary --gap 0.1 --threads 2 --param A=007 --param B=x=y"
    assert run("plan", "m.yaml", *options.split()) == (2, "", "error: no licence\n")
    assert not seen.pop("cancel").is_set()
    assert seen == {
        "solver": "scip",
        "encoding": "ternary",
        "time_limit": None,
        "gap": 0.1,
        "threads": 2,
        "parameters": {"A": "007", "B": "x=y"},
        "progress": None,
        "explain_time": 5.0,
    }


def test_a_solvers_own_parameter_reaches_it(run):
    status, _, err = run("plan", "m.yaml", "--solver", "scip", "--param", "no/such=1")
    assert status == 2 and "no/such" in err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("plan gone.yaml", "gone.yaml: there is no such file"),
        ("plan batery", "the shipped missions are battery, battery_xml, fleet"),
        ("plan", "required: FILE"),
        ("plan m.yaml --time-limit soon", "--time-limit"),
        ("plan m.yaml --time-limit -1", "0 seconds or more"),
        ("plan m.yaml --time-limit nan", "0 seconds or more"),
        ("plan m.yaml --solver cplex", "choose from search, gurobi, scip"),
        ("plan m.yaml --param Threads", "expected NAME=VALUE"),
        ("plan m.yaml --plot gone/p.png", "there is no folder"),
        ("plan m.yaml --plot m.yaml", "cannot draw a '.yaml' file"),
        ("plan m.yaml --animation p.mp4", "must end in .gif"),
        ("plan m.yaml --animation gone/p.gif", "there is no folder"),
        ("plan m.yaml --ros-args", "does not use ROS"),
        ("fly", "invalid choice"),
    ],
)
def test_bad_input_is_exit_status_2_with_one_message_and_one_object(run, words, message):
    first, *rest = words.split()
    status, out, err = run(first, "--json", *rest)
    assert (status, err.count("\n")) == (2, 1) and message in err
    assert json.loads(out) == {"status": "error", "reason": err.removeprefix("error: ").strip()}
    assert os.listdir() == ["m.yaml"] and Path("m.yaml").read_text() == CLEAN


def test_a_name_in_an_error_cannot_steer_the_terminal(run):
    _, out, err = run("plan", "m.yaml", mission=with_tree(r'{reach: "\e[2J"}'))
    assert out == "" and "\x1b" not in err and r"m.yaml:14: tree.reach: there is no region '\x1b[2J'" in err


def test_interrupt_ends_with_one_line(run, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(api, "plan_mission", interrupt)
    assert run("plan", "m.yaml") == (130, "", "error: interrupted\n")


@pytest.fixture
def press_ctrl_c(monkeypatch):
    """Return a function that has Ctrl-C pressed so many times, once the solve has a plan."""

    def arrange(times):
        presses = [signal.SIGINT] * times

        def progress(now):
            while presses and now.cost is not None:
                signal.raise_signal(presses.pop())

        monkeypatch.setattr(terminal, "progress_line", lambda *_, **__: nullcontext(progress))

    yield arrange
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_gives_the_best_plan_so_far(run, press_ctrl_c):
    press_ctrl_c(1)
    status, out, err = run("plan", CASES / "ring_12.yaml", "--json", "--plot", "best.png")
    plan = json.loads(out)
    assert (status, err, plan["status"], len(plan["robots"])) == (130, "", "feasible", 12)
    assert plan["lower_bound"] < plan["cost"] and Path("best.png").exists()


def test_a_second_ctrl_c_stops_at_once(run, press_ctrl_c):
    press_ctrl_c(2)
    assert run("plan", CASES / "ring_12.yaml") == (130, "", "error: interrupted\n")


def test_a_fault_of_ours_is_not_taken_for_no_plan(run, monkeypatch):
    monkeypatch.setattr(api, "plan_mission", None)
    status, out, _ = run("plan", "m.yaml", "--json")
    assert (status, json.loads(out)["status"]) == (70, "error")


def test_a_terminal_with_no_accents_gets_escapes(tmp_path):
    (path := tmp_path / "m.yaml").write_text(changed("O1", "Tür"), encoding="utf-8")
    command = [sys.executable, "-m", "tbt_planner", "show", path]
    out = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert b"`- Avoid" in out and rb"Avoid: T\xfcr" in out


def test_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [sys.executable, "-m", "tbt_planner", "schema"], stdout=writer, stderr=subprocess.PIPE, check=False
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_help_of_every_command_loads_nothing_slow():
    code = (
        "import sys; from tbt_planner.cli import main\n"
        "assert not any(main([*command, '--help']) for command in [[], *zip(sys.argv[1:])])\n"
        "print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", code, *COMMANDS], capture_output=True, text=True, check=True)
    assert done.stdout.count("usage: tbt-planner") == 1 + len(COMMANDS)
    assert not {"numba", "numpy", "matplotlib", "py_trees", "rclpy"}.intersection(done.stderr.split())


def test_version_is_the_packages(run):
    version = ElementTree.parse(shipped("package.xml")).findtext("version")
    assert run("--version") == (0, f"tbt-planner {version}\n", "")


def test_show_prints_the_tree_and_its_formula_and_draws_both(run):
    status, out, _ = run("show", "battery", "--plot", "both.png", "--map", "map.pdf", "--tree", "tree.dot")
    assert status == 0 and "Recharge (reach)" in out
    formula = (
        "Seq(eventually inside(A), Sel(rover.battery >= 0.8, eventually inside(C)), eventually inside(B))"
    )
    assert f"Formula: {formula}\n" in out
    assert Image.open("both.png").format == "PNG" and Path("map.pdf").read_bytes().startswith(b"%PDF")
    assert Path("tree.dot").read_text().count("->") == 7


def test_show_writes_nothing_if_one_path_is_wrong(run):
    assert run("show", "m.yaml", "--plot", "both.png", "--tree", "tree.doc")[0] == 2
    assert os.listdir() == ["m.yaml"]


def test_schema_serves_editors_and_groot(run):
    assert "avoid" in json.loads(run("schema")[1])["properties"]
    assert run("schema", "--groot", "-o", "nodes.xml") == (0, "", "")
    assert ElementTree.parse("nodes.xml").find(".//Action[@ID='Reach']") is not None
