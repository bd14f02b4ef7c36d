"""Actions between real processes."""

from geometry_msgs.msg import Twist
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from ros_rig import BEST_EFFORT, mission_text, node_named
from std_msgs.msg import Bool

from tbt_planner.action import Pick
from tbt_planner.msg import FleetStatus

PICK = {"type": "tbt_planner/action/Pick", "takes": "1s"}
ACTIONS = {"pick": PICK, "slow": PICK | {"timeout": "2s", "server": "rover/pick"}, "absent": PICK}


class Server:
    """A goal's item says what becomes of it. Any other goes on until it is cancelled."""

    def __init__(self, rig, name="rover/pick"):
        self.items, self.cancelled, self._open = [], [], []
        rig.between_spins.append(self._heed_cancels)
        self._server = ActionServer(
            rig.node,
            Pick,
            name,
            self._execute,
            goal_callback=self._consider,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            callback_group=ReentrantCallbackGroup(),
        )

    def _consider(self, goal):
        self.items.append(goal.item)
        return GoalResponse.REJECT if goal.item == "reject" else GoalResponse.ACCEPT

    async def _execute(self, handle):
        if handle.request.item not in ("succeed", "abort"):
            self._open.append((handle, ended := Future()))
            await ended
        if handle.is_cancel_requested:
            self.cancelled.append(handle.request.item)
            handle.canceled()
        else:
            handle.abort() if handle.request.item == "abort" else handle.succeed()
        return Pick.Result(message="the gripper is empty")

    def _heed_cancels(self):
        for handle, ended in self._open:
            if not ended.done() and handle.is_cancel_requested:
                ended.set_result(None)


def do(action, item):
    return {"do": action, "goal": {"item": item}, "name": item}


def launch(rig, tree, actions=ACTIONS, **simulator):
    file = rig.write(mission_text(tree, version=2, steps=60, actions=actions))
    rig.start("simulator", mission=file, use_sim_time=True, **{"real_time_factor": 4.0} | simulator)
    rig.start("planner", mission=file, use_sim_time=True)
    return file


def outcomes(rig, fleet):
    """Each status and reason in turn, once the fleet's topic has caught up with the status."""
    rig.wait_for(lambda step=rig.status.step: fleet and fleet[-1].step >= step)
    told = sorted({(one.step, one.status, one.reason) for message in fleet for one in message.outcomes})
    return [(status, reason.replace(rig.namespace, "")) for _, status, reason in told]


def test_each_way_for_an_action_to_end_gives_its_status_and_reason(rig):
    server, fleet = Server(rig), rig.record(FleetStatus, "tbt_planner/fleet")
    tries = [
        do("pick", "abort"),
        do("pick", "reject"),
        do("slow", "hang"),
        do("absent", "x"),
        do("pick", "succeed"),
    ]
    launch(rig, {"sequence": [{"reach": "A"}, {"selector": tries, "choose": "first"}]}, serve_actions=False)
    rig.wait_for_state("executing", "'x' waits, as there is no server")
    assert rig.wait_for_end().state == "succeeded"
    assert (server.items, server.cancelled) == (["abort", "reject", "hang", "succeed"], ["hang"])
    assert outcomes(rig, fleet) == [
        (-1, "/rover/pick aborted the goal (the gripper is empty)"),
        (-1, "/rover/pick rejected the goal"),
        (-1, "it timed out after 2 s"),
        (-1, "there is no server /rover/absent"),
        (1, ""),
    ]


def test_the_simulator_stands_in_for_the_servers_that_are_missing(rig):
    Server(rig, "rover/absent")
    fleet = rig.record(FleetStatus, "tbt_planner/fleet")
    tree = {"sequence": [{"reach": "A"}, {"retry": do("pick", "7"), "times": "forever"}, {"reach": "B"}]}
    launch(rig, tree, action_failure_rate=0.7, seed=0)
    assert rig.wait_for_end().state == "succeeded"
    statuses = [status for status, _ in outcomes(rig, fleet)]
    assert statuses[-1] == 1 and set(statuses[:-1]) == {-1}
    rig.wait_for_log("rover/absent has a server of its own", "simulator")


def test_the_tracker_is_silent_during_an_action_with_room_and_a_restart_sends_it_no_second_time(rig):
    server, commands = Server(rig), rig.record(Twist, "rover/cmd_vel", BEST_EFFORT)
    tree = {"sequence": [{"reach": "A"}, {"retry": do("pick", "hang"), "times": 3}]}
    file = launch(rig, tree, {"pick": PICK | {"room": 0.5}}, serve_actions=False, real_time_factor=2.0)
    rig.start("tracker", mission=file, use_sim_time=True)
    rig.wait_for(lambda: server.items)
    step = rig.wait_for_status(lambda status, sent=rig.status.step: status.step > sent + 1).step
    heard = len(commands)
    rig.wait_for_status(lambda status: status.step > step + 2)
    assert heard == len(commands) > 0
    rig.kill("planner")
    rig.start("planner", mission=file, use_sim_time=True)
    rig.wait_for_state("failed", "outcome is unknown")
    rig.wait_for(lambda: server.cancelled and len(commands) > heard)
    assert server.items == ["hang"]


def test_a_goal_may_use_only_the_types_of_the_nodes_own_file_and_its_cancelling_reaches_the_action(rig):
    server = Server(rig)
    launch(rig, {"constant": "success"}, serve_actions=False)
    rig.wait_for_end()
    refused = {
        "only the action types": mission_text(
            do("pick", "a"), actions={"pick": PICK | {"type": "this/action/Zen"}}
        ),
        "did you mean 'item'": mission_text({"do": "pick", "goal": {"iten": 1}}, actions={"pick": PICK}),
    }
    for words, text in refused.items():
        assert not rig.send_mission(text).accepted
        rig.wait_for_status(lambda status, words=words: words in status.reason)
    goal = rig.send_mission(mission_text(do("pick", "hang"), actions={"pick": PICK}))
    rig.wait_for(lambda: server.items)
    goal.cancel_goal_async()
    rig.wait_for(lambda: server.cancelled)


def test_a_type_that_cannot_be_imported_is_refused_when_the_mission_is_loaded(rig):
    actions = {"pick": PICK | {"type": "no_such_msgs/action/Pick"}}
    rig.start("planner", mission=rig.write(mission_text(do("pick", "a"), actions=actions)))
    rig.wait_for_state("idle", "actions.pick.type: the type no_such_msgs/action/Pick cannot be imported")


OWN_TREE = """
from py_trees.behaviour import Behaviour
from py_trees.common import Status
from py_trees.composites import Selector
from std_msgs.msg import Bool

from tbt_planner.trees import Run

class Listens(Behaviour):
    def setup(self, node):
        self.heard = False
        node.create_subscription(Bool, "go", self.hear, 1)

    def hear(self, message):
        if self.name == "Faulty" and self.status is Status.RUNNING:
            raise KeyError("in a callback")
        self.heard = message.data

    def update(self):
        return Status.SUCCESS if self.heard and self.name != "Faulty" else Status.RUNNING

def tree():
    return Selector("S", True, [Run(Listens(name), takes="1s") for name in ("Faulty", "Sound")])
"""


def test_a_behaviour_gets_a_node_and_an_error_in_its_callback_fails_only_its_leaf(rig):
    rig.write(OWN_TREE, "own.py")
    go = rig.node.create_publisher(Bool, "go", 1)
    rig.node.create_timer(0.1, lambda: go.publish(Bool(data=True)))
    launch(rig, {"python": "own.py:tree"}, {})
    end = rig.wait_for_end()
    assert (end.state, node_named(end, "Faulty").status) == ("succeeded", -1)
    assert "KeyError" in rig.log()
