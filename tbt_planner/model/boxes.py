"""The broad phase: which boxes of one set overlap which of another."""

from __future__ import annotations

import numpy as np

from tbt_planner.model.arcs import Indices
from tbt_planner.model.system import Array

_FAN = 4
_AT_ONCE = 4096
"""Up to this many pairs, comparing them all is quicker than descending."""


class BoxTree:
    """A bounding-volume hierarchy. ``boxes`` has four rows: the least x and y, and the greatest x and y."""

    def __init__(self, boxes: Array) -> None:
        self._order = _z_order(boxes[:2] + boxes[2:])
        self._levels, boxes = [], boxes.take(self._order, axis=1)
        while boxes.shape[1] > _FAN:
            boxes = np.concatenate((boxes, np.full((4, -boxes.shape[1] % _FAN), np.nan)), axis=1)
            self._levels.append(boxes)
            parts = [boxes[:, child::_FAN] for child in range(_FAN)]
            boxes = np.concatenate((np.fmin.reduce(parts)[:2], np.fmax.reduce(parts)[2:]))
        self._levels.append(boxes)

    def overlaps(self, other: BoxTree) -> tuple[Indices, Indices]:
        """Return the indices, here and in the other, of each two boxes that overlap or touch."""
        ours, theirs = list(self._levels), list(other._levels)
        while len(larger := max(ours, theirs, key=len)) > 1:
            if ours[-1].shape[1] * theirs[-1].shape[1] * _FAN > _AT_ONCE:
                break
            larger.pop()
        i, j = np.nonzero(_meet(ours[-1][:, :, None], theirs[-1][:, None, :]))
        while len(i) and len(ours) + len(theirs) > 2:
            if len(ours) > len(theirs):
                i, j = _descend(ours, i, theirs[-1], j)
            else:
                j, i = _descend(theirs, j, ours[-1], i)
        return self._order[i], other._order[j]


def _descend(levels: list[Array], own: Indices, others: Array, other: Indices) -> tuple[Indices, Indices]:
    levels.pop()
    children = levels[-1].reshape(4, -1, _FAN).take(own, axis=1)
    met = np.flatnonzero(_meet(children, others.take(other, axis=1)[:, :, None]))
    pair = met // _FAN
    return own[pair] * _FAN + met % _FAN, other[pair]


def _meet(a: Array, b: Array) -> Array:
    return np.asarray((a[0] <= b[2]) & (b[0] <= a[2]) & (a[1] <= b[3]) & (b[1] <= a[3]))


def _z_order(points: Array) -> Indices:
    """Return an order of points in which neighbours lie near each other: along Morton's curve."""
    if points.shape[1] <= _FAN * _FAN:
        return np.arange(points.shape[1])
    points = points - points.min(axis=1, keepdims=True)
    bits = (points * (65535 / max(points.max(), 1e-9))).astype(np.uint32)
    for shift, mask in ((8, 0x00FF00FF), (4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555)):
        bits = (bits | bits << shift) & mask
    return np.argsort(bits[0] | bits[1] << 1)
