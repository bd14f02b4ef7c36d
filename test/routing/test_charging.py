import numpy as np
import pytest
from battery_oracle import FLOOR, account, box, planned, stops
from live_rig import STUDY

from tbt_planner import Status, make_mission, plan_mission
from tbt_planner.planning.planner import PlanRequest, SolveOptions
from tbt_planner.planning.result import MissionPlan
from tbt_planner.planning.site_planner import SitePlanner

TWO = {"a": {"position": [0, 0], "battery": 0.25}, "b": {"position": [1, 0], "battery": 0.25}}
BOTH = {name: {"per_second": 0.04} for name in "DE"}


def first_plan(**changes):
    """The route planner's first plan, which is quick to find and keeps all the same promises."""
    settings = FLOOR | changes
    mission = make_mission(settings)
    request = PlanRequest(
        world=mission.world,
        tasks=mission.tree.formula,
        steps=mission.steps,
        objective=mission.objective,
        tree=mission.tree,
    )
    plan = SitePlanner(first_only=True).plan(request, SolveOptions())
    return settings, MissionPlan(mission=mission, **vars(plan))


def node(plan, name):
    return next(node for node in plan.nodes if node.name.startswith(name))


@pytest.mark.parametrize("keys", [{}, {"chargers": {"C": {"per_second": "20%"}}}])
def test_the_study_goes_by_the_charger_and_claims_no_bound_from_a_constant_battery(keys):
    plan = plan_mission(make_mission(STUDY | {"version": 2, "energy": {"per_metre": "6%"}} | keys))
    assert (plan.status, plan.lower_bound) == (Status.FEASIBLE, 0)
    condition = next(node for node in plan.nodes if node.kind == "battery_at_least")
    assert condition.status.status == "FAILURE"
    assert plan.robots["rover"].battery[condition.start] < 0.8
    assert [leaf.status.status for leaf in plan.nodes if leaf.kind == "reach"] == ["SUCCESS"] * 3


def test_a_mission_that_needs_no_stop_is_still_proved_optimal():
    settings, plan = planned(regions={"A": box(3, 0), "D": box(3, 2)}, tree={"reach": "A"})
    assert plan.status is Status.OPTIMAL
    assert stops(account(settings, plan)[1]["r"]) == []


@pytest.mark.parametrize(
    "changes", [{}, {"objective": "effort", "steps": 200}, {"limits": {"accel": 1, "speed": 1}}]
)
def test_a_stop_is_added_and_charges_no_more_than_it_takes(changes):
    settings, plan = first_plan(**changes)
    levels, plugs = account(settings, plan)
    assert stops(plugs["r"]) == ["D"]
    assert levels["r"][-1] < 0.1 + 0.02 * 12 + 0.08


def test_a_long_way_leads_from_charger_to_charger():
    regions = {"A": box(85, 0), "D": box(10, 0), "E": box(45, 0), "F": box(80, 0)}
    settings, plan = first_plan(regions=regions, chargers=BOTH | {"F": BOTH["D"]}, tree={"reach": "A"})
    assert stops(account(settings, plan)[1]["r"]) == ["D", "E", "F"]


@pytest.mark.parametrize("radius", [0, 0.3])
def test_robots_queue_for_a_charger_that_has_room_for_both(radius):
    robots = {name: robot | {"radius": radius} for name, robot in TWO.items()}
    tree = {"parallel": [{"reach": "A", "robot": "a"}, {"reach": "B", "robot": "b"}]}
    plugs = account(*first_plan(robots=robots, tree=tree))[1]
    assert (stops(plugs["a"]), stops(plugs["b"])) == (["D"], ["D"])


def test_a_robot_that_could_not_wait_goes_first():
    robots = {"a": {"position": [2, 2], "battery": 0.3}, "b": {"position": [3, 0], "battery": 0.17}}
    tree = {"parallel": [{"charge": 0.9, "robot": name} for name in robots]}
    energy = FLOOR["energy"] | {"per_second": 0.003}
    levels = account(*first_plan(robots=robots, tree=tree, energy=energy))[0]
    assert np.argmax(levels["b"]) < np.argmax(levels["a"])


def test_two_robots_that_are_told_to_charge_take_a_charger_each():
    tree = {"parallel": [{"charge": "80%", "robot": name} for name in TWO]}
    levels, plugs = account(*first_plan(robots=TWO, tree=tree, chargers=BOTH))
    assert sorted(stops(plugs["a"]) + stops(plugs["b"])) == ["D", "E"]
    assert min(max(own) for own in levels.values()) >= 0.8


def test_charge_keeps_to_its_charger_and_goes_nowhere_with_the_level_reached():
    tree = {"sequence": [{"charge": "20%", "name": "Enough"}, {"charge": "100%", "at": "E"}]}
    settings, plan = first_plan(tree=tree, chargers=BOTH)
    levels, plugs = account(settings, plan)
    assert (node(plan, "Enough").end, stops(plugs["r"]), max(levels["r"])) == (0, ["E"], 1)


def test_a_robot_with_no_task_charges_before_it_runs_low():
    robots = {"a": {"battery": 1}, "b": {"position": [1, 0], "battery": 0.18}}
    plugs = account(*first_plan(robots=robots, tree={"reach": "A", "robot": "a", "hold": "100s"}))[1]
    assert (stops(plugs["a"]), stops(plugs["b"])) == ([], ["D"])


def test_any_robot_is_the_one_that_need_not_charge():
    robots = TWO | {"a": {"position": [-3, 0], "battery": 1}}
    settings, plan = first_plan(robots=robots, tree={"reach": "A", "robot": "any"})
    assert plan.robots["a"].finish > 0 == plan.robots["b"].finish
    assert not any(map(stops, account(settings, plan)[1].values()))


def test_a_guard_on_the_battery_gets_the_stops_that_keep_it():
    levels, _ = account(*first_plan(tree={"guard": FLOOR["tree"], "while": "battery >= 30%"}, chargers=BOTH))
    assert min(levels["r"][:-1]) >= 0.3 - 1e-3


def test_a_stop_comes_before_a_leg_that_has_a_deadline():
    robots = {"r": {"position": [10, 3], "battery": 0.6}}
    tree = {"sequence": [{"reach": "A", "stop": True}, {"reach": "B", "within": "22s"}]}
    settings, plan = first_plan(robots=robots, tree=tree)
    assert account(settings, plan)[1]["r"].index("D") < node(plan, "Reach A").end


def test_an_action_is_done_where_the_robot_has_stopped_for_it():
    tree = {"sequence": [{"reach": "A", "stop": True}, {"do": "pick"}, {"reach": "B"}]}
    actions = {"pick": {"type": "tbt_planner/action/Pick", "takes": "4s"}}
    settings, plan = first_plan(tree=tree, actions=actions)
    assert stops(account(settings, plan)[1]["r"])
    assert plan.robots["r"].position[node(plan, "Do pick").end, 0] > 9.4


@pytest.mark.parametrize(
    ("changes", "numbers"),
    [
        ({"chargers": {}}, ["has 40%", "27.5 m", "reserve of 10%", "no charger"]),
        ({"chargers": {}, "energy": {"per_metre": 0.02}}, ["has 40%", "55%", "below empty"]),
        ({"tree": {"reach": "far"}}, ["76.0 m from any charger", "even a full battery"]),
        ({"robots": {"r": {"battery": 0.05}}}, ["starts with 5%", "reserve of 10%"]),
        ({"robots": {"r": {"battery": 0.12}}}, ["has 12%", "at least 2.9 m away", "takes 6%"]),
        ({"robots": {"r": {}}}, ["no level to start from"]),
    ],
)
def test_a_refusal_is_proved_and_gives_its_numbers(changes, numbers):
    plan = planned(**changes)[1]
    assert plan.status is Status.INFEASIBLE
    assert all(number in plan.reason for number in numbers), plan.reason


def test_no_robot_is_sent_behind_a_wall_from_where_it_could_not_return():
    regions = {"D": box(0, 0), "A": box(4, 0), "wall": {"x": [1.5, 2], "y": [-12, 12]}}
    plan = planned(regions=regions, avoid=["wall"], tree={"reach": "A"})[1]
    assert not plan.found
    assert "reserve of 10%" in plan.reason


@pytest.mark.parametrize("seed", range(12))
def test_random_missions_get_plans_that_keep_their_promises(seed):
    rng = np.random.default_rng(seed)
    spots = rng.permutation([(x, y) for x in range(-6, 7, 3) for y in range(-6, 7, 3)]).tolist()
    regions = {f"P{index}": box(*spot, half=0.3) for index, spot in enumerate(spots[:8])}
    robots = {
        f"r{index}": {"position": spot, "radius": 0.25, "battery": rng.uniform(0.45, 0.8)}
        for index, spot in enumerate(spots[8 : 9 + seed % 4])
    }
    goals = [[{"reach": f"P{goal}", "stop": True} for goal in rng.integers(2, 8, 6)] for _ in robots]
    tree = {"parallel": [{"robot": name, "sequence": own} for name, own in zip(robots, goals, strict=True)]}
    chargers = {f"P{index}": {"per_second": rng.uniform(0.02, 0.06)} for index in range(1 + seed % 2)}
    energy = {"per_metre": 0.015, "per_second": 0.0004, "reserve": 0.1}
    settings, plan = first_plan(regions=regions, robots=robots, tree=tree, chargers=chargers, energy=energy)
    assert plan.found, plan.reason
    account(settings, plan)
