"""How to read a predicate's values as numbers or dates, however they were stored."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from trquery_core.query import model as m
from trquery_core.query.terms import XSD, integer, iri, is_literal, literal, literal_parts, number
from trquery_core.query.value_sorts import as_number, sort_of
from trquery_core.schema.values import Look, look_of

_AMOUNT = re.compile(r"([$€£¥]?) ?([-+]?\d(?:[\d,]| (?=\d{3}))*(?:\.\d+)?) ?([^\d.,-]{0,12})")
_DECIMAL_COMMA = re.compile(r"\D*\d+,\d\d?\D*")
_CONTINENTAL = re.compile(r"[$€£]? ?-?\d{1,3}(\.\d{3})+,\d+ ?[^\d.,-]{0,12}")
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d:\d\d\S*)?")
_MONTHS = "jan01feb02mar03apr04may05jun06jul07aug08sep09oct10nov11dec12"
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
_UNCASTABLE: dict[Literal["number", "time"], re.Pattern[str]] = {
    "number": re.compile(
        r"[$€£]?\d[\d.,]* ?([km]|bn|[kmgt]b|[kcm]?m2?|ha|[km]?g|lbs?|oz|ft|mi|m?l|min|hours?|days?"
        r"|weeks?|months?|years?|thousand|[mb]illion)",
        re.IGNORECASE,
    ),
    "time": re.compile(r"(\d+):\d\d(?::\d\d)?(?: ?[ap]m)?", re.IGNORECASE),
}
"""Each form's group holds what must be alike in all values for their text to be in order."""
_SHARE = 1 / 3
"""Of the values, the least that must spell a number or a date for all to be taken as such."""


@dataclass(frozen=True)
class Reading:
    """Values that are numbers or dates, and what it takes to compare them as such."""

    sort: Literal["number", "time"]
    datatype: str
    """The XSD type that they are read as."""
    rewrites: tuple[tuple[str, str], ...] = ()
    """Regular expressions and their replacements, which bring the text to that type's form."""
    misstored: m.Term | None = None
    """A value that is readable, but not as it is stored."""
    unreadable: m.Term | None = None
    ill_formed: tuple[m.Term, ...] = ()
    is_plain: bool = True
    """Whether a cast takes each value as it stands."""
    sorts_as_text: bool = False
    """Whether all of them are text whose order is their order in time."""
    has_month_names: bool = False
    has_fractions: bool = False

    def of(self, value: m.Expression, datatype: str | None = None) -> m.Expression:
        """The expression that gives a value as a number or a date."""
        datatype = datatype or self.datatype
        if not self.misstored and datatype == self.datatype:
            return value
        if self.is_plain and datatype == self.datatype:
            return _call(iri(XSD + datatype), value)
        text = _call("STR", value)
        for old, new in self.rewrites:
            text = _call("REPLACE", text, literal(old), literal(new))
        if self.has_month_names:
            text = _with_month_number(text)
        if datatype == "date" and not any(old in _FORMS for old, _ in self.rewrites):
            text = _call("SUBSTR", text, integer(1), integer(10))
        return _call(iri(XSD + datatype), text)

    def constant(self, term: m.Term) -> m.Term | None:
        """A constant of the query as a number or a date; None if it spells none."""
        if not is_literal(term):
            return None
        text = literal_parts(term).text
        if self.sort == "number":
            return term if sort_of(term) == "number" else _amount(text)
        if self.datatype == "time":
            padded = ":".join(f"{part:0>2}" for part in (*text.split(":"), "0")[:3])
            return literal(padded, datatype=f"{XSD}time") if _CLOCK.fullmatch(text) else None
        if _ISO.fullmatch(text) and len(text) > 10 and self.datatype == "dateTime":
            return literal(text.replace(" ", "T"), datatype=f"{XSD}dateTime")
        own = [(old, new) for old, new in self.rewrites if old in _FORMS]
        for form, order in (*own, (_YEAR_FIRST, "$1-$2-$3")):
            if found := re.match(form, text):
                year, month, day = (found[int(place[1])] for place in order.split("-"))
                month = month if month.isdigit() else _MONTHS.partition(month.lower())[2][:2]
                return literal(f"{year}-{month:0>2}-{day:0>2}", datatype=f"{XSD}date")
        return None


@lru_cache(maxsize=512)
def reading_of(values: tuple[m.Term, ...]) -> Reading | None:
    """How to read these values; None unless they are mostly numbers or mostly dates."""
    literals = [each for each in values if is_literal(each)]
    texts = {each: literal_parts(each).text.strip() for each in literals}
    short = [v for v in literals if texts[v][1:2] == ":"]
    if short and all(_CLOCK.fullmatch(t) and int(t.split(":")[0]) < 24 for t in texts.values()):
        return Reading("time", "time", _CLOCK_REWRITES, short[0], is_plain=False)
    forms = [*_FORMS, *dict(_MONTH_THEN_YEAR)]
    dates = [v for v in literals if any(re.match(form, texts[v]) for form in forms)]
    if dates:
        dates += (v for v in literals if any(re.match(f, texts[v]) for f, _ in _START_OF_A_DATE))
    amounts = (_AMOUNT, _CONTINENTAL)
    numbers = [v for v in literals if as_number(v) or any(a.fullmatch(texts[v]) for a in amounts)]
    readable = max(dates, numbers, key=len)
    if not readable or len(readable) < _SHARE * len(values):
        return None
    ill_formed = tuple(v for v in literals if look_of(literal_parts(v)) == Look.ILL_FORMED)
    unreadable = next((each for each in values if each not in readable), None)
    read = _dates if readable is dates else _numbers
    return read({each: texts[each] for each in readable}, ill_formed, unreadable)


def unordered(values: Sequence[m.Term]) -> tuple[Literal["number", "time"], m.Term, m.Term] | None:
    """Two texts that show values to be quantities which no cast can put in order."""
    texts = {each: literal_parts(each).text for each in values if sort_of(each) == "text"}
    for sort, form in _UNCASTABLE.items():
        found = [(match[1], v) for v, text in texts.items() if (match := form.fullmatch(text))]
        by_unit = {re.sub(r"\d", "9", unit.lower()): v for unit, v in found}
        if len(found) == len(values) and len(by_unit) > 1:
            first, second, *_ = by_unit.values()
            return sort, first, second
    return None


def _numbers(
    texts: dict[m.Term, str], ill_formed: Sequence[m.Term], unreadable: m.Term | None
) -> Reading | None:
    adorned = [text for term, text in texts.items() if not as_number(term)]
    units = {(found[1], found[3].strip()) for t in adorned if (found := _AMOUNT.fullmatch(t))}
    if len(units - {("", "")}) > 1:
        return None  # Amounts in several units, or names that only start with a digit.
    odd = [each for each in texts if sort_of(each) != "number" or each in ill_formed]
    rewrites: tuple[tuple[str, str], ...] = ()
    if any(_CONTINENTAL.fullmatch(text) for text in adorned):
        rewrites = (("[.]", ""), (",", "."))
    elif any(_DECIMAL_COMMA.fullmatch(text) for text in adorned):
        rewrites = ((",", "."),)
    if adorned or any(texts[each] != literal_parts(each).text for each in odd):
        rewrites += (("[^0-9.-]", ""),)
    has_exponents = any(as_number(each) and "e" in texts[each].lower() for each in odd)
    return Reading(
        "number",
        "double" if has_exponents else "decimal",
        rewrites,
        next((each for each in odd if each in ill_formed or not as_number(each)), _first(odd)),
        unreadable,
        tuple(ill_formed),
        is_plain=not rewrites and all(each.endswith('"') for each in odd),
        has_fractions=any("." in text for text in texts.values()),
    )


def _dates(
    texts: dict[m.Term, str], ill_formed: Sequence[m.Term], unreadable: m.Term | None
) -> Reading:
    irregular = [text for text in texts.values() if not _ISO.fullmatch(text)]
    has_times = not irregular and all(len(text) > 16 for text in texts.values())
    datatype = "dateTime" if has_times else "date"
    typed = {t for t in texts if t.endswith(f"<{XSD}{datatype}>") and t not in ill_formed}
    if not has_times:  # A date may have a time zone, and be no less well formed.
        irregular = [text for t, text in texts.items() if text in irregular and t not in typed]
    odd = [each for each in texts if each not in typed]
    rewrites = [(" ", "T")] if has_times and any(" " in texts[each] for each in odd) else []
    if irregular:
        rewrites = _date_rewrites(irregular)
    return Reading(
        "time",
        datatype,
        tuple(rewrites),
        next((each for each in odd if texts[each] in irregular or each in ill_formed), _first(odd)),
        unreadable,
        tuple(ill_formed),
        is_plain=not rewrites and all(e.endswith('"') and len(texts[e]) == 10 for e in odd),
        sorts_as_text=all(re.fullmatch(r"\d{4}(-\d\d)?", text) for text in irregular)
        and all(sort_of(each) == "text" for each in texts),
        has_month_names=any(old in (_DAY_THEN_NAME, _NAME_THEN_DAY) for old, _ in rewrites),
    )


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
        _DAY_THEN_NAME: "$3-$2-$1",
        _NAME_THEN_DAY: "$3-$1-$2",
    }
    rewrites = [(f, order) for f, order in orders.items() if any(re.match(f, t) for t in texts)]
    if any(re.search(r"(?<!\d)\d(?!\d)", text) for text in texts):
        rewrites += [(r"-(\d)-", "-0$1-"), (r"-(\d)$", "-0$1")]
    return [*completions, *rewrites]


def _with_month_number(text: m.Expression) -> m.Expression:
    """`2020-Mar-05` as `2020-03-05`."""
    name = _call("LCASE", _call("SUBSTR", text, integer(6), integer(3)))
    digits = _call("SUBSTR", _call("STRAFTER", literal(_MONTHS), name), integer(1), integer(2))
    return _call("REPLACE", text, literal("[A-Za-z]{3}"), digits)


def _amount(text: str) -> m.Term | None:
    found = _AMOUNT.fullmatch(text.strip())
    return number(re.sub("[, ]", "", found[2])) if found else as_number(literal(text))


def _first(terms: Sequence[m.Term]) -> m.Term | None:
    return next(iter(terms), None)


def _call(name: str, *arguments: m.Expression) -> m.Expression:
    return m.Function(name, arguments)
