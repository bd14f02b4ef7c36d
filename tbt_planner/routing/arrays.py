"""The kinds of array that routing's compiled code works on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Longs = NDArray[np.int64]

Records = NDArray[Any]
"""An array of a structured type."""

Record = np.void
"""One row of such an array."""


def record(integers: str, floats: str = "") -> np.dtype[np.void]:
    """Return the structured type with these fields, each list with spaces between the names."""
    return np.dtype([(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()])
