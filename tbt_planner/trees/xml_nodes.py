"""The nodes of BehaviorTree.CPP 4 and ours: their ports, and the py_trees behaviour that each one becomes."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from py_trees import behaviours, composites, decorators
from py_trees.behaviour import Behaviour

from tbt_planner.document.yaml_reader import read_yaml
from tbt_planner.errors import InputError
from tbt_planner.trees.assignment import for_robot, robot_of
from tbt_planner.trees.behaviours import BatteryAtLeast, Holds, Reach, Satisfy, Wait
from tbt_planner.trees.charge import Charge
from tbt_planner.trees.composites import CountParallel, FirstSelector, Recovery, Within
from tbt_planner.trees.loop_rules import NO_LIMIT
from tbt_planner.trees.skipping import RunOnce
from tbt_planner.trees.waits import Do, WaitFor, goal_fields


@dataclass(frozen=True)
class Use:
    """One use of a node in a tree. ``ports`` holds those that are set, and ``name`` is None if not given."""

    tag: str
    name: str | None
    ports: Mapping[str, str]
    children: list[Behaviour]

    @property
    def label(self) -> str:
        """The given name, or else the tag."""
        return self.name or self.tag

    def text(self, port: str) -> str:
        """Return a port that must be set."""
        if port not in self.ports:
            raise InputError(f"<{self.tag}> needs the port '{port}'")
        return self.ports[port]

    def whole(self, port: str, default: int | None = None, *, least: int = 0) -> int:
        """Return a port that is a whole number."""
        text = self.text(port) if default is None else self.ports.get(port, str(default))
        if not re.fullmatch(r"[-+]?[0-9]{1,12}(\.0*)?", text) or float(text) < least:
            raise InputError(f"'{port}' must be a whole number of at least {least}, found {text[:40]!r}")
        return int(float(text))

    def flag(self, port: str, default: str = "false") -> bool:
        """Return a port that is true or false."""
        if (text := self.ports.get(port, default).lower()) not in ("true", "1", "false", "0"):
            raise InputError(f"'{port}' must be true or false, found {text[:40]!r}")
        return text in ("true", "1")

    def threshold(self, port: str, default: int) -> int:
        """Return a count of children. -1 means all of them, -2 all but one, and so on."""
        size = len(self.children)
        count = self.whole(port, default, least=-size)
        if count == 0 or count > size:
            raise InputError(f"'{port}' must be from 1 to {size}, or -1 for all children, found {count}")
        return count if count > 0 else size + count + 1


@dataclass(frozen=True)
class NodeType:
    """What BehaviorTree.CPP calls a node's model. ``ports`` maps each port to its description."""

    category: Literal["Action", "Condition", "Control", "Decorator"]
    build: Callable[[Use], Behaviour]
    ports: Mapping[str, str] = field(default_factory=dict)


def _parallel(use: Use) -> Behaviour:
    successes, failures = use.threshold("success_count", -1), use.threshold("failure_count", 1)
    hopeless = len(use.children) - successes + 1
    if 1 < failures < hopeless:
        raise InputError(
            f"failure_count must be 1, or {hopeless} or more to fail only when success is impossible"
        )
    return CountParallel(use.label, successes, use.children, strict=failures < hopeless)


def _parallel_all(use: Use) -> Behaviour:
    if use.threshold("max_failures", 1) != 1:
        raise InputError("max_failures must be 1; put a ForceSuccess on each child that may fail")
    return CountParallel(use.label, len(use.children), use.children)


def _timeout(use: Use) -> Behaviour:
    if (msec := use.whole("msec")) == 0:  # BehaviorTree.CPP then starts no timer
        return decorators.PassThrough(use.label, use.children[0])
    return Within(use.label, use.children[0], f"{msec}ms")


def _repeat(use: Use) -> Behaviour:
    if (cycles := use.whole("num_cycles", least=-1)) == 0:
        return behaviours.Success(use.label)
    return decorators.Repeat(use.label, use.children[0], cycles)


def _retry(use: Use) -> Behaviour:
    if (attempts := use.whole("num_attempts", least=-1)) == 0:
        return behaviours.Failure(use.label)
    return decorators.Retry(use.label, use.children[0], NO_LIMIT if attempts < 0 else attempts)


def _recovery(use: Use) -> Behaviour:
    if len(use.children) != 2:
        raise InputError(f"<{use.tag}> takes a task and its recovery as children, found {len(use.children)}")
    return Recovery(use.label, use.children[0], use.children[1], use.whole("number_of_retries", 1))


def _do(use: Use) -> Behaviour:
    try:
        goal = goal_fields(read_yaml(use.ports["goal"], "goal")) if "goal" in use.ports else None
    except InputError as error:
        raise InputError(f'{error}. Write the fields as in goal="{{item: 7, speed: 0.5}}"') from None
    return Do(use.text("action"), goal=goal, robot=use.ports.get("robot"), name=use.name)


def _wait_for(use: Use) -> Behaviour:
    ports = use.ports
    return WaitFor(use.text("condition"), takes=ports.get("takes"), robot=ports.get("robot"), name=use.name)


def _delay(use: Use) -> Behaviour:
    return composites.Sequence(use.label, True, [Wait(f"{use.whole('delay_msec')}ms"), *use.children])


def _reach(use: Use) -> Behaviour:
    ports = use.ports
    return Reach(
        use.text("region"),
        robot=ports.get("robot"),
        within=ports.get("within"),
        hold=ports.get("hold", 0),
        stop=use.flag("stop"),
        facing=ports.get("facing"),
        name=use.name,
    )


def _battery(use: Use) -> Behaviour:
    margin = use.ports.get("margin", 0)
    return BatteryAtLeast(use.text("level"), robot=use.ports.get("robot"), margin=margin, name=use.name)


def _guard(use: Use) -> Behaviour:
    condition = Holds(use.text("condition"), robot=use.ports.get("robot"))
    return decorators.EternalGuard(use.label, use.children[0], condition)


def _for_robot(use: Use) -> Behaviour:
    """BehaviorTree.CPP's own nodes take no further port, so Groot2 needs a node to hold this one."""
    child, robot = use.children[0], use.text("robot")
    child.name = use.name or child.name
    return child if robot_of(child) else for_robot(robot, child)


def _control(make: Callable[[str, bool, list[Behaviour]], Behaviour], *, memory: bool) -> NodeType:
    return NodeType("Control", lambda use: make(use.label, memory, use.children))


def _decorator(make: Callable[[str, Behaviour], Behaviour]) -> NodeType:
    return NodeType("Decorator", lambda use: make(use.label, use.children[0]))


BUILT_IN = {
    "Sequence": _control(composites.Sequence, memory=True),
    "AsyncSequence": _control(composites.Sequence, memory=True),
    "SequenceWithMemory": _control(composites.Sequence, memory=True),
    "SequenceStar": _control(composites.Sequence, memory=True),
    "ReactiveSequence": _control(composites.Sequence, memory=False),
    "Fallback": _control(composites.Selector, memory=True),
    "AsyncFallback": _control(composites.Selector, memory=True),
    "ReactiveFallback": _control(composites.Selector, memory=False),
    "Parallel": NodeType("Control", _parallel, {"success_count": "", "failure_count": ""}),
    "ParallelAll": NodeType("Control", _parallel_all, {"max_failures": ""}),
    "Timeout": NodeType("Decorator", _timeout, {"msec": ""}),
    "Repeat": NodeType("Decorator", _repeat, {"num_cycles": ""}),
    "Delay": NodeType("Decorator", _delay, {"delay_msec": ""}),
    "Inverter": _decorator(decorators.Inverter),
    "ForceSuccess": _decorator(decorators.FailureIsSuccess),
    "ForceFailure": _decorator(decorators.SuccessIsFailure),
    "KeepRunningUntilFailure": _decorator(decorators.SuccessIsRunning),
    "RunOnce": NodeType(
        "Decorator",
        lambda use: RunOnce(use.label, use.children[0], skips=use.flag("then_skip", "true")),
        {"then_skip": ""},
    ),
    "RetryUntilSuccessful": NodeType("Decorator", _retry, {"num_attempts": ""}),
    "RecoveryNode": NodeType("Control", _recovery, {"number_of_retries": ""}),
    "AlwaysSuccess": NodeType("Action", lambda use: behaviours.Success(use.label)),
    "AlwaysFailure": NodeType("Action", lambda use: behaviours.Failure(use.label)),
    "Sleep": NodeType("Action", lambda use: Wait(f"{use.whole('msec')}ms", name=use.name), {"msec": ""}),
}

_ROBOT = "The robot's name, or any to let the planner choose. Leave it empty if there is one robot."

OURS = {
    "Reach": NodeType(
        "Action",
        _reach,
        {
            "region": "The region to be inside.",
            "robot": _ROBOT,
            "within": "The latest arrival, in steps (10) or with a unit (5s). Empty for no deadline.",
            "hold": "How long to stay, in steps or with a unit. Empty for no stay.",
            "stop": "true to stand in the region, through the hold. Empty for false.",
            "facing": "With stop: the heading to stand at, in radians (1.57) or as 90deg. Empty for any.",
        },
    ),
    "BatteryAtLeast": NodeType(
        "Condition",
        _battery,
        {
            "level": "A fraction (0.8) or a percentage (80%).",
            "robot": _ROBOT,
            "margin": "Within this of the level, the condition is Unknown. Empty for 0.",
        },
    ),
    "Charge": NodeType(
        "Action",
        lambda use: Charge(
            use.text("level"), at=use.ports.get("at"), robot=use.ports.get("robot"), name=use.name
        ),
        {
            "level": "The level to charge to, as a fraction (0.8) or a percentage (80%).",
            "at": "The charger. Empty for whichever is best.",
            "robot": _ROBOT,
        },
    ),
    "Formula": NodeType(
        "Action",
        lambda use: Satisfy(use.text("text"), robot=use.ports.get("robot"), name=use.name),
        {"text": "Formula text, such as door_open or eventually[0,10] inside(A).", "robot": _ROBOT},
    ),
    "Do": NodeType(
        "Action",
        _do,
        {
            "action": "One of the mission's actions, which is sent while the robot stands.",
            "goal": "The fields of its goal, as in YAML: {item: 7}. Empty for their defaults.",
            "robot": _ROBOT,
        },
    ),
    "WaitFor": NodeType(
        "Action",
        _wait_for,
        {
            "condition": "Formula text to wait for, such as door_open.",
            "takes": "The time after which a plan expects it, while the robot stands. Empty for at once.",
            "robot": _ROBOT,
        },
    ),
    "Guard": NodeType(
        "Decorator",
        _guard,
        {"condition": "Formula text that must hold while the child runs.", "robot": _ROBOT},
    ),
    "ForRobot": NodeType(
        "Decorator",
        _for_robot,
        {"robot": "The robot for each leaf below that names none. With any, one robot does them all."},
    ),
    "FirstFallback": _control(FirstSelector, memory=True),
}

YIELDING = (
    "Charge",
    "ForRobot",
    "Do",
    "WaitFor",
    "RecoveryNode",
    "RetryUntilSuccessful",
)
"""The nodes that came after the first release. A user's own tree of the same ID wins over them."""

_SCRIPTS = (
    "scripts are not run; use <Formula> for a check, and <Guard> for a condition that must keep holding"
)
_BRANCHES = "use a Fallback of Sequences that each begin with their condition"
_WRITES = (
    "a plan cannot change a variable; pass a SubTree's port, or declare it under the mission's 'signals'"
)
_UPDATES = "a plan cannot know when an entry is updated; check its value with <Formula>"

REFUSED = {
    "PipelineSequence": "the planner replans by itself, so no child needs ticking again; use a Sequence",
    "RoundRobin": "a plan keeps no turn from one run to the next; use a FirstFallback",
    **dict.fromkeys(
        ("RateController", "DistanceController", "SpeedController"),
        "it only paces its child, and the planner replans by itself; put the child in its place",
    ),
    "TryCatch": "use a Fallback whose second child is under a ForceFailure",
    **dict.fromkeys(("Script", "ScriptCondition", "Precondition"), _SCRIPTS),
    **dict.fromkeys(("IfThenElse", "WhileDoElse", *(f"Switch{n}" for n in range(2, 7))), _BRANCHES),
    **dict.fromkeys(("SetBlackboard", "UnsetBlackboard"), _WRITES),
    **dict.fromkeys(("WasEntryUpdated", "SkipUnlessUpdated", "WaitValueUpdate"), _UPDATES),
    **dict.fromkeys(
        ("LoopInt", "LoopBool", "LoopDouble", "LoopString"),
        "its queue is not known until the tree runs; use a Sequence with a SubTree for each item",
    ),
}

SCRIPTED = dict.fromkeys(
    ("_failureIf", "_successIf", "_skipIf", "_while", "_onHalted", "_onFailure", "_onSuccess", "_post"),
    _SCRIPTS,
)
"""The attributes that hold a script, which any node may have."""
