"""The planner and its trackers, for real robots."""

import uuid

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

SWITCH = ["true", "false", "True", "False"]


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
    """Return the planner, the trackers and RViz."""
    namespace = LaunchConfiguration("namespace")
    time = {"use_sim_time": ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool)}
    file = LaunchConfiguration("params_file").perform(context)

    def given(*names):
        """The file's parameters, then the arguments that are not empty."""
        texts = {
            name: ParameterValue(LaunchConfiguration(name), value_type=str)
            for name in names
            if LaunchConfiguration(name).perform(context)
        }
        return [*([file] if file else []), {**time, **texts}]

    return [
        Node(
            package="tbt_planner",
            executable="planner",
            namespace=namespace,
            parameters=given("mission", "solver", "run_id"),
            output="screen",
            respawn=True,
            respawn_delay=1.0,
            respawn_max_retries=3,
        ),
        Node(
            package="tbt_planner",
            executable="tracker",
            namespace=namespace,
            parameters=given("mission"),
            output="screen",
            condition=IfCondition(LaunchConfiguration("trackers")),
        ),
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=namespace,
            arguments=[
                "--display-config",
                PathJoinSubstitution([FindPackageShare("tbt_planner"), "config", "tbt_planner.rviz"]),
            ],
            parameters=[time],
            condition=IfCondition(LaunchConfiguration("rviz")),
        ),
    ]
