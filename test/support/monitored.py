"""Small missions on a line, and runs of the monitor over them."""

import math

from tbt_planner.mission import make_mission
from tbt_planner.semantics.monitor import Monitor

PLACES = {"A": 1, "B": 2, "C": 3, "D": 4}
"""Each region is 0.8 m wide around this x, with a margin of 0.1 m."""


def on_a_line(tree, steps=30, **more):
    regions = {name: {"x": [x - 0.4, x + 0.4], "y": [-1, 1], "margin": 0.1} for name, x in PLACES.items()}
    settings = {"version": 1, "time_step": 1.0, "steps": steps, "limits": {"accel": 1.0}}
    robots = {"r": {"position": [0, 0], "battery": 0.9}}
    return make_mission({**settings, "robots": robots, "regions": regions, "tree": tree, **more})


def samples(path, battery="", robot="r"):
    """A letter is that region, a small one its margin, a dot is outside. Battery: h(igh), l(ow) or ?."""
    levels = {"h": 0.9, "l": 0.5, "?": math.nan}
    for step, letter in enumerate(path):
        x = PLACES.get(letter.upper(), 0) + 0.4 * letter.islower()
        level = levels[(battery[step : step + 1] or battery[-1:] or "h")]
        values = {"x": x, "y": 0.0, "vx": 0.0, "vy": 0.0, "battery": level}
        yield {f"{robot}.{name}": value for name, value in values.items()}


def watch(tree, path, battery="", **more):
    monitor = Monitor(on_a_line(tree, **more))
    for sample in samples(path, battery):
        monitor.update(sample)
    return monitor


def spans(monitor):
    """Each node as its status's first letter, its start and its end."""
    return [(node.status.status[0], node.start, node.end) for node in monitor.nodes()]
