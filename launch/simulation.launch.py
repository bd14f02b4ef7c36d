"""The planner, its trackers and the simulator, for any mission."""

from ament_index_python import get_package_share_path, get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node, SetRemap
from launch_ros.parameter_descriptions import ParameterValue


def generate_launch_description():
    """Start the nodes of planner.launch.py, and simulated robots for them."""
    has_rviz = "rviz2" in get_packages_with_prefixes()
    # With a plain path, --show-args finds the included file's arguments too.
    planner = str(get_package_share_path("tbt_planner") / "launch" / "planner.launch.py")
    return LaunchDescription(
        [
            DeclareLaunchArgument("mission", description="The mission file."),
            DeclareLaunchArgument(
                "rviz",
                default_value=str(has_rviz).lower(),
                description="Start RViz. By default it starts if it is installed.",
            ),
            GroupAction(
                [
                    # Each namespace has its own simulator, and so its own clock.
                    SetRemap("/clock", "clock"),
                    IncludeLaunchDescription(
                        planner, launch_arguments=[("mission", LaunchConfiguration("mission"))]
                    ),
                    OpaqueFunction(function=simulator),
                ]
            ),
        ]
    )


def simulator(context):
    """Return the simulator, whose robots move on the trackers' commands alone."""
    file = LaunchConfiguration("params_file").perform(context)
    given = {
        "mission": ParameterValue(LaunchConfiguration("mission"), value_type=str),
        "use_sim_time": ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool),
        "follow_trajectories": False,
    }
    return [
        Node(
            package="tbt_planner",
            executable="simulator",
            namespace=LaunchConfiguration("namespace"),
            parameters=[*([file] if file else []), given],
            output="screen",
        )
    ]
