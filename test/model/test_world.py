from dataclasses import replace

import numpy as np
import pytest

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.model.region import Region
from tbt_planner.model.robot import Robot
from tbt_planner.model.world import Separation, World
from tbt_planner.semantics.nodes import Leaf
from tbt_planner.semantics.root import root_of, tree_problem

DONE = Leaf("Done", "formula", leaf=f.TRUE)
WALL = {"W": Region.box("W", (0.4, 0.6), (-5, 5))}


def world(*robots, **rules):
    return World(time_step=1.0, robots=robots, **{"end_at_rest": False, **rules})


def judge(world, controls):
    controls = np.array(controls, dtype=float)
    problem = tree_problem(world, DONE, len(controls))
    _, outputs = problem.system.roll_out(problem.initial_state, controls)
    return Evaluator(problem.trace(outputs)).value(problem.formula)


def test_each_robot_is_a_double_integrator_with_its_own_limit():
    fleet = World(time_step=0.5, robots=(Robot("a", (1, 2), (1, 0)), Robot("b", accel=3, battery=0.4)))
    problem = tree_problem(fleet, DONE, 2)
    controls = np.array([[0, 1, -2, 0], [0, 1, 2, 0]], dtype=float)
    states, _ = problem.system.roll_out(problem.initial_state, controls)
    position, velocity, accel = fleet.robot("a").motion(states, controls)
    assert position.tolist() == [[1, 2], [1.5, 2.125], [2, 2.5]]
    assert (velocity[-1].tolist(), accel.tolist()) == ([1, 1], [[0, 1], [0, 1]])
    assert fleet.robot("b").motion(states, controls)[0].tolist() == [[0, 0], [-0.25, 0], [-0.5, 0]]
    assert problem.controls.bounding_box()[1].tolist() == [1, 1, 3, 3]
    assert np.isnan(problem.signals["a.battery"]) and problem.signals["b.battery"] == 0.4


@pytest.mark.parametrize(("safety", "value"), [("sampled", Trit.TRUE), ("continuous", Trit.FALSE)])
def test_only_continuous_safety_sees_a_jump_over_a_thin_wall(safety, value):
    jumper = Robot("r", velocity=(1, 0))
    assert judge(world(jumper, regions=WALL, avoid=("W",), safety=safety), [[0, 0]]) is value


@pytest.mark.parametrize(("safety", "value"), [("sampled", Trit.TRUE), ("continuous", Trit.FALSE)])
def test_only_continuous_safety_sees_an_arc_leave_the_workspace(safety, value):
    room = Region.box("workspace", (-1, 0.2), (-1, 1))
    assert judge(world(Robot("r", velocity=(1, 0)), workspace=room, safety=safety), [[-2, 0]]) is value


@pytest.mark.parametrize(("safety", "value"), [("sampled", Trit.TRUE), ("continuous", Trit.FALSE)])
def test_only_continuous_safety_sees_robots_pass_through_each_other(safety, value):
    robots = Robot("a", (0, 0), (1, 0)), Robot("b", (1, 0), (-1, 0))
    assert judge(world(*robots, separation=Separation(0.5), safety=safety), [[0] * 4]) is value


def test_a_step_that_continuous_safety_accepts_is_clear_at_every_instant():
    rng, accepted = np.random.default_rng(0), 0
    regions = {"O": Region("O", [(0, 0), (1, 0), (0, 1)])}
    times = np.linspace(0, 1, 200)[:, None]
    for position, velocity, accel in rng.uniform(-1.5, 1.5, (400, 3, 2)):
        robot = Robot("r", tuple(position), tuple(velocity))
        if judge(world(robot, regions=regions, avoid=("O",)), [accel]) is Trit.TRUE:
            x, y = (position + velocity * times + accel * times**2 / 2).T
            assert not ((x >= 0) & (y >= 0) & (x + y <= 1)).any()
            accepted += 1
    assert 100 < accepted < 400


@pytest.mark.parametrize(
    ("norm", "other", "value"),
    [
        ("l1", (0.3, -0.3), Trit.TRUE),
        ("l1", (-0.3, 0.29), Trit.FALSE),
        ("linf", (0.59, 0.59), Trit.FALSE),
        ("linf", (0, -0.6), Trit.TRUE),
    ],
)
def test_separation_is_measured_in_its_norm(norm, other, value):
    robots = Robot("a"), Robot("far", (9, 9)), Robot("b", other)
    assert judge(world(*robots, separation=Separation(0.6, norm)), [[0] * 6]) is value


def test_an_obstacles_margin_is_unknown():
    regions = {"O": Region.box("O", (0.1, 1), (-1, 1), margin=0.25)}
    assert judge(world(Robot("r"), regions=regions, avoid=("O",)), [[0, 0]]) is Trit.UNKNOWN


def test_ending_at_rest_and_the_speed_limit_bind_each_axis():
    assert judge(world(Robot("r"), end_at_rest=True), [[1, -1], [-1, 1]]) is Trit.TRUE
    assert judge(world(Robot("r"), end_at_rest=True), [[1, -1], [-1, 0.9]]) is Trit.FALSE
    assert judge(world(Robot("r", speed=1)), [[1, -1], [0, 0]]) is Trit.TRUE
    assert judge(world(Robot("r", speed=1)), [[1, -1], [0, -0.1], [0, 1]]) is Trit.FALSE


def test_guards_join_the_tree_only_where_there_are_any():
    assert root_of(world(Robot("r"), separation=Separation(1)), DONE, 5) is DONE
    fleet = world(Robot("a"), Robot("b"), regions=WALL, avoid=("W",), separation=Separation(1))
    assert [child.kind for child in root_of(fleet, DONE, 5).children] == ["formula", "avoid", "separation"]


def test_unknown_names_are_refused_with_the_known_ones():
    fleet = world(Robot("a"), Robot("b"), regions=WALL)
    for region, robot, message in [("X", "a", "regions are W"), ("W", "c", "a, b"), ("W", None, "say which")]:
        with pytest.raises(InputError, match=message):
            fleet.inside(region, robot)


def test_moved_world_states_the_same_problem_as_a_new_one():
    rules = {"regions": WALL, "avoid": ("W",), "separation": Separation(0.5), "end_at_rest": True}
    before = world(Robot("a", battery=0.9, speed=2), Robot("b", battery=0.5), signals={"door": 0.0}, **rules)
    first = tree_problem(before, DONE, 3)
    states = dict(zip(before.system().outputs, range(1, 9), strict=True))
    later = before.moved(states | {"a.battery": np.nan, "door": 1.0, "other": 1.0})
    robots = Robot("a", (1, 3), (2, 4), speed=2), Robot("b", (5, 7), (6, 8), battery=0.5)
    new = world(*robots, signals={"door": 1.0}, **rules)
    assert later == new
    problem = tree_problem(later, DONE, 2)
    assert problem.formula == tree_problem(new, DONE, 2).formula
    assert problem.initial_state.tolist() == [1, 2, 3, 4, 5, 6, 7, 8]
    assert problem.system is first.system
    assert tree_problem(before, DONE, 3).signals == {"a.battery": 0.9, "b.battery": 0.5, "door": 0.0}


def test_world_with_other_rules_shares_nothing():
    before = world(Robot("a"), regions=WALL, avoid=("W",))
    tree_problem(before, DONE, 1)
    other = replace(before, time_step=0.5, avoid=(), robots=(Robot("a", accel=3),))
    problem = tree_problem(other, DONE, 1)
    assert other.clearances() == ()
    assert problem.system.A[0, 1] == 0.5 and problem.controls.offsets.tolist() == [3] * 4
