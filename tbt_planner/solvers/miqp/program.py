"""A mixed-integer quadratic program that belongs to no solver."""

import math
from array import array
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from tbt_planner.errors import InputError

Terms = Mapping[int, float]
"""A linear expression: each variable's index with its coefficient."""

Kind = Literal["C", "B", "I"]
"""Continuous, binary or integer."""

Sense = Literal["<=", ">=", "="]

MAX_VARIABLES = 1_000_000
"""The largest program that is built."""


def refuse_if_too_large(variables: int, encoding: str, way_out: str) -> None:
    """Raise InputError if a program with an estimated number of variables is past the limit."""
    if variables > MAX_VARIABLES:
        raise InputError(
            f"the {encoding} encoding would have about {variables:,} variables, "
            f"and the limit is {MAX_VARIABLES:,}; use fewer steps, or {way_out}"
        )


@dataclass(frozen=True)
class Size:
    """The counts of a program. ``integer`` leaves out the binaries."""

    continuous: int
    binary: int
    integer: int
    constraints: int
    quadratic_terms: int

    @property
    def variables(self) -> int:
        return self.continuous + self.binary + self.integer

    def __str__(self) -> str:
        return (
            f"{self.variables:,} variables ({self.continuous:,} continuous, {self.binary:,} binary, "
            f"{self.integer:,} ternary), {self.constraints:,} constraints, "
            f"{self.quadratic_terms:,} quadratic objective terms"
        )


class Program:
    """Minimise a sum of squared affine expressions, subject to linear rows, bounds and integrality.

    Variables and rows are numbered from 0. Their names are any text and may repeat: only a file needs
    them to be unique, and ``export.py`` sees to that.
    """

    def __init__(self) -> None:
        self.names: list[str] = []
        self.kinds: list[Kind] = []
        self.lows, self.highs = array("d"), array("d")
        self.row_names: list[str] = []
        self.senses: list[Sense] = []
        self.sides = array("d")
        self.indicators: dict[int, int] = {}
        """The rows that hold only while a binary is 1, each with that binary."""
        self.squares: list[tuple[Terms, float]] = []
        """The objective is the sum of (terms + constant)² over these."""
        self._starts, self._columns, self._weights = array("i", [0]), array("i"), array("d")

    def continuous(self, name: str, low: float = -math.inf, high: float = math.inf) -> int:
        return self._variable(name, "C", low, high)

    def binary(self, name: str) -> int:
        """Add a variable in {0, 1}."""
        return self._variable(name, "B", 0, 1)

    def trit(self, name: str, low: int = -1, high: int = 1) -> int:
        """Add a variable in {-1, 0, +1}."""
        return self._variable(name, "I", low, high)

    def _variable(self, name: str, kind: Kind, low: float, high: float) -> int:
        self.names.append(name)
        self.kinds.append(kind)
        self.lows.append(low)
        self.highs.append(high)
        return len(self.names) - 1

    def add(self, name: str, terms: Terms, sense: Sense, side: float, *, when: int | None = None) -> None:
        """Add the row ``terms sense side``. With ``when``, it is an indicator constraint on that binary."""
        if when is not None:
            self.indicators[len(self.senses)] = when
        self.row_names.append(name)
        self.senses.append(sense)
        self.sides.append(side)
        self._columns.extend(terms)
        self._weights.extend(terms.values())
        self._starts.append(len(self._columns))

    def row(self, index: int) -> Terms:
        """Return the left-hand side of one row."""
        span = slice(self._starts[index], self._starts[index + 1])
        return dict(zip(self._columns[span], self._weights[span], strict=True))

    def matrix(self) -> sparse.csr_matrix:
        """Return the left-hand sides of all rows."""
        parts = np.array(self._weights), np.array(self._columns), np.array(self._starts)
        return sparse.csr_matrix(parts, shape=(len(self.senses), len(self.names)))

    def objective(self) -> tuple[dict[tuple[int, int], float], dict[int, float], float]:
        """Return the objective multiplied out: the coefficients of v[i]·v[j] for i ≤ j, of v[i], and of 1."""
        quadratic: dict[tuple[int, int], float] = {}
        linear: dict[int, float] = {}
        for terms, constant in self.squares:
            for i, a in terms.items():
                if constant:
                    linear[i] = linear.get(i, 0.0) + 2 * a * constant
                for j, b in terms.items():
                    pair = min(i, j), max(i, j)
                    quadratic[pair] = quadratic.get(pair, 0.0) + a * b
        return quadratic, linear, sum(constant**2 for _, constant in self.squares)

    def size(self) -> Size:
        """Count the variables, the constraints and the objective's terms."""
        count = self.kinds.count
        return Size(count("C"), count("B"), count("I"), len(self.senses), len(self.objective()[0]))
