"""The names, types, services and parameters that other programs rely on."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Path
from outside_robots import Robot, Ticker, xy
from rcl_interfaces.srv import DescribeParameters, ListParameters
from ros_rig import PATIENCE, Rig, environment, mission_text, seconds
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

from tbt_planner.control.options import TrackerOptions
from tbt_planner.execution.options import Options
from tbt_planner.msg import NodeStatus
from tbt_planner.resources import shipped
from tbt_planner.ros.processes import node_command
from tbt_planner.simulation.simulator import SimulatorOptions

REACH_A = mission_text({"sequence": [{"reach": "A"}]})


def test_a_late_subscriber_gets_the_latest_plan_trajectory_status_and_markers(rig):
    command = [
        sys.executable,
        "-m",
        "tbt_planner",
        "node",
        "--ros-args",
        "-p",
        f"mission:={rig.write(REACH_A)}",
    ]
    rig.run(
        "planner",
        [*command, "-p", "use_sim_time:=true", "-r", f"__ns:={rig.namespace}", "-r", "/clock:=clock"],
    )
    rover = Robot(rig)
    ticker = Ticker(rig, rover)
    rig.wait_for_status(lambda status: status.step >= 3)
    rig.between_spins.clear()  # Time stands still, so nothing is published again.
    with Rig(rig.folder, rig.namespace) as late:
        plans = late.record(Path, "rover/plan")
        trajectories = late.record(MultiDOFJointTrajectory, "rover/trajectory")
        markers = late.record(MarkerArray, "tbt_planner/markers")
        late.wait_for(lambda: plans and trajectories and markers and late.statuses)
    status, plan, trajectory = late.statuses[0], plans[0], trajectories[0]
    assert status.step >= 3 and seconds(plan.header.stamp) > ticker.now - 1
    assert {status.header.frame_id, plan.header.frame_id, trajectory.header.frame_id} == {"map"}
    assert [(n.id, n.parent, n.kind, n.status, n.active, n.planned_status) for n in status.nodes] == [
        (0, -1, "sequence", NodeStatus.RUNNING, True, NodeStatus.SUCCESS),
        (1, 0, "reach", NodeStatus.RUNNING, True, NodeStatus.SUCCESS),
    ]
    assert status.step < status.nodes[1].planned_end <= status.horizon == 12
    assert seconds(plan.poses[-1].header.stamp) == pytest.approx(seconds(status.start_time) + 6)

    # The trajectory is a double integrator's.
    dt = np.diff([seconds(point.time_from_start) for point in trajectory.points])[:, None]
    p = np.array([xy(point.transforms[0].translation) for point in trajectory.points])
    v = np.array([xy(point.velocities[0].linear) for point in trajectory.points])
    a = np.array([xy(point.accelerations[0].linear) for point in trajectory.points])
    assert p[1:] == pytest.approx(p[:-1] + v[:-1] * dt + a[:-1] * dt**2 / 2, abs=1e-6)
    assert p[-1, 0] >= 1 and a.any()


def test_diagnostics_give_the_solve_time_the_gap_and_the_age_of_each_input(rig):
    def values(part):
        return {pair.key: pair.value for pair in rig.diagnostics()[part].values}

    rig.start("planner", mission=rig.write(mission_text({"reach": "A"}, steps=40)), use_sim_time=True)
    rover = Robot(rig, battery=0.9)
    Ticker(rig, rover)
    rig.wait_for(lambda: rig.diagnostics() and rig.diagnostics()["mission"].message == "executing")
    assert float(values("solver")["solve time (s)"]) > 0
    assert 0 <= float(values("solver")["gap"]) < 1
    assert float(values("inputs")[f"age of {rig.namespace}/rover/odom (s)"]) <= 0.5
    assert f"age of {rig.namespace}/rover/battery_state (s)" in values("inputs")
    rover.spoil = lambda message: None
    rig.wait_for(lambda: rig.diagnostics()["inputs"].level == DiagnosticStatus.WARN)
    assert f"{rig.namespace}/rover/odom" in rig.diagnostics()["inputs"].message


@pytest.mark.parametrize(
    ("program", "node", "options"),
    [
        ("planner", "tbt_planner", Options),
        ("tracker", "tracker", TrackerOptions),
        ("simulator", "simulator", SimulatorOptions),
    ],
)
def test_every_parameter_is_described_and_in_the_manual_and_every_number_has_a_range(
    rig, program, node, options
):
    rig.start(program, mission=rig.write(REACH_A), frame_ids="odom")
    listed = rig.call(ListParameters, f"{node}/list_parameters").result.names
    names = sorted(set(listed) - {"use_sim_time", "start_type_description_service"})
    assert {option.name for option in dataclasses.fields(options)} < set(names)
    for one in rig.call(DescribeParameters, f"{node}/describe_parameters", names=names).descriptors:
        assert one.description
        assert bool(one.integer_range or one.floating_point_range) == (one.type in (2, 3)), one.name
    assert "there is no parameter 'frame_ids'; did you mean 'frame_id'?" in rig.log(program)
    if (manual := shipped("docs/ros-interface.md")).exists():
        text = manual.read_text(encoding="utf-8")
        assert [name for name in names if f"`{name.replace('rover', '<robot>')}`" not in text] == []


@pytest.mark.parametrize(
    ("program", "parameters", "message"),
    [
        ("planner", {"time_limit": -1}, "parameter time_limit: must be from"),
        ("planner", {"solver": "cplex"}, "must be one of search, gurobi, scip"),
        ("tracker", {"gain": "high"}, "parameter gain: must be a number, found 'high'"),
        ("simulator", {}, "-p mission:=FILE"),
        ("simulator", {"mission": str(shipped("config/fleet.yaml")), "real_time_factor": 2}, "use_sim_time"),
    ],
)
def test_a_wrong_parameter_ends_a_node_with_one_message(tmp_path, program, parameters, message):
    command = node_command(program, parameters, ["-r", "__ns:=/wrong"])
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=PATIENCE, env=environment(tmp_path), check=False
    )
    assert done.returncode == 2
    assert message in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("solver", "package", "setting"),
    [("scip", "pyscipopt", "limits/nodes"), ("gurobi", "gurobipy", "MIPFocus")],
)
def test_a_miqp_solver_runs_a_mission_with_its_own_parameters(rig, solver, package, setting):
    pytest.importorskip(package)
    mission = rig.write(mission_text({"reach": "A"}, steps=6))
    own = rig.write(f"/**:\n  ros__parameters:\n    solver_parameters:\n      {setting}: 2\n", "own.yaml")
    names = ["-r", f"__ns:={rig.namespace}", "-r", "/clock:=clock", "--params-file", own]
    rig.run(
        "planner",
        node_command("planner", {"mission": mission, "solver": solver, "use_sim_time": True}, names),
    )
    Ticker(rig, Robot(rig))
    assert rig.wait_for_end().status == NodeStatus.SUCCESS
    assert (
        f"solver_parameters.{setting}" in rig.call(ListParameters, "tbt_planner/list_parameters").result.names
    )


def test_a_parameter_that_the_solver_does_not_know_is_named_in_the_status(rig):
    pytest.importorskip("pyscipopt")
    own = {"solver_parameters.no_such_thing": 1}
    rig.start("planner", mission=rig.write(REACH_A), solver="scip", use_sim_time=True, **own)
    Ticker(rig, Robot(rig))
    rig.wait_for_status(lambda status: "no_such_thing" in status.reason)
