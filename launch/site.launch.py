"""Four robots at work on the map of a small warehouse. A pallet falls in the way of one."""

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
            DeclareLaunchArgument(
                "drop_pallet", default_value="true", description="Drop a pallet in a robot's way."
            ),
            IncludeLaunchDescription(
                str(share / "launch" / "simulation.launch.py"),
                launch_arguments=[("mission", LaunchConfiguration("mission"))],
            ),
        ]
    )
