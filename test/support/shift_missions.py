"""A small mission with actions, for the tests of waits."""

from tbt_planner.mission import make_mission

PICK = {"type": "tbt_planner/action/Pick", "takes": "2s"}

SHOP = {
    "version": 2,
    "time_step": 0.5,
    "objective": "time",
    "limits": {"accel": 1.0, "speed": 1.0, "norm": "l2"},
    "workspace": {"x": [-2, 6], "y": [-2, 6]},
    "robots": {"r1": {"position": [0, 0], "radius": 0.2}, "r2": {"position": [0, 3], "radius": 0.2}},
    "regions": {
        "A": {"x": [1, 2], "y": [-0.5, 0.5]},
        "B": {"x": [3.5, 4.5], "y": [-0.5, 0.5]},
        "C": {"x": [1, 2], "y": [2.5, 3.5]},
        "D": {"x": [3.5, 4.5], "y": [2.5, 3.5]},
    },
    "signals": {"door": False},
    "actions": {"pick": PICK, "call": PICK, "dock": PICK | {"room": 0.8}},
}


def shop(tree, **changes):
    """r1 has A and then B ahead of it, and r2 has C and then D."""
    return make_mission(SHOP | {"tree": tree} | changes)


def by(robot, *children):
    return {"robot": robot, "sequence": list(children)}


def stop_at(region):
    return {"reach": region, "stop": True, "name": region}


def do(action, **options):
    return {"do": action, "name": action, **options}
