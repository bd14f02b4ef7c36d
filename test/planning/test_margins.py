"""The margins of a live plan."""

import numpy as np
import pytest
from live_rig import study

from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.mission import make_mission
from tbt_planner.planning.margins import deepened


@pytest.mark.parametrize("seed", range(10))
def test_a_deepened_formula_holds_as_written_for_a_robot_that_is_slightly_off(seed):
    random, world = np.random.default_rng(seed), study().world
    east, north = f.at_least("rover.x", 0, margin=0.05), f.at_least({"rover.x": 1, "rover.y": 2}, 0)
    arrives = f.Eventually(east, 0, 3)
    trace = {"rover.x": random.normal(0, 0.4, 30), "rover.y": random.normal(0, 0.4, 30)}
    off = {name: samples + random.uniform(-0.07, 0.07, 30) for name, samples in trace.items()}
    for formula in (
        ~east | north,
        f.Seq((arrives & f.Unproved(arrives, 1), ~north)),
        ~f.Deadline(arrives, 1),
    ):
        planned = Evaluator(trace).table(deepened(formula, 0.1, world)) == 1
        assert planned.any()
        assert (Evaluator(off).table(formula)[planned] == 1).all()


@pytest.mark.parametrize(
    ("text", "kept", "lost"),
    [
        ("-0.02 <= vx <= 0.02", [-0.013, 0, 0.013], [-0.015, 0.015]),
        ("not (vx < 0.3 or 2 * vx > 0.66)", [0.311, 0.319], [0.309, 0.321]),
        ("vx >= 0", [0], [-0.001]),
        ("vx >= 0.47", [0.481, 0.5], [0.479]),
        ("vx <= 0.3", [0.249], [0.251]),
    ],
)
def test_the_margin_of_a_velocity_leaves_room_in_its_band(text, kept, lost):
    settings = {"version": 2, "time_step": 1, "steps": 2, "limits": {"accel": 1, "speed": 0.5}}
    mission = make_mission(settings | {"robots": {"r": {"position": [0, 0]}}, "tree": {"formula": text}})
    formula = deepened(mission.tree.leaf, 0.05, mission.world)
    holds = [Evaluator({"r.vx": np.array([speed], float)}).holds(formula) for speed in (*kept, *lost)]
    assert holds == [True] * len(kept) + [False] * len(lost)
