"""Starts RViz with a view that fits the planner's mission.

No topic can move RViz's camera. So this waits for the planner's first scene, writes config/tbt_planner.rviz
with that scene's frame and extent, and becomes RViz.
"""

import math
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
import yaml
from ament_index_python import PackageNotFoundError, get_package_prefix
from visualization_msgs.msg import Marker, MarkerArray

from tbt_planner.errors import InputError
from tbt_planner.files import printable
from tbt_planner.resources import shipped
from tbt_planner.ros import qos
from tbt_planner.ros.runtime import BaseNode, session
from tbt_planner.viz.canvas import AWAITS_MAP, NO_MAP, VIEW, fitted_scale

_PATIENCE = 20.0
"""The seconds after which RViz starts without a scene, or without the map of one."""


def fitted_config(markers: Sequence[Marker]) -> dict[str, Any]:
    """Return the shipped configuration, with the frame and the view that these markers need."""
    config: dict[str, Any] = yaml.safe_load(shipped("config/tbt_planner.rviz").read_text())
    manager = config["Visualization Manager"]
    displays = {display["Name"]: display for display in manager["Displays"]}
    for marker in markers:
        manager["Global Options"]["Fixed Frame"] = marker.header.frame_id
        if marker.ns == VIEW:
            box = np.array([(point.x, point.y) for point in marker.points])
            x, y = box.mean(axis=0).tolist()
            manager["Views"]["Current"].update(X=x, Y=y, Scale=fitted_scale(box))
            # A map display that gets no map warns for ever.
            for name, enabled in (("Map", marker.text != NO_MAP), ("Grid", marker.text == NO_MAP)):
                displays[name].update(Enabled=enabled, Value=enabled)
            cell = 10.0 ** math.ceil(math.log10(np.ptp(box, axis=0).max() / 30))
            offset = {"X": cell * round(x / cell), "Y": cell * round(y / cell), "Z": 0}
            displays["Grid"].update({"Cell Size": cell, "Plane Cell Count": 60, "Offset": offset})
    return config


def main(arguments: Sequence[str] | None = None) -> int:
    """Become RViz, which gets the same ROS arguments. Return an exit status only if it does not start."""
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        program = Path(get_package_prefix("rviz2"), "lib", "rviz2", "rviz2")
        with session(arguments) as stops:
            node = BaseNode("rviz_starter")
            config, file = fitted_config(_first_scene(node, stops)), _config_file(node)
            node.destroy_node()
        if stops:
            return 0
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(yaml.safe_dump(config), encoding="utf-8")
        os.execv(program, [str(program), "--display-config", str(file), *arguments])
    except PackageNotFoundError:
        print("error: RViz is not installed; install the ROS package rviz2", file=sys.stderr)
    except (InputError, OSError) as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
    return 2


def _first_scene(node: BaseNode, stops: Sequence[int]) -> list[Marker]:
    markers: list[Marker] = []
    node.create_subscription(
        MarkerArray, "tbt_planner/markers", lambda array: markers.extend(array.markers), qos.LATCHED
    )
    deadline = time.monotonic() + _PATIENCE
    while not stops and time.monotonic() < deadline:
        if any(marker.ns == VIEW and marker.text != AWAITS_MAP for marker in markers):
            break
        rclpy.spin_once(node, timeout_sec=0.1)
    return markers


def _config_file(node: BaseNode) -> Path:
    home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser()
    namespace = node.get_namespace().rstrip("/").replace("/", ".")
    return home / "tbt_planner" / f"domain{node.context.get_domain_id()}{namespace}.rviz"
