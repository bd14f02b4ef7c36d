"""What a run on a site says of the robots and tasks that have no plan."""

from __future__ import annotations

from tbt_planner.execution.progress import Progress
from tbt_planner.execution.replanning.site.holds import Holds
from tbt_planner.execution.replanning.site.needs import Needs
from tbt_planner.execution.replanning.site.request import Cause, Stuck


class Status:
    """Reads the stuck goals and the held robots.

    Attributes:
        error: what went wrong with the last solve, if anything did.
    """

    def __init__(self, progress: Progress, needs: Needs, holds: Holds) -> None:
        self._progress, self._needs, self._holds = progress, needs, holds
        self._names = [robot.name for robot in progress.mission.world.robots]
        self.error = ""

    @property
    def impossible(self) -> bool:
        """Whether the mission's tree is proved to have no plan, and no robot has reason to go on."""
        causes = {stuck.cause for (owner, _), stuck in self._needs.stuck.items() if not owner}
        proved = Cause.IMPOSSIBLE in causes or (Cause.SIGNALS in causes and not self._is_busy)
        return proved and not self._progress.tasks

    @property
    def is_at_a_loss(self) -> bool:
        """Whether all that is left to do has no plan, though nothing is known to be in its way."""
        lacking = self.error or any(stuck.cause is Cause.NOT_FOUND for stuck in self._needs.stuck.values())
        return bool(lacking) and not self._is_busy

    def why_no_plan(self) -> str:
        """Return the reason for a fleet that has no plan."""
        stuck = sorted(self._needs.stuck.values(), key=lambda own: not own.is_proved)
        return self.error or next((own.reason for own in stuck), "")

    def who_waits(self) -> str:
        """Return why some robots of a fleet that is at work are not."""
        told = [f"{self._who(robots)} waits: {own.reason}" for robots, own in self._innermost()]
        told += [f"{name} is silent, and the others keep clear of it" for name in sorted(self._holds.silent)]
        return "; ".join(filter(None, (*told, self.error)))

    def robots(self) -> dict[str, tuple[str, str]]:
        """Return the state and the reason of each robot that is blocked or acts."""
        idle, stuck = self._needs.finish <= self._progress.monitor.step, self._innermost()
        states = {self._names[r]: ("blocked", own.reason) for robots, own in stuck for r in robots if idle[r]}
        return states | {robot: ("acting", f"'{wait.name}'") for robot, wait in self._holds.waits.items()}

    def tasks(self, cause: Cause) -> dict[str, str]:
        """Return the tasks that are stuck for that cause, each with the reason."""
        stuck = self._needs.stuck.items()
        return {owner: own.reason for (owner, _), own in stuck if owner and own.cause is cause}

    @property
    def _is_busy(self) -> bool:
        return bool(self._holds.waits or (self._needs.finish > self._progress.monitor.step).any())

    def _who(self, robots: frozenset[int]) -> str:
        return self._names[min(robots)] if len(robots) == 1 else "a branch of the tree"

    def _innermost(self) -> list[tuple[frozenset[int], Stuck]]:
        """Return the robots of each stuck goal, but for a goal that is stuck only because a part of it is."""
        silent = set(map(self._names.index, self._holds.silent))
        stuck = [
            (robots, own) for (_, robots), own in self._needs.stuck.items() if not robots or robots - silent
        ]
        return [(robots, own) for robots, own in stuck if not any(r and r < robots for r, _ in stuck)]
