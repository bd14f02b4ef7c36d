"""The paper's encodings of the connectives on trits: negation, minimum and maximum."""

from collections.abc import Iterable

from tbt_planner.logic.k3 import Trit
from tbt_planner.solvers.miqp.program import Program


class Gates:
    """Each method takes trit variables and returns one. The same operands give the same variable."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._built: dict[tuple[str, object], int] = {}

    def constant(self, value: Trit) -> int:
        """Return a trit that is fixed to ``value``."""
        key = "constant", value
        if key not in self._built:
            self._built[key] = self._program.trit(f"z_{value.name.lower()}", value, value)
        return self._built[key]

    def negation(self, name: str, operand: int) -> int:
        """Z = -operand."""
        key = "not", operand
        if key not in self._built:
            z = self._built[key] = self._program.trit(f"z_{name}")
            self._program.add(f"not_{name}", {z: 1, operand: 1}, "=", 0)
        return self._built[key]

    def minimum(self, name: str, operands: Iterable[int]) -> int:
        """The conjunction: z ≤ z_j and z ≥ z_j - 2 (1 - b_j) for each j, with Σ b_j = 1."""
        return self._extreme("min", 1, name, operands)

    def maximum(self, name: str, operands: Iterable[int]) -> int:
        """The disjunction: z ≥ z_j and z ≤ z_j + 2 (1 - b_j) for each j, with Σ b_j = 1. Of none, False."""
        return self._extreme("max", -1, name, operands)

    def _extreme(self, kind: str, sign: int, name: str, operands: Iterable[int]) -> int:
        distinct = tuple(sorted(set(operands)))
        if len(distinct) <= 1:
            return distinct[0] if distinct else self.constant(Trit(sign))
        key = kind, distinct
        if key not in self._built:
            program, row, selector = self._program, f"{kind}_{name}", f"b_{name}"
            z = self._built[key] = program.trit(f"z_{name}")
            selectors = [program.binary(selector) for _ in distinct]
            for operand, b in zip(distinct, selectors, strict=True):
                program.add(row, {z: sign, operand: -sign}, "<=", 0)
                program.add(row, {z: sign, operand: -sign, b: -2}, ">=", -2)
            program.add(f"one_{name}", dict.fromkeys(selectors, 1), "=", 1)
        return self._built[key]

    def kth_greatest(self, name: str, operands: Iterable[int], k: int) -> int:
        """Keep the k greatest so far in order, and let each operand sink to its place."""
        greatest: list[int] = []
        for operand in operands:
            sinking = operand
            for rank, held in enumerate(greatest):
                greatest[rank] = self.maximum(name, (held, sinking))
                if rank + 1 < k:
                    sinking = self.minimum(name, (held, sinking))
            if len(greatest) < k:
                greatest.append(sinking)
        return greatest[-1]

    def is_true(self, name: str, operand: int) -> int:
        """True if the operand is True, and False otherwise: z = 2b - 1 with 2b - 1 ≤ operand ≤ b."""
        key = "is true", operand
        if key not in self._built:
            program, row = self._program, f"is_true_{name}"
            z = self._built[key] = program.trit(f"z_{name}")
            b = program.binary(f"b_{name}")
            program.add(row, {z: 1, b: -2}, "=", -1)
            program.add(row, {operand: 1, b: -2}, ">=", -1)
            program.add(row, {operand: 1, b: -1}, "<=", 0)
        return self._built[key]
