"""What the status expects of the nodes below a repeat."""

import pytest
from live_rig import Rig

from tbt_planner.logic.k3 import Trit
from tbt_planner.mission import make_mission


@pytest.mark.parametrize("objective", ["effort", "time"])
def test_the_expected_steps_are_those_of_the_present_round(objective):
    regions = {"A": {"x": [1, 2], "y": [-1, 1]}, "B": {"x": [-1, 0.2], "y": [-1, 1]}}
    tree = {"times": 3, "repeat": {"sequence": [{"reach": name, "name": name} for name in regions]}}
    settings = {"version": 2, "time_step": 0.5, "steps": 30, "limits": {"accel": 1}, "objective": objective}
    rig = Rig(
        make_mission(settings | {"robots": {"r": {"position": [0, 0]}}, "regions": regions, "tree": tree})
    )
    assert rig.finish().status is Trit.TRUE
    seen = [(s.step, *(n for n in s.nodes if n.name in regions)) for s in rig.history if s.step >= 0]
    ends = sorted({b.end for _, _, b in seen if b.status is Trit.TRUE})
    told = [(step, a, b) for step, a, b in seen if b.planned_end is not None]
    assert len(ends) == 3 and told[0][0] < ends[0]
    for step, a, b in told:
        assert a.planned_end < b.planned_end
        assert b.planned_end == pytest.approx(next((end for end in ends if end >= step), ends[-1]), abs=1)
