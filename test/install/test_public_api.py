"""What is public stays, so a change to this list is a decision."""

import ast
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import tbt_planner

PUBLIC = """
    Always BatteryAtLeast CountParallel Eventually FirstSelector Formula Holds InputError LinearSystem Mission
    MissionPlan Plan Polytope Problem Reach Recording Satisfy Sel Seq SolverError Status Trit Until Wait
    Within at_least at_most evaluate for_robot give_meaning load_mission make_mission parse_formula
    parse_mission plan_mission save_plot solve verify warm_up
"""


def test_the_list_is_pinned():
    assert sorted(tbt_planner.__all__) == PUBLIC.split()
    assert set(tbt_planner.__all__) <= set(dir(tbt_planner))


def test_each_name_is_the_object_that_type_checkers_are_told_of():
    source = ast.parse(Path(tbt_planner.__file__).read_text(encoding="utf-8"))
    (typed,) = (part.body for part in source.body if isinstance(part, ast.If))
    homes = {alias.name: line.module for line in typed for alias in line.names}
    assert sorted(homes) == PUBLIC.split()
    for name, home in homes.items():
        assert getattr(tbt_planner, name) is getattr(import_module(home), name), name
        assert getattr(tbt_planner, name).__doc__, name


def test_an_inner_name_is_not_offered():
    with pytest.raises(AttributeError, match="no attribute 'Evaluator'"):
        _ = tbt_planner.Evaluator


@pytest.mark.parametrize(
    ("line", "absent"),
    [
        ("import tbt_planner", {"numpy"}),
        ("from tbt_planner import Problem, solve, verify", {"matplotlib", "py_trees", "yaml"}),
        ("from tbt_planner import *", set()),
    ],
)
def test_a_name_loads_only_what_it_needs_and_never_ros_or_a_solver(line, absent):
    code = f"{line}; import sys; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "tbt_planner" in loaded
    assert not loaded & {"gurobipy", "numba", "pyscipopt", "rclpy", *absent}
