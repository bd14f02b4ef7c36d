import inspect
import operator

import py_trees
import pytest
from py_trees import behaviours, composites, decorators, timers
from py_trees.behaviour import Behaviour
from py_trees.common import ComparisonExpression, OneShotPolicy, ParallelPolicy, Status
from tree_harness import WORLD, meaning, outcome, selector, sequence, visiting, world_with

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator, evaluate
from tbt_planner.logic.k3 import Trit
from tbt_planner.model.robot import Robot
from tbt_planner.semantics.report import report
from tbt_planner.trees import (
    BatteryAtLeast,
    CountParallel,
    FirstSelector,
    Holds,
    Reach,
    Satisfy,
    Wait,
    Within,
    give_meaning,
    import_tree,
)
from tbt_planner.trees.importer import MAX_DEPTH
from tbt_planner.trees.py_trees_rules import REFUSALS, RULES

FLEET = world_with(robots=(Robot("r1"), Robot("r2")))

BOTH_READ = "(door_open >= 0.5 or door_open < 0.5) and (load >= 0.5 or load < 0.5)"


def check(variable, relation, value, cls=behaviours.CheckBlackboardVariableValue):
    return cls("Check", ComparisonExpression(variable, value, relation))


def checks(join):
    both = [
        ComparisonExpression("door_open", True, operator.eq),
        ComparisonExpression("load", 3, operator.le),
    ]
    return behaviours.CheckBlackboardVariableValues("Checks", both, join)


def parallel(policy, *children):
    return composites.Parallel("Parallel", policy, children)


def door():
    return Satisfy("door_open")


def test_the_papers_tree_becomes_the_papers_formula():
    for memory in (True, False):
        root = sequence(Reach("A"), selector(BatteryAtLeast("80%"), Reach("C")), Reach("B"), memory=memory)
        assert meaning(root) == (
            "Seq(eventually inside(A), Sel(rover.battery >= 0.8, eventually inside(C)), eventually inside(B))"
        )


def test_nodes_keep_their_names_and_get_their_kinds():
    root = py_trees.trees.BehaviourTree(sequence(Reach("A", name="Go"), BatteryAtLeast(0.8), door()))
    assert [(node.name, node.kind) for _, _, node in import_tree(root, WORLD).walk()] == [
        ("Sequence", "sequence"),
        ("Go", "reach"),
        ("Battery >= 80%", "battery_at_least"),
        ("door_open", "formula"),
    ]


@pytest.mark.parametrize(
    ("root", "text"),
    [
        (Reach("A", within="2.4s", hold="0.6s"), "eventually[0,4] always[0,2] inside(A)"),
        (BatteryAtLeast(0.8, margin="2%"), "rover.battery >= 0.8 margin 0.02"),
        (Satisfy(f.Eventually(f.at_least("x", 1))), "eventually (rover.x >= 1)"),
        (Wait("0.6s"), "eventually[2,2] true"),
        (timers.Timer("Timer", 1.2), "eventually[3,3] true"),
        (behaviours.Success("S"), "true"),
        (behaviours.Failure("F"), "false"),
        (behaviours.Running("R"), "unknown"),
        (
            FirstSelector("First", True, [door(), Reach("A")]),
            "Sel[first](door_open >= 0.5, eventually inside(A))",
        ),
        (decorators.Timeout("T", Reach("A"), 2.4), "Deadline[4](eventually inside(A))"),
        (decorators.Repeat("R", Reach("A"), 2), "Seq(eventually inside(A), eventually inside(A))"),
        (decorators.Inverter("I", door()), "door_open < 0.5"),
        (decorators.Inverter("I", Reach("A")), "not eventually inside(A)"),
        (decorators.FailureIsSuccess("F", Reach("A")), "eventually inside(A)"),
        (decorators.FailureIsRunning("W", door()), "eventually (door_open >= 0.5)"),
        (decorators.Condition("W", door(), Status.FAILURE), "eventually (door_open < 0.5)"),
        (decorators.SuccessIsRunning("K", door()), "always (door_open >= 0.5) and unknown"),
        (decorators.RunningIsFailure("N", door()), "Deadline[0](door_open >= 0.5)"),
        (decorators.Count("C", decorators.PassThrough("P", Reach("A"))), "eventually inside(A)"),
        (
            parallel(ParallelPolicy.SuccessOnOne(), Reach("A"), Reach("B")),
            "eventually inside(A) or eventually inside(B)",
        ),
        (
            parallel(ParallelPolicy.SuccessOnAll(False), Reach("A"), door()),
            "eventually inside(A) and door_open >= 0.5",
        ),
        (check("/door_open", operator.eq, False), "door_open < 0.5"),
        (check("battery", operator.gt, 0.3), "rover.battery > 0.3"),
        (check("load", operator.le, 3, behaviours.WaitForBlackboardVariableValue), "eventually (load <= 3)"),
        (checks(operator.or_), f"(door_open >= 0.5 or load <= 3) and {BOTH_READ}"),
        (
            behaviours.CompareBlackboardVariables("C", "load", "door_open", operator.lt),
            "load - door_open < 0",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_behaviour_means_its_formula(root, text):
    assert meaning(root) == text


def test_any_robot_may_do_the_task_and_the_same_one_must_hold():
    assert meaning(Reach("A", robot="any", hold=1), FLEET) == (
        "eventually always[0,1] inside(A, r1) or eventually always[0,1] inside(A, r2)"
    )


def test_several_robots_arrive_at_one_step():
    assert meaning(Reach({"r1": "C", "r2": "A"}), FLEET) == "eventually (inside(C, r1) and inside(A, r2))"


@pytest.mark.parametrize("load", [2.0, 4.0, float("nan")])
@pytest.mark.parametrize(
    "make",
    [
        lambda: behaviours.CheckBlackboardVariableExists("Exists", "load"),
        lambda: behaviours.WaitForBlackboardVariable("Wait", "load"),
        lambda: check("load", operator.lt, 3, behaviours.WaitForBlackboardVariableValue),
        lambda: decorators.RunningIsFailure("Known", Satisfy("load == 2")),
        lambda: decorators.RunningIsFailure("Known", checks(operator.xor)),
        lambda: decorators.RunningIsFailure("Known", checks(operator.and_)),
    ],
)
def test_blackboard_checks_agree_with_py_trees(make, load):
    trace = visiting("...", load=load, door_open=1)
    root = report(import_tree(make(), WORLD), Evaluator(trace))[0]
    assert (root.status.status, root.end) == outcome(make(), trace)


@pytest.mark.parametrize(
    ("places", "value"), [("A..B", Trit.TRUE), ("A...B", Trit.FALSE), ("A.A.B", Trit.FALSE)]
)
def test_a_timeout_in_a_sequence_counts_from_the_true_hand_over(places, value):
    tree = import_tree(sequence(Reach("A"), Within("Soon", Reach("B"), 2)), WORLD)
    assert evaluate(tree.formula, visiting(places)) is value


def test_an_inverted_sequence_does_not_succeed_before_the_sequence_has_failed():
    tree = import_tree(decorators.Inverter("Not", sequence(Reach("A"), Reach("B", within=1))), WORLD)
    row = Evaluator(visiting(".A...")).table(tree.formula)[0]
    assert list(row == Trit.TRUE) == [False, False, False, True, True]


@pytest.mark.parametrize(("places", "succeeds"), [(".A.", True), (".CA", False), (".AC", True)])
def test_an_endless_always_guards_a_parallel_inside_a_sequence(places, succeeds):
    guarded = parallel(ParallelPolicy.SuccessOnOne(), Satisfy("always not inside(C)"), Reach("A"))
    tree = import_tree(sequence(door(), guarded), WORLD)
    assert (evaluate(tree.formula, visiting(places, door_open=1)) is Trit.TRUE) == succeeds


def test_a_check_with_no_reading_may_not_fail_a_parallel_unseen():
    root = parallel(ParallelPolicy.SuccessOnOne(), check("load", operator.le, 3), Reach("A"))
    assert outcome(root, visiting("A")) == ("FAILURE", 0)
    with pytest.raises(InputError, match="initial value"):
        import_tree(root, world_with(signals={"load": float("nan")}))


def test_every_stock_class_has_a_meaning_or_a_refusal():
    stock = {
        cls
        for module in (behaviours, composites, decorators, timers)
        for _, cls in inspect.getmembers(module, inspect.isclass)
        if issubclass(cls, Behaviour) and not inspect.isabstract(cls)
    }
    assert stock - RULES.keys() - REFUSALS.keys() == {decorators.EternalGuard}
    assert len(stock) > 35


def one_shot(child):
    return decorators.OneShot("Once", child, OneShotPolicy.ON_COMPLETION)


@pytest.mark.parametrize(
    ("node", "cause"),
    [
        (Reach("Z"), "no region 'Z'"),
        (Reach("A", robot="r9"), "no robot 'r9'"),
        (Reach("A", within=-1), "duration"),
        (Reach({"rover": "A"}, robot="rover"), "leave out 'robot'"),
        (Satisfy("x >="), "column 5"),
        (Satisfy("always x >= 0"), "until"),
        (Satisfy("not eventually inside(C)"), "no end"),
        (decorators.Inverter("I", Reach("C")), "no end"),
        (decorators.Inverter("I", sequence(Reach("A"), Reach("B"))), "never fails"),
        (selector(), "at least one child"),
        (CountParallel("P", 3, [door(), door()]), "from 1 to 2"),
        (parallel(ParallelPolicy.SuccessOnSelected([door()]), door()), "only this parallel's"),
        (parallel(ParallelPolicy.SuccessOnAll(False), timers.Timer(), Reach("A")), "synchronise=True"),
        (decorators.Repeat("R", one_shot(Reach("A")), 2), "first round only"),
        (decorators.Repeat("R", decorators.Repeat("R", Reach("A"), 100), 10**12), "limit of 2,000"),
        (decorators.RunningIsSuccess("R", Reach("A")), "Timeout"),
        (decorators.Timeout("T", Reach("A"), float("nan")), "duration"),
        (decorators.EternalGuard("G", Reach("A"), lambda: True), "Holds"),
        (decorators.EternalGuard("G", Reach("A"), Holds("always[0,2] door_open")), "one step"),
        (behaviours.SetBlackboardVariable("S", "door_open", True, True), "outside signal"),
        (check("window_open", operator.eq, True), "'signals'"),
        (check("load", operator.eq, "heavy"), "number or a boolean"),
        (check("load", operator.eq, lambda: 3), "a function gives"),
        (check("load", lambda a, b: a > b, 3), "operator.eq"),
        (check("battery", operator.ge, 80), "0.8"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_gives_the_path_and_the_way_out(node, cause):
    with pytest.raises(InputError) as error:
        import_tree(sequence(Reach("A"), node), WORLD)
    assert error.value.place.startswith(f"Sequence > {node.name}")
    assert cause in str(error.value)


def test_a_tree_at_the_limit_of_depth_is_judged_and_a_deeper_one_is_refused():
    root = Satisfy("(" * 40 + "inside(A)" + ")" * 40)
    for _ in range(MAX_DEPTH - 1):
        root = sequence(root, Wait(0))
    rows = report(import_tree(root, WORLD), Evaluator(visiting("A" * MAX_DEPTH)))
    assert (rows[0].status, rows[0].end) == (Trit.TRUE, MAX_DEPTH - 1)
    with pytest.raises(InputError, match="nested deeper"):
        import_tree(sequence(root), WORLD)


def test_a_formula_that_grows_too_deep_or_too_large_is_refused():
    with pytest.raises(InputError, match="nested deeper"):
        import_tree(sequence(*(Satisfy("x >= 0") for _ in range(500)), memory=False), WORLD)
    with pytest.raises(InputError, match="in all"):
        import_tree(sequence(*(Satisfy("x >= 0" + " " * 40_000) for _ in range(100))), WORLD)


def own_class():
    class GoTo(Behaviour):
        goal = "B"

        def update(self):
            raise AssertionError("the importer must not tick")

    return GoTo


def test_an_unknown_behaviour_is_refused_until_it_is_given_a_meaning():
    GoTo = own_class()
    root = sequence(Reach("A"), selector(GoTo("Deliver")))
    with pytest.raises(InputError, match=r"^Sequence > Selector > Deliver: .*give_meaning\(GoTo, "):
        import_tree(root, WORLD)
    give_meaning(GoTo, lambda go: Reach(go.goal))
    assert meaning(root) == "Seq(eventually inside(A), Sel(eventually inside(B)))"
    assert import_tree(root, WORLD).children[1].children[0].name == "Deliver"


@pytest.mark.parametrize(
    ("given", "cause"),
    [(lambda go: go.missing, "raised AttributeError"), (lambda _: 3, "found int"), (lambda go: go, "deeper")],
)
def test_a_faulty_meaning_is_an_input_error(given, cause):
    GoTo = own_class()
    give_meaning(GoTo, given)
    with pytest.raises(InputError, match=cause):
        import_tree(GoTo("Go"), WORLD)


def test_a_subclass_keeps_the_meaning_unless_it_ticks_in_its_own_way():
    class Patrol(composites.Sequence):
        pass

    class Shuffled(composites.Sequence):
        def tick(self):
            yield self

    class Driven(Reach):
        def update(self):
            return super().update()

    assert meaning(Patrol("P", True, [Driven("A")])) == "Seq(eventually inside(A))"
    with pytest.raises(InputError, match="what Shuffled means"):
        import_tree(Shuffled("S", True, [Reach("A")]), WORLD)


def test_a_guards_own_function_can_be_given_a_meaning():
    def is_open(blackboard):
        return blackboard.door_open

    give_meaning(is_open, "door_open")
    root = decorators.EternalGuard("Guard", Reach("A"), is_open, ["door_open"])
    assert meaning(root) == "AnyHorizon(eventually inside(A) and Throughout(door_open >= 0.5))"
