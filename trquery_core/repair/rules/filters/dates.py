"""Tests of dates that are stored with another precision, as text, or ill-formed.

Two dates are compared on the part that both have, so a range that ends on a day keeps that day.
"""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from trquery_core.query import model as m
from trquery_core.query.terms import (
    XSD,
    integer,
    iri,
    is_literal,
    literal,
    literal_parts,
    plain_text,
)
from trquery_core.query.value_sorts import COMPARISONS, Seen, sort_of, sorts
from trquery_core.query.walk import find
from trquery_core.repair import costs
from trquery_core.repair.edits import Case
from trquery_core.repair.rules.filters.fix import Fix, replacing, text_of
from trquery_core.schema.values import Look, look_of

YEAR, MONTH, DAY, SECOND = 4, 7, 10, 19
"""How many characters of an ISO 8601 date reach each precision."""
_ISO = re.compile(
    r"(\d{4}(?:-\d\d(?:-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?)?)?)(?:\.\d+)?(Z|[-+]\d\d:?\d\d| UTC)?"
)
_MIDNIGHT = re.compile(r"(\d{4}-\d\d-\d\d)T00:00:00(\.0+)?Z?")
_YEAR_FIRST = r"^(\d{4})[-/.](\d\d?)[-/.](\d\d?).*$"
_YEAR_LAST = r"^(\d\d?)[-/.](\d\d?)[-/.](\d{4}).*$"
_COMPACT = r"^([12]\d{3})(0[1-9]|1[0-2])([0-3]\d)$"
_PARTS = {"YEAR": (1, 4), "MONTH": (6, 2), "DAY": (9, 2)}
_START = "0000-01-01T00:00:00"
_TYPES = {DAY: f"{XSD}date", SECOND: f"{XSD}dateTime"}
_MOSTLY = 0.8


class Dates(NamedTuple):
    """How some dates are stored."""

    text: m.Expression
    """An expression for their text, in ISO 8601 order."""
    precision: int
    datatype: str | None = None
    """Set if all are well-formed dates, or all well-formed times, which engines can compare."""
    has_zone: bool = False
    is_ambiguous: bool = False
    """Whether day and month may be the other way round."""


def fixes(case: Case, seen: Seen) -> Iterator[Fix]:
    """One fix for all the tests of the variables whose values are dates."""
    stored = {v: dates for v, values in seen.items() if (dates := dates_in(v, values))}
    constants = [term for term in find(case.failure.members, str) if is_literal(term)]
    if not any(dates_in(c, [c]) and sort_of(c) != "number" for c in constants):
        # Four digits are a year only if their datatype or the test says so.
        stored = {
            v: d for v, d in stored.items() if d.precision > YEAR or sorts(seen, v) == {"time"}
        }
    if stored:
        names = " and ".join(map(case.format, stored))
        example = case.format(seen[next(iter(stored))][0])
        reason = f"The values of {names} look like {example}, so the test is written to suit them."
        is_ambiguous = any(dates.is_ambiguous for dates in stored.values())
        reason += " The day is taken to come before the month." * is_ambiguous
        yield Fix(
            partial(suited, stored), reason, costs.RESPELLING / 2, is_ambiguous, is_likely=True
        )
        if any(_as_day(constant) != constant for constant in constants):
            reason = f"The values of {names} have times of day, so midnight stands for its day."
            yield Fix(partial(_by_days, stored), reason, changes_question=True, is_likely=True)


def _by_days(stored: dict[m.Var, Dates], item: Any) -> Any:
    match item:
        case m.Operation("=" | "IN" | "<=" | ">=" as operator, operands):
            days = [_as_day(_constant(operand)) for operand in operands]
            return (days != list(operands) and _compared(stored, operator, days)) or item
    return item


def _as_day(operand: m.Expression) -> m.Expression:
    is_text = isinstance(operand, str) and is_literal(operand)
    midnight = _MIDNIGHT.fullmatch(plain_text(str(operand))) if is_text else None
    return literal(midnight[1], datatype=_TYPES[DAY]) if midnight else operand


def dates_in(source: m.Expression, values: Sequence[m.Term]) -> Dates | None:
    """How the values are stored, if they are dates."""
    parts = [literal_parts(value) for value in values if is_literal(value)]
    enough, text = max(1, _MOSTLY * len(values)), text_of(source)
    if len(found := [iso for p in parts if (iso := _ISO.fullmatch(p.text))]) >= enough:
        precision = min(len(iso[1]) for iso in found)
        is_sound = all(
            p.datatype == _TYPES.get(precision) and look_of(p) != Look.ILL_FORMED for p in parts
        )
        return Dates(
            replacing(text, " ", "T") if any(" " in iso[1] for iso in found) else text,
            precision,
            _TYPES.get(precision) if is_sound else None,
            any(iso[2] for iso in found),
        )
    for form in (_YEAR_FIRST, _COMPACT):
        if len(found := [day for p in parts if (day := re.match(form, p.text))]) >= enough:
            return Dates(_padded(replacing(text, form, "$1-$2-$3"), found), DAY)
    if len(found := [day for p in parts if (day := re.match(_YEAR_LAST, p.text))]) >= enough:
        is_day_first, is_month_first = (any(int(day[n]) > 12 for day in found) for n in (1, 2))
        ordered = replacing(text, _YEAR_LAST, "$3-$1-$2" if is_month_first else "$3-$2-$1")
        return Dates(_padded(ordered, found), DAY, is_ambiguous=is_day_first == is_month_first)
    return None


def _padded(text: m.Function, days: list[re.Match[str]]) -> m.Function:
    """The text with two digits for its month and its day, if some days have one."""
    if all(len(part) > 1 for day in days for part in day.groups()):
        return text
    return replacing(replacing(text, r"-(\d)-", "-0$1-"), r"-(\d)$", "-0$1")


def suited(stored: dict[m.Var, Dates], item: Any) -> Any:
    """A comparison of dates, or a part taken from one, written to suit how they are stored."""
    match item:
        case m.Operation(operator, operands) if operator in COMPARISONS:
            return _compared(stored, operator, operands) or item
        case m.Function(name, (argument,)) if name in _PARTS:
            variable = _uncast(argument)
            if isinstance(variable, m.Var) and variable in stored and not stored[variable].datatype:
                return _number(stored[variable].text, *_PARTS[name])
    return item


def _compared(
    stored: dict[m.Var, Dates], operator: str, operands: Sequence[m.Expression]
) -> m.Operation | None:
    is_cast = any(_uncast(operand) != operand for operand in operands)
    is_by_day = any(call.name == iri(_TYPES[DAY]) for call in find(operands, m.Function))
    operands = [_uncast(_constant(operand)) for operand in operands]
    sides = [stored.get(o) if isinstance(o, m.Var) else given_date(o) for o in operands]
    dates = list(filter(None, sides))
    if len(dates) < len(sides) or not any(isinstance(o, m.Var) for o in operands):
        return None
    precision, datatype = min(each.precision for each in dates), dates[0].datatype
    precision = min(precision, DAY) if is_by_day else precision
    if len({each.has_zone for each in dates}) == 1 and not is_cast:
        if datatype and all(each.datatype == datatype for each in dates):
            return None
        own = {
            each.datatype for o, each in zip(operands, dates, strict=True) if not isinstance(o, str)
        }
        if own == {_TYPES.get(precision, "")} and all(
            each.precision == precision for each in dates
        ):
            typed = (
                literal(_iso(o), datatype=_TYPES[precision]) if isinstance(o, str) else o
                for o in operands
            )
            return m.Operation(operator, tuple(typed))
    bound = operands[{"<": 1, ">": 0}.get(operator, 0)]
    if operator in ("<", ">") and isinstance(bound, str):
        rest = _iso(bound)[precision:SECOND]
        operator += "=" * (not _START[precision:].startswith(rest))  # It ends inside the period.
    return m.Operation(operator, tuple(map(partial(_cut, precision), operands, dates)))


def _constant(operand: m.Expression) -> m.Expression:
    match operand:
        case m.Function(name, (str(text),)) if name.startswith(XSD, 1) and is_literal(text):
            return literal(plain_text(text), datatype=name[1:-1])
    return operand


def _uncast(operand: m.Expression) -> m.Expression:
    """The variable in a cast to a date or a time, which fails on an ill-formed one."""
    match operand:
        case m.Function(name, (m.Var() as value,) | (m.Function("STR", (m.Var() as value,)),)):
            return value if name[1:-1] in _TYPES.values() else operand
    return operand


def given_date(operand: m.Expression) -> Dates | None:
    """The date that a query gives, in ISO 8601 or as NOW()."""
    if operand == m.Function("NOW"):
        return Dates(text_of(operand), SECOND, _TYPES[SECOND], has_zone=True)
    is_iso = isinstance(operand, str) and _ISO.fullmatch(plain_text(operand))
    return dates_in(operand, [str(operand)]) if is_iso else None


def _iso(constant: m.Term) -> str:
    return plain_text(constant).replace(" ", "T", 1)


def _cut(precision: int, operand: m.Expression, dates: Dates) -> m.Expression:
    if isinstance(operand, str):
        text = _iso(operand)[:precision]
        return integer(int(text)) if precision == YEAR else literal(text)
    if precision == YEAR:
        return m.Function("YEAR", (operand,)) if dates.datatype else _number(dates.text, 1, YEAR)
    return m.Function("SUBSTR", (dates.text, integer(1), integer(precision)))


def _number(text: m.Expression, start: int, length: int) -> m.Function:
    digits = m.Function("SUBSTR", (text, integer(start), integer(length)))
    return m.Function(iri(XSD + "integer"), (digits,))
