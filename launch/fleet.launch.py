"""The paper's second study: three robots that queue at a corridor."""

from ament_index_python import get_package_share_path
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration


def generate_launch_description():
    """Simulate config/fleet.yaml."""
    share = get_package_share_path("tbt_planner")
    mission = str(share / "config" / "fleet.yaml")
    return LaunchDescription(
        [
            DeclareLaunchArgument("mission", default_value=mission, description="The mission file."),
            IncludeLaunchDescription(
                str(share / "launch" / "simulation.launch.py"),
                launch_arguments=[("mission", LaunchConfiguration("mission"))],
            ),
        ]
    )
