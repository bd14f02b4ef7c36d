"""The top of a concave function with kinks, by Shor's r-algorithm.

Where the slope jumps, space is shrunk along the jump, so that the next steps follow the ridge. It can pause
after any call, as a slice of the search must and SciPy's methods cannot.
"""

import math
from collections.abc import Callable, Generator

import numpy as np

from tbt_planner.model.system import Array

_SHRINK = 1 / 3
_SETTLED = 1e-2
"""It ends once a whole line search moves less than this. The top should lie about 1 from the origin."""

_MOST_CALLS = 50
"""For each dimension."""


def ascend(
    function: Callable[[Array], tuple[float, Array]], size: int, enough: float
) -> Generator[None, None, Array]:
    """Return the best point found from the origin, or the first whose value is ``enough``.

    ``function`` gives a value and a slope. This yields after each call.
    """
    point, basis, stride = np.zeros(size), np.eye(size), 1.0
    (best, slope), top, calls = function(point), point, 0
    while calls < _MOST_CALLS * size and (length := math.sqrt((own := slope @ basis) @ own)) > 0:
        direction, before, began, strides = basis @ own / length, slope, point, 0
        while slope @ direction > 0 and calls < _MOST_CALLS * size:
            if best >= enough:
                return top
            point = point + stride * direction
            value, slope = function(point)
            if value > best:
                best, top = value, point
            calls, strides = calls + 1, strides + 1
            stride *= 1.2 if strides % 3 == 0 else 1.0
            yield
        stride *= 0.95 if strides == 1 else 1.0
        jump = (slope - before) @ basis
        if not np.abs(point - began).max() > _SETTLED or not jump @ jump > 0:
            break
        basis += np.outer(basis @ jump, (_SHRINK - 1) / (jump @ jump) * jump)
    return top
