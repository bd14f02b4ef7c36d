"""The messages about robots and tasks."""

from dataclasses import replace

from tbt_planner.execution.fleet import TaskState
from tbt_planner.execution.snapshot import NodeOutlook, Snapshot
from tbt_planner.msg import ActionOutcome, FleetStatus, RobotStatus, TaskStatus, TreeStatus
from tbt_planner.ros.convert import header, sendable, status_message


def fleet_message(snapshot: Snapshot, frame: str) -> FleetStatus:
    """Return what each robot and each task is doing."""
    fleet = snapshot.fleet
    robots = [
        RobotStatus(
            name=robot.name,
            state=robot.state,
            reason=sendable(robot.reason),
            task=robot.task,
            battery=float(robot.battery),
            battery_forecast=float(robot.battery_forecast),
        )
        for robot in fleet.robots
    ]
    outcomes = [
        ActionOutcome(
            task=outcome.task,
            node=outcome.node,
            robot=outcome.robot,
            step=outcome.step,
            status=int(outcome.status),
            reason=sendable(outcome.reason),
            in_doubt=outcome.in_doubt,
        )
        for outcome in fleet.outcomes
    ]
    return FleetStatus(
        header=header(snapshot.time, frame),
        step=snapshot.step,
        robots=robots,
        tasks=[_task_message(task) for task in fleet.tasks],
        outcomes=outcomes,
    )


def task_status_message(task: TaskState, snapshot: Snapshot, frame: str) -> TreeStatus:
    """Return a task's progress. Its steps count from its own start."""
    nodes = tuple(NodeOutlook(**vars(node)) for node in task.nodes)
    start = None
    if snapshot.mission is not None and snapshot.start_time is not None and task.step >= 0:
        step = snapshot.step if task.end is None else task.end
        start = snapshot.start_time + (step - task.step) * snapshot.mission.world.time_step
    own = Snapshot(time=snapshot.time, state=snapshot.state, mission=snapshot.mission, plans=snapshot.plans)
    own = replace(own, nodes=nodes, step=task.step, horizon=-1, start_time=start, given_up=task.given_up)
    message = status_message(own, frame)
    message.state, message.reason = task.state, sendable(task.reason)
    return message


def _task_message(task: TaskState) -> TaskStatus:
    return TaskStatus(
        id=task.id,
        tree=task.tree,
        state=task.state,
        reason=sendable(task.reason),
        robots=list(task.robots),
        start=-1 if task.start is None else task.start,
        end=-1 if task.end is None else task.end,
        step=task.step,
        given_up=list(task.given_up),
    )
