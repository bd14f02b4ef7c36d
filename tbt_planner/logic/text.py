"""The parser of formula text. ``printing.py`` goes the other way.

From the loosest binding to the tightest::

    formula    = implied ["iff" formula]
    implied    = either ["implies" implied]
    either     = both {"or" both}
    both       = until {"and" until}
    until      = unary ["until" [interval] unary]
    unary      = ("not" | "always" [interval] | "eventually" [interval]) unary | comparison
    comparison = sum {(">=" | "<=" | ">" | "<" | "==" | "!=") sum} ["margin" sum]
    sum        = product {("+" | "-") product}
    product    = atom {("*" | "/") atom}
    atom       = number ["%"] | signal | "inside(" region ["," robot] ")" | "true" | "false" | "unknown"
               | "(" formula ")" | "-" atom | operator ["[" option "]"] "(" formula {"," formula} ")"

``iff`` and the operators of trees, such as ``Seq``, stand where no signal can, so they reserve no name.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from tbt_planner.errors import InputError
from tbt_planner.logic import formula as f
from tbt_planner.logic.quantities import NUMBER, in_steps, parse_level

MAX_LENGTH = 50_000
MAX_NESTING = 40

CONSTANTS = {"true": f.TRUE, "false": f.FALSE, "unknown": f.UNKNOWN}
KEYWORDS = {"not", "and", "or", "implies", "always", "eventually", "until", "margin", "inside", *CONSTANTS}
WORD = r"[^\W\d]\w*"

_QUOTED = r""""[^"]*"|'[^']*'"""
_NAME = re.compile(rf"{_QUOTED}|{WORD}")
_TOKEN = re.compile(
    rf"(?P<number>{NUMBER}(?:\s*%)?)|(?P<name>(?:{_NAME.pattern})(?:\.(?:{_NAME.pattern}))*)|<?->|[<>=!]=|&&|\|\||\S|\Z"
)
_ARGUMENT = re.compile(rf"\s*(?:{_QUOTED})|[^,()]*")
_BOUND = re.compile(r"[^,:\]()]*")
_SPELLINGS = {
    "!": "not",
    "&": "and",
    "&&": "and",
    "|": "or",
    "||": "or",
    "->": "implies",
    "<->": "iff",
    "≥": ">=",
    "≤": "<=",
}
_SPELLINGS |= {"True": "true", "False": "false"}
_RELATIONS = (">=", "<=", ">", "<", "==", "!=")
_OPERATORS = ("Seq", "Sel", "Or", "AtLeast", "Deadline", "Throughout", "AnyHorizon", "Unproved")


@dataclass(frozen=True, kw_only=True)
class Vocabulary:
    """What the names in a formula stand for. By default, every name is a signal.

    Attributes:
        signal: returns the full name of a signal as written, or raises ``InputError``.
        inside: returns the formula for a region's name and a robot's name or None.
        time_step: in seconds, for intervals with a unit.
        flags: the signals that may stand alone as a condition. 1 is true and 0 is false.
        levels: the signals that are battery levels.
    """

    signal: Callable[[str], str] = str
    inside: Callable[[str, str | None], f.Formula] | None = None
    time_step: float | None = None
    flags: Collection[str] = ()
    levels: Collection[str] = ()


def parse_formula(text: str, vocabulary: Vocabulary | None = None) -> f.Formula:
    """Return the formula that the text spells, such as ``eventually[0,5] (x >= 1 and not y > 2)``.

    Raises:
        InputError: the text is no formula. The message gives the column.
    """
    if not isinstance(text, str):
        raise InputError(f"a formula must be text, found {type(text).__name__}")
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text):,} characters, and the limit is {MAX_LENGTH:,}")
    return _Parser(unicodedata.normalize("NFC", text), vocabulary or Vocabulary()).parse()


def is_set(signal: str) -> f.Formula:
    """Return the condition that a signal which is 0 or 1 is true."""
    return f.at_least(signal, 0.5)


def compare(terms: dict[str, float], relation: str, bound: float, margin: float = 0.0) -> f.Formula:
    """Return ``Σ coefficient · signal  relation  bound``. A strict relation negates its opposite."""
    above, below = f.at_least(terms, bound, margin=margin), f.at_most(terms, bound, margin=margin)
    equal = above & below
    return {">=": above, "<=": below, ">": ~below, "<": ~above, "==": equal, "!=": ~equal}[relation]


@dataclass(frozen=True)
class _Sum:
    """Σ coefficient · signal + constant."""

    terms: dict[str, float]
    constant: float = 0.0

    def times(self, factor: float) -> _Sum:
        return _Sum({name: weight * factor for name, weight in self.terms.items()}, self.constant * factor)

    def plus(self, other: _Sum) -> _Sum:
        changed = {name: self.terms.get(name, 0.0) + weight for name, weight in other.terms.items()}
        return _Sum(self.terms | changed, self.constant + other.constant)


_Claim = Callable[[bool], f.Formula]
"""A parsed formula, given whether it is negated: that decides the safe side to round its intervals to."""

_Value = _Sum | _Claim


class _Parser:
    """Recursive descent, with one method for each rule of the grammar."""

    def __init__(self, text: str, vocabulary: Vocabulary) -> None:
        self._text = text
        self._vocabulary = vocabulary
        self._depth = self._doubled = 0
        self._scan(0)

    def parse(self) -> f.Formula:
        claim = self._claim(self._formula)
        if self._token:
            raise self._unexpected("an operator such as 'and', or the end")
        return claim(False)

    def _formula(self) -> _Value:
        at, value = self._at, self._implied()
        if not self._take("iff"):
            return value
        with self._nested():
            one, other, length = self._as_claim(value, at), self._claim(self._formula), self._at - at

        def both_ways(negated: bool) -> f.Formula:
            self._doubled += length
            if self._doubled > MAX_LENGTH:
                raise self._error("each 'iff' doubles its operands, and these are nested too deep", at)
            return (~one(not negated) | other(negated)) & (~other(not negated) | one(negated))

        return both_ways

    def _implied(self) -> _Value:
        at, value = self._at, self._joined("or", f.Or, lambda: self._joined("and", f.And, self._until))
        if not self._take("implies"):
            return value
        premise = self._as_claim(value, at)
        with self._nested():
            conclusion = self._claim(self._implied)
        return lambda negated: ~premise(not negated) | conclusion(negated)

    def _joined(self, word: str, join: type[f.And | f.Or], operand: Callable[[], _Value]) -> _Value:
        at, first = self._at, operand()
        if self._token != word:
            return first
        claims = [self._as_claim(first, at)]
        while self._take(word):
            claims.append(self._claim(operand))
        return lambda negated: join(tuple(claim(negated) for claim in claims))

    def _until(self) -> _Value:
        at, value = self._at, self._unary()
        if not self._take("until"):
            return value
        hold, window, goal = self._as_claim(value, at), self._interval(), self._claim(self._unary)
        if self._token == "until":
            raise self._error("two 'until' in a row are ambiguous; add parentheses", self._at)
        return lambda negated: f.Until(hold(negated), goal(negated), *window(negated))

    def _unary(self) -> _Value:
        word = self._take("not", "always", "eventually")
        if word is None:
            return self._comparison()
        with self._nested():
            if word == "not":
                denied = self._claim(self._unary)
                return lambda negated: ~denied(not negated)
            window, child = self._interval(), self._claim(self._unary)
        if word == "always":
            return lambda negated: f.Always(child(negated), *window(not negated))
        return lambda negated: f.Eventually(child(negated), *window(negated))

    def _interval(self) -> Callable[[bool], tuple[int, int | None]]:
        """Return the interval's steps, given whether to round it outwards or inwards."""
        at = self._at
        if self._token != "[":
            return lambda _: (0, None)
        low = self._raw(_BOUND, ",", ":")
        high = self._raw(_BOUND, "]")
        self._take("]")
        with self._blame(at):
            begin = in_steps(low, self._vocabulary.time_step)
            end = None if high == "inf" else in_steps(high, self._vocabulary.time_step)
        if end is not None and end < begin:
            raise self._error(f"the interval [{low},{high}] is reversed; write [{high},{low}]", at)

        def steps(outwards: bool) -> tuple[int, int | None]:
            if outwards:
                return math.floor(begin), None if end is None else math.ceil(end)
            if end is not None and end < math.ceil(begin):
                cause = f"no step of {self._vocabulary.time_step:g}s falls in [{low},{high}]; widen it"
                raise self._error(cause, at)
            return math.ceil(begin), None if end is None else math.floor(end)

        return steps

    def _comparison(self) -> _Value:
        at, first = self._at, self._sum()
        if self._token not in _RELATIONS:
            return first
        if not isinstance(first, _Sum):
            raise self._error("only numbers and signals can be compared", at)
        sides = [first]
        relations: list[str] = []
        while relation := self._take(*_RELATIONS):
            if relation in ("==", "!=") and not relations and (truth := self._take("true", "false")):
                flag = self._as_claim(first, at)(False)
                return _fixed(flag if (truth == "true") == (relation == "==") else ~flag)
            relations.append(relation)
            sides.append(self._number(self._sum))
        margin = self._number(self._sum) if self._take("margin") else _Sum({})
        with self._blame(at):
            if margin.terms:
                raise InputError("a margin must be a number")
            parts = tuple(
                self._predicate(left.plus(right.times(-1)), relation, margin.constant)
                for relation, (left, right) in zip(relations, pairwise(sides), strict=True)
            )
        return _fixed(parts[0] if len(parts) == 1 else f.And(parts))

    def _predicate(self, excess: _Sum, relation: str, margin: float) -> f.Formula:
        terms = {name: weight for name, weight in excess.terms.items() if weight}
        if not terms:
            raise InputError("this comparison reads no signal; write true or false")
        if len(terms) == 1 and (name := next(iter(terms))) in self._vocabulary.levels:
            parse_level(-excess.constant / terms[name])
        if margin and relation in ("==", "!="):
            raise InputError(f"'{relation}' takes no margin; compare with a lower and an upper bound")
        return compare(terms, relation, 0.0 - excess.constant, margin)

    def _sum(self) -> _Value:
        at, value = self._at, self._product()
        while sign := self._take("+", "-"):
            value = self._as_sum(value, at).plus(self._number(self._product).times(-1 if sign == "-" else 1))
        return value

    def _product(self) -> _Value:
        at, value = self._at, self._atom()
        while operator := self._take("*", "/"):
            left, right = self._as_sum(value, at), self._number(self._atom)
            if right.terms and (left.terms or operator == "/"):
                raise self._error("a comparison must be affine: multiply or divide by numbers only", at)
            if operator == "*":
                value = right.times(left.constant) if right.terms else left.times(right.constant)
            elif right.constant:
                value = left.times(1 / right.constant)
            else:
                raise self._error("division by zero", at)
        return value

    def _atom(self) -> _Value:
        at, token, kind = self._at, self._token, self._kind
        if token in ("(", "-", "+"):
            with self._nested():
                self._take(token)
                if token != "(":
                    return self._number(self._atom).times(-1 if token == "-" else 1)
                value = self._formula()
            if not self._take(")"):
                raise self._unexpected("')'")
            return value
        if self._take(*CONSTANTS):
            return _fixed(CONSTANTS[token])
        if self._take("inside"):
            return self._inside(at)
        if kind is None or token in KEYWORDS:
            raise self._unexpected("a signal, a number, inside(...) or '('")
        self._take(token)
        if kind == "number":
            number = float(token.rstrip("%").strip()) / (100 if token.endswith("%") else 1)
            if not math.isfinite(number):
                raise self._error("this number is too large", at)
            return _Sum({}, number)
        if self._token in ("(", "["):
            if token in _OPERATORS:
                return self._call(getattr(f, token), at)
            known = "not, always, eventually, until, and, or, implies, iff, inside, Seq and Sel"
            raise self._error(f"there is no operator '{token}'; there are {known}", at)
        with self._blame(at):
            return _Sum({self._vocabulary.signal(".".join(map(_unquoted, _NAME.findall(token)))): 1.0})

    def _call(self, operator: type[f.Unary | f.Variadic], at: int) -> _Claim:
        option = self._raw(_BOUND, "]") if self._token == "[" else None
        self._take("]")
        if self._token != "(":
            raise self._unexpected("'(' and the operands")
        claims: list[_Claim] = []
        with self._nested():
            while self._take("," if claims else "("):
                claims.append(self._claim(self._formula))
        if not self._take(")"):
            raise self._unexpected("',' or ')'")

        def call(negated: bool) -> f.Formula:
            operands = tuple(claim(negated != (operator is f.Unproved)) for claim in claims)
            with self._blame(at):
                return _apply(operator, operands, option)

        return call

    def _inside(self, at: int) -> _Claim:
        if self._token != "(":
            raise self._unexpected("'(' and a region")
        region = _unquoted(self._raw(_ARGUMENT, ",", ")"))
        robot = _unquoted(self._raw(_ARGUMENT, ")")) if self._token == "," else None
        self._take(")")
        with self._blame(at):
            if self._vocabulary.inside is None:
                raise InputError("inside(...) needs a mission's regions, and there are none here")
            return _fixed(self._vocabulary.inside(region, robot))

    def _claim(self, rule: Callable[[], _Value]) -> _Claim:
        at = self._at
        return self._as_claim(rule(), at)

    def _number(self, rule: Callable[[], _Value]) -> _Sum:
        at = self._at
        return self._as_sum(rule(), at)

    def _as_claim(self, value: _Value, at: int) -> _Claim:
        if not isinstance(value, _Sum):
            return value
        name = next(iter(value.terms), "")
        if self._token == "=":
            raise self._error("write '==' to compare", self._at)
        if name not in self._vocabulary.flags or value != _Sum({name: 1.0}):
            raise self._error("this is a number, and a condition is needed; compare it, as in 'x >= 1'", at)
        return _fixed(is_set(name))

    def _as_sum(self, value: _Value, at: int) -> _Sum:
        if not isinstance(value, _Sum):
            raise self._error("this is a condition, and a number or a signal is needed", at)
        return value

    def _scan(self, position: int) -> None:
        """Make the first token from ``position`` the current one. At the end it is empty."""
        match = _TOKEN.search(self._text, position)
        assert match is not None
        self._token, self._kind = _SPELLINGS.get(match[0], match[0]), match.lastgroup
        self._at, self._end = match.span()

    def _take(self, *tokens: str) -> str | None:
        """Pass and return the current token if it is one of these."""
        token = self._token
        if token not in tokens:
            return None
        self._scan(self._end)
        return token

    def _raw(self, pattern: re.Pattern[str], *closers: str) -> str:
        """Return the text between the current token and one of ``closers``, which becomes the current one."""
        match = pattern.match(self._text, self._end)
        assert match is not None
        self._scan(match.end())
        if self._token not in closers:
            raise self._unexpected(" or ".join(f"'{closer}'" for closer in closers))
        return match[0].strip()

    @contextmanager
    def _nested(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise self._error(f"the formula is nested deeper than the limit of {MAX_NESTING}", self._at)
        yield
        self._depth -= 1

    @contextmanager
    def _blame(self, at: int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self._error(error.cause, at) from None

    def _unexpected(self, wanted: str) -> InputError:
        found = repr(self._text[self._at : self._end][:40]) if self._token else "the end"
        return self._error(f"expected {wanted}, found {found}", self._at)

    def _error(self, cause: str, at: int) -> InputError:
        line, column = self._text.count("\n", 0, at) + 1, at - self._text.rfind("\n", 0, at)
        place = f"column {column}" if line == 1 else f"line {line}, column {column}"
        return InputError(cause, f"{place} of the formula")


def _apply(operator: Any, operands: tuple[f.Formula, ...], option: str | None) -> f.Formula:
    """Return the operator of a tree, with the option that stood in its brackets."""
    name, options = operator.__name__, []
    if issubclass(operator, f.Unary) and len(operands) > 1:
        raise InputError(f"{name} takes one operand, found {len(operands)}")
    if operator in (f.AtLeast, f.Deadline) or (option is not None and operator in (f.AnyHorizon, f.Unproved)):
        if not re.fullmatch("[0-9]{1,6}", option or ""):
            raise InputError(f"{name} takes a whole number below a million, as in {name}[2](...)")
        options = [int(option or "")]
    elif option == "first" and operator in (f.Sel, f.Or):
        options = [True]
    elif option is not None:
        raise InputError(f"{name} has no option '{option[:40]}'")
    formula: f.Formula = operator(operands[0] if issubclass(operator, f.Unary) else operands, *options)
    return formula


def _fixed(formula: f.Formula) -> _Claim:
    return lambda _: formula


def _unquoted(name: str) -> str:
    return name[1:-1] if re.fullmatch(_QUOTED, name) else name
