"""The node answers whatever its workers do."""

import os
import signal
from pathlib import Path

from outside_robots import Robot, Ticker
from ros_rig import mission_text
from std_srvs.srv import Trigger

from tbt_planner.action import ExecuteMission
from tbt_planner.msg import FleetStatus

TO_A = mission_text({"reach": "A", "stop": True}, steps=40)


def workers(rig):
    threads = Path(f"/proc/{rig.processes['planner'].pid}/task").iterdir()
    return [int(pid) for thread in threads for pid in (thread / "children").read_text().split()]


def lives(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def test_steps_go_on_while_a_goal_is_being_read_and_no_worker_outlives_a_killed_node(rig):
    rig.start("planner", use_sim_time=True, mission=rig.write(TO_A))
    Ticker(rig, Robot(rig))
    fleet = rig.record(FleetStatus, "tbt_planner/fleet")
    client = rig.client(ExecuteMission, "tbt_planner/execute_mission")
    rig.wait_for(client.server_is_ready)
    step = rig.wait_for_state("executing").step
    children = workers(rig)
    for pid in children:
        os.kill(pid, signal.SIGSTOP)
    large = mission_text({"sequence": [{"reach": "A"}] * 12_000 + [{"reach": "D"}]})
    answer = client.send_goal_async(ExecuteMission.Goal(mission=large))
    assert rig.wait_for_status(lambda status: status.step > step + 6).state == "executing"
    assert not answer.done()
    assert ("rover", "driving") in {(robot.name, robot.state) for m in fleet for robot in m.robots}
    for pid in children:
        os.kill(pid, signal.SIGCONT)
    assert not rig.result(answer).accepted
    for pid in children:
        os.kill(pid, signal.SIGSTOP)
    rig.kill("planner")
    assert len(children) == 2
    rig.wait_for(lambda: not any(map(lives, children)))


def test_killed_workers_are_replaced_and_the_node_never_loads_the_compiler(rig):
    rig.start("planner", prefix=[], use_sim_time=True, mission=rig.write(TO_A))
    ticker = Ticker(rig, Robot(rig))
    rig.wait_for_state("executing")
    ticker.until = ticker.now
    for pid in workers(rig):
        os.kill(pid, signal.SIGKILL)
    before = rig.wait_for_state("executing", "the solver's process was killed").plans
    assert rig.call(Trigger, "tbt_planner/replan").success
    assert rig.send_mission(mission_text({"reach": "B", "radius": 0})).accepted is False
    rig.wait_for_state("executing", "radius")
    assert rig.send_mission(mission_text({"reach": "B"})).accepted
    ticker.until = float("inf")
    assert rig.wait_for_status(lambda status: status.plans > before).state == "executing"
    assert "llvmlite" not in Path(f"/proc/{rig.processes['planner'].pid}/maps").read_text()
    assert any("llvmlite" in Path(f"/proc/{pid}/maps").read_text() for pid in workers(rig))
