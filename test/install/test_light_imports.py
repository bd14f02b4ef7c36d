"""ROS, the MIQP solvers and the compiler load only when they are used."""

import subprocess
import sys

import pytest

HEAVY = {"gurobipy", "llvmlite", "numba", "pyscipopt", "rclpy", "tbt_planner.msg"}


@pytest.mark.parametrize("module", ["tbt_planner", "tbt_planner.cli"])
def test_import_loads_neither_ros_nor_a_solver(module):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert module in loaded
    assert not loaded & HEAVY
