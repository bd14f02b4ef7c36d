"""A replan's timetable as it grows: each group that gets routes changes it for the groups after it."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace

from tbt_planner.execution.replanning.site.goals import Goal, Goals, Key
from tbt_planner.execution.replanning.site.holds import FOR_EVER
from tbt_planner.execution.replanning.site.request import SiteAnswer
from tbt_planner.execution.replanning.site.standing import Group, Standing
from tbt_planner.execution.replanning.site.whole import Whole
from tbt_planner.logic import formula as f
from tbt_planner.logic.evaluate import Evaluator
from tbt_planner.model.collision import first_obstructed
from tbt_planner.model.world import World
from tbt_planner.planning.rerouting import Rerouted, Rerouting, evaluator_of, reroute
from tbt_planner.planning.site_margins import LEVELS, WHOLE, stricter, without_region_margins
from tbt_planner.semantics.monitor import Monitor

_WIDENINGS = 2
"""How often the robots in a group's way are planned along with it."""


class Draft:
    """Routes groups up to one horizon. Only if that is the ``last`` may they have less than the whole margin.

    Attributes:
        table: the timetable with the legs so far.
        stale: the robots whose trajectories still cannot stay.
        standing: how the goals stand on that timetable.
        answer: what has been planned so far.
    """

    def __init__(self, whole: Whole, horizon: int, *, last: bool) -> None:
        request = whole.request
        self._request, self._whole, self._last, self._margin = (
            request,
            whole,
            last,
            whole.options.tracking_margin,
        )
        self._steps = max(horizon - request.origin, 1)
        self.reader, self.table, self.stale = Goals(request.world), request.timetable, set(request.stale)
        if request.world.obstacles:  # a robot that one has fallen on cannot make way
            start = self.table.over(0)
            self.table = self.table.over(self.table.steps)
            for robot in first_obstructed(request.world, start.position, start.velocity):
                self.table.finish[robot] = FOR_EVER
        self.answer = SiteAnswer(horizon, split=set() if request.retry else set(request.split))
        self.standing = self.judged(request.monitors, request.met if request.quickest else ())

    def evaluator(self) -> Evaluator:
        """Return the evaluator of the present timetable."""
        return evaluator_of(self._request.world, self.table, None if self._request.quickest else self._steps)

    def judged(self, monitors: Mapping[str, Monitor], known: Collection[Key] = ()) -> Standing:
        """Return how the goals of these monitors stand."""
        formulas = {owner: monitor.remaining(self.answer.horizon) for owner, monitor in monitors.items()}
        goals = self.reader.of(formulas, self.answer.split)
        goals += [self.reader.goal(errand, "") for errand in self._request.errands]
        return Standing(self.reader, goals, self.evaluator(), known)

    def group(
        self, goals: Iterable[Goal], robots: Iterable[int], others: Iterable[Goal] = (), *, wide: bool = False
    ) -> Group:
        """Return these goals and robots with all that has to be planned along with them."""
        return self.standing.group(goals, robots, fixed=self._request.fixed, others=list(others), wide=wide)

    def is_under_way(self, robot: int) -> bool:
        """Whether a robot has a trajectory that must be replaced if it is planned."""
        return bool(self.table.finish[robot] > 0 or robot in self.stale)

    def route(self, group: Group) -> Rerouted | None:
        """Find legs for a group with as much margin as there is, and take them. Otherwise say why not."""
        if self.improve(group, WHOLE):
            return None
        failure = None
        for level, world in self._levels(group) if self._last else [(WHOLE, self._request.world)]:
            wider = group
            for _ in range(1 + _WIDENINGS):
                found = self._try(wider, world, level)
                if found.legs is not None:
                    self._take(wider, found, level if world is self._request.world else len(LEVELS) - 1)
                    return None
                failure = found if failure is None or found.in_the_way else failure
                busy = {robot for robot in found.in_the_way if self.is_under_way(robot)}
                if wider.robots == (wider := self.group(wider.goals, wider.robots | busy, wide=True)).robots:
                    break
            # For a robot that others hold up, waiting is better than a narrow margin.
            if self._whole.is_over() or (failure and failure.in_the_way and not self._request.thorough):
                break
        return failure

    def improve(self, group: Group, levels: int) -> bool:
        """Take legs at one of the first so many levels, if there are any that disturb no other task."""
        for level in range(0 if self._margin else WHOLE, levels):
            if (found := self._try(group, self._request.world, level)).legs is not None:
                self._take(group, found, level)
                return True
        return False

    def _levels(self, group: Group) -> Iterator[tuple[int, World]]:
        """Yield the levels to try, each with the world that its legs must be clear in.

        Less than the whole margin is for a robot that has no more where it is, or for a floor that has no
        more. If only live obstacles narrow it, the robot had better wait for those to go.
        """
        world, robots, last = self._request.world, sorted(group.robots), len(LEVELS) - 1
        start = self.table.over(0)

        def is_cramped(within: World) -> bool:
            return bool(robots and first_obstructed(within, start.position, start.velocity, robots))

        yield WHOLE, world
        if self._margin:
            lacks_room = is_cramped(stricter(world, self._margin, LEVELS[WHOLE], robots))
            if world.obstacles and not lacks_room:
                bare = self._try(group, world.with_floor(world.map, ()), WHOLE, in_earnest=False)
                if bare.legs is not None or bare.in_the_way:
                    return
            yield from ((level, world) for level in range(WHOLE + 1, last))
            if lacks_room or not start.velocity[robots].any():
                yield last, world
        if any(world.regions[name].margin for name in world.avoid) and is_cramped(world):
            yield from ((level, without_region_margins(world)) for level in (WHOLE, last))

    def _try(self, group: Group, world: World, level: int, *, in_earnest: bool = True) -> Rerouted:
        request, whole, met = self._request, self._whole, self.standing.met
        movers = frozenset(filter(self.is_under_way, group.robots))

        def lasting(changed: set[int]) -> list[f.Formula]:
            return [goal.formula for goal in met if goal.robots & changed and goal not in group.goals]

        rerouting = Rerouting(
            world=world,
            timetable=self.table,
            tasks=group.formula,
            movers=movers,
            spare=group.robots - movers,
            lasting=lasting,
            extents=request.extents,
            steps=self._steps,
            quickest=request.quickest,
            margin=self._margin,
            level=LEVELS[level],
        )
        if whole.is_first_choice and (found := whole.plan(rerouting)).legs is not None:
            return found
        thorough, improving = (
            in_earnest and request.thorough and level >= WHOLE,
            in_earnest * request.improving,
        )
        found = reroute(rerouting, whole.deadline, whole.stop, thorough=thorough, improving=improving)
        if found.legs is None and thorough and not whole.is_first_choice:
            return replace(found, legs=whole.plan(rerouting).legs)
        return found

    def _take(self, group: Group, found: Rerouted, level: int) -> None:
        assert found.legs is not None
        answer, standing, own = self.answer, self.standing, {leg.robot for leg in found.legs if not leg.start}
        self.table = self.table.with_legs(found.legs)
        self.stale -= own
        answer.legs += found.legs
        answer.halted -= own
        answer.levels |= dict.fromkeys(own, level * bool(self._margin))
        for goal in group.goals:
            answer.stuck.pop(goal.key, None)
            standing.met[goal] = goal.robots & own if len(goal.robots) > 1 else goal.robots
        standing.open = [goal for goal in standing.open if goal not in standing.met]
