"""What a tracker needs of a control law. Each kind of base has one, in a file of its own."""

from typing import NamedTuple, Protocol

from tbt_planner.execution.trajectory import Motion, Trajectory


class Command(NamedTuple):
    """A velocity in the robot's own frame, in metres and radians a second."""

    forward: float = 0.0
    left: float = 0.0
    turn: float = 0.0


class Controller(Protocol):
    """Commands one robot. The tracker decides when to follow and when to stop.

    ``yaw`` is the robot's heading in the mission's frame. A controller takes the robot's z axis to be the
    mission's. Where it points the other way, the tracker mirrors the command.
    """

    def follow(self, trajectory: Trajectory, motion: Motion, yaw: float, now: float) -> Command:
        """Return the command that keeps the robot on the trajectory, or brings it back there."""

    def stop(self, yaw: float, seconds: float) -> Command:
        """Return the last command, slowed down by that many seconds of braking."""
