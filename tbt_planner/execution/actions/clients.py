"""What the action runner needs from outside: real servers in ``ros/``, or stand-ins in ``simulation/``."""

from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple, Protocol

from tbt_planner.model.action import Call
from tbt_planner.model.world import World


class Ending(NamedTuple):
    """How a job has ended. One ``in_doubt`` has failed only in that nobody knows whether it did its work."""

    succeeded: bool
    reason: str = ""
    in_doubt: bool = False


class Job(Protocol):
    """A goal that has been sent, or a behaviour that is being ticked. No method blocks."""

    @property
    def hindrance(self) -> str:
        """What keeps it from getting under way, if anything."""

    def poll(self, now: float) -> Ending | None:
        """Move it on, and return how it has ended, if it has."""

    def cancel(self) -> None:
        """Ask it to stop. That must take effect even if it is never polled again."""


class Caller(Protocol):
    """The thread that ticks a behaviour, as the thread that serves its node's callbacks sees it."""

    def await_tick(self) -> None:
        """Return once no tick is under way, or that one has blocked."""

    def on_error(self, error: Exception) -> None:
        """Take what a callback has raised."""


class Clients:
    """The way to the actions' servers. This base has none, so each goal fails."""

    def prepare(self, world: World) -> None:
        """Get ready for the actions of a new mission."""

    def send(self, call: Call, robot: str, goal_id: str, now: float) -> Job:
        """Send a goal under that UUID, which is in hexadecimal."""
        return Ended(Ending(False, f"nothing connects the planner to {call.action.server_of(robot)}"))

    def cancel_lost(self, call: Call, robot: str, goal_id: str) -> None:
        """Cancel a goal that the planner sent before it was restarted, in case that is still going."""

    def node_for(self, name: str, caller: Caller) -> AbstractContextManager[object]:
        """Return the ROS node for a behaviour's ``setup``.

        It is called on that behaviour's thread. The node's callbacks are served until the block ends.
        """
        return nullcontext()


class Ended:
    """A job that has ended before it began."""

    hindrance = ""

    def __init__(self, ending: Ending) -> None:
        self._ending = ending

    def poll(self, now: float) -> Ending:
        return self._ending

    def cancel(self) -> None:
        """There is nothing to stop."""
