import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import gurobipy
import pyscipopt
import pytest

from tbt_planner.cli import main
from tbt_planner.errors import InputError, SolverError
from tbt_planner.mission import load_mission
from tbt_planner.model.plan import Status
from tbt_planner.solvers import miqp, solve
from tbt_planner.solvers.miqp import gurobi, gurobi_environments, scip
from tbt_planner.solvers.outcome import Settings

CASES = Path(__file__).parents[2] / "cases"
both = pytest.mark.parametrize("solver", ["gurobi", "scip"])


def case(name):
    return load_mission(CASES / f"{name}.yaml").problem()


def run_python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment, check=False)


@both
def test_command_line_prints_one_json_object_and_the_solver_prints_nothing(solver):
    words = ["plan", str(CASES / "reach_avoid.yaml"), "--solver", solver, "--json"]
    done = run_python(f"import sys; from tbt_planner.cli import main; sys.exit(main({words}))")
    result = json.loads(done.stdout)
    assert (done.returncode, done.stderr, result["status"], result["solver"]) == (0, "", "optimal", solver)


def test_every_status_of_gurobi_has_a_meaning():
    statuses = {name for name in dir(gurobipy.GRB.Status) if name.isupper()}
    assert statuses <= {"OPTIMAL", *gurobi.NO_SOLUTION, *gurobi.STOPPED, *gurobi.UNTRUSTED}


def test_every_status_of_scip_has_a_meaning():
    statuses = {name.lower() for name in dir(pyscipopt.SCIP_STATUS) if name.isupper()}
    assert statuses <= {*scip.SOLVED, *scip.NO_SOLUTION, *scip.STOPPED, *scip.UNTRUSTED}


@pytest.mark.parametrize(("parameters", "polishing"), [({}, 0), ({"lp/solutionpolishing": 3}, 3)])
def test_scip_polishes_its_lps_only_on_request_as_that_cannot_be_stopped(parameters, polishing):
    model = pyscipopt.Model()
    scip.set_parameters(model, Settings(parameters=parameters))
    assert model.getParam("lp/solutionpolishing") == polishing


@pytest.mark.parametrize(
    ("solver", "parameters", "status", "words"),
    [
        ("gurobi", {"SolutionLimit": 1}, Status.FEASIBLE, "solution limit"),
        ("gurobi", {"NodeLimit": "0", "Heuristics": "0"}, Status.TIMEOUT, "node limit"),
        ("gurobi", {"Cutoff": 1.0}, Status.TIMEOUT, "Cutoff"),
        ("scip", {"limits/solutions": "1"}, Status.FEASIBLE, "solution limit"),
        ("scip", {"limits/nodes": 0, "misc/allowweakdualreds": "false"}, Status.TIMEOUT, "node limit"),
    ],
)
def test_limit_of_the_solvers_own_is_named_and_is_never_a_proof(solver, parameters, status, words):
    plan = solve(case("authors_single"), solver=solver, parameters=parameters)
    assert plan.status is status and words in plan.reason
    assert plan.lower_bound <= 1.124345


@both
def test_loose_gap_ends_early_with_a_true_bound(solver):
    plan = solve(case("authors_single"), solver=solver, gap=0.9)
    assert plan.status is Status.FEASIBLE and plan.gap <= 0.9
    assert plan.lower_bound <= 1.124345 and plan.cost >= 1.124344


@both
@pytest.mark.parametrize("encoding", ["compact", "ternary"])
def test_time_limit_covers_the_build(solver, encoding):
    plan = solve(case("battery_low"), solver=solver, encoding=encoding, time_limit=0)
    assert plan.status is Status.TIMEOUT and "being built" in plan.reason


def test_time_limit_ends_a_solve_that_would_take_hours():
    assert solve(case("ring_6"), solver="scip", time_limit=0.5).status in (Status.TIMEOUT, Status.FEASIBLE)


def test_other_threads_run_during_a_solve_and_can_cancel_it():
    cancel, reports = threading.Event(), []

    def cancel_after_two_reports():
        while len(reports) < 2:
            time.sleep(0.01)
        cancel.set()

    threading.Thread(target=cancel_after_two_reports, daemon=True).start()
    plan = solve(case("ring_6"), solver="scip", cancel=cancel, progress=reports.append)
    assert plan.status in (Status.TIMEOUT, Status.FEASIBLE)
    assert all(0 <= report.lower_bound <= 1.365108 for report in reports)


def test_gurobi_reports_progress_and_can_be_cancelled():
    cancel, reports = threading.Event(), []

    def note(report):
        reports.append(report)
        cancel.set()

    dawdle = {"NoRelHeurTime": 600, "Presolve": 0}
    plan = solve(case("authors_single"), solver="gurobi", parameters=dawdle, cancel=cancel, progress=note)
    assert reports and plan.status in (Status.TIMEOUT, Status.FEASIBLE)


def test_ctrl_c_stops_the_solver():
    with pytest.raises(KeyboardInterrupt):
        solve(case("ring_6"), solver="scip", progress=lambda _: signal.raise_signal(signal.SIGINT))
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("miqp")]


def test_gurobi_gets_the_threads_the_gap_and_the_time_limit(tmp_path, capfd):
    log = tmp_path / "gurobi.log"
    solve(
        case("reach_avoid"), solver="gurobi", threads=1, gap=0.25, time_limit=99, parameters={"LogFile": log}
    )
    lines = [" ".join(line.split()) for line in log.read_text().splitlines()]
    for start in ("Threads 1", "MIPGap 0.24999", "TimeLimit 9"):
        assert any(
            line.replace("Set parameter ", "").replace("to value ", "").startswith(start) for line in lines
        )
    assert capfd.readouterr().out == ""


def test_wls_credentials_are_set_before_the_environment_starts_and_keep_their_types():
    credentials = {"WLSACCESSID": "00-11", "WLSSECRET": "0123", "LICENSEID": "4567"}
    with gurobipy.Env(empty=True) as env:  # never started, so it asks no server
        gurobi.set_parameters(env, Settings(parameters=credentials))
        assert (env.getParam("WLSAccessID"), env.getParam("LicenseID")) == ("00-11", 4567)


def test_compute_server_is_asked_and_its_refusal_is_explained():
    asked = threading.Event()

    def refuse(server):
        with contextlib.suppress(OSError):
            while True:
                with server.accept()[0] as connection:
                    asked.set()
                    connection.recv(65536)
                    connection.sendall(b"HTTP/1.1 401 Unauthorized\r\nContent-Length: 0\r\n\r\n")

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=refuse, args=(server,), daemon=True).start()
        parameters = {"ComputeServer": f"127.0.0.1:{server.getsockname()[1]}", "ServerTimeout": 1}
        with pytest.raises(SolverError, match=r"could not use its server.*search or scip"):
            solve(case("reach_avoid"), solver="gurobi", parameters=parameters)
    assert asked.is_set()


@pytest.mark.parametrize(
    ("solver", "parameters", "words"),
    [
        ("gurobi", {"Treads": 1}, "no parameter 'Treads'"),
        ("gurobi", {"Presolve": 9}, "'Presolve' cannot take"),
        ("gurobi", {"Presolve": "much"}, "'Presolve' cannot take"),
        ("scip", {"limits/node": 1}, "no parameter 'limits/node'"),
        ("scip", {"limits/nodes": "few"}, "'limits/nodes' cannot take"),
    ],
)
def test_wrong_parameter_is_named(solver, parameters, words):
    with pytest.raises(InputError, match=words):
        solve(case("reach_avoid"), solver=solver, parameters=parameters)


@pytest.mark.parametrize(("solver", "package"), [("gurobi", "gurobipy"), ("scip", "pyscipopt")])
def test_missing_package_is_named_with_the_way_out(solver, package, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(SolverError, match=f"pip install {package}.*search"):
        miqp.load(solver)


def test_damaged_licence_is_named_with_the_way_out(tmp_path):
    licence = tmp_path / "gurobi.lic"
    licence.write_text("TYPE=NODE\nVERSION=1\n")
    words = ["plan", str(CASES / "reach_avoid.yaml"), "--solver", "gurobi"]
    code = f"import sys; from tbt_planner.cli import main; sys.exit(main({words}))"
    done = run_python(code, GRB_LICENSE_FILE=str(licence))
    assert (done.returncode, done.stdout) == (2, "")
    assert "no valid licence" in done.stderr and "search or scip" in done.stderr


def test_model_past_the_restricted_licence_names_the_cap_and_the_other_solvers(capfd):
    status = main(["plan", str(CASES / "battery_low.yaml"), "--solver", "gurobi", "--time-limit", "20"])
    if status != 2:
        pytest.skip("this Gurobi has a full licence")
    out, err = capfd.readouterr()
    assert out == "" and "200 variables" in err and "search or scip" in err


@pytest.mark.parametrize(
    ("solver", "parameters", "words"),
    [
        ("scip", {"limits/primal": 100}, "limit on the objective"),
        ("scip", {"limits/dual": 0.5}, "limit on the bound"),
        ("scip", {"limits/absgap": 100}, "limit on the gap"),
        ("scip", {"limits/gap": 100}, "limit on the gap"),
        ("gurobi", {"BestObjStop": 100}, "limit on the objective"),
        ("gurobi", {"MIPGapAbs": 100}, "limit on the gap"),
    ],
)
def test_limit_on_the_cost_is_in_the_missions_units_and_ends_the_solve(solver, parameters, words):
    plan = solve(case("authors_single"), solver=solver, parameters=parameters)
    assert words in plan.reason and plan.stats["rounds"] == 1
    assert parameters.get("limits/dual", 0) - 1e-6 <= plan.lower_bound <= 1.124345


def test_scip_can_be_cancelled_in_each_stage_of_its_start(monkeypatch, capfd):
    cancel = threading.Event()

    class Dawdler(pyscipopt.Eventhdlr):
        def eventinitsol(self):
            cancel.set()
            time.sleep(0.1)

    class Model(pyscipopt.Model):
        def hideOutput(self):
            super().hideOutput()
            self.includeEventhdlr(Dawdler(), "dawdler", "cancels between presolving and solving")

    monkeypatch.setattr(pyscipopt, "Model", Model)
    plan = solve(case("battery_low"), solver="scip", cancel=cancel)
    assert plan.status in (Status.TIMEOUT, Status.FEASIBLE) and capfd.readouterr().err == ""
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("miqp")]


@pytest.fixture
def started(monkeypatch):
    """The environments of Gurobi that have been started."""
    environments = []

    class Env(gurobipy.Env):
        def start(self):
            environments.append(self)
            return super().start()

    gurobi_environments.release()
    monkeypatch.setattr(gurobipy, "Env", Env)
    return environments


def test_gurobi_takes_its_licence_once_and_no_solve_inherits_a_parameter(started, tmp_path):
    problem = case("reach_avoid")
    assert solve(problem, solver="gurobi", parameters={"Cutoff": 0.1}, gap=0.5).status is Status.TIMEOUT
    assert solve(problem, solver="gurobi").status is Status.OPTIMAL
    assert len(started) == 1
    solve(problem, solver="gurobi", parameters={"LogFile": tmp_path / "log"})
    assert len(started) == 2
    with pytest.raises(gurobipy.GurobiError):  # the first was closed, as a licence may allow only one
        gurobipy.Model(env=started[0])


def test_gurobi_starts_anew_once_when_its_server_has_dropped_the_idle_job(started, monkeypatch):
    solve(case("reach_avoid"), solver="gurobi")
    real = gurobipy.Model

    def model(name, env):
        if env is started[0]:
            raise gurobipy.GurobiError(gurobipy.GRB.Error.NETWORK, "the job has ended")
        return real(name, env)

    monkeypatch.setattr(gurobipy, "Model", model)
    assert solve(case("reach_avoid"), solver="gurobi").status is Status.OPTIMAL
    assert len(started) == 2
