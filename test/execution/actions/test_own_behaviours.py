"""Users' own behaviours in a live run."""

import pickle
import threading
import time

import pytest
from live_rig import Rig
from py_trees.behaviour import Behaviour
from py_trees.common import ParallelPolicy, Status
from py_trees.composites import Parallel, Sequence
from py_trees.decorators import Retry
from shift_missions import shop

from tbt_planner.execution.snapshot import State
from tbt_planner.logic.k3 import Trit
from tbt_planner.trees import Reach, Run, Within


class Scripted(Behaviour):
    """Each update takes the script's next item: a status to return, an error to raise or a call to make."""

    def __init__(self, *script, failing_setups=0):
        super().__init__("Mine")
        self.script, self.failing_setups, self.calls = list(script), failing_setups, []
        self.lock = threading.Lock()  # cannot be pickled

    def setup(self, **kwargs):
        self.calls.append(f"setup({', '.join(kwargs)})")
        if self.failing_setups:
            self.failing_setups -= 1
            raise OSError("no gripper")

    def initialise(self):
        self.calls.append(f"initialise for {self.parent.robot}")

    def update(self):
        item = self.script.pop(0) if self.script else Status.RUNNING
        if isinstance(item, BaseException):
            raise item
        self.feedback_message = "jammed"
        return item() if callable(item) else item

    def terminate(self, new_status):
        self.calls.append(f"terminate({new_status.name})")

    def shutdown(self):
        self.calls.append("shutdown")


class Paced(Rig):
    """Its clock leaves the behaviours' threads some time, unless they are ``blocked``."""

    blocked = False

    def tick(self):
        super().tick()
        time.sleep(0 if self.blocked else 0.0003)


def finished(tree):
    rig = Paced(shop(tree))
    end = rig.until(lambda snapshot: snapshot.state.final, seconds=3000)
    rig.executive.close()
    return end


def test_a_behaviour_is_set_up_ticked_terminated_and_shut_down_as_by_py_trees():
    mine = Scripted(Status.RUNNING, Status.FAILURE, Status.RUNNING, Status.SUCCESS)
    steps = [Reach("C", robot="r2", stop=True), Retry("Retry", Run(mine, takes="1s", robot="r2"), 2)]
    assert finished(Sequence("S", True, steps)).state is State.SUCCEEDED
    attempts = [("initialise for r2", f"terminate({status})") for status in ("FAILURE", "SUCCESS")]
    assert mine.calls == ["setup(node)", *attempts[0], *attempts[1], "shutdown"]


@pytest.mark.parametrize(
    ("item", "words"),
    [
        (ValueError("bad grip"), "it raised ValueError at test_own_behaviours.py"),
        (SystemExit(3), "it raised SystemExit"),
        (Status.FAILURE, "it returned FAILURE (jammed)"),
        (None, "returned none of"),
    ],
)
def test_a_fault_in_a_behaviour_fails_its_leaf_with_the_cause(item, words):
    end = finished(Run(Scripted(item), takes=1, robot="r1"))
    assert end.state is State.FAILED and "'Mine' failed" in end.reason and words in end.reason


def test_a_setup_that_raises_fails_the_leaf_and_is_tried_again():
    mine = Scripted(Status.SUCCESS, failing_setups=2)
    assert "no gripper" in finished(Run(Scripted(failing_setups=2), takes=1, robot="r1")).reason
    assert finished(Retry("Retry", Run(mine, takes=1, robot="r1"), 2)).state is State.SUCCEEDED


def test_a_behaviour_that_blocks_stops_no_other_robot_and_is_interrupted_afterwards():
    entered, release = threading.Event(), threading.Event()
    mine = Scripted(lambda: entered.set() or (release.wait(60) and Status.RUNNING))
    branches = [Within("T", Run(mine, takes=1, robot="r1"), "60s"), Reach("D", robot="r2", name="D")]
    rig = Paced(shop(Parallel("P", ParallelPolicy.SuccessOnAll(), branches)))
    rig.until(lambda _: entered.is_set())
    rig.blocked = True
    rig.until(lambda _: rig.node("D").status is Trit.TRUE)
    rig.executive.cancel(rig.now)
    rig.tick()
    assert mine.calls[-1] == "initialise for r1"
    release.set()
    rig.executive.close()
    assert mine.calls[-2:] == ["terminate(INVALID)", "shutdown"]


def test_a_behaviour_is_neither_pickled_nor_part_of_the_identity():
    one, other = (shop(Run(Scripted(), takes=1, robot="r1")) for _ in range(2))
    assert pickle.loads(pickle.dumps(one.tree)).job.run is None
    assert one.identity == other.identity
