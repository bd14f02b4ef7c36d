"""A program as text in the LP or the MPS format."""

import math
from collections.abc import Iterable, Iterator

from tbt_planner.solvers.miqp.names import spell
from tbt_planner.solvers.miqp.program import Program, Terms

_OBJECTIVE = "cost"
_WIDTH = 110


def lp_lines(program: Program) -> Iterator[str]:
    """Yield the program in CPLEX's LP format, which Gurobi and SCIP read."""
    names = spell(program.names)

    def linear(terms: Terms) -> list[str]:
        return [f"{_signed(weight)} {names[i]}" for i, weight in terms.items()] or [f"0 {names[0]}"]

    quadratic, slopes, constant = program.objective()
    words = [f"{_OBJECTIVE}:", *linear(slopes)]
    if constant:  # readers differ on a bare number, so it multiplies a variable that is fixed to 1
        words.append(f"{_signed(constant)} Constant")
    if quadratic:
        products = (
            f"{_signed(2 * weight)} {names[i]} {'^2' if i == j else f'* {names[j]}'}"
            for (i, j), weight in quadratic.items()
        )
        words += ["+ [", *products, "] / 2"]
    yield f"\\ {program.size()}"
    yield "Minimize"
    yield from _wrapped(words)
    yield "Subject To"
    for row, name in enumerate(spell(program.row_names)):
        condition = [f"{names[program.indicators[row]]} = 1 ->"] if row in program.indicators else []
        side = f"{program.senses[row]} {_number(program.sides[row])}"
        yield from _wrapped([f"{name}:", *condition, *linear(program.row(row)), side])
    yield "Bounds"
    if constant:
        yield " Constant = 1"
    for name, kind, low, high in zip(names, program.kinds, program.lows, program.highs, strict=True):
        if low == -math.inf and high == math.inf:
            yield f" {name} free"
        elif kind != "B":
            yield f" {_number(low)} <= {name} <= {_number(high)}"
    for heading, wanted in (("Binaries", "B"), ("Generals", "I")):
        if wanted in program.kinds:
            yield heading
            yield from _wrapped(n for n, kind in zip(names, program.kinds, strict=True) if kind == wanted)
    yield "End"


def mps_lines(program: Program) -> Iterator[str]:
    """Yield the program in free MPS format, with the sections QUADOBJ and INDICATORS."""
    names, rows = spell(program.names), spell(program.row_names)
    quadratic, slopes, constant = program.objective()
    letters = {"<=": "L", ">=": "G", "=": "E"}
    yield from (f"* {program.size()}", "NAME tbt_planner", "ROWS", f" N  {_OBJECTIVE}")
    yield from (f" {letters[sense]}  {row}" for row, sense in zip(rows, program.senses, strict=True))
    yield "COLUMNS"
    yield from _mps_columns(program, names, rows, slopes)
    yield "RHS"
    if constant:
        yield _fields("rhs", _OBJECTIVE, _number(-constant))
    yield from (_fields("rhs", r, _number(side)) for r, side in zip(rows, program.sides, strict=True) if side)
    yield "BOUNDS"
    for name, kind, low, high in zip(names, program.kinds, program.lows, program.highs, strict=True):
        if kind == "B":
            yield _fields("bound", name, code="BV")
            continue
        for end, finite, infinite in ((low, "LO", "MI"), (high, "UP", "PL")):
            value = [_number(end)] if math.isfinite(end) else []
            yield _fields("bound", name, *value, code=finite if value else infinite)
    if quadratic:
        yield "QUADOBJ"  # one triangle of H, for an objective of v' H v / 2
        for (i, j), weight in quadratic.items():
            yield _fields(names[i], names[j], _number(2 * weight if i == j else weight))
    if program.indicators:
        yield "INDICATORS"
        yield from (_fields(rows[row], names[b], "1", code="IF") for row, b in program.indicators.items())
    yield "ENDATA"


def _mps_columns(program: Program, names: list[str], rows: list[str], slopes: Terms) -> Iterator[str]:
    matrix, integral = program.matrix().tocsc(), False
    for i, name in enumerate(names):
        if integral != (program.kinds[i] != "C"):
            integral = not integral
            yield _fields("marker", "'MARKER'", "'INTORG'" if integral else "'INTEND'")
        span = slice(matrix.indptr[i], matrix.indptr[i + 1])
        if i in slopes or span.start == span.stop:  # a column exists only through an entry
            yield _fields(name, _OBJECTIVE, _number(slopes.get(i, 0.0)))
        for row, weight in zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True):
            yield _fields(name, rows[row], _number(weight))
    if integral:
        yield _fields("marker", "'MARKER'", "'INTEND'")


def _fields(*fields: str, code: str = "") -> str:
    """Return a line whose short fields sit in the columns of fixed MPS, since readers guess the format."""
    return f" {code:2} " + "  ".join(f"{field:8}" for field in fields).rstrip()


def _number(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")


def _signed(value: float) -> str:
    return f"{'-' if value < 0 else '+'} {_number(abs(value))}"


def _wrapped(words: Iterable[str]) -> Iterator[str]:
    line = ""
    for word in words:
        if line and len(line) + len(word) >= _WIDTH:
            yield line
            line = "  "
        line += f" {word}"
    yield line
