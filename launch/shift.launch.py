"""Four robots take orders, pick and share a charger in a small warehouse, until they are stopped."""

from ament_index_python import get_package_share_path
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration


def generate_launch_description():
    """Simulate config/shift.yaml."""
    share = get_package_share_path("tbt_planner")
    mission = str(share / "config" / "shift.yaml")
    return LaunchDescription(
        [
            DeclareLaunchArgument("mission", default_value=mission, description="The mission file."),
            DeclareLaunchArgument(
                "orders", default_value="true", description="Send demo orders, and let some actions fail."
            ),
            IncludeLaunchDescription(
                str(share / "launch" / "simulation.launch.py"),
                launch_arguments=[("mission", LaunchConfiguration("mission"))],
            ),
        ]
    )
