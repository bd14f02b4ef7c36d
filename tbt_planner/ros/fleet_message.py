"""The message on ``~/fleet``."""

from tbt_planner.execution.fleet import TaskState
from tbt_planner.execution.snapshot import Snapshot
from tbt_planner.msg import ActionOutcome, FleetStatus, RobotStatus, TaskStatus
from tbt_planner.ros.convert import header, sendable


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


def _task_message(task: TaskState) -> TaskStatus:
    return TaskStatus(
        id=task.id,
        tree=task.tree,
        state=task.state,
        reason=sendable(task.reason),
        robots=list(task.robots),
        start=-1 if task.start is None else task.start,
        end=-1 if task.end is None else task.end,
    )
