"""Labels on the floor: each on a white plate above the paths, and clear of the others."""

import copy
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from visualization_msgs.msg import Marker

from tbt_planner.model.system import Array
from tbt_planner.ros.scene.pen import WHITE, Layer, Pen, box_corners, plain, text_pixels
from tbt_planner.viz.canvas import TEXT
from tbt_planner.viz.colours import Colour

_LONGEST = 32
_AROUND = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])


class Labels:
    """Places labels one by one within a box. The first ones get the best places."""

    def __init__(self, pen: Pen, bounds: Array) -> None:
        self._pen, self._bounds = pen, bounds
        self._taken: Array = np.zeros((0, 2, 2))
        self._plates: list[Array] = []

    def further(self) -> "Labels":
        """Return labels that keep clear of these, and leave them as they are."""
        other = copy.copy(self)
        other._plates = []
        return other

    def keep_clear(self, boxes: ArrayLike) -> None:
        """Keep later labels off these boxes (N, 2, 2)."""
        self._taken = np.concatenate([self._taken, np.reshape(boxes, (-1, 2, 2))])

    def write(self, group: str, text: str, subject: Array, colour: Colour, *, always: bool) -> list[Marker]:
        """Label a box: within it if it is much larger than the text, and else beside it.

        Where there is no room, the label is left out, or with ``always`` it goes where it hides least.
        """
        text = plain(text)[:_LONGEST].strip() or "?"
        half = np.array([text_pixels(text) / 2 + 2, TEXT / 2]) * self._pen.pixel
        middle, reach = (subject[0] + subject[1]) / 2, (subject[1] - subject[0]) / 2
        centres = middle + _AROUND * (reach + half + 2 * self._pen.pixel)
        if (reach > half + TEXT * self._pen.pixel).all():
            centres = np.vstack([middle, middle + _AROUND * (reach - 1.2 * half), centres])
        boxes = np.stack([centres - half, centres + half], axis=1)
        outside = 4 * half.prod() - _overlaps(boxes, self._bounds[None])
        hidden = ((_overlaps(boxes, self._taken) + outside) / self._pen.pixel**2).round()
        best = int(hidden.argmin())
        if hidden[best] and not always:
            return []
        self._plates.append(boxes[best])
        self.keep_clear(boxes[best])
        return [self._pen.text(group, text, centres[best], colour)]

    def plates(self, group: str) -> Iterator[Marker]:
        """Yield the plates of the labels so far, as one marker."""
        if self._plates:
            yield self._pen.area(group, map(box_corners, self._plates), WHITE, Layer.PLATE)


def _overlaps(boxes: Array, others: Array) -> Array:
    """Return the area that each box shares with the others."""
    sides = np.minimum(boxes[:, None, 1], others[:, 1]) - np.maximum(boxes[:, None, 0], others[:, 0])
    sides = np.maximum(sides, 0)
    return np.asarray((sides[..., 0] * sides[..., 1]).sum(axis=1))
