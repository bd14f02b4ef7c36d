"""Actions, waits and retries in YAML, Python and XML, and trees that must mean what their source does."""

import math
import operator
from dataclasses import replace

import pytest
from py_trees import behaviours, composites, decorators
from py_trees.behaviour import Behaviour
from py_trees.common import ComparisonExpression
from shift_missions import PICK, SHOP, by, do, shop, stop_at
from tree_harness import outcome, visiting, world_with

from tbt_planner import plan_mission
from tbt_planner.errors import InputError
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.logic.k3 import Trit
from tbt_planner.mission import make_mission
from tbt_planner.model.action import Action
from tbt_planner.trees import Do, Reach, Recovery, Run, WaitFor, for_robot, give_meaning, import_tree


@pytest.fixture
def from_xml(tmp_path):
    def from_xml(main, others="", **changes):
        trees = f'<BehaviorTree ID="Main">\n<ForRobot robot="r1">{main}</ForRobot></BehaviorTree>{others}'
        (tmp_path / "tree.xml").write_text(
            f'<root BTCPP_format="4" main_tree_to_execute="Main">{trees}</root>'
        )
        return shop({"xml": str(tmp_path / "tree.xml")}, **changes)

    return from_xml


def unnamed(mission):
    return mission.tree.rewritten(lambda node: replace(node, name=""))


def test_yaml_python_and_xml_give_the_same_tree(from_xml):
    pick = {"retry": do("pick", goal={"item": 7}), "times": 3}
    dock = {"retry": do("dock"), "times": 3, "recovery": {"wait_for": "door", "takes": "2s"}}
    as_yaml = shop({"repeat": by("r1", stop_at("A"), pick, dock), "times": "forever"})
    steps = [
        Reach("A", stop=True),
        decorators.Retry("", Do("pick", goal={"item": 7}), 3),
        Recovery("", Do("dock"), WaitFor("door", takes="2s"), 2),
    ]
    as_python = shop(for_robot("r1", decorators.Repeat("", composites.Sequence("", True, steps), -1)))
    assert unnamed(as_python) == unnamed(as_yaml)
    for leaf in (
        '<Do action="pick" goal="{item: 7}"/>',
        '<Do action="pick" goal="item: 7"/>',
        '<pick item="7"/>',
    ):
        as_xml = from_xml(f"""<Repeat num_cycles="-1"><Sequence><Reach region="A" stop="true"/>
            <RetryUntilSuccessful num_attempts="3">{leaf}</RetryUntilSuccessful>
            <RecoveryNode number_of_retries="2"><Action ID="dock"/><WaitFor condition="door" takes="2s"/>
            </RecoveryNode></Sequence></Repeat>""")
        assert unnamed(as_xml) == unnamed(as_yaml)


@pytest.mark.parametrize("tag", ["Do", "WaitFor", "RecoveryNode", "RetryUntilSuccessful", "pick"])
def test_a_users_own_tree_wins_over_a_new_node(from_xml, tag):
    mission = from_xml(f"<{tag}/>", f'<BehaviorTree ID="{tag}"><Reach region="A"/></BehaviorTree>')
    assert mission.tree.kind == "reach"


@pytest.mark.parametrize("name", ["do", "retry", "takes", "forever"])
def test_a_new_keyword_is_still_a_signals_name(name):
    assert shop({"wait_for": name, "takes": 2}, signals={name: True}).tree.until is not None


def test_a_plan_shows_the_first_round_and_the_robot_stands_where_it_last_was_sent():
    settings = {key: value for key, value in SHOP.items() if key != "objective"}
    lap = by("r1", {"reach": "A"}, {"retry": do("pick"), "times": 3}, {"reach": "B"})
    plan = plan_mission(make_mission(settings | {"tree": {"repeat": lap, "times": "forever"}}), gap=0.9)
    pick, robot = next(node for node in plan.nodes if node.name == "pick"), plan.robots["r1"]
    assert plan.nodes[0].status is Trit.TRUE
    assert (
        abs(robot.velocity[pick.end - 4 : pick.end + 1]).max() < 1e-6
        and 1 <= robot.position[pick.end, 0] <= 2
    )


@pytest.mark.parametrize(
    ("before", "low", "high"),
    [
        ([], -0.02, 0.02),
        ([stop_at("A"), do("dock")], 1, 2),
        ([{"selector": [stop_at("A"), stop_at("C")]}], 1, 2),
    ],
)
def test_a_plan_does_not_put_off_an_action_until_the_next_goal(before, low, high):
    plan = plan_mission(shop(by("r1", *before, do("pick"), stop_at("B"))), gap=0.9)
    pick = next(node for node in plan.nodes if node.name == "pick")
    assert low - 1e-6 <= plan.robots["r1"].position[pick.end, 0] <= high + 1e-6


def test_a_wait_for_keeps_its_robot_beside_a_branch_that_any_robot_can_do():
    waits = by("r1", {"wait_for": "door", "takes": 2})
    assert shop({"parallel": [waits, by("any", stop_at("A"))]}).tree.children[0].children[0].who == "r1"


@pytest.mark.parametrize(
    ("tree", "changes", "words"),
    [
        (do("pik", robot="r1"), {}, "did you mean 'pick'"),
        (do("pick", robot="r1"), {"actions": {}}, "declare it under 'actions'"),
        (do("pick"), {}, "say which one"),
        (do("pick", robot="r1", goal=7), {}, "expected a mapping"),
        (stop_at("A"), {"actions": {"pick": PICK | {"type": "Pick"}}}, "such as nav2_msgs/action/Wait"),
        (stop_at("A"), {"actions": {"pick": {"type": "a/B"}}}, "'takes' is missing"),
        (stop_at("A"), {"actions": {"pick": PICK | {"timeout": 0}}}, "for no timeout"),
        ({"retry": {"wait": 1}, "times": "always"}, {}, "forever"),
        ({"retry": {"wait": 1}, "times": 0}, {}, "at least 1"),
        ({"wait_for": "inside(A)", "takes": 2, "robot": "r1"}, {}, "cannot wait for its motion"),
        ({"wait_for": "eventually door", "takes": 2}, {}, "judged at one step"),
        (by("r1", {"repeat": stop_at("A"), "times": "forever"}, stop_at("B")), {}, "'B' would never start"),
    ],
)
def test_a_wrong_action_or_wait_is_refused_with_its_cause(tree, changes, words):
    with pytest.raises(InputError, match=words):
        shop(tree, **changes)


def test_ticked_waits_judge_the_recording():
    world = world_with(actions={"pick": Action("pick", "a/action/B", takes=2)})
    standing = {"rover.vx": [1, 0, 0, 0, 0], "rover.vy": 0}
    assert outcome(Do("pick"), visiting(".....", **standing), world) == ("SUCCESS", 3)
    assert outcome(WaitFor("door_open", takes=9), visiting("...", door_open=[0, 1, 1])) == ("SUCCESS", 1)
    assert outcome(Run(behaviours.Failure("Mine"), takes=9), visiting("...")) == ("FAILURE", 0)


TRUE, FALSE = "<AlwaysSuccess/>", "<AlwaysFailure/>"


@pytest.mark.parametrize(
    ("count", "children", "found"),
    [
        (1, TRUE + FALSE, True),
        (1, FALSE + TRUE, False),
        (2, TRUE + TRUE + FALSE, True),
        (2, TRUE + FALSE + TRUE, False),
    ],
)
def test_an_xml_parallel_counts_the_ends_of_one_step_from_left_to_right(from_xml, count, children, found):
    tree = from_xml(f'<Parallel success_count="{count}">{children}</Parallel>').tree
    trace = Evaluator({"door": [0.0, 0.0]})
    assert trace.holds(tree.formula) == found == (tree.report(trace)[0].status is Trit.TRUE)


@pytest.mark.parametrize(
    ("around", "differs"),
    [
        ("<ReactiveSequence>{once}{a}</ReactiveSequence>", False),
        ("<ReactiveFallback><Inverter>{once}</Inverter>{a}</ReactiveFallback>", False),
        ("<ReactiveSequence><Sequence>{once}{a}</Sequence>{a}</ReactiveSequence>", False),
        ("<Sequence><Fallback>{once}{a}</Fallback>{a}</Sequence>", False),
        ("<ReactiveSequence>{a}<Fallback>{once}{a}</Fallback></ReactiveSequence>", False),
        ("<ReactiveSequence><Fallback>{once}{a}</Fallback>{a}</ReactiveSequence>", True),
        ("<ReactiveFallback><Sequence>{once}{a}</Sequence>{a}</ReactiveFallback>", True),
        ("<ReactiveSequence><Inverter><Sequence>{once}{a}</Sequence></Inverter>{a}</ReactiveSequence>", True),
    ],
)
def test_a_run_once_is_refused_only_where_its_skip_differs_from_repeating_its_result(
    from_xml, around, differs
):
    def load(port):
        once = f'<RunOnce {port}><Formula text="door"/></RunOnce>'
        return from_xml(around.format(once=once, a='<Reach region="A" within="9"/>'))

    repeating = load('then_skip="false"')
    if differs:
        with pytest.raises(InputError, match=r'tree.xml:2.*then_skip="false"'):
            load("")
    else:
        assert load("").identity == repeating.identity


def test_a_port_of_an_equals_sign_reads_the_entry_of_its_own_name(from_xml):
    trees = '<BehaviorTree ID="Outer"><Inner region="="/></BehaviorTree>'
    trees += '<BehaviorTree ID="Inner"><Reach region="="/></BehaviorTree>'
    assert from_xml('<SubTree ID="Outer" region="B"/>', trees).tree.name == "Reach B"
    with pytest.raises(InputError, match="no region '='"):
        from_xml('<SubTree ID="Inner" region="="/>', trees)


@pytest.mark.parametrize(("load", "status"), [(math.nan, Trit.UNKNOWN), (9.0, Trit.TRUE)])
def test_checks_joined_by_or_do_not_succeed_while_a_key_is_unset(load, status):
    checks = [
        ComparisonExpression("door_open", True, operator.eq),
        ComparisonExpression("load", 3, operator.le),
    ]
    either = behaviours.CheckBlackboardVariableValues("Either", checks, operator.or_)
    trace = visiting(".", door_open=1, load=load)
    assert Evaluator(trace).value(import_tree(either, world_with()).formula) is status
    assert (outcome(either, trace)[0] == "SUCCESS") == (status is Trit.TRUE)


@pytest.mark.parametrize(
    ("children", "words"), [(TRUE, "Put its child in its place"), (TRUE * 2, "Use the nearest of Sequence")]
)
def test_an_unknown_xml_node_with_children_is_told_which_nodes_take_them(from_xml, children, words):
    with pytest.raises(InputError, match=words):
        from_xml(f"<Mine>{children}</Mine>")


def test_the_advice_for_an_unknown_composite_works():
    class Pipeline(composites.Composite):
        def tick(self):
            yield self

    class Mine(Behaviour):
        def update(self):
            return self.status

    tree = Pipeline("P", [Reach("A"), Reach("B")])
    with pytest.raises(InputError, match=r"give_meaning\(Pipeline, Sequence\)"):
        import_tree(tree, world_with())
    give_meaning(Pipeline, composites.Sequence)
    assert [node.kind for node in import_tree(tree, world_with()).every()] == ["sequence", "reach", "reach"]
    with pytest.raises(InputError, match=r'Run\(behaviour, takes="5s"\)'):
        import_tree(Mine("M"), world_with())
    assert import_tree(Run(Mine("M"), takes="5s"), world_with()).takes == 10
