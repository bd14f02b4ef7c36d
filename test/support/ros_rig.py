"""Our nodes as real processes in a namespace of their own, and a node that watches them."""

import json
import os
import signal
import subprocess
import time
import uuid
from collections import defaultdict
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from forked_node import ForkedNode
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from tbt_planner.action import ExecuteMission
from tbt_planner.msg import TreeStatus
from tbt_planner.ros import processes

PATIENCE = 90
"""Seconds. It only bounds a test that is failing."""

LATCHED = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
BEST_EFFORT = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)


def domain():
    """The domain of this test run. Namespaces keep apart two runs that happen to share it."""
    return int(os.environ.setdefault("TBT_TEST_DOMAIN", str(1 + os.getpid() % 100)))


def environment(folder):
    own = {"ROS_DOMAIN_ID": str(domain()), "ROS_HOME": str(folder)}
    return {**os.environ, **own}


def new_namespace():
    return f"/test_{uuid.uuid4().hex[:8]}"


def seconds(stamp):
    return stamp.sec + stamp.nanosec / 1e9


def mission_text(tree, **changes):
    """A small mission in the open: A is ahead of the rover, B to its left and C behind it."""
    regions = {
        "A": {"x": [1, 2], "y": [-0.5, 0.5]},
        "B": {"x": [-0.5, 0.5], "y": [1, 2]},
        "C": {"x": [-2, -1], "y": [-0.5, 0.5]},
    }
    settings = {"version": 1, "time_step": 0.5, "steps": 12, "limits": {"accel": 1.0}, "regions": regions}
    return json.dumps({**settings, "robots": {"rover": {"position": [0, 0]}}, "tree": tree, **changes})


class Rig:
    """Callbacks run only inside `wait_for`, so a test has one thread."""

    def __init__(self, folder, namespace=None):
        self.folder = Path(folder)
        self.namespace = namespace or new_namespace()
        self.processes = {}
        self.messages = defaultdict(list)
        self.between_spins = []
        self._clients = {}
        self._context = rclpy.Context()
        rclpy.init(
            args=["--ros-args", "--disable-external-lib-logs"], context=self._context, domain_id=domain()
        )
        self.node = rclpy.create_node("watcher", namespace=self.namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self.statuses = self.record(TreeStatus, "tbt_planner/status")
        self.record(DiagnosticArray, "/diagnostics", BEST_EFFORT)

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        processes.stop(list(self.processes.values()))
        for client in self._clients.values():
            client.destroy()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()
        for name in self.processes:
            print(f"--- {name}\n{self.log(name)}")
            assert failure or "Traceback" not in self.log(name)

    def write(self, text, name="mission.yaml"):
        (self.folder / name).write_text(text, encoding="utf-8")
        return str(self.folder / name)

    def start(self, name, *, prefix=None, inside="", arguments=(), **parameters):
        """Start the planner, the tracker or the simulator. Simulated time is the namespace's own.

        With a `prefix`, even an empty one, the node is a new program, and otherwise a fork.
        """
        names = ["-r", f"__ns:={self.namespace}{inside}", "-r", f"/clock:={self.namespace}/clock"]
        command = processes.node_command(name, parameters, [*names, *arguments])
        if prefix is not None:
            self.run(name, [*prefix, *command])
        else:
            arguments = command[command.index("--ros-args") :]
            self.processes[name] = ForkedNode(name, arguments, environment(self.folder), self._log_file(name))

    def run(self, name, command):
        with open(self._log_file(name), "ab") as log:
            options = {"env": environment(self.folder), "preexec_fn": processes.end_with_parent}
            process = subprocess.Popen(command, stdout=log, stderr=log, **options)
        self.processes[name] = process
        return process

    def kill(self, name):
        process = self.processes.pop(name)
        process.kill()
        process.wait()

    def interrupt(self, number=signal.SIGINT):
        """Signal every process, listen until all have ended, and return their exit statuses."""
        ending, self.processes = self.processes, {}
        try:
            for process in ending.values():
                process.send_signal(number)
            self.wait_for(lambda: all(process.poll() is not None for process in ending.values()), "end")
        finally:
            self.processes = ending
        return {name: process.returncode for name, process in ending.items()}

    def log(self, name="planner"):
        return self._log_file(name).read_text(errors="replace")

    def _log_file(self, name):
        return self.folder / f"{self.namespace.replace('/', '')}_{name}.log"

    def record(self, kind, topic, qos=LATCHED):
        """Return the list that gains each message of the topic."""
        self.node.create_subscription(kind, topic, self.messages[topic].append, qos)
        return self.messages[topic]

    def odometry(self, robot="rover"):
        topic = f"{robot}/odom"
        return self.messages[topic] if topic in self.messages else self.record(Odometry, topic, BEST_EFFORT)

    def wait_for(self, condition, what=None):
        """Spin until the condition gives a true value, and return that."""
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            for name, process in self.processes.items():
                assert process.poll() is None, f"the {name} has ended with {process.returncode}"
            assert time.monotonic() < deadline, (
                f"no {what or condition.__code__} in {PATIENCE} s; "
                f"last status: {self.status.state} at step {self.status.step}, {self.status.reason!r}"
            )
            self._executor.spin_once(timeout_sec=0.005)
            for action in self.between_spins:
                action()
        return result

    @property
    def status(self):
        return self.statuses[-1] if self.statuses else TreeStatus()

    def wait_for_status(self, condition):
        """Return the first status that meets the condition, from the present one on."""
        first = max(len(self.statuses) - 1, 0)

        def found():
            nonlocal first
            new, first = self.statuses[first:], len(self.statuses)
            return next(filter(condition, new), None)

        return self.wait_for(found, f"status that meets {condition.__code__}")

    def wait_for_state(self, state, saying=""):
        return self.wait_for_status(lambda status: status.state == state and saying in status.reason)

    def wait_for_end(self):
        return self.wait_for_status(lambda s: s.state in ("succeeded", "failed", "uncertified", "cancelled"))

    def wait_for_log(self, text, name="planner"):
        self.wait_for(lambda: text in self.log(name), f"'{text}' in the log")

    def diagnostics(self):
        """The last diagnostics of this namespace's planner, by part."""
        own = f"{self.namespace}/tbt_planner"
        entries = [e for array in self.messages["/diagnostics"] for e in array.status if e.hardware_id == own]
        return {entry.name.rpartition(": ")[2]: entry for entry in entries}

    def client(self, kind, name):
        if name not in self._clients:
            create = self.node.create_client
            self._clients[name] = (
                ActionClient(self.node, kind, name) if kind is ExecuteMission else create(kind, name)
            )
        return self._clients[name]

    def result(self, future):
        self.wait_for(future.done, "answer")
        return future.result()

    def call(self, kind, name, **request):
        client = self.client(kind, name)
        self.wait_for(client.service_is_ready, f"service {name}")
        return self.result(client.call_async(kind.Request(**request)))

    def set_parameter(self, node, name, value):
        parameter = Parameter(name, value=value).to_parameter_msg()
        return self.call(SetParameters, f"{node}/set_parameters", parameters=[parameter]).results[0]

    def send_mission(self, text, feedback=None):
        """Return the goal's handle."""
        client = self.client(ExecuteMission, "tbt_planner/execute_mission")
        self.wait_for(client.server_is_ready, "action server")
        return self.result(client.send_goal_async(ExecuteMission.Goal(mission=text), feedback))


def node_named(status, name):
    (node,) = (node for node in status.nodes if node.name == name)
    return node


def position(odometry):
    return odometry.pose.pose.position.x, odometry.pose.pose.position.y


def speed(odometry):
    return max(abs(odometry.twist.twist.linear.x), abs(odometry.twist.twist.linear.y))


def visits(points, regions):
    """The names of the boxes (x0, x1, y0, y1) that the points enter, in order."""
    names = [
        n for x, y in points for n, (x0, x1, y0, y1) in regions.items() if x0 <= x <= x1 and y0 <= y <= y1
    ]
    return [name for before, name in zip([None, *names], names, strict=False) if name != before]
