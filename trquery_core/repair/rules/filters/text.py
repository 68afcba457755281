"""Tests of text that miss it: by its sort, its letter case or its spaces."""

import re
from collections.abc import Collection, Iterator
from functools import partial
from typing import Any

from trquery_core.query import model as m
from trquery_core.query.terms import is_literal, literal, plain_text
from trquery_core.query.value_sorts import ORDERINGS, SEARCHES, TEXT_FUNCTIONS, Seen, sorts
from trquery_core.query.walk import find, variables
from trquery_core.repair import costs
from trquery_core.repair.edits import Case
from trquery_core.repair.rules.filters.fix import Fix, replacing, text_of

_ONE_CHOICE = re.compile(r"([^()|\[\\]*)\(([^()\[\\?][^()\[\\]*)\)((?![*+?{])[^()|\[\\]*)")


def fixes(case: Case, seen: Seen) -> Iterator[Fix]:
    """Each way to loosen a test of text, from the one that changes least."""
    names = " and ".join(map(case.format, seen))
    example = case.format(next(iter(seen.values()))[0])
    if not case.prober.call.graph.is_local:
        reason = "This engine matches nothing for a REGEX with `|`, so each choice is tested apart."
        yield Fix(_without_alternation, reason, costs.RESPELLING)
    reason = f"The test cannot take values such as {example} as they are; STR() gives their text."
    yield Fix(partial(_as_text, seen), reason)
    reason = (
        f"The text is in the graph in another letter case, so the test on {names} ignores case."
    )
    yield Fix(partial(ignoring_case, seen), reason, costs.CORRECTION + costs.RESPELLING)
    texts = {v: [plain_text(x) for x in seen[v] if is_literal(x)] for v in seen}
    if padded := {v for v in texts if any(text != text.strip() for text in texts[v])}:
        reason = f"Some values of {names} have spaces round them, so the test leaves those out."
        yield Fix(partial(_trimmed, padded), reason)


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
        return replacing(replacing(text_of(part), r"^\s+", ""), r"\s+$", "")

    match item:
        case m.Operation("=" | "IN" as operator, parts) if padded & set(variables(parts)):
            is_of_tags = any(call.name in ("LANG", "DATATYPE") for call in find(parts, m.Function))
            return item if is_of_tags else m.Operation(operator, tuple(map(bare, parts)))
        case m.Function(name, (first, *rest)) if name in SEARCHES and padded & set(
            variables(first)
        ):
            return m.Function(name, (bare(first), *rest))
    return item


def _as_text(seen: Seen, item: Any) -> Any:
    match item:
        case m.Operation(operator, (m.Var() as first, m.Var() as second)):
            both = sorts(seen, first) | sorts(seen, second)
            are_iris = operator in ORDERINGS and both == {"iri"}
            are_texts = operator in ORDERINGS | {"="} and both == {"text"}
            if are_iris or are_texts:
                return m.Operation(operator, (text_of(first), text_of(second)))
        case m.Function(name, (m.Var() as first, *rest)) if name in TEXT_FUNCTIONS:
            if sorts(seen, first) - {"text"}:
                return m.Function(name, (text_of(first), *rest))
        case m.Operation(
            "=", (m.Function("LCASE" | "UCASE", (m.Var() as inner,)) as cased, str(text))
        ):
            if inner in seen:
                return m.Operation("=", (m.Function(cased.name, (text_of(inner),)), text))
    return item


def ignoring_case(seen: Collection[m.Var], item: Any) -> Any:
    """A test of the variables' text, made blind to letter case."""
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


def _reads(seen: Collection[m.Var], expression: m.Expression) -> bool:
    return any(variable in seen for variable in variables(expression))


def _lowered(subject: m.Expression, text: m.Term) -> tuple[m.Expression, m.Expression]:
    if isinstance(subject, m.Function) and subject.name in ("LCASE", "UCASE"):
        subject = subject.arguments[0]
    return m.Function("LCASE", (text_of(subject),)), literal(plain_text(text).lower())
