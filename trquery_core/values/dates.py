"""Dates and times that are stored as text, ill-formed, or with another precision."""

import re
from collections.abc import Sequence
from typing import Literal

from trquery_core.query import model as m
from trquery_core.query.build import apply
from trquery_core.query.terms import XSD, integer, iri, literal, plain_text
from trquery_core.query.value_sorts import sort_of
from trquery_core.schema.values import is_ill_formed
from trquery_core.values.value_format import ValueFormat

YEAR, DAY, SECOND = 4, 10, 19
"""How many characters of an ISO 8601 date reach each precision."""
_ISO = re.compile(
    r"(\d{4}(?:-\d\d(?:-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?)?)?)(?:\.\d+)?(Z|[-+]\d\d:?\d\d| UTC)?"
)
_COMPACT = r"^([12]\d{3})(0[1-9]|1[0-2])([0-3]\d)$"
_YEAR_FIRST = r"^(\d{4})[-/.](\d\d?)[-/.](\d\d?)(\D.*)?$"
_YEAR_LAST = r"^(\d\d?)[-/.](\d\d?)[-/.](\d{4})(\D.*)?$"
_DAY_THEN_NAME = r"^(\d\d?)[ -]([A-Za-z]{3})[a-z]*\.?,?[ -](\d{4})(\D.*)?$"
_NAME_THEN_DAY = r"^([A-Za-z]{3})[a-z]*\.? (\d\d?),? (\d{4})(\D.*)?$"
_FORMS = (_YEAR_FIRST, _YEAR_LAST, _DAY_THEN_NAME, _NAME_THEN_DAY)
_MONTH_THEN_YEAR = (
    (r"^(\d\d?)[-/](\d{4})$", "$2-$1-01"),
    (r"^([A-Za-z]{3})[a-z]*\.?,? (\d{4})$", "1 $1 $2"),
)
_START_OF_A_DATE = ((r"^(\d{4})$", "$1-01-01"), (r"^(\d{4}-\d\d)$", "$1-01"))
"""Dates with no day, and their first days. These forms count only beside other dates."""
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?")
_CLOCK_REWRITES = ((r"^(\d):", "0$1:"), (r"^(\d\d:\d\d)$", "$1:00"))
_HALF_DAY_CLOCK = re.compile(r"(\d+):\d\d(?::\d\d)?(?: ?[ap]m)?", re.IGNORECASE)
_START = "0000-01-01T00:00:00"


def dates_among(values: Sequence[m.Term], is_expected: bool) -> list[m.Term]:
    """The values that spell dates. Bare digits do only beside others, or if a date is expected."""
    clear = [*_FORMS, *dict(_MONTH_THEN_YEAR), r"\d{4}-(0[1-9]|1[0-2])$"]
    texts = {each: plain_text(each).strip() for each in values}
    if is_expected or any(re.match(form, text) for form in clear for text in texts.values()):
        forms = [*clear, _COMPACT, r"\d{4}(Z|[-+]\d\d:\d\d)?$"]
        return [each for each in values if any(re.match(form, texts[each]) for form in forms)]
    return []


def date_reading(values: Sequence[m.Term]) -> ValueFormat:
    """How to read dates."""
    texts = {each: plain_text(each).strip() for each in values}
    iso = [found for text in texts.values() if (found := _ISO.fullmatch(text))]
    lengths = {min(len(found[1]), DAY) for found in iso}
    is_regular = len(iso) == len(values) and len(lengths) == 1
    precision = min(len(found[1]) for found in iso) if is_regular else DAY
    datatype: Literal["date", "dateTime"] = "dateTime" if precision == SECOND else "date"
    odd = [v for v in values if not v.endswith(f"<{XSD}{datatype}>") or is_ill_formed(v)]
    rewrites = [(" ", "T")] if precision > DAY and any(" " in f[1] for f in iso) else []
    if not is_regular:
        rewrites = _date_rewrites([t for t in texts.values() if not _is_a_day(t)])
    ambiguous = [found for text in texts.values() if (found := re.match(_YEAR_LAST, text))]
    shown_first = [any(int(found[place]) > 12 for found in ambiguous) for place in (1, 2)]
    has_no_such_month = any(found[1][5:7] > "12" for found in iso)
    return ValueFormat(
        datatype,
        tuple(rewrites),
        min(odd, key=lambda v: _is_a_day(texts[v]) and not is_ill_formed(v), default=None),
        is_plain=not rewrites and all(v.endswith('"') and len(texts[v]) == DAY for v in odd),
        is_guess=has_no_such_month or (bool(ambiguous) and shown_first[0] == shown_first[1]),
        precision=precision,
        has_zone=any(found[2] for found in iso),
        has_month_names=any(old in (_DAY_THEN_NAME, _NAME_THEN_DAY) for old, _ in rewrites),
        sorts_as_text=len(iso) == len(values) and all(sort_of(v) == "text" for v in values),
    )


def clock_reading(values: Sequence[m.Term]) -> ValueFormat | None:
    """How to read times of day, if some lack their leading zero."""
    texts = {each: plain_text(each).strip() for each in values}
    short = [each for each in values if texts[each][1:2] == ":"]
    if short and all(_CLOCK.fullmatch(t) and int(t.split(":")[0]) < 24 for t in texts.values()):
        return ValueFormat("time", _CLOCK_REWRITES, short[0], is_plain=False)
    return None


def on_several_clocks(values: Sequence[m.Term]) -> list[m.Term]:
    """One example of each width, if all the values are text such as "9:30 pm" or "75:10"."""
    found = [(_HALF_DAY_CLOCK.fullmatch(plain_text(v)), v) for v in values if sort_of(v) == "text"]
    by_width = {len(match[1]): value for match, value in found if match}
    is_all = len(found) == len(values) and all(match for match, _ in found)
    return list(by_width.values()) if is_all else []


def date_of(constant: m.Term, like: ValueFormat) -> m.Term | None:
    """A constant of a query as a date or a time. It may be written as the values are."""
    text = plain_text(constant)
    if like.datatype == "time":
        is_time = _CLOCK.fullmatch(text)
        return literal(like.rewritten(text), datatype=f"{XSD}time") if is_time else None
    if not _ISO.fullmatch(text):
        text = like.rewritten(text)
    if not (found := _ISO.fullmatch(text)):
        return None
    if len(found[1]) < DAY or (sort_of(constant) == "time" and not is_ill_formed(constant)):
        return constant
    datatype = "date" if len(found[1]) == DAY else "dateTime"
    return literal(text.replace(" ", "T", 1), datatype=XSD + datatype)


def compared(
    operator: str, operands: Sequence[m.Expression], readings: Sequence[ValueFormat]
) -> m.Operation:
    """A comparison of dates on the part that all have, so a range that ends on a day keeps it."""
    kinds = {(each.datatype, each.precision, each.has_zone) for each in readings}
    if len(kinds) == 1 and not any(each.misstored for each in readings):
        return m.Operation(operator, tuple(operands))
    precision = min(each.precision for each in readings)
    bound = operands[1 if operator == "<" else 0]
    if operator in ("<", ">") and isinstance(bound, str):
        rest = plain_text(bound)[precision:SECOND]
        if not _START[precision:].startswith(rest):  # The bound lies inside the period.
            operator += "="
    sides = zip(operands, readings, strict=True)
    return m.Operation(operator, tuple(_start(each, reading, precision) for each, reading in sides))


def date_part(value: m.Expression, reading: ValueFormat, name: str) -> m.Expression:
    """YEAR, MONTH or DAY of a date that those functions cannot take as it is stored."""
    start, length = {"YEAR": (1, 4), "MONTH": (6, 2), "DAY": (9, 2)}[name]
    digits = apply("SUBSTR", reading.text(value), integer(start), integer(length))
    return apply(iri(f"{XSD}integer"), digits)


def _start(operand: m.Expression, reading: ValueFormat, precision: int) -> m.Expression:
    if isinstance(operand, str):
        text = plain_text(operand)[:precision]
        return integer(int(text)) if precision == YEAR else literal(text)
    if precision > YEAR:
        return apply("SUBSTR", reading.text(operand), integer(1), integer(precision))
    return date_part(operand, reading, "YEAR") if reading.misstored else apply("YEAR", operand)


def _is_a_day(text: str) -> bool:
    return bool((found := _ISO.fullmatch(text)) and len(found[1]) == DAY)


def _date_rewrites(texts: Sequence[str]) -> list[tuple[str, str]]:
    """To year-month-day. The day is taken to come first unless some value shows otherwise."""
    partial = (*_MONTH_THEN_YEAR, *_START_OF_A_DATE)
    completions = [(f, whole) for f, whole in partial if any(re.match(f, t) for t in texts)]
    for form, whole in completions:
        texts = [re.sub(form, whole.replace("$", "\\"), text) for text in texts]
    ambiguous = [found for text in texts if (found := re.match(_YEAR_LAST, text))]
    is_month_first = any(int(found[2]) > 12 for found in ambiguous)
    orders = {
        _YEAR_FIRST: "$1-$2-$3",
        _YEAR_LAST: "$3-$1-$2" if is_month_first else "$3-$2-$1",
        _COMPACT: "$1-$2-$3",
        _DAY_THEN_NAME: "$3-$2-$1",
        _NAME_THEN_DAY: "$3-$1-$2",
    }
    rewrites = [(f, order) for f, order in orders.items() if any(re.match(f, t) for t in texts)]
    if any(re.search(r"(?<!\d)\d(?!\d)", text) for text in texts):
        rewrites += [(r"-(\d)-", "-0$1-"), (r"-(\d)$", "-0$1")]
    return [*completions, *rewrites]
