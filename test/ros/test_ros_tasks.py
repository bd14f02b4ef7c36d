"""``~/execute_task`` between real processes."""

import json

import pytest
from action_msgs.msg import GoalStatus
from forked_node import ForkedNode
from rclpy.action import ActionClient
from ros_rig import domain, environment
from shift_rig import SHIFT, delivery, stop_at

from benchmarks import ros_restarts
from tbt_planner.action import ExecuteTask
from tbt_planner.msg import FleetStatus, NodeStatus


@pytest.fixture
def send(rig):
    mission = rig.write(json.dumps(SHIFT))
    rig.start("planner", mission=mission, use_sim_time=True, max_tasks=3)
    rig.start("simulator", mission=mission, use_sim_time=True, real_time_factor=3.0, odometry_rate=20.0)
    client = ActionClient(rig.node, ExecuteTask, "tbt_planner/execute_task")

    def send(tree, task_id="", feedback=None):
        rig.wait_for(client.server_is_ready)
        goal = ExecuteTask.Goal(tree=tree if isinstance(tree, str) else json.dumps(tree), id=task_id)
        return rig.result(client.send_goal_async(goal, feedback))

    yield send
    client.destroy()


def test_tasks_succeed_fail_are_cancelled_rejoined_and_rejected_each_alone(rig, send):
    fleet, feedback = rig.record(FleetStatus, "tbt_planner/fleet"), []
    first = send(delivery("A", "B"), "first", lambda message: feedback.append(message.feedback.status))
    endless = send({"repeat": delivery("C", "D"), "times": "forever"})
    queued = send(stop_at("walled"), "hopeless")
    assert not send(stop_at("A"), "too many").accepted
    rig.wait_for_status(lambda status: "'too many' was rejected: the queue is full" in status.reason)
    again = send("", "first")
    rig.wait_for(lambda: feedback and feedback[-1].step > 2)
    assert rig.result(endless.cancel_goal_async()).goals_canceling
    cancelled = rig.result(endless.get_result_async())
    assert (cancelled.status, len(cancelled.result.id)) == (GoalStatus.STATUS_CANCELED, 12)
    failed = rig.result(queued.get_result_async())
    assert (failed.status, failed.result.status.state) == (GoalStatus.STATUS_ABORTED, "failed")
    for tree, cause in (
        (stop_at("nowhere"), "there is no region 'nowhere'"),
        ({"do": "pick", "goal": {"weight": 1}}, "has no field 'weight'"),
        ({"xml": "tree.xml"}, "may not run code or read files"),
        ("", "no task has this id"),
    ):
        assert not send(tree, "wrong").accepted
        rig.wait_for(lambda cause=cause: any(cause in task.reason for task in fleet[-1].tasks))
    for goal in (first, again, None):
        end = rig.result((goal or send(delivery("A", "B"), "first")).get_result_async())
        assert (end.status, end.result.status.status) == (GoalStatus.STATUS_SUCCEEDED, NodeStatus.SUCCESS)
        assert [node.kind for node in end.result.status.nodes] == ["sequence", "reach", "do", "reach"]
    assert any(status.nodes and status.nodes[2].active for status in feedback)
    assert {outcome.task for message in fleet for outcome in message.outcomes} >= {"first"}
    open_ = send(stop_at("D"), "open").get_result_async()
    rig.wait_for(lambda: any(task.id == "open" for task in fleet[-1].tasks))
    rig.interrupt()
    assert rig.result(open_).status == GoalStatus.STATUS_ABORTED
    assert open_.result().result.status.state in ("queued", "executing")


def test_no_order_is_lost_when_the_planner_is_killed(tmp_path, compiled):
    def start(name, arguments):
        return ForkedNode(name, ["--ros-args", *arguments], environment(tmp_path), tmp_path / f"{name}.log")

    (file := tmp_path / "shift.yaml").write_text(json.dumps(SHIFT))
    tally = ros_restarts.run(file, tmp_path, kills=2, speed=4.0, longest=8.0, start=start, domain=domain())
    counts = tally.counts()
    assert counts["succeeded"] >= 2, tally
    assert (counts["lost"], counts["picked twice"], counts["succeeded with no pick"]) == (0, 0, 0), tally
