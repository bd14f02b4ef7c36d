"""The trajectory dispatcher: what the robots have been told to do."""

from collections.abc import Collection, Mapping

from tbt_planner.execution.braking import brake_along, brake_straight, hazard
from tbt_planner.execution.trajectory import Motion, Trajectory, within
from tbt_planner.model.angles import along
from tbt_planner.model.robot import size_in
from tbt_planner.model.world import World

Paths = Mapping[str, Trajectory]
Motions = Mapping[str, Motion]


class Dispatcher:
    """Each robot's trajectory, which always ends in a stand, and the copy that was last sent.

    Args:
        tolerance: the metres within which a robot counts as on its trajectory.

    Attributes:
        danger: on a site, what is wrong with the present stop, if no clear one was found.
    """

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._limits: dict[str, float] = {}
        self._norms: dict[str, str] = {}
        self._turned: set[str] = set()
        self._differential: set[str] = set()
        self._site: World | None = None
        self.danger = ""
        self._unsent: set[str] = set()
        self._heartbeat: float | None = None
        self.paths: dict[str, Trajectory] = {}
        self.sent: dict[str, Trajectory] = {}

    def take_over(self, world: World) -> None:
        """Drive this world's robots from now on. Any others are let go once they stand."""
        self._limits = {robot.name: robot.accel for robot in world.robots}
        self._norms = {robot.name: robot.norm for robot in world.robots}
        self._turned = {robot.name for robot in world.robots if robot.heading is not None}
        self._differential = {robot.name for robot in world.robots if robot.is_differential}
        self._site = world if world.site_keys else None

    def follow(self, paths: Paths, danger: str = "") -> None:
        """Replace these robots' trajectories. A robot with no heading in its mission is told none."""
        self.danger = danger if paths else self.danger
        for robot, path in paths.items():
            as_it_is = path.headings is None or robot in self._turned
            self.paths[robot] = path if as_it_is else path.with_headings(None)
        self._unsent.update(paths)

    def brake(self, now: float, motions: Motions) -> None:
        """Stop all robots."""
        self.follow(*self.stops([r for r in self._limits if r in self.paths or r in motions], now, motions))

    def hold(self, now: float, motions: Motions) -> None:
        """Let each robot that is off its trajectory stop where it is, rather than go back unchecked."""
        self.follow(*self.stops(self.off_track(now, motions), now, motions))

    def take_back(self, robots: Collection[str], now: float, motions: Motions) -> None:
        """Let robots that an action has moved stop where they are, however near their trajectories."""
        own = {robot: motions[robot] for robot in robots if robot in motions}
        self.follow({r: brake_straight(own[r], self._limits[r], now, self._norms[r]) for r in own})

    def stops(self, robots: Collection[str], now: float, motions: Motions) -> tuple[Paths, str]:
        """Return these robots' stops, and what is wrong with them on a site if no clear ones were found.

        They brake along their paths, or straight ahead if they are off them.
        """
        own = {robot: motions[robot] for robot in robots if robot in motions}
        strays = {robot: own[robot] for robot in self.off_track(now, own)}
        stops = self._along({robot: self.paths[robot] for robot in robots if robot not in strays}, now)
        stops |= {r: brake_straight(own, self._limits[r], now, self._norms[r]) for r, own in strays.items()}
        if strays and (danger := self._hazard(stops, now)):
            beside = {r: _beside(self.paths[r], own, now) for r, own in strays.items() if r in self.paths}
            curved = stops | self._along(beside, now)
            return (stops, danger) if self._hazard(curved, now) else (curved, "")
        return stops, ""

    def _along(self, paths: Paths, now: float) -> dict[str, Trajectory]:
        return brake_along(paths, self._limits, now, [r for r, norm in self._norms.items() if norm == "l2"])

    def _hazard(self, stops: Paths, now: float) -> str:
        """Check these stops on a site."""
        if self._site is None:
            return ""
        found = hazard(self._site, stops, now, max(stop.end for stop in stops.values()))
        return found and f"no clear stop was found: in the forecast, {found}"

    def off_track(self, now: float, motions: Motions) -> list[str]:
        """Return the robots that are off their trajectories, or have none."""
        return [
            robot
            for robot, motion in motions.items()
            if robot not in self.paths or self.paths[robot].at(now).distance(motion) > self._tolerance
        ]

    def standing(self, time: float) -> bool:
        """Whether all trajectories have ended by that time."""
        return all(path.end <= time for path in self.paths.values())

    def bridge(self, now: float, until: float, motions: Motions) -> dict[str, Trajectory]:
        """Return for each robot a way from where it really is, towards the velocity that it should have."""
        bridges = {}
        for robot, motion in motions.items():
            most = self._limits[robot] * (until - now)
            start, wanted = motion, self.paths[robot].at(until).velocity
            if robot in self._differential and motion.heading is not None:
                start = Motion(motion.position, along(motion.velocity, motion.heading), motion.heading)
                change = along(wanted, motion.heading) - start.velocity
                change /= max(size_in(self._norms[robot], change) / max(most, 1e-12), 1.0)
            else:
                change = within(wanted - motion.velocity, most, self._norms[robot])
            bridges[robot] = Trajectory.ramp(now, start, until - now, start.velocity + change)
        return bridges

    def send(self, heartbeat: float, kept_alive: Motions) -> None:
        """Renew in ``sent`` each trajectory that has changed, cut to begin at ``heartbeat``.

        At a new heartbeat, also renew those that keep their trackers alive: for the robots in ``kept_alive``.
        """
        if heartbeat != self._heartbeat:
            self._heartbeat = heartbeat
            self._unsent.update(robot for robot in self.paths if robot in kept_alive)
            let_go = [r for r, path in self.paths.items() if r not in self._limits and path.end < heartbeat]
            for robot in let_go:
                del self.paths[robot]
                self.sent = {name: path for name, path in self.sent.items() if name != robot}
        renewed = {name: path.since(heartbeat) for name, path in self.paths.items() if name in self._unsent}
        if renewed:
            self.sent = self.sent | renewed
        self._unsent.clear()


def _beside(path: Trajectory, motion: Motion, now: float) -> Trajectory:
    """Return the path, moved to where the robot is."""
    offset = motion.position - path.at(now).position
    return Trajectory(path.times, path.positions + offset, path.velocities, path.accelerations, path.headings)
