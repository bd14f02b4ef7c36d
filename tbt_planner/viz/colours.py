"""The one table of colours for plots, RViz and Graphviz. Each is (red, green, blue) from 0 to 1."""

from __future__ import annotations

from tbt_planner.logic.k3 import Trit

Colour = tuple[float, float, float]

REGION: Colour = (0.20, 0.62, 0.45)
OBSTACLE: Colour = (0.33, 0.35, 0.39)
FORBIDDEN: Colour = (0.80, 0.16, 0.16)
LIVE_OBSTACLE: Colour = (0.93, 0.50, 0.08)
INK: Colour = (0.13, 0.14, 0.16)
IDLE: Colour = (0.62, 0.64, 0.67)
"""A node that has not started, or a tree with no statuses."""
TROUBLE: dict[str, Colour] = {"blocked": (0.90, 0.05, 0.05), "silent": (0.55, 0.05, 0.70)}
"""The states of a robot that need a person's eye."""

_STATUSES: dict[int, Colour] = {
    Trit.TRUE: (0.13, 0.62, 0.33),
    Trit.UNKNOWN: (0.95, 0.66, 0.10),
    Trit.FALSE: (0.84, 0.19, 0.17),
}
_ROBOTS: tuple[Colour, ...] = (
    (0.00, 0.45, 0.70),
    (0.84, 0.37, 0.00),
    (0.58, 0.30, 0.72),
    (0.00, 0.62, 0.66),
    (0.85, 0.30, 0.58),
    (0.55, 0.38, 0.22),
    (0.52, 0.58, 0.08),
    (0.16, 0.20, 0.55),
    (0.75, 0.10, 0.15),
    (0.10, 0.48, 0.18),
    (0.78, 0.56, 0.00),
    (0.33, 0.56, 0.95),
    (0.50, 0.05, 0.40),
    (0.25, 0.38, 0.40),
    (0.93, 0.40, 0.36),
    (0.36, 0.22, 0.90),
)


def robot_colour(index: int) -> Colour:
    """Return the colour of the mission's robot at this index."""
    return _ROBOTS[index % len(_ROBOTS)]


def status_colour(status: int, *, started: bool = True) -> Colour:
    """Return the colour of a node with this K3 value."""
    return IDLE if status == Trit.UNKNOWN and not started else _STATUSES[status]


def text_colour(index: int) -> Colour:
    """Return ``robot_colour``, a little darker, for small text."""
    red, green, blue = (0.82 * part for part in robot_colour(index))
    return red, green, blue


def tint(colour: Colour, strength: float) -> Colour:
    """Return the colour mixed with white, from none of it at 0 to all of it at 1."""
    red, green, blue = (1 - strength * (1 - part) for part in colour)
    return red, green, blue
