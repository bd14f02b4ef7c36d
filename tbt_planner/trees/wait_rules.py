"""The meaning of the behaviours in which a robot stands and waits."""

from __future__ import annotations

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.quantities import in_steps, parse_duration
from tbt_planner.model.action import Call
from tbt_planner.model.action_types import goal_message
from tbt_planner.semantics import nodes
from tbt_planner.semantics.node import Node
from tbt_planner.trees.charge import Charge
from tbt_planner.trees.parts import Parts
from tbt_planner.trees.waits import Do, OwnJob, Run, WaitFor


def do_node(do: Do, parts: Parts) -> Node:
    """Return the wait for an action. Its goal is checked if its type is installed."""
    action, robot = parts.world.action(do.action), parts.world.robot(None).name
    call = Call(action, do.goal)
    if action.is_installed:
        goal_message(call)
    return parts.wait("do", robot, action.takes, job=call, room=action.room)


def run_node(run: Run, parts: Parts) -> Node:
    """Return the wait for a user's behaviour."""
    world, room = parts.world, run.room
    if isinstance(room, bool) or not isinstance(room, int | float) or not 0 <= room <= 100:
        raise InputError(f"'room' is a number of metres from 0 to 100, found {room!r}")
    timeout = None if run.timeout is None else in_steps(run.timeout, world.time_step) * world.time_step
    takes = parse_duration(run.takes, world.time_step, "up")
    return parts.wait("run", world.robot(None).name, takes, job=OwnJob(run, timeout), room=float(room))


def wait_for_node(wait: WaitFor, parts: Parts) -> Node:
    """Return the wait for a condition, or with no expected time a plain leaf."""
    world, until, robot = parts.world, wait.until(parts.world), parts.world.default_robot
    if wait.takes is None:
        return parts.leaf("wait_for", f.Eventually(until))
    if robot is not None and f.signals_of(until) & set(world.robot(robot).state_signals):
        raise InputError(f"{robot} stands during a wait with 'takes', so this cannot wait for its motion")
    return parts.wait("wait_for", robot, parse_duration(wait.takes, world.time_step, "up"), until=until)


def charge_node(charge: Charge, parts: Parts) -> Node:
    """Return the leaf that stands at a charger."""
    formula = charge.formula(parts.world)
    return nodes.Charge(parts.name, charge.kind, leaf=formula, stops=charge.stops(parts.world, formula))


def jobs_of(tree: Node) -> frozenset[object]:
    """Return the names of the actions that a tree sends, and the behaviours that it runs."""
    jobs = (node.job for node in tree.every() if isinstance(node, nodes.Wait) and node.job is not None)
    return frozenset(job.action.name if isinstance(job, Call) else job for job in jobs)
