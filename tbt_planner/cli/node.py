"""``tbt-planner node``: the planner as a ROS 2 node."""

import argparse
import logging

from tbt_planner.ros import require_ros


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Take ROS's arguments, and none of our own."""
    parser.usage = "%(prog)s [-h] [--ros-args -p mission:=FILE ...]"
    parser.set_defaults(ros_args=[])


def run(args: argparse.Namespace) -> int:
    """Run the node until it is interrupted."""
    require_ros()
    from tbt_planner.ros.planner import main

    # The node puts warnings in its own log.
    logging.getLogger("tbt_planner").handlers.clear()
    return main(args.ros_args)
