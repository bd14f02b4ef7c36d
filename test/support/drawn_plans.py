"""Plans with a given motion, for the pictures' tests, and a way to look at a figure."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg

from tbt_planner import MissionPlan, Status, make_mission
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.semantics.report import report
from tbt_planner.semantics.root import root_report


def box(x, y, half=0.2):
    return {"x": [x - half, x + half], "y": [y - half, y + half]}


def plan_of(settings, accel):
    """The plan in which the robots have these accelerations (robots, steps, 2), at steps of 1 s."""
    mission = make_mission(
        {"version": 2, "time_step": 1, "objective": "time", "limits": {"accel": 9}} | settings
    )
    world, accel = mission.world, np.array(accel, float)
    trace = world.trace(*world.roll_out(accel))
    nodes = report(mission.tree, Evaluator(trace))
    assert nodes[0].status == 1
    return MissionPlan(
        mission=mission,
        status=Status.FEASIBLE,
        cost=nodes[0].end,
        lower_bound=0,
        controls=np.hstack(list(accel)),
        states=np.column_stack([trace[name] for robot in world.robots for name in robot.state_signals]),
        trace=trace,
        nodes=root_report(world, nodes, {}, accel.shape[1]),
    )


def crowd(count, seed=0, steps=12):
    """Robots that cross a square of 20 m, each on a straight line to a goal of its own."""
    starts, goals = np.random.default_rng(seed).uniform(0, 20, (2, count, 2))
    accel = np.zeros((count, steps, 2))
    accel[:, 0] = (goals - starts) / (steps - 1)
    accel[:, -1] = -accel[:, 0]
    settings = {
        "robots": {f"r{i}": {"position": start.tolist(), "radius": 0.25} for i, start in enumerate(starts)},
        "regions": {f"goal_{i}": box(*goal.tolist()) for i, goal in enumerate(goals)},
        "tree": {"parallel": [{"reach": f"goal_{i}", "robot": f"r{i}", "stop": True} for i in range(count)]},
    }
    return plan_of(settings, accel)


def colours_at(axes, points):
    """The (red, green, blue) from 0 to 255 that is drawn at each point in metres."""
    (canvas := FigureCanvasAgg(axes.figure)).draw()
    x, y = axes.transData.transform(points).astype(int).T
    return np.asarray(canvas.buffer_rgba())[::-1][y, x, :3].astype(int)
