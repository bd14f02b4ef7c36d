"""Thin ROS 2 nodes around the executive, the tracker and the simulator. Importing this loads no ROS."""

import importlib

from tbt_planner.errors import InputError


def require_ros() -> None:
    """Raise InputError, with the way out, unless rclpy and our generated messages can be imported."""
    try:
        for module in ("rclpy.node", "tbt_planner.msg"):
            importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"this command needs ROS 2, which is not usable here ({error}). Source a workspace in which "
            "colcon has built tbt_planner, or see docs/install.md. 'tbt-planner plan' needs no ROS"
        ) from None
