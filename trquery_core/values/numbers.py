"""Numbers that are stored as text: with separators, a currency, a unit or a magnitude."""

import re
from collections.abc import Sequence

from trquery_core.query.model import Term
from trquery_core.query.terms import number, plain_text
from trquery_core.query.value_sorts import as_number, sort_of
from trquery_core.schema.values import is_ill_formed
from trquery_core.values.value_format import ValueFormat

_MINUS = "\N{MINUS SIGN}\N{EN DASH}"
_AMOUNT = re.compile(
    rf"(?P<currency>[$€£¥₹]|[A-Z]{{3}} |) ?"
    rf"(?P<digits>[-+{_MINUS}]?\d(?:[\d,.]| (?=\d{{3}}))*) ?(?P<unit>[^\d.,()<>+-]{{0,12}})"
)
_POINT = re.compile(r"\D?(\d+|\d{1,3}([, ]\d{3})+)(\.\d+)?")
_COMMA = re.compile(r"\D?(\d+|\d{1,3}([. ]\d{3})+)(,\d+)?")
_MAGNITUDES = {"[kK]|thousand": "e3", "M|mn|million": "e6", "B|bn|billion": "e9"}
_SEVERAL_UNITS = re.compile(
    r"[$€£]?\d[\d.,]* ?([km]|bn|[kmgt]b|[kcm]?m2?|ha|[km]?g|lbs?|oz|ft|mi|m?l|min|hours?|days?"
    r"|weeks?|months?|years?|thousand|[mb]illion)",
    re.IGNORECASE,
)


def is_amount(term: Term) -> bool:
    """Whether a literal spells a number, perhaps with a currency or a unit."""
    return bool(as_number(term) or _AMOUNT.fullmatch(plain_text(term).strip()))


def amount_of(term: Term) -> Term | None:
    """A constant of a query as a number; None if it spells none, or has a magnitude."""
    if sort_of(term) == "number":
        return term
    found = _AMOUNT.fullmatch(plain_text(term).strip())
    if not found or _exponent(found["unit"]) or not _POINT.fullmatch(found["digits"]):
        return as_number(term)
    return number(re.sub(f"[{_MINUS}]", "-", re.sub("[, ]", "", found["digits"])))


def number_reading(values: Sequence[Term]) -> ValueFormat | None:
    """How to read amounts. None if they are in several units, or fit no one way to write them."""
    odd = [v for v in values if sort_of(v) != "number" or is_ill_formed(v)]
    texts = (plain_text(each).strip() for each in odd if not as_number(each))
    dressed = [found for text in texts if (found := _AMOUNT.fullmatch(text))]
    units = {each["unit"].strip() for each in dressed} - {""}
    exponents = {unit: exponent for unit in sorted(units) if (exponent := _exponent(unit))}
    digits = [each["digits"] for each in dressed]
    has_comma = not all(map(_POINT.fullmatch, digits))
    if has_comma and not all(map(_COMMA.fullmatch, digits)):
        return None
    if len(units) > max(1, len(exponents)) or len({e["currency"] for e in dressed} - {""}) > 1:
        return None
    rewrites = [(sign, "-") for sign in _MINUS if any(sign in each for each in digits)]
    if has_comma:
        has_groups = any("." in each for each in digits)
        rewrites += [("[.]", ""), (",", ".")] if has_groups else [(",", ".")]
    if exponents:
        rewrites += [("^[^0-9-]+|[, ]", ""), *((f"{u}$", e) for u, e in exponents.items())]
    elif dressed or any(plain_text(each) != plain_text(each).strip() for each in odd):
        rewrites.append(("[^0-9.-]", ""))
    is_double = exponents or any(as_number(v) and "e" in plain_text(v).lower() for v in odd)
    has_fractions = has_comma or any("." in plain_text(each) for each in values)
    bare = [each for each in values if as_number(each)]
    dotted = [text for text in map(plain_text, odd) if "." in text]
    # A point may group thousands or start a fraction, unless the other values show which.
    groups = [bool(re.search(r"[1-9]\d*\.\d{3}\b", text)) for text in dotted]
    is_unclear = not all(groups) if has_comma else bool(groups) and all(groups) and not dressed
    return ValueFormat(
        "double" if is_double else "decimal" if has_fractions else "integer",
        tuple(rewrites),
        min(odd, key=lambda v: not is_ill_formed(v) and bool(as_number(v)), default=None),
        is_plain=not rewrites and all(each.endswith('"') for each in odd),
        # "M" may be millions or metres, and a bare number may be in another unit than the rest.
        is_guess=bool(exponents or (units and bare) or is_unclear),
    )


def in_several_units(values: Sequence[Term]) -> list[Term]:
    """One example of each unit, if all the values are text with a unit."""
    found = [(_SEVERAL_UNITS.fullmatch(plain_text(v)), v) for v in values if sort_of(v) == "text"]
    by_unit = {match[1].lower(): value for match, value in found if match}
    is_all = len(found) == len(values) and all(match for match, _ in found)
    return list(by_unit.values()) if is_all else []


def _exponent(unit: str) -> str | None:
    return next((e for form, e in _MAGNITUDES.items() if re.fullmatch(form, unit.strip())), None)
