"""A test that misses the text that it seeks: by its sort, its letter case, its spaces or its place.

Wrong: FILTER(CONTAINS(?genre, "lyric")), where ?genre is an IRI
Right: FILTER(CONTAINS(STR(?genre), "lyric"))
"""

import re
from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import Any

from trquery_core.lint.change import REPLACED, STORED_FORM, Changes
from trquery_core.lint.context import FailureContext, Rule
from trquery_core.lint.fix import LIKELY, SURE, Fix
from trquery_core.query import model as m
from trquery_core.query.build import apply, text_of
from trquery_core.query.terms import iri, is_literal, literal, literal_parts, plain_text
from trquery_core.query.value_sorts import (
    NUMBER_FUNCTIONS,
    ORDERINGS,
    SEARCHES,
    TEXT_FUNCTIONS,
    Seen,
    as_number,
    sort_of,
    sorts,
)
from trquery_core.query.walk import find, rewrite, variables
from trquery_core.schema.graph_map import LANGUAGE_STRING, STRING
from trquery_core.values.equality import lowered
from trquery_core.values.rewriter import DATE_PARTS

_ONE_CHOICE = re.compile(r"([^()|\[\\]*)\(([^()\[\\?][^()\[\\]*)\)((?![*+?{])[^()|\[\\]*)")
_COUNTING = DATE_PARTS | NUMBER_FUNCTIONS | {"HOURS", "STRLEN"}
_GIVES_TEXT = ("STR", "LCASE", "UCASE", "STRAFTER", "STRBEFORE", "SUBSTR", "REPLACE")
_ABOUT_CASE = re.compile(r"\b((upper|lower) ?case|capital letter|case sensitive)")
_ASKS_FOR_CASE = re.compile(r"\[[^\]]*[A-Za-z]-[A-Za-z]|\\p\{L[lu]")


async def mend(context: FailureContext) -> list[Fix]:
    """Each way to change a failing test that makes it hold."""
    failure = context.failure
    if not any(isinstance(member, m.Filter) for member in failure.members):
        return []
    fixes, choices = [], []
    for change, reason, changes in _rewrites(context):
        if (members := rewrite(failure.members, change)) != failure.members:
            cost = SURE if changes == STORED_FORM else LIKELY
            fixes.append(Fix(rewrite(context.query, change), reason, changes, cost))
            choices.append(members)
    held = await context.prober.holds_each(failure.scope, choices)
    return [fix for fix, holds in zip(fixes, held, strict=True) if holds]


def _rewrites(context: FailureContext) -> Iterator[tuple[Callable[[Any], Any], str, Changes]]:
    yield _unquoted, "A number or a call in quotes is only text, so the quotes go.", STORED_FORM
    seen = {variable: values for variable, values in context.failure.seen.items() if values}
    if not seen:
        return
    example = context.show(next(iter(seen.values()))[0])
    if not context.call.graph.is_local:
        reason = "This engine matches nothing for a REGEX with `|`, so each choice is tested apart."
        yield _without_alternation, reason, STORED_FORM
    reason = f"The test cannot take values such as {example} as they are; STR() gives their text."
    yield partial(_as_text, seen), reason, STORED_FORM
    if padded := {v for v in seen if any(plain_text(x) != plain_text(x).strip() for x in seen[v])}:
        reason = "Some values have spaces round them, so the test leaves those out."
        yield partial(_trimmed, padded), reason, STORED_FORM
    reason = "The text is in the graph in another letter case, so the test ignores case."
    if not context.says(_ABOUT_CASE):
        yield partial(ignoring_case, seen), reason, REPLACED
    yield _unanchored, "The text is only a part of a value, so it may stand anywhere.", REPLACED
    reason = f"The values look like {example}, so the test asks for their datatype."
    yield partial(_with_stored_datatype, seen), reason, REPLACED


def _unquoted(item: Any) -> Any:
    match item:
        case str() if is_literal(item) and plain_text(item).upper() == "NOW()":
            return m.Function("NOW")
        case m.Operation(operator, (m.Function(name) as call, *rest)) if name in _COUNTING:
            bare = (as_number(each) or each if isinstance(each, str) else each for each in rest)
            return m.Operation(operator, (call, *bare))
    return item


def _unanchored(item: Any) -> Any:
    match item:
        case m.Function("REGEX", (subject, str(pattern), *flags)) if not _is_a_form(pattern):
            bare = plain_text(pattern).removeprefix("^").removesuffix("$")
            return m.Function("REGEX", (subject, literal(bare), *flags))
        case m.Function("STRSTARTS" | "STRENDS", (_, str(text)) as arguments) if len(text) > 5:
            return m.Function("CONTAINS", arguments)
    return item


def _is_a_form(pattern: m.Term) -> bool:
    """Whether a regular expression describes the shape of a text, and does not search for words."""
    text = plain_text(pattern)
    return bool(_ASKS_FOR_CASE.search(text)) or not re.search(r"[^\W\d]{3}", text)


def _with_stored_datatype(seen: Seen, item: Any) -> Any:
    match item:
        case m.Operation("=", (m.Function("DATATYPE", (m.Var() as v,)) as call, str(asked))):
            sort = "text" if "string" in asked.lower() else sort_of(literal("", None, asked[1:-1]))
            alike = (literal_parts(each) for each in seen.get(v, ()) if sort_of(each) == sort)
            names = (p.datatype or (LANGUAGE_STRING if p.language else STRING)[1:-1] for p in alike)
            stored = dict.fromkeys(map(iri, names))
            return m.Operation("IN", (call, *stored)) if stored else item
    return item


def _without_alternation(item: Any) -> Any:
    """A REGEX for each choice, which by the standard means the same."""
    match item:
        case m.Function("REGEX", (subject, str(pattern), *flags)) if "|" in pattern:
            text = plain_text(pattern)
            if grouped := _ONE_CHOICE.fullmatch(text):
                choices = [grouped[1] + choice + grouped[3] for choice in grouped[2].split("|")]
            else:
                choices = [] if re.search(r"[(\[]|\\\|", text) else text.split("|")
            tests = [m.Function("REGEX", (subject, literal(c), *flags)) for c in choices]
            return m.Operation("||", tuple(tests)) if len(tests) > 1 else item
    return item


def _trimmed(padded: set[m.Var], item: Any) -> Any:
    def bare(part: m.Expression) -> m.Expression:
        if isinstance(part, str):
            return literal(plain_text(part)) if is_literal(part) else part
        return apply("REPLACE", text_of(part), literal(r"^\s+|\s+$"), literal(""))

    match item:
        case m.Operation("=" | "IN" as operator, parts) if padded & set(variables(parts)):
            is_of_tags = any(call.name in ("LANG", "DATATYPE") for call in find(parts, m.Function))
            return item if is_of_tags else m.Operation(operator, tuple(map(bare, parts)))
        case m.Function(name, (first, *rest)) if name in SEARCHES and _reads(padded, first):
            return m.Function(name, (bare(first), *rest))
    return item


def _as_text(seen: Seen, item: Any) -> Any:
    match item:
        case m.Operation(operator, (m.Var() as first, m.Var() as second)):
            both = sorts(seen, first) | sorts(seen, second)
            are_iris = operator in ORDERINGS and both == {"iri"}
            are_texts = operator in ORDERINGS | {"="} and both <= {"text", "other"}
            if are_iris or are_texts:
                return m.Operation(operator, (text_of(first), text_of(second)))
        case m.Function(name, (m.Var() as first, *rest)) if name in TEXT_FUNCTIONS:
            if sorts(seen, first) - {"text"}:
                return m.Function(name, (text_of(first), *rest))
    return item


def ignoring_case(seen: Collection[m.Var], item: Any) -> Any:
    """A test of the variables' text, made blind to letter case."""
    match item:
        case m.Function("REGEX", (subject, pattern, *flags)) if _reads(seen, subject):
            given = "".join(plain_text(flag) for flag in flags if isinstance(flag, str))
            if "i" not in given and not _ASKS_FOR_CASE.search(str(pattern)):
                return m.Function("REGEX", (subject, pattern, literal(given + "i")))
        case m.Function(name, (subject, str(text))) if name in SEARCHES and _reads(seen, subject):
            return m.Function(name, lowered(subject, text))
        case m.Operation("=" | "!=" | "IN" | "NOT IN", (m.Function(name) as subject, *texts)):
            if name in _GIVES_TEXT and _reads(seen, subject) and all(map(is_literal, texts)):
                return m.Operation(item.operator, lowered(subject, *map(str, texts)))
    return item


def _reads(seen: Collection[m.Var], expression: m.Expression) -> bool:
    return any(variable in seen for variable in variables(expression))


RULE = Rule(mend=mend)
