"""Edits that make a test mean what it says for the values that the graph really has."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from trquery_core.names.similarity import likeness
from trquery_core.names.stems import is_respelling, stems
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
from trquery_core.query.value_sorts import (
    ARITHMETIC,
    COMPARISONS,
    NUMBER_FUNCTIONS,
    ORDERINGS,
    SEARCHES,
    TEXT_FUNCTIONS,
    Seen,
    as_number,
    sort_of,
    sorts,
    used_as_numbers,
)
from trquery_core.query.walk import rewrite, variables, walk
from trquery_core.repair import costs
from trquery_core.repair.alternatives.term_score import SURE
from trquery_core.repair.costs import by_evidence
from trquery_core.repair.edits import Case, Edit, LazyEdits, Rule

_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_MOSTLY = 0.8
_MISSPELT = 0.6


class _Fix(NamedTuple):
    """A rule that rewrites any part of a query, and leaves alone what it does not concern."""

    change: Callable[[Any], Any]
    reason: str
    cost: float = costs.CORRECTION
    changes_question: bool = False
    is_likely: bool = False


def _propose(case: Case) -> Iterator[LazyEdits]:
    """Edits, if a filter is among the failing conditions."""
    if any(isinstance(member, m.Filter) for member in case.failure.members):
        yield LazyEdits(0.0, partial(_fixed, case))


async def _fixed(case: Case) -> list[Edit]:
    failure = case.failure
    tried = [(fix, rewrite(failure.members, fix.change)) for fix in _fixes(case)]
    tried = [(fix, members) for fix, members in tried if members != failure.members]
    cured = await case.prober.holds_each(failure.scope, [members for _, members in tried])
    return [
        Edit(
            rewrite(case.query, fix.change),
            fix.reason,
            fix.cost,
            fix.changes_question,
            is_likely=fix.is_likely,
        )
        for (fix, _), holds in zip(tried, cured, strict=True)
        if holds
    ]


def _fixes(case: Case) -> Iterator[_Fix]:
    seen = {variable: values for variable, values in case.failure.seen.items() if values}
    names = " and ".join(map(case.format, seen))
    counted = set(used_as_numbers(case.failure.members))
    casts = {v: cast for v in seen if v in counted and (cast := _cast_to_number(v, seen[v]))}
    if casts:
        uses = " and ".join(map(case.format, casts.values()))
        example = case.format(seen[next(iter(casts))][0])
        reason = f"The numbers are stored as text, such as {example}, so {uses} reads them."
        yield _Fix(partial(_with_casts, casts), reason)
    if seen:
        example = case.format(next(iter(seen.values()))[0])
        reason = f"The values of {names} look like {example}, so the test is written to suit them."
        yield _Fix(partial(_same_sort, seen), reason)
        reason = (
            f"The test cannot take values such as {example} as they are; STR() gives their text."
        )
        yield _Fix(partial(_as_text, seen), reason)
        reason = (
            f"The text is in the graph in another letter case, so the test on {names} ignores case."
        )
        yield _Fix(partial(_ignoring_case, seen), reason, costs.CORRECTION + costs.RESPELLING)
    for variable, values in seen.items():
        yield from _languages(case, variable, values)
    yield from _misspelt_variables(case)


def _cast_to_number(variable: m.Var, values: list[m.Term]) -> m.Function | None:
    texts = [value for value in values if sort_of(value) != "number"]
    numbers = list(filter(None, map(as_number, texts)))
    if not numbers or len(numbers) < _MOSTLY * len(texts):
        return None
    datatypes = {literal_parts(number).datatype for number in numbers}
    widest = next(name for name in ("double", "decimal", "integer") if XSD + name in datatypes)
    is_plain = all(value.endswith('"') for value in texts)
    return m.Function(iri(XSD + widest), (variable if is_plain else _text(variable),))


def _with_casts(casts: dict[m.Var, m.Function], item: Any) -> Any:
    def cast(operand: m.Expression) -> m.Expression:
        return casts.get(operand, operand) if isinstance(operand, m.Var) else operand

    match item:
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


def _same_sort(seen: Seen, item: Any) -> Any:
    """A comparison whose constant is written as the variable's values are."""
    match item:
        case m.Operation(operator, (m.Var() as variable, str(constant))) if operator in COMPARISONS:
            return m.Operation(operator, _comparable(seen, variable, constant))
        case m.Operation(operator, (str(constant), m.Var() as variable)) if operator in ORDERINGS:
            return m.Operation(operator, _comparable(seen, variable, constant)[::-1])
        case m.Operation(operator, (m.Function("YEAR") as year, str(constant))) if (
            operator in COMPARISONS
        ):
            return m.Operation(operator, (year, as_number(constant) or constant))
        case m.Function("YEAR", (m.Var() as variable,)) if sorts(seen, variable) == {"text"}:
            start = m.Function("SUBSTR", (_text(variable), integer(1), integer(4)))
            is_dated = _DAY.match(plain_text(seen[variable][0]))
            return m.Function(iri(XSD + "integer"), (start,)) if is_dated else item
    return item


def _comparable(seen: Seen, variable: m.Var, constant: m.Term) -> tuple[m.Expression, m.Expression]:
    if variable not in seen or not is_literal(constant):
        return variable, constant
    value, text = seen[variable][0], plain_text(constant)
    if sort_of(value) == "number":
        return variable, as_number(constant) or constant
    if not is_literal(value) or not _DAY.match(plain_text(value)):
        is_year = value.endswith("#gYear>") and re.fullmatch(r"\d{4}", text)
        return variable, literal(text, datatype=XSD + "gYear") if is_year else constant
    datatype = literal_parts(value).datatype
    if re.fullmatch(r"\d{4}", text) and datatype:
        return m.Function("YEAR", (variable,)), integer(int(text))
    if not _DAY.match(text) or literal_parts(constant).datatype == datatype:
        return variable, constant
    if datatype == XSD + "dateTime" and "T" not in text:
        return variable, literal(f"{text[:10]}T00:00:00{'Z' * ('Z' in value)}", datatype=datatype)
    return variable, literal(text[:10] if datatype == XSD + "date" else text, datatype=datatype)


def _as_text(seen: Seen, item: Any) -> Any:
    match item:
        case m.Operation(operator, (m.Var() as first, m.Var() as second)):
            both = sorts(seen, first) | sorts(seen, second)
            are_iris = operator in ORDERINGS and both == {"iri"}
            are_texts = operator in ORDERINGS | {"="} and both == {"text"}
            if are_iris or are_texts:
                return m.Operation(operator, (_text(first), _text(second)))
        case m.Function(name, (m.Var() as first, *rest)) if name in TEXT_FUNCTIONS:
            if sorts(seen, first) - {"text"}:
                return m.Function(name, (_text(first), *rest))
        case m.Operation(
            "=", (m.Function("LCASE" | "UCASE", (m.Var() as inner,)) as cased, str(text))
        ):
            if inner in seen:
                return m.Operation("=", (m.Function(cased.name, (_text(inner),)), text))
    return item


def _ignoring_case(seen: Seen, item: Any) -> Any:
    match item:
        case m.Function("REGEX", (subject, pattern, *flags)) if _reads(seen, subject):
            given = "".join(plain_text(flag) for flag in flags if isinstance(flag, str))
            return (
                item
                if "i" in given
                else m.Function("REGEX", (subject, pattern, literal(given + "i")))
            )
        case m.Function(name, (subject, str(text))) if name in SEARCHES and _reads(seen, subject):
            return m.Function(name, _lowered(subject, text))
        case m.Operation("=", (m.Function("STR" | "LCASE" | "UCASE") as subject, str(text))):
            if _reads(seen, subject) and is_literal(text):
                return m.Operation("=", _lowered(subject, text))
    return item


def _reads(seen: Seen, expression: m.Expression) -> bool:
    return any(variable in seen for variable in variables(expression))


def _lowered(subject: m.Expression, text: m.Term) -> tuple[m.Expression, m.Expression]:
    if isinstance(subject, m.Function) and subject.name in ("LCASE", "UCASE"):
        subject = subject.arguments[0]
    is_text = isinstance(subject, m.Function) and subject.name == "STR"
    lowered = m.Function("LCASE", (subject if is_text else _text(subject),))
    return lowered, literal(plain_text(text).lower())


def _languages(case: Case, variable: m.Var, values: list[m.Term]) -> Iterator[_Fix]:
    """The tags that the values have. No tag, or a regional one, is the language that was meant."""
    tag_of = m.Function("LANG", (variable,))
    asked = [
        plain_text(operands[1]).lower()
        for item in walk(case.failure.members)
        if (operands := _language_test(item)) and operands[0] == tag_of
    ]
    tags = Counter(literal_parts(value).language or "" for value in values if is_literal(value))
    for tag, _ in tags.most_common(2) if asked else ():
        meant = "" in (tag, asked[0]) or tag.split("-")[0] == asked[0].split("-")[0]
        has = f"the language tag {tag}" if tag else "no language tag"
        yield _Fix(
            partial(_with_language, tag_of, tag),
            f"The values of {case.format(variable)} have {has}, so the test asks for that.",
            costs.CORRECTION + costs.DOUBT * (not meant),
            not meant,
        )


def _language_test(item: object) -> tuple[m.Expression, m.Term] | None:
    match item:
        case m.Operation("=", (test, str(tag))) | m.Function("LANGMATCHES", (test, str(tag))):
            return test, tag
    return None


def _with_language(tag_of: m.Function, tag: str, item: Any) -> Any:
    test = _language_test(item)
    return m.Operation("=", (tag_of, literal(tag))) if test and test[0] == tag_of else item


def _misspelt_variables(case: Case) -> Iterator[_Fix]:
    bindable = case.failure.scope.bindable
    filters = [member for member in case.failure.members if isinstance(member, m.Filter)]
    for free in (
        v for v in walk(filters, (m.Exists,)) if isinstance(v, m.Var) and v not in bindable
    ):
        scores = {v: likeness(stems(free.name), stems(v.name)) for v in bindable if not v.hidden}
        for variable in sorted((v for v in scores if scores[v] >= _MISSPELT), key=lambda v: v.name):
            yield _Fix(
                partial(_renamed, free, variable),
                f"No pattern binds {case.format(free)}; {case.format(variable)} takes its place.",
                by_evidence(scores[variable]),
                not is_respelling(free.name, variable.name),
                scores[variable] >= SURE,
            )


def _renamed(old: m.Var, new: m.Var, item: Any) -> Any:
    return new if item == old else item


def _text(expression: m.Expression) -> m.Function:
    return m.Function("STR", (expression,))


RULE = Rule(_propose)
