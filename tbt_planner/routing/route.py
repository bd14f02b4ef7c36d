"""One robot's trajectory, as the control points of a quadratic B-spline.

A double integrator's path is such a spline. With c[t] = p[t] + v[t]·dt/2,

    p[t] = (c[t-1] + c[t]) / 2,    v[t]·dt = c[t] - c[t-1],    a[t]·dt² = c[t+1] - 2 c[t] + c[t-1],

and the arc of step t lies in the triangle p[t], c[t], p[t+1]. So any list of points obeys the dynamics.
"""

from dataclasses import dataclass, replace

import numpy as np

from tbt_planner.solvers.compiled import Floats, inlined

Arc = tuple[float, float, float, float, float, float]
"""One step's arc: c[t] as x and y, then the velocities before and after it."""


@dataclass(frozen=True, eq=False)
class Route:
    """A trajectory that ends at rest, and then stands for ever.

    Attributes:
        points: c[-1] to c[steps], of shape (steps + 2, 2).
        arrivals: the step at which each of the robot's visits begins. None until it has been planned.
        finish: the last step that its visits need. From then on it may make way for others.
        headings: at each sample, of shape (steps + 1,), with no jumps of 2π. None for a robot that has none.
    """

    points: Floats
    arrivals: tuple[int, ...] | None
    finish: int
    headings: Floats | None = None

    @property
    def steps(self) -> int:
        """The step from which it stands, and turns no more."""
        return len(self.points) - 2

    def over(self, steps: int) -> Floats:
        """Return c[-1] to c[steps]."""
        return self.points.take(np.arange(steps + 2), axis=0, mode="clip")

    def headings_over(self, steps: int) -> Floats:
        """Return the headings at the samples 0 to ``steps``, which are NaN if it has none."""
        if self.headings is None:
            return np.full(steps + 1, np.nan)
        return self.headings.take(np.arange(steps + 1), mode="clip")

    def until(self, steps: int) -> "Route":
        """Return this route with so many steps: cut off, or standing for longer."""
        headings = None if self.headings is None else self.headings_over(steps)
        return replace(self, points=self.over(steps), headings=headings)

    def trimmed(self) -> "Route":
        """Return this route without the steps for which it only stands at the end."""
        steps = len(trimmed(self.points)) - 2
        if self.headings is not None and len(turning := np.flatnonzero(np.diff(self.headings))):
            steps = max(steps, int(turning[-1]) + 1)
        return self.until(steps)

    @property
    def effort(self) -> float:
        """The sum of the squared accelerations, in metres and steps."""
        return float(np.square(np.diff(self.points, 2, axis=0)).sum())


def trimmed(points: Floats) -> Floats:
    """Return control points that end at rest, without the steps for which they only stand at the end."""
    moving = np.flatnonzero((points[1:] != points[:-1]).any(axis=1))
    return points[: moving[-1] + 3 if len(moving) else 2]


@inlined
def arc_of(points: Floats, step: int) -> Arc:
    """Return a step's arc, from control points that end at rest."""
    last = len(points) - 1
    before, now, after = min(step, last), min(step + 1, last), min(step + 2, last)
    x, y = points[now, 0], points[now, 1]
    return x, y, x - points[before, 0], y - points[before, 1], points[after, 0] - x, points[after, 1] - y
