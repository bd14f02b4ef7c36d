"""Which trajectories the picture of a run takes for plans."""

import numpy as np

from tbt_planner.execution.trajectory import Motion, Trajectory
from tbt_planner.viz.animation import Moment, _routes


def test_an_order_to_stand_is_no_plan_even_if_the_status_came_first():
    still = np.zeros((3, 2))
    stand = Trajectory.ramp(0.0, Motion(np.zeros(2), np.zeros(2)), 0.0, np.zeros(2))
    drive = Trajectory([0, 1, 2], [(0, 0), (1, 0), (2, 0)], still, still)
    common = {"step": 0, "state": "executing", "nodes": (), "positions": {}, "batteries": {}}
    moments = [Moment(time=t, trajectories={"r": plan}, **common) for t, plan in ((0.0, stand), (0.1, drive))]
    assert [moment.time for moment, _ in _routes(moments, "r")] == [0.1]
