"""``check`` takes the outcomes of actions from the bag."""

import pytest
from live_rig import Rig
from shift_missions import by, do, shop, stop_at
from written_bags import EPOCH, message, odometry, stamp, write_bag

from tbt_planner.logic.k3 import Trit
from tbt_planner.recording import check_run, read_run

ONE = {"robots": {"r1": {"position": [0, 0], "radius": 0.2}}, "signals": {}}
STEPS = [stop_at("A"), {"retry": do("pick"), "times": 5}, stop_at("B")]


@pytest.fixture(scope="module")
def rig():
    rig = Rig(shop(by("r1", *STEPS), **ONE), simulator={"action_failure_rate": 0.7, "seed": 0})
    rig.finish()
    return rig


def records(rig, topics):
    for snapshot in rig.history:
        time, motion = EPOCH + snapshot.time, snapshot.robots.get("r1")
        head = {"header": {"stamp": stamp(time)}, "step": snapshot.step}
        if motion is not None:
            yield odometry(time, motion.position[0], "/r1/odom", twist=tuple(motion.velocity))
        if "fleet" in topics:
            told = [vars(one) | {"status": int(one.status)} for one in snapshot.fleet.outcomes]
            yield "/tbt_planner/fleet", time, message("tbt_planner/msg/FleetStatus", **head, outcomes=told)
        if "status" in topics:
            status = message(
                "tbt_planner/msg/TreeStatus",
                **head,
                horizon=snapshot.horizon,
                time_step=0.5,
                start_time=stamp(EPOCH + (snapshot.start_time or 0)),
                nodes=[vars(node) | {"status": int(node.status)} for node in snapshot.nodes],
                signal_names=list(snapshot.sample),
                signal_values=list(snapshot.sample.values()),
                finished=snapshot.finished,
            )
            yield "/tbt_planner/status", time, status


def checked(rig, folder, topics, mission=None, **options):
    mission = mission or rig.mission
    return check_run(
        mission, read_run(write_bag(folder / "bag", list(records(rig, topics))), mission, **options)
    )


@pytest.mark.parametrize("topics", ["status fleet", "status"])
def test_the_verdict_is_the_planners_node_for_node(rig, tmp_path, topics):
    verdict = checked(rig, tmp_path, topics)
    assert [(n.status, n.start, n.end) for n in verdict.nodes] == [
        (n.status, n.start, n.end) for n in rig.snapshot.nodes
    ]
    assert verdict.status is Trit.TRUE
    assert Trit.FALSE in [phase.status for phase in verdict.phases[rig.node("pick").id]]


@pytest.mark.parametrize(("topics", "options"), [("status fleet", {"resample": True}), ("fleet", {})])
def test_the_outcomes_also_count_on_the_robots_own_odometry(rig, tmp_path, topics, options):
    assert checked(rig, tmp_path, topics, **options).nodes[rig.node("pick").id].status is Trit.TRUE


def test_an_edited_tree_gets_the_outcomes_of_its_namesakes_with_their_reasons(rig, tmp_path):
    verdict = checked(rig, tmp_path, "status fleet", shop(by("r1", stop_at("A"), do("pick")), **ONE))
    assert verdict.status is Trit.FALSE and "r1/pick aborted the goal" in verdict.reason


def test_with_no_outcome_standing_is_no_success(rig, tmp_path):
    verdict = checked(rig, tmp_path, "")
    assert verdict.status is Trit.UNKNOWN and "no outcome of an action" in verdict.notes[-1]
