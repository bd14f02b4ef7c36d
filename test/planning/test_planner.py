"""What every planner that can be chosen must do."""

import pytest
from live_rig import study

from tbt_planner import plan_mission
from tbt_planner.model.plan import Status
from tbt_planner.planning.choice import choose_planner
from tbt_planner.planning.margins import Margins
from tbt_planner.planning.planner import PlanRequest, SolveOptions


def plan(mission, **extras):
    request = PlanRequest(world=mission.world, tasks=mission.tree.formula, steps=mission.steps, **extras)
    return choose_planner(mission.world, "search").plan(request, SolveOptions())


def test_the_guards_and_limits_come_from_the_world():
    mission = study()
    bare = plan(mission)
    assert (bare.cost, bare.nodes) == (pytest.approx(plan_mission(mission).cost), ())
    assert mission.world.allows(bare.trace)
    assert not mission.world.allows(plan(study(avoid=[])).trace)


@pytest.mark.parametrize("margins", [None, Margins(0.05, 0.05)])
def test_a_tree_is_reported_with_its_guards(margins):
    mission = study()
    names = [node.name for _, _, node in mission.root.walk()]
    assert [node.name for node in plan(mission, tree=mission.tree, margins=margins).nodes] == names


def test_only_a_live_plan_may_start_in_an_obstacles_margin():
    mission = study(robots={"rover": {"position": [0.2, 1.1], "battery": 0.9}})
    assert plan(mission).status is Status.INFEASIBLE
    assert plan(mission, margins=Margins(0.0, 0.0)).found
