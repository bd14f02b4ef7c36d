"""Layers: rows of Boolean gates, one for each step, that describe the graph before it is expanded.

A layer has a cell for each step t from 0 to T, and one more that stands for every t > T. Describing a
whole row at once keeps the work in Python proportional to the formula, whatever the number of steps.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from tbt_planner.solvers.memory import BYTES_PER_NODE, TooLargeError, usable_bytes, what_fits

AND, OR, LITERAL, UP_TO, AFTER, AT, DIAGONAL = range(7)

MOST_CELLS = 30_000_000

_MOST_TO_COUNT = 250_000
"""A formula that is too large is still lowered up to this many layers, so as to say what would fit."""

Layer = int
Operand = tuple[Layer, int, int]
"""A layer's cells from t + first to t + last. A layer may read its own later cells, by the name ITSELF."""
ITSELF: Layer = -1


class HalfSpace(NamedTuple):
    """Σ weight · signal ≥ bound, or > if it is ``strict``. ``unread`` is its value when a signal is NaN."""

    terms: tuple[tuple[str, float], ...]
    bound: float
    strict: bool
    unread: bool

    def complement(self) -> HalfSpace:
        """Return the half-space that holds exactly when this one does not."""
        terms = tuple((name, -weight) for name, weight in self.terms)
        return HalfSpace(terms, -self.bound, not self.strict, not self.unread)


def check_size(layers: int, steps: int, *, power: int = 1) -> None:
    """Raise TooLargeError if that many layers are too many. Their cells grow as this power of the steps."""
    if (cells := layers * steps) > MOST_CELLS:
        advice = what_fits(steps, min(MOST_CELLS, usable_bytes() / BYTES_PER_NODE) / cells, power)
        raise TooLargeError(f"the formula is too large for {steps} steps: it needs {cells:,} gates; {advice}")


class Layers:
    """A growing list of layers. Equal layers are stored once, and each reads only earlier ones.

    They are for ``width`` steps. ``steps`` is the number that stands for T in them: see ``stretching.py``.
    """

    def __init__(self, width: int, steps: int) -> None:
        self.steps = steps
        self._width = width
        self.entries: list[tuple[int, int, tuple[Operand, ...]]] = []
        """Each layer's operation, its argument and its operands."""
        self.half_spaces: list[HalfSpace] = []
        self._known: dict[tuple[int, int, tuple[Operand, ...]], Layer] = {}
        self._literals: dict[HalfSpace, Layer] = {}
        self._complements: dict[Layer, Layer] = {ITSELF: ITSELF}

    def _add(self, operation: int, argument: int, operands: tuple[Operand, ...] = ()) -> Layer:
        key = (operation, argument, operands)
        layer = self._known.setdefault(key, len(self.entries))
        if layer == len(self.entries):
            if layer > _MOST_TO_COUNT and layer * self._width > MOST_CELLS:
                raise TooLargeError(
                    f"the formula is too large for {self._width} steps: it needs over {MOST_CELLS:,} gates. "
                    "Use fewer steps, or fewer deadlines and negations around sequences"
                )
            self.entries.append(key)
        return layer

    def literal(self, half_space: HalfSpace) -> Layer:
        """The half-space at step t. Past the last step there is no reading."""
        layer = self._literals.setdefault(half_space, len(self.entries))
        if layer == len(self.entries):
            self._add(LITERAL, len(self.half_spaces))
            self.half_spaces.append(half_space)
        return layer

    def up_to(self, step: int) -> Layer:
        """Whether t ≤ ``step``."""
        return self._add(UP_TO, min(step, self.steps))

    def after(self, step: int) -> Layer:
        """Whether t > ``step``."""
        return self._add(AFTER, min(step, self.steps))

    def at(self, layer: Layer, step: int) -> Layer:
        """One cell of a layer, at every t."""
        return self._add(AT, step, ((layer, 0, 0),))

    def diagonal(self, first: int, layers: Iterable[Layer]) -> Layer:
        """Cell t of the (t - ``first``)-th layer, or of the nearest one where there is none."""
        return self._add(DIAGONAL, first, tuple((layer, 0, 0) for layer in layers))

    def gate(self, operation: int, layers: Iterable[Layer]) -> Layer:
        """The AND or OR of layers at the same step."""
        operands = tuple([(layer, 0, 0) for layer in layers])
        return operands[0][0] if len(operands) == 1 else self._add(operation, 0, operands)

    def window(self, operation: int, *operands: Operand) -> Layer:
        """The AND or OR over ranges of later cells."""
        beyond = self.steps + 1
        return self._add(operation, 0, tuple([(x, min(a, beyond), min(b, beyond)) for x, a, b in operands]))

    def shift(self, layer: Layer, steps: int) -> Layer:
        """Cell t + ``steps``."""
        return self.window(AND, (layer, steps, steps))

    def onwards(self, operation: int, layer: Layer, begin: int = 0) -> Layer:
        """The AND or OR over all cells from t + ``begin``, as a chain of T gates with two inputs each."""
        return self.window(operation, (layer, begin, begin), (ITSELF, 1, 1))

    def complement(self, layer: Layer) -> Layer:
        """The layer that holds exactly where this one does not, by De Morgan's laws."""
        missing, stack = set(), [layer]
        while stack:
            if (item := stack.pop()) not in missing and item not in self._complements:
                missing.add(item)
                stack.extend(operand[0] for operand in self.entries[item][2])
        for item in sorted(missing):
            operation, argument, operands = self.entries[item]
            if operation == LITERAL:
                self._complements[item] = self.literal(self.half_spaces[argument].complement())
            else:
                duals = tuple((self._complements[x], a, b) for x, a, b in operands)
                self._complements[item] = self._add(_DUAL.get(operation, operation), argument, duals)
        return self._complements[layer]


_DUAL = {AND: OR, OR: AND, UP_TO: AFTER, AFTER: UP_TO}
