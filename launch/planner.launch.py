"""The planner and its trackers, for real robots.

``ros2 launch`` may run on another Python than the nodes, so no launch file imports tbt_planner.
"""

import inspect
import json
import os
import tempfile
import uuid
from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteLocal, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnShutdown
from launch_ros.actions import Node

SWITCH = ["true", "false", "True", "False"]

RESPAWN = {"respawn": True, "respawn_delay": 1.0}
if "respawn_max_retries" in inspect.signature(ExecuteLocal.__init__).parameters:  # Humble lacks it.
    RESPAWN["respawn_max_retries"] = 3


def generate_launch_description():
    """Declare the arguments, and start the nodes once those are known."""
    return LaunchDescription(
        [
            DeclareLaunchArgument("mission", description="The mission file."),
            DeclareLaunchArgument(
                "solver", default_value="", description="search (default), gurobi or scip."
            ),
            DeclareLaunchArgument("namespace", default_value="", description="The namespace of all nodes."),
            DeclareLaunchArgument(
                "use_sim_time", default_value="false", choices=SWITCH, description="Take time from /clock."
            ),
            DeclareLaunchArgument("rviz", default_value="false", choices=SWITCH, description="Start RViz."),
            DeclareLaunchArgument(
                "rviz_config",
                default_value="",
                description="An RViz file of your own. By default, ours is fitted to the mission.",
            ),
            DeclareLaunchArgument(
                "trackers",
                default_value="true",
                choices=SWITCH,
                description="Start a tracker for each robot. Turn this off if the robots run their own.",
            ),
            DeclareLaunchArgument(
                "params_file", default_value="", description="A YAML file of further parameters."
            ),
            DeclareLaunchArgument(
                "run_id",
                default_value=uuid.uuid4().hex[:12],
                description="Names the run. Give an earlier launch's name to go on where that one stopped.",
            ),
            OpaqueFunction(function=nodes),
        ]
    )


def nodes(context):
    """Return the planner, the trackers and RViz, and for simulation.launch.py the simulator."""
    given = context.launch_configurations

    def is_on(name):
        return given.get(name, "").lower() == "true"

    def texts(*names):
        return {name: given[name] for name in names if given[name]}

    # launch_ros would only warn, and the robots would then drive with the default limits.
    for name, file in texts("params_file", "rviz_config").items():
        if not os.path.isfile(file):
            raise FileNotFoundError(f"{name}: there is no file '{file}'")
    folder = tempfile.TemporaryDirectory(prefix="tbt_planner_")

    def node(executable, parameters, package="tbt_planner", output="screen", **options):
        own = Path(folder.name, f"{executable}.yaml")
        own.write_text(parameter_file({"use_sim_time": is_on("use_sim_time"), **parameters}), "utf-8")
        return Node(
            package=package,
            executable=executable,
            namespace=given["namespace"],
            parameters=[*texts("params_file").values(), own],
            output=output,
            **options,
        )

    planner = texts("mission", "solver", "run_id")
    if is_on("tbt_planner_simulator") and is_on("orders") and not given["params_file"]:
        planner["progress_file"] = demo_progress_file(given["namespace"])
    actions = [node("planner", planner, **RESPAWN)]
    if is_on("trackers"):
        actions.append(node("tracker", texts("mission")))
    if is_on("rviz") and given["rviz_config"]:
        arguments = ["--display-config", given["rviz_config"]]
        actions.append(node("rviz2", {}, package="rviz2", output="log", arguments=arguments))
    elif is_on("rviz"):
        actions.append(node("rviz", {}, output="log"))
    if is_on("tbt_planner_simulator"):
        # Its robots move on the trackers' commands alone.
        own = {**texts("mission", "map_file"), "follow_trajectories": False}
        if is_on("orders"):
            own |= {"action_failure_rate": 0.25, "action_overrun": 2.0}
            actions.append(node("orders", texts("mission")))
        actions.append(node("simulator", own | ({"drop_pallet": True} if is_on("drop_pallet") else {})))
    return [RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: folder.cleanup())), *actions]


def demo_progress_file(namespace):
    """Return a file apart from the planner's usual one, so that no real robot takes up a demo's orders."""
    name = f"demo.domain{os.environ.get('ROS_DOMAIN_ID') or 0}.{namespace.replace('/', '.')}.json"
    return str(Path(os.environ.get("ROS_HOME") or "~/.ros", "tbt_planner", name))


def parameter_file(parameters):
    """Return the text of a parameter file that wins over all earlier ones, and in which text stays text.

    launch_ros leaves a text such as 12e3 unquoted, which ROS then reads as a number. And ROS merges the
    sections of one name across all files, and applies them in the order in which their names first came.
    So ours has a name that matches every node as ``/**`` does, but that no other file uses.
    """
    values = json.dumps(parameters, ensure_ascii=False)
    return f"/**/**:\n  ros__parameters: {values}\n"
