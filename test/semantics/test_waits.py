"""Waits and endless repeats in the monitor: what is under way, and what remains."""

import json
import re

import numpy as np
import pytest
from shift_missions import by, do, shop, stop_at

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.semantics.monitor import Monitor
from tbt_planner.semantics.waits import Outcome
from tbt_planner.trees.names import formula_text

PLACES = {"A": (1.5, 0), "B": (4, 0), "C": (1.5, 3), "D": (4, 3), ".": (0, 0), ",": (0, 3)}


class Watched(Monitor):
    def __init__(self, tree):
        self.mission = shop(tree)
        super().__init__(self.mission)

    def see(self, places, *ends, door=0.0):
        """A letter for each robot's place, which is small while it drives. ``ends`` are for the waits."""
        sample = {"door": door}
        for robot, letter in zip(("r1", "r2"), places, strict=True):
            state = (*PLACES[letter.upper()], 0.5 * letter.islower(), 0.0)
            sample |= {
                f"{robot}.{name}": value for name, value in zip(("x", "y", "vx", "vy"), state, strict=True)
            }
        outcomes = [Outcome(w.node, w.robot, *end) for w, end in zip(self.waits(), ends, strict=False)]
        self.update(sample, outcomes=outcomes, clear=True)
        return [(wait.name, wait.robot) for wait in self.waits()]

    def goals(self):
        """Each region that remains, with its robot."""
        text = formula_text(self.remaining(), self.mission.world)
        return {":".join(names) for names in re.findall(r"inside\((\w), (\w+)\)", text)}


OK, FAILS, UNKNOWN = (True,), (False, "jam"), (False, "lost", True)


def test_a_wait_begins_once_its_robot_stands_at_its_place_and_only_an_outcome_ends_it():
    watched = Watched(by("r1", {"reach": "A"}, do("pick"), stop_at("B")))
    assert watched.goals() == {"A:r1"}
    assert watched.see("a,") == watched.see("a,") == watched.see(".,") == []
    assert watched.see("A,") == [("pick", "r1")] and watched.remaining() == f.TRUE
    left = [watched.see("A,") and watched.waits()[0].steps_left for _ in range(6)]
    assert left == [3, 2, 1, 0, 0, 0]
    assert watched.see("A,", OK) == [] and watched.goals() == {"B:r1"}


def test_each_attempt_has_a_key_of_its_own_and_none_follows_an_outcome_in_doubt():
    watched, keys = Watched(by("r1", {"retry": {"retry": do("pick"), "times": 2}, "times": 5})), set()
    for end in (FAILS, FAILS, UNKNOWN):
        watched.see(".,")
        keys.add(watched.waits()[0].key)
        watched.see(".,", end)
    assert len(keys) == 3 and watched.status is Trit.FALSE and watched.reason.endswith(": lost")


def test_the_first_robot_to_begin_a_wait_keeps_the_subtree_through_a_failure():
    watched = Watched(by("any", stop_at("A"), {"retry": do("pick"), "times": 2}, stop_at("B")))
    assert watched.goals() == {"A:r1", "A:r2"}
    watched.see(".A")
    assert watched.see("AA") == watched.see("AA") == [("pick", "r2")]
    watched.see("Aa", FAILS)
    assert watched.see("Aa") == [] and watched.goals() == {"A:r2"}
    watched.see("AA")
    watched.see("AA", FAILS)
    assert watched.status is Trit.FALSE


def test_of_equal_ways_the_first_to_begin_its_wait_goes_on_alone_and_fails_once():
    ways = [
        by("r1", stop_at("A"), do("pick"), stop_at("B")),
        by("r2", stop_at("C"), do("pick"), stop_at("D")),
    ]
    watched = Watched({"selector": ways})
    assert watched.goals() == {"A:r1", "C:r2"}
    for _ in range(3):
        watched.see(".C")
    assert watched.see("AC") == watched.see("AC") == [("pick", "r2")]
    watched.see("AC", FAILS)
    assert watched.goals() == {"A:r1"}
    watched.see("AC")
    assert watched.see("AC") == [("pick", "r1")]
    watched.see("AC", FAILS)
    assert watched.status is Trit.FALSE


def test_a_running_wait_is_no_success_that_would_spare_another_robot_its_branch():
    rivals = [by("r1", do("pick")), by("r2", stop_at("D")), {"wait_for": "door"}, by("r1", stop_at("B"))]
    watched = Watched({"parallel": rivals, "success": "one"})
    watched.see(".,")
    assert watched.goals() == {"D:r2"} and "door" not in f.signals_of(watched.remaining())


def test_a_wait_for_leaves_its_robot_to_a_parallel_branch():
    watched = Watched(
        by("r1", {"parallel": [stop_at("A"), {"wait_for": "door", "takes": 9, "name": "door"}]})
    )
    assert watched.see("a,") == watched.see("A,") == [("door", None)]
    watched.see("A,", door=1.0)
    assert watched.tree_status is Trit.TRUE


def test_a_condition_that_opens_again_abandons_the_wait_after_it():
    checked = {"selector": [{"formula": "not door"}, stop_at("A")]}
    watched = Watched(by("r1", checked, do("pick")) | {"memory": False})
    watched.see(".,")
    assert watched.see(".,") == [("pick", "r1")]
    assert watched.see(".,", door=1.0) == watched.see(".,", door=1.0) == [] and watched.goals() == {"A:r1"}


def test_an_endless_repeat_keeps_only_its_present_round():
    watched, sizes = Watched({"repeat": by("r1", stop_at("A"), stop_at("B")), "times": "forever"}), set()
    for _ in range(300):
        assert watched.goals() == {"A:r1", "B:r1"}
        watched.see("A,")
        assert watched.goals() == {"B:r1"}
        watched.see("B,")
        sizes.add(len(json.dumps(watched.save())))
    assert not watched.tree_ended and max(sizes) - min(sizes) < 30


def test_a_round_that_takes_no_time_runs_once_a_step():
    watched = Watched({"repeat": {"constant": "success"}, "times": "forever"})
    for step in range(3):
        watched.see(".,")
        assert watched.nodes()[2].start == step and not watched.tree_ended


def random_tree(rng, depth):
    def one():
        return random_tree(rng, depth - 1)

    def pick(*options):
        return options[rng.integers(len(options))]

    if depth == 0:
        return pick(
            do("pick"),
            do("pick"),
            do("call"),
            stop_at(pick(*"ABCD")),
            {"formula": "door"},
            {"wait_for": "door", "takes": 2},
        )
    return pick(
        lambda: {"sequence": [one(), one()], "memory": pick(True, False)},
        lambda: {
            "selector": [one(), one(), one()],
            "memory": pick(True, False),
            "choose": pick("cheapest", None),
        },
        lambda: {"parallel": [one(), one()], "success": pick("all", "one")},
        lambda: {"retry": one(), "times": pick(2, "forever")},
        lambda: {"retry": one(), "times": 3, "recovery": one()},
        lambda: {"repeat": one(), "times": pick(2, "forever")},
        lambda: {pick("inverter", "force_success", "force_failure"): one()},
        lambda: {"timeout": one(), "after": 6},
        lambda: {"sequence": [one()], "robot": "any"},
    )()


@pytest.mark.parametrize("seed", range(2))
def test_on_random_trees_a_node_has_one_wait_at_a_time_whose_key_never_comes_back(seed):
    rng, ended = np.random.default_rng(seed), 0
    for _ in range(25):
        try:
            watched = Watched(by("r1", tree := random_tree(rng, 3)))
        except InputError:
            continue
        gone, before = set(), set()
        while not watched.tree_ended and watched.step < 25:
            ends = [(rng.random() < 0.6,)] if rng.random() < 0.4 else []
            watched.see(rng.choice(list("ABCDa."), 2), *ends, door=float(rng.random() < 0.3))
            waits = watched.waits()
            keys = {wait.key for wait in waits}
            assert len({wait.node for wait in waits}) == len(waits) and not keys & gone, tree
            gone, before = gone | (before - keys), keys
            restored = Monitor.restore(watched.mission, json.loads(json.dumps(watched.save())))
            assert restored.waits() == waits and f.are_equal(restored.remaining(), watched.remaining()), tree
            watched.remaining_tree(), watched.attempts()
        ended += len(gone)
    assert ended > 20
