"""Good and bad missions, from the parameter and from the action."""

import pytest
from action_msgs.msg import GoalStatus
from outside_robots import Robot, Ticker
from ros_rig import mission_text, node_named
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from tbt_planner.msg import NodeStatus

TO_A = mission_text({"reach": "A", "name": "To A"})
TO_C = mission_text({"reach": "C", "name": "To C"})
IN_A_WALL = mission_text({"reach": "A"}, avoid=["A"])


def start(rig, **parameters):
    rig.start("planner", use_sim_time=True, **parameters)
    rover = Robot(rig)
    return rover, Ticker(rig, rover)


@pytest.mark.parametrize(
    ("text", "state", "cause"),
    [
        (None, "idle", "no such file"),
        (mission_text({"reach": "D"}), "idle", "mission.yaml:1"),
        (
            mission_text({"reach": "A"}, robots={"José 2": {"position": [0, 0]}}),
            "idle",
            "cannot be a ROS name",
        ),
        (IN_A_WALL, "no_plan", "the obstacle A"),
    ],
    ids=["missing file", "unknown region", "name", "no plan"],
)
def test_the_node_says_why_it_cannot_run_a_mission_and_takes_the_next(rig, text, state, cause):
    start(rig, mission=rig.write(text) if text else str(rig.folder / "missing.yaml"), max_extra_steps=0)
    assert rig.wait_for_state(state, cause).status != NodeStatus.SUCCESS
    assert rig.send_mission(TO_A).accepted
    running = rig.wait_for_state("executing")
    assert ([node.name for node in running.nodes], running.reason) == (["To A"], "")


def test_a_goal_gives_feedback_and_succeeds_though_bad_goals_arrive_meanwhile(rig):
    rover, ticker = start(rig)
    feedback = []
    goal = rig.send_mission(TO_A, lambda message: feedback.append(message.feedback.status))
    rig.wait_for_state("executing")
    ticker.until = ticker.now
    for text, cause in (
        ("tree: [", "mission:1"),
        (mission_text({"reach": "D"}), "'D'"),
        ("", "nothing here"),
    ):
        assert not rig.send_mission(text).accepted
        rig.wait_for_state("executing", cause)
    ticker.until = float("inf")
    end = rig.result(goal.get_result_async())
    assert (end.status, end.result.status.status) == (GoalStatus.STATUS_SUCCEEDED, NodeStatus.SUCCESS)
    assert any(node_named(status, "To A").active for status in feedback)
    assert rover.position[0] >= 1


def test_a_second_mission_replaces_the_first_with_nothing_left_over(rig):
    rig.start("planner", use_sim_time=True)
    rover, other = Robot(rig), Robot(rig, "other", (0, 0.2))
    ticker = Ticker(rig, rover, other)
    markers = rig.record(MarkerArray, "tbt_planner/markers")
    first = rig.send_mission(TO_A).get_result_async()
    rig.wait_for(lambda: rover.velocity[0] > 0.1)
    ticker.until = ticker.now
    second = rig.send_mission(
        mission_text({"reach": "C", "name": "To C"}, robots={"other": {"position": [0, 0]}})
    )
    assert rig.result(first).status == GoalStatus.STATUS_ABORTED
    assert "replaced" in first.result().result.status.reason
    rig.wait_for(lambda: rover.planned[-1][0] < 1)
    ticker.until = float("inf")
    end = rig.result(second.get_result_async()).result.status
    assert [(node.name, node.status, node.start) for node in end.nodes] == [("To C", NodeStatus.SUCCESS, 0)]
    assert not any(name.startswith("rover") for name in end.signal_names)
    assert other.position[0] <= -1 and rover.position[0] < 1 and not rover.velocity.any()
    rig.wait_for(lambda: rover.odometry_topic.get_subscription_count() == 0)
    rig.wait_for(lambda: not rig.node.count_publishers(f"{rig.namespace}/rover/trajectory"))
    assert not any("rover" in marker.ns or "To A" in marker.text for marker in markers[-1].markers)


def test_cancel_brakes(rig):
    rover, ticker = start(rig)
    goal = rig.send_mission(TO_A)
    rig.wait_for(lambda: rover.velocity[0] > 0.1)
    ticker.until = ticker.now
    assert rig.result(goal.cancel_goal_async()).goals_canceling
    end = rig.result(goal.get_result_async())
    assert (end.status, end.result.status.state) == (GoalStatus.STATUS_CANCELED, "cancelled")
    ticker.until = float("inf")
    ticker.run_for(6)
    assert rover.position[0] < 0.7 and not rover.velocity.any()


def test_a_planner_that_is_interrupted_aborts_its_goal(rig):
    _, ticker = start(rig)
    result = rig.send_mission(TO_A).get_result_async()
    rig.wait_for_state("executing")
    ticker.until = ticker.now
    assert rig.interrupt() == {"planner": 0}
    assert rig.result(result).status == GoalStatus.STATUS_ABORTED
    assert "shut down" in result.result().result.status.reason


def test_a_goal_that_never_had_a_plan_is_aborted_with_the_cause(rig):
    start(rig, max_extra_steps=0)
    end = rig.result(rig.send_mission(IN_A_WALL).get_result_async())
    assert end.status == GoalStatus.STATUS_ABORTED
    assert "the obstacle A" in end.result.status.reason


def test_a_mission_sent_over_ros_runs_no_code_and_reads_no_file(rig):
    mark = rig.folder / "ran"
    code = rig.write(f"open({str(mark)!r}, 'w')\ndef make(): ...\n", "tree.py")
    xml = rig.write(
        '<root BTCPP_format="4"><BehaviorTree ID="T"><Private/></BehaviorTree></root>', "tree.xml"
    )
    on_disk = rig.write(mission_text({"python": f"{code}:make"}))
    start(rig)
    for text in (
        mission_text({"python": f"{code}:make"}),
        mission_text({"sequence": [{"python": f"{code}:make"}]}),
        mission_text({"xml": xml}),
        f"tree: !!python/object/apply:builtins.open [{mark}, w]",
        on_disk,
    ):
        assert not rig.send_mission(text).accepted
    assert not rig.set_parameter("tbt_planner", "mission", on_disk).successful
    assert not rig.set_parameter("tbt_planner", "progress_file", str(mark)).successful
    assert not mark.exists()
    assert "Private" not in rig.log() + "".join(status.reason for status in rig.statuses)


def test_replan_solves_again_while_a_mission_runs(rig):
    start(rig)
    assert not rig.call(Trigger, "tbt_planner/replan").success
    rig.send_mission(mission_text({"reach": "A"}, steps=40))
    before = rig.wait_for_status(lambda status: status.step >= 1 and status.state == "executing").plans
    assert rig.call(Trigger, "tbt_planner/replan").success
    assert rig.wait_for_status(lambda status: status.plans > before).state == "executing"


def test_statuses_and_answers_keep_coming_during_a_long_solve_and_a_newer_input_supersedes_it(rig):
    # A holds four robots at this distance, and proving that takes a search very long.
    robots = {f"r{i}": {"position": [-1, i]} for i in range(9)}
    crowd = {"reach": dict.fromkeys(robots, "A")}
    tree = {
        "sequence": [
            {"reach": "B", "robot": "r0"},
            {"selector": [{"battery_at_least": 0.8, "robot": "r0"}, crowd]},
        ]
    }
    text = mission_text(tree, robots=robots, separation={"distance": 0.6, "norm": "linf"}, steps=20)
    rig.start("planner", mission=rig.write(text), use_sim_time=True, time_limit=3600)
    fleet = [Robot(rig, name, robot["position"], battery=0.5) for name, robot in robots.items()]
    ticker = Ticker(rig, *fleet, speed=1)
    rig.wait_for_state("planning")
    first = len(rig.statuses)
    ticker.run_for(6)  # Each tick waits for the answer to a service call.
    during = rig.statuses[first:]
    assert {status.state for status in during} == {"planning"}
    assert len(during) >= 9
    fleet[0].battery = 0.9
    rig.wait_for_state("executing")
    rig.wait_for(lambda: rig.diagnostics()["mission"].message == "executing")
    assert {pair.key: pair.value for pair in rig.diagnostics()["solver"].values}["superseded solves"] != "0"
