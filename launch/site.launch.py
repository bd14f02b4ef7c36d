"""Four robots at work on the map of a small warehouse."""

from ament_index_python import get_package_share_path
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration


def generate_launch_description():
    """Simulate config/site.yaml."""
    share = get_package_share_path("tbt_planner")
    mission = str(share / "config" / "site.yaml")
    return LaunchDescription(
        [
            DeclareLaunchArgument("mission", default_value=mission, description="The mission file."),
            IncludeLaunchDescription(
                str(share / "launch" / "simulation.launch.py"),
                launch_arguments=[("mission", LaunchConfiguration("mission"))],
            ),
        ]
    )
