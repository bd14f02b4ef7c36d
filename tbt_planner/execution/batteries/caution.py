"""How much a live plan keeps in hand, from what is known of a battery and of the chargers' queues."""

from __future__ import annotations

import math
from dataclasses import replace

from tbt_planner.execution.batteries.estimator import DrainEstimator
from tbt_planner.execution.options import Options
from tbt_planner.model.energy import Caution, Energy
from tbt_planner.model.world import World

FILL = 0.9
"""The level to which a robot charges in a shift."""

_SIGMAS = 4.5
"""The floor lies this many standard deviations of the readings above the reserve."""

_LEAST_FLOOR, _LEAST_GAIN, _MOST_SPARE = 0.02, 0.15, 0.3
_OVERSHOOT = 0.01


def learnt(
    energy: Energy, estimator: DrainEstimator, world: World, options: Options, *, is_shift: bool
) -> Energy:
    """Return a robot's model with its rates as they were learnt, and with the caution that they call for.

    In a shift, whose end is not known, a robot keeps enough to wait while all others before it charge.
    """
    per_metre, per_second, intake = estimator.rates
    energy = replace(energy, per_metre=per_metre, per_second=per_second, intake=intake)
    if not world.chargers:
        return energy
    floor = max(energy.least + _SIGMAS * estimator.noise + 2 * estimator.error, _LEAST_FLOOR)
    spare = fill = 0.0
    if is_shift:
        ahead = math.ceil(len(world.robots) / len(world.chargers)) - 1
        gain = max(intake * min(world.chargers.values()) - per_second, 1e-9)
        share = ahead * per_second / gain  # of what one robot gains, the next ones lose so much in the queue
        spare = min(share * max(FILL - floor, 0.0), _MOST_SPARE * (1 - floor))
        most = floor + spare / 2 + max(spare / share, _LEAST_GAIN) if share else 1.0
        fill = min(max(FILL, floor + spare + 2 * _LEAST_GAIN), most, 0.98)
    caution = Caution(
        stretch=estimator.stretch,
        floor=floor,
        spare=spare,
        fill=fill,
        overshoot=_OVERSHOOT + options.hysteresis,
        depth=options.tracking_margin,
    )
    return replace(energy, caution=caution)
