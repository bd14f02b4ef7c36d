"""Replans with a planner that proves nothing, and the end of a replan at its time limit."""

import time
from dataclasses import replace

import pytest
from live_rig import Rig, reach, study

from tbt_planner.execution.snapshot import State
from tbt_planner.logic.k3 import Trit
from tbt_planner.model.plan import Plan, Status

NOTHING = Plan(status=Status.TIMEOUT, reason="no route was found")
FAR = {"far": {"x": [900, 901], "y": [0, 1]}, "B": {"x": [2, 3], "y": [1, 2]}}


def without_proofs(mission, **options):
    rig = Rig(mission, **options)

    def plan(request, options):
        found = rig.planner.real(request, options)
        return found if found.found else NOTHING

    rig.planner.plan = plan
    return rig


def states(rig):
    return {snapshot.state for snapshot in rig.history}


def test_the_horizon_grows_as_it_does_with_proofs():
    proved, unproved = (rig(study(steps=10)).to_step(0) for rig in (Rig, without_proofs))
    assert unproved.horizon == proved.horizon > 10
    assert unproved.diagnostics.solves == proved.diagnostics.solves


def test_the_margin_shrinks():
    narrow = {"B": {"x": [2, 2.06], "y": [1, 2]}}
    rig = without_proofs(study(regions=narrow, avoid=[], tree=reach("B")))
    assert rig.to_step(0).reason == "the plan keeps less than the whole tracking margin"
    assert rig.finish().state is State.SUCCEEDED


def test_an_ordered_selectors_child_makes_way_for_a_checked_plan_and_the_reason_claims_no_proof():
    tree = {"selector": [reach("far"), reach("B")], "choose": "first"}
    rig = without_proofs(study(regions=FAR, avoid=[], tree=tree))
    end = rig.finish()
    assert (end.state, rig.node("far").status) == (State.SUCCEEDED, Trit.FALSE)
    assert "'far' was given up, as no plan for it was found" in end.reason
    assert State.NO_PLAN not in states(rig)


def test_one_miss_does_not_cost_an_ordered_selector_its_first_child():
    rig = Rig(study(tree={"selector": [reach("A"), reach("B")], "choose": "first"}))
    rig.to_step(3)
    asked = []

    def misses_a_once(request, options):
        asked.append(rig.now)
        found = rig.planner.real(request, options)
        to_a = found.found and rig.depth("A", found.states[:, [0, 2]]).max() > 0
        return NOTHING if to_a and rig.now == asked[0] else found

    rig.planner.plan = misses_a_once
    rig.simulator.push("rover", offset=(-0.3, 0))
    assert (rig.finish().state, rig.node("A").status) == (State.SUCCEEDED, Trit.TRUE)
    assert asked.count(asked[0]) > 1


@pytest.mark.parametrize(("rig", "early"), [(Rig, True), (without_proofs, False)])
def test_a_deadline_fails_early_only_with_a_proof(rig, early):
    rig = rig(study(regions=FAR, avoid=[], tree={"selector": [reach("far", within=10), reach("B")]}))
    rig.to_step(2)
    rig.executive.replan()
    assert rig.finish().state is State.SUCCEEDED
    assert any(snapshot.given_up for snapshot in rig.history) == early


def test_with_no_plan_and_no_proof_the_state_is_planning():
    rig = without_proofs(study(regions=FAR, avoid=[], tree=reach("far", within=10)), max_extra_steps=8)
    end = rig.wait(3)
    assert (end.reason, end.status) == ("no route was found", Trit.UNKNOWN)
    assert states(rig) <= {State.WAITING, State.PLANNING}


def test_a_planner_that_spends_all_its_time_on_each_hard_try_still_comes_to_the_easy_ones():
    rig = Rig(study(), time_limit=0.4)

    def only_with_no_margin(request, options):
        if request.margins.guards == 0 and options.gap < 0.5:
            return rig.planner.real(request, replace(options, time_limit=None))
        time.sleep(options.time_limit)
        return NOTHING

    rig.planner.plan = only_with_no_margin
    assert "less than the whole tracking margin" in rig.until(lambda snapshot: snapshot.plans, 30).reason


@pytest.mark.parametrize("status", [Status.TIMEOUT, Status.INFEASIBLE])
def test_a_replan_starts_no_solve_after_its_time_limit(status):
    rig, calls = Rig(study(), time_limit=0.6), []

    def slow(request, options):
        calls.append(options.time_limit)
        time.sleep(options.time_limit + 0.01)
        return Plan(status=status)

    rig.planner.plan = slow
    end = rig.until(lambda snapshot: snapshot.diagnostics.solves)
    assert len(calls) == 1 and calls[0] <= 0.6
    assert end.state is State.PLANNING
