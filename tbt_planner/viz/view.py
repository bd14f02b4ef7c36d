"""The part of the plane that is worth showing."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from tbt_planner.model.system import Array
from tbt_planner.model.world import World


def view(world: World, paths: Iterable[ArrayLike] = ()) -> tuple[Array, Array]:
    """Return the low and high corners of a box around the starts, the regions and ``paths``, each (N, 2).

    A wall that runs far past all the action is cut off.
    """
    points = [np.array([robot.position for robot in world.robots])]
    points += [np.reshape(path, (-1, 2)) for path in paths]
    points += [np.array(r.vertices) for name, r in world.regions.items() if name not in world.avoid]
    points += [np.array(world.workspace.vertices)] if world.workspace else []
    action = np.vstack(points)
    action = action[np.isfinite(action).all(axis=1)]
    size = np.ptp(action, axis=0).max()
    for name in world.avoid:
        outline = np.array(world.regions[name].vertices)
        if size == 0 or np.ptp(outline, axis=0).max() <= 1.5 * size:
            action = np.vstack([action, outline])
    low, high = action.min(axis=0), action.max(axis=0)
    size = (high - low).max() or 1.0
    margin = min(max((region.margin for region in world.regions.values()), default=0.0), size)
    pad = np.maximum(0.1 * size + margin, (0.5 * size - (high - low)) / 2)
    return low - pad, high + pad
