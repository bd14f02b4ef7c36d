"""The planner, its trackers and the simulator, for any mission."""

from ament_index_python import get_package_share_path, get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    SetLaunchConfiguration,
)
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import SetRemap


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
            DeclareLaunchArgument(
                "map_file", default_value="", description="A saved map to publish on the mission's map topic."
            ),
            DeclareLaunchArgument(
                "drop_pallet",
                default_value="false",
                choices=["true", "false", "True", "False"],
                description="Drop a pallet in a robot's way.",
            ),
            DeclareLaunchArgument(
                "orders",
                default_value="false",
                choices=["true", "false", "True", "False"],
                description="Send demo orders, and let some actions fail.",
            ),
            GroupAction(
                [
                    # Each namespace has its own simulator, and so its own clock.
                    SetRemap("/clock", "clock"),
                    SetLaunchConfiguration("tbt_planner_simulator", "true"),
                    IncludeLaunchDescription(
                        planner, launch_arguments=[("mission", LaunchConfiguration("mission"))]
                    ),
                ]
            ),
        ]
    )
