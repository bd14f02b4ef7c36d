import json
import re
from dataclasses import replace
from pathlib import Path

import gurobipy
import numpy as np
import pyscipopt
import pytest
from general_problems import general_problem

from tbt_planner.cli import main
from tbt_planner.logic import formula as f
from tbt_planner.model.problem import Problem
from tbt_planner.model.system import LinearSystem, Polytope
from tbt_planner.semantics.nodes import Leaf
from tbt_planner.solvers import miqp, solve
from tbt_planner.solvers.miqp.export import lp_lines, mps_lines
from tbt_planner.solvers.miqp.names import describe, spell

CASES = Path(__file__).parents[2] / "cases"
LINES = {"lp": lp_lines, "mps": mps_lines}
formats = pytest.mark.parametrize("suffix", LINES)
encodings = pytest.mark.parametrize("encoding", ["compact", "ternary"])


def write(program, path):
    path.write_text("".join(f"{line}\n" for line in LINES[path.suffix[1:]](program)), encoding="ascii")
    return str(path)


def by_gurobi(path):
    """Return the file's optimum, and its numbers of variables and constraints."""
    with gurobipy.Env(params={"OutputFlag": 0, "MIPGap": 1e-6}) as env, gurobipy.read(path, env) as model:
        model.optimize()
        return model.ObjVal if model.SolCount else None, model.NumVars, model.NumConstrs + model.NumGenConstrs


def by_scip(path):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(path)
    model.setParam("limits/gap", 1e-4)
    model.optimize()
    return model.getObjVal() if model.getNSols() else None


@formats
@encodings
def test_file_has_the_problems_optimum_and_size(suffix, encoding, tmp_path):
    indicators = 0
    for seed in range(20):
        problem = general_problem(seed, steps=3, depth=1)
        program, cost = miqp.build(problem, encoding), solve(problem, solver="gurobi").cost
        cost = None if cost is None else pytest.approx(cost, rel=1e-4, abs=1e-5)
        size = program.size()
        found = by_gurobi(write(program, tmp_path / f"model.{suffix}"))
        assert found == (cost, size.variables, size.constraints), seed
        indicators += len(program.indicators)
    assert indicators


NAMES = [
    "End",
    "a b",
    "a_b",
    "é",
    "e",
    "目标",
    "x\nMaximize\n y",
    "1 + 2: [3] <= 4 \\ * 'MARKER'",
    "$x$",
    "n" * 999,
]


@formats
@encodings
def test_any_name_stays_text_for_both_readers(suffix, encoding, tmp_path):
    size = len(NAMES)
    goals = [f.Eventually(f.at_least(name, 5e6 + 1 if name == "End" else 1)) for name in NAMES]
    tree = Leaf("\nSubject To\n evil: 1 >= 2", "parallel", leaf=f.And(goals))
    problem = Problem(
        system=LinearSystem(np.eye(size), np.eye(size), outputs=NAMES),
        initial_state=[5e6] + [0] * (size - 1),
        steps=1,
        formula=tree.formula,
        controls=Polytope.box([-2] * size, [2] * size),
        Q=np.diag([1e-13] + [0] * (size - 1)),
        tree=tree,
    )
    program = miqp.build(problem, encoding)
    path, cost = write(program, tmp_path / f"model.{suffix}"), size + 1e-13 * (5e6**2 + (5e6 + 1) ** 2)
    assert by_gurobi(path)[:2] == (pytest.approx(cost), program.size().variables)
    assert by_scip(path) == pytest.approx(cost, rel=1e-4)


@formats
def test_scip_reads_indicators_and_an_unsatisfiable_model(suffix, tmp_path):
    either = f.Eventually(f.at_least("y0", 2) | f.at_most("y0", -1))
    free = Polytope(np.zeros((0, 1)), [])
    problem = Problem(
        system=LinearSystem([[1]], [[1]]), initial_state=[0], steps=2, formula=either, controls=free
    )
    path = tmp_path / f"model.{suffix}"
    assert by_scip(write(miqp.build(problem, "compact"), path)) == pytest.approx(0.5, rel=1e-3)
    assert by_scip(write(miqp.build(replace(problem, formula=f.FALSE), "compact"), path)) is None


def test_spelled_names_are_distinct_and_plain():
    spelled = spell([f"x_{name}" for name in NAMES * 2])
    assert len(set(spelled)) == 2 * len(NAMES)
    assert all(re.fullmatch(r"[A-Za-z0-9_.#]{1,255}", name) for name in spelled)


def test_half_space_is_named_by_what_it_says():
    assert describe([("rover.x", -1)], 0.75) == "rover.x_le_m0.75"
    assert describe([("a", 1), ("b", -0.5)], 2) == "a_minus_0.5_b_ge_2"


@formats
def test_command_writes_the_file_and_prints_its_size(suffix, tmp_path, capsys):
    path = tmp_path / f"model.{suffix}"
    assert main(["export", str(CASES / "authors_single.yaml"), str(path)]) == 0
    cost, variables, constraints = by_gurobi(str(path))
    assert cost == pytest.approx(1.124344, rel=1e-4)
    assert re.match(
        f"compact encoding: {variables} variables .* {constraints} constraints", capsys.readouterr().out
    )
    assert "x_rover.vx_18" in path.read_text()


def test_first_study_has_the_papers_continuous_variables_and_quadratic_terms(tmp_path, capsys):
    mission = tmp_path / "study.yaml"  # the paper's T = 25 counts samples
    mission.write_text((CASES / "battery_low.yaml").read_text().replace("steps: 25", "steps: 24"))
    assert main(["export", str(mission), "--encoding", "ternary", "--json"]) == 0
    size = json.loads(capsys.readouterr().out)
    assert (size["continuous"], size["quadratic_terms"]) == (148, 48)


def test_unknown_ending_is_refused(tmp_path, capsys):
    assert main(["export", str(CASES / "authors_single.yaml"), "-o", str(tmp_path / "model.txt")]) == 2
    assert ".lp or .mps" in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_model_that_is_too_large_leaves_the_old_file(tmp_path, capsys):
    mission, path = tmp_path / "long.yaml", tmp_path / "model.lp"
    mission.write_text((CASES / "battery_low.yaml").read_text().replace("steps: 25", "steps: 250"))
    path.write_text("old")
    assert main(["export", str(mission), str(path), "--encoding", "ternary"]) == 2
    assert "the limit is 1,000,000" in capsys.readouterr().err and path.read_text() == "old"
