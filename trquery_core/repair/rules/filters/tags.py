"""Tests for a language tag or a datatype that the values lack."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

from trquery_core.query import model as m
from trquery_core.query.terms import RDF, XSD, iri, is_literal, literal, literal_parts, plain_text
from trquery_core.query.value_sorts import Seen, sort_of
from trquery_core.query.walk import walk
from trquery_core.repair import costs
from trquery_core.repair.edits import Case
from trquery_core.repair.rules.filters.fix import Fix

_ANY_LANGUAGE = "mul"


def fixes(case: Case, seen: Seen) -> Iterator[Fix]:
    """The tags and datatypes that each variable's values have."""
    for variable, values in seen.items():
        literals = list(filter(is_literal, values))
        yield from _languages(case, variable, literals)
        yield from _datatypes(case, variable, literals)


def _languages(case: Case, variable: m.Var, values: list[m.Term]) -> Iterator[Fix]:
    """No tag, a regional one, or the one for all languages, is the language that was meant."""
    tag_of, shown = m.Function("LANG", (variable,)), case.format(variable)
    asked = [tag for item in walk(case.failure.members) for tag in _wanted(tag_of, item)]
    if not asked:
        return
    tags = Counter(literal_parts(value).language or "" for value in values)
    language = plain_text(asked[0]).lower().split("-")[0]
    if language and any(tag.split("-")[0] == language for tag in tags):
        test: m.Expression = m.Function("LANGMATCHES", (tag_of, literal(language)))
        reason = f"The values of {shown} have other tags for this language, so the test takes any."
        yield Fix(partial(_retested, tag_of, test), reason, costs.RESPELLING)
        return
    own = case.prober.call.graph.config.languages if not language else ()
    meant = [tag for tag in (*own, "", _ANY_LANGUAGE) if tag in tags]
    for tag in meant[:1] or [tag for tag, _ in tags.most_common(2)]:
        is_meant = bool(meant) or not language
        test = m.Operation("=", (tag_of, literal(tag)))
        if tag == _ANY_LANGUAGE:
            test = m.Operation("IN", (tag_of, *dict.fromkeys(asked), literal(tag)))
        has = f"the language tag {tag}" if tag else "no language tag"
        yield Fix(
            partial(_retested, tag_of, test),
            f"The values of {shown} have {has}, so the test asks for that.",
            costs.CORRECTION + costs.DOUBT * (not is_meant),
            not is_meant,
        )


def _datatypes(case: Case, variable: m.Var, values: list[m.Term]) -> Iterator[Fix]:
    """Another datatype for the same sort of value is how the graph stores what was meant."""
    type_of = m.Function("DATATYPE", (variable,))
    for asked in [term for item in walk(case.failure.members) for term in _wanted(type_of, item)][
        :1
    ]:
        wanted = "text" if "string" in asked.lower() else sort_of(literal("", datatype=asked[1:-1]))
        alike = [literal_parts(value) for value in values if sort_of(value) == wanted]
        stored = (
            p.datatype or (f"{RDF}langString" if p.language else f"{XSD}string") for p in alike
        )
        if found := list(map(iri, dict.fromkeys(stored))):
            names = " and ".join(map(case.format, found))
            reason = (
                f"The values of {case.format(variable)} are {names}, so the test asks for that."
            )
            yield Fix(partial(_retested, type_of, m.Operation("IN", (type_of, *found))), reason)


def _wanted(call: m.Function, item: object) -> list[m.Term]:
    """The constants that an item wants the call to give, if it is such a test."""
    match item:
        case m.Operation("=" | "IN", parts) | m.Function("LANGMATCHES", parts) if call in parts:
            return [part for part in parts if isinstance(part, str)]
    return []


def _retested(call: m.Function, test: m.Expression, item: Any) -> Any:
    return test if _wanted(call, item) else item
