"""Numbers that are stored as text, and text that is compared with numbers."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from trquery_core.query import model as m
from trquery_core.query.terms import (
    XSD,
    iri,
    is_literal,
    literal,
    literal_parts,
    plain_text,
)
from trquery_core.query.value_sorts import (
    ARITHMETIC,
    COMPARISONS,
    NUMBER_FUNCTIONS,
    Seen,
    as_number,
    sort_of,
    sorts,
    uncast,
    used_as_numbers,
)
from trquery_core.query.walk import rewrite
from trquery_core.repair.edits import Case
from trquery_core.repair.rules.filters.fix import Fix, replacing, text_of
from trquery_core.schema.values import Look, look_of

_MOSTLY = 0.8
_DRESSED = re.compile(
    r"\s*([^\d\s.,-]{0,3})\s*(-?\d[\d,]*(?:\.\d+)?|-?\d[\d.]*,\d+)\s*([^\d\s.,-]{0,12})\s*"
)
"""A number, with a currency before it or a unit after it."""
_GROUPED = re.compile(r"-?\d{1,3}(,\d{3})+(\.\d+)?")


def fixes(case: Case, seen: Seen) -> Iterator[Fix]:
    """Casts for values that are computed with, and numbers for quoted constants."""
    counted = set(used_as_numbers(rewrite(case.failure.members, uncast)))
    casts = {v: cast for v in seen if v in counted and (cast := _cast_to_number(v, seen[v]))}
    if casts:
        uses = " and ".join(map(case.format, casts.values()))
        example = case.format(seen[next(iter(casts))][0])
        reason = f"The numbers are stored as text, such as {example}, so {uses} reads them."
        yield Fix(partial(_with_casts, casts), reason)
    yield Fix(partial(_unquoted, seen), "The values are numbers, so the test compares numbers.")


def _is_a_number(value: m.Term) -> bool:
    return sort_of(value) == "number" and look_of(literal_parts(value)) != Look.ILL_FORMED


def _cast_to_number(variable: m.Var, values: list[m.Term]) -> m.Function | None:
    texts = [value for value in values if not _is_a_number(value)]
    if not texts or sorts({variable: texts}, variable) == {"time"}:
        return None
    is_plain = all(value.endswith('"') for value in texts)
    source: m.Expression = variable if is_plain else text_of(variable)
    numbers = list(filter(None, map(as_number, texts)))
    if undressed := _undressed(variable, [plain_text(t) for t in texts if is_literal(t)]):
        source, bare = undressed
        numbers = list(filter(None, (as_number(literal(text)) for text in bare)))
    if not numbers or len(numbers) < _MOSTLY * len(texts):
        return None
    datatypes = {literal_parts(number).datatype for number in numbers}
    widest = next(name for name in ("double", "decimal", "integer") if XSD + name in datatypes)
    return m.Function(iri(XSD + widest), (source,))


def _undressed(variable: m.Var, texts: list[str]) -> tuple[m.Expression, list[str]] | None:
    """How to strip spaces, commas and one shared unit from the numbers, and what that leaves."""
    found = list(filter(None, map(_DRESSED.fullmatch, texts)))
    units = {(each[1], each[3]) for each in found} - {("", "")}
    if len(units) > 1 or all(each[0] == each[2] and "," not in each[2] for each in found):
        return None
    digits = [each[2] for each in found]
    if all(_GROUPED.fullmatch(number) for number in digits if "," in number):
        return replacing(text_of(variable), "[^0-9.-]", ""), [d.replace(",", "") for d in digits]
    # With a decimal comma, a dot can only group thousands.
    has_groups = all("," in number for number in digits if "." in number)
    bare = replacing(text_of(variable), "[^0-9,-]" if has_groups else "[^0-9,.-]", "")
    digits = [number.replace(".", "") for number in digits] if has_groups else digits
    return replacing(bare, ",", "."), [number.replace(",", ".") for number in digits]


def _with_casts(casts: dict[m.Var, m.Function], item: Any) -> Any:
    def cast(operand: m.Expression) -> m.Expression:
        return casts.get(operand, operand) if isinstance(operand, m.Var) else operand

    match item:
        case m.Function() if (inner := uncast(item)) in casts:
            return casts[inner]
        case m.Operation(operator, operands) if operator in ARITHMETIC | COMPARISONS:
            has_text = any(isinstance(o, str) and sort_of(o) != "number" for o in operands)
            return item if has_text else m.Operation(operator, tuple(map(cast, operands)))
        case m.Function(name, arguments) if name in NUMBER_FUNCTIONS:
            return replace(item, arguments=tuple(map(cast, arguments)))
        case m.Aggregate("SUM" | "AVG" | "MIN" | "MAX", m.Var() as argument):
            return replace(item, argument=cast(argument))
        case m.Order(expression):
            return replace(item, expression=cast(expression))
    return item


def _unquoted(seen: Seen, item: Any) -> Any:
    match item:
        case m.Operation(operator, operands) if operator in COMPARISONS and any(
            sorts(seen, o) == {"number"} if isinstance(o, m.Var) else _computes(o) for o in operands
        ):
            bare = (as_number(o) or o if isinstance(o, str) else o for o in operands)
            return m.Operation(operator, tuple(bare))
    return item


def _computes(expression: m.Expression) -> bool:
    counting = {"YEAR", "MONTH", "DAY", "HOURS", "STRLEN", *NUMBER_FUNCTIONS}
    return isinstance(expression, m.Function) and expression.name in counting
