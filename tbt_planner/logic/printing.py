"""Formulas as text. ``text.py`` reads them back, unless they were cut."""

import re
from collections.abc import Iterable, Mapping

from tbt_planner.logic import formula as f
from tbt_planner.logic.text import KEYWORDS, WORD

LONGEST = 20_000
"""Longer text is cut. A formula shares its parts, so written out it can be vastly larger than it is."""

_OR, _AND, _UNTIL, _COMPARISON, _TIGHT = range(5)
_STRICT = {">=": "<", "<=": ">"}


def format_formula(formula: f.Formula, labels: Mapping[f.Formula, str] | None = None) -> str:
    """Return the formula as one line. ``labels`` gives short texts, such as ``inside(A)``, for regions."""
    return _Printer(labels or {}).text(formula, _OR)


def quote(name: str) -> str:
    """Return a name as formula text spells it: in quotes unless it is a plain word."""
    if re.fullmatch(WORD, name) and name.lower() not in KEYWORDS:
        return name
    return f"'{name}'" if '"' in name else f'"{name}"'


class _Printer:
    def __init__(self, labels: Mapping[f.Formula, str]) -> None:
        self._labels = labels
        self._done: dict[int, tuple[str, int]] = {}

    def text(self, formula: f.Formula, tightness: int) -> str:
        """Return the formula's text, in parentheses if it binds less tightly than that."""
        if id(formula) not in self._done:
            label = self._labels.get(formula) if _may_be_region(formula) else None
            text, own = self._spell(formula) if label is None else (label, _TIGHT)
            self._done[id(formula)] = (text if len(text) <= LONGEST else text[:LONGEST] + "...", own)
        text, own = self._done[id(formula)]
        return text if own >= tightness else f"({text})"

    def _spell(self, formula: f.Formula) -> tuple[str, int]:
        match formula:
            case f.Constant(value):
                return value.name.lower(), _TIGHT
            case f.Predicate():
                return _comparison(formula, negated=False), _COMPARISON
            case f.Not(f.Predicate() as predicate):
                return _comparison(predicate, negated=True), _COMPARISON
            case f.Not(child):
                return f"not {self.text(child, _TIGHT)}", _TIGHT
            case f.And(children):
                return self._join(" and ", children, _UNTIL), _AND
            case f.Or(children, ordered=False):
                return self._join(" or ", children, _UNTIL), _OR
            case f.Windowed(child, begin, end):
                word = type(formula).__name__.lower()
                return f"{word}{_interval(begin, end)} {self.text(child, _TIGHT)}", _TIGHT
            case f.Until(hold, goal, begin, end):
                return self._join(f" until{_interval(begin, end)} ", (hold, goal), _TIGHT), _UNTIL
            case (
                f.AtLeast(_, number) | f.Deadline(_, number) | f.AnyHorizon(_, number) | f.Unproved(_, number)
            ):
                option = f"[{number}]" if number or isinstance(formula, f.Deadline) else ""
            case _:
                option = "[first]" if isinstance(formula, f.Sel | f.Or) and formula.ordered else ""
        return f"{type(formula).__name__}{option}({self._join(', ', formula.operands, _OR)})", _TIGHT

    def _join(self, separator: str, parts: Iterable[f.Formula], tightness: int) -> str:
        texts, length = [], 0
        for part in parts:
            texts.append(self.text(part, tightness))
            if (length := length + len(texts[-1])) > LONGEST:
                break
        return separator.join(texts)


def _may_be_region(formula: f.Formula, depth: int = 6) -> bool:
    """Whether this is a few levels of And, Or and Not at most. Hashing anything else can take very long."""
    if isinstance(formula, f.And | f.Or | f.Not):
        return depth > 0 and all(_may_be_region(child, depth - 1) for child in formula.operands)
    return isinstance(formula, f.Predicate | f.Constant)


def _interval(begin: int, end: int | None) -> str:
    return "" if (begin, end) == (0, None) else f"[{begin},{'inf' if end is None else end}]"


def _comparison(predicate: f.Predicate, *, negated: bool) -> str:
    sign = -1 if predicate.terms and predicate.terms[0][1] < 0 else 1
    left = ""
    for name, weight in predicate.terms:
        factor = "" if abs(weight) == 1 else f"{_number(abs(weight))}*"
        left += f" {'-' if sign * weight < 0 else '+'} {factor}{'.'.join(map(quote, name.split('.')))}"
    relation = ">=" if sign > 0 else "<="
    text = f"{left[3:] or 0} {_STRICT[relation] if negated else relation} {_number(sign * predicate.bound)}"
    return f"{text} margin {_number(predicate.margin)}" if predicate.margin else text


def _number(value: float) -> str:
    return f"{value + 0.0:.12g}"
