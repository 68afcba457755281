"""Adding the owner's knowledge to the results on which it bears."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from trquery_core.concurrency import both
from trquery_core.knowledge.closeness import most_relevant_first, notes_on
from trquery_core.knowledge.examples import examples_for
from trquery_core.names.question import COMMON_WORDS
from trquery_core.names.stems import stems
from trquery_core.probes.other_graphs import homes_of
from trquery_core.probes.term_comments import comments_on
from trquery_core.query.model import Term
from trquery_core.query.parse.parser import Parsed
from trquery_core.query.terms import XSD, is_built_in, plain_text, quotation
from trquery_core.results import Description, Example, Finding, Match, Matches, TermComment
from trquery_core.runtime.call import Call

OWNER_NOTE = "owner_note"

_MOST_TERMS = 200
_MOST_NOTES, _LONGEST_NOTE = 2, 300
_IRI = re.compile(r"<[^<>]*>")
_IDLE_WORDS = COMMON_WORDS | {"class", "property", "relation", "predicate", "thing"}


async def with_knowledge(call: Call, described: Description) -> Description:
    """With the owner's notes, comments and examples, and with deprecated terms last."""
    if described.kind == "unknown" and described.term:
        homes = (await homes_of(call, {described.term: None})).get(described.term, [])
        return described.model_copy(update={"other_graphs": [home.graph for home in homes]})
    if described.to:
        return described

    async def examples() -> list[Example]:
        things = (m for m in described.matches if m.kind in ("entity", "value"))
        names = [f"{m.label or ''} {plain_text(m.value or m.term)}" for m in things]
        names += (plain_text(value) for link in described.links for value in link.values)
        return await examples_for(call, described.question, names) if described.question else []

    terms = [
        t for t in dict.fromkeys(_listed(described)) if not (is_built_in(t) or t.startswith(XSD, 1))
    ]
    comments, shown = await both(partial(comments_on, call, terms[:_MOST_TERMS]), examples)
    retired = {term for term, comment in comments.items() if comment.deprecated}
    kept = [
        comment
        for comment in comments.values()
        if comment.deprecated or (described.question and _adds_to_the_name(comment, described))
    ]
    update: dict[str, Any] = {"comments": kept, "examples": shown}
    if described.kind == "graph":
        update["notes"] = most_relevant_first(described.question or "", call.graph.config.notes)
    if retired:
        # A deprecated link stays among those that bear on the question, as the last of them.
        cut = described.relevant_links or len(described.links)
        update["links"] = [
            link
            for part in (described.links[:cut], described.links[cut:])
            for link in sorted(part, key=lambda k: bool(retired & {k.subject, k.predicate}))
        ]
        update["readings"] = sorted(
            described.readings, key=lambda each: not retired.isdisjoint(_IRI.findall(each.pattern))
        )
        update["matches"] = _deprecated_last(described.matches, comments)
        update["classes"] = sorted(described.classes, key=lambda each: each.term in retired)
        update["predicates"] = sorted(described.predicates, key=lambda each: each.term in retired)
    return described.model_copy(update=update)


async def with_deprecated_last(call: Call, found: Matches) -> Matches:
    """The same matches, with the deprecated ones marked and at the end."""
    comments = await comments_on(call, (match.term for match in found.matches))
    update = {
        "matches": _deprecated_last(found.matches, comments),
        "comments": [comment for comment in comments.values() if comment.deprecated],
    }
    return found.model_copy(update=update)


def reminders(call: Call, parsed: Parsed) -> list[Finding]:
    """The owner's notes that bear on a query. Whether it heeds them is for its author to see."""
    line, column = parsed.position_of(parsed.query)
    findings = []
    for note in notes_on(parsed.text, call.graph.config.notes)[:_MOST_NOTES]:
        message = f"The graph's owner says: {quotation(note, _LONGEST_NOTE)}"
        findings.append(
            Finding(code=OWNER_NOTE, message=message, line=line, column=column, severity="note")
        )
    return findings


def _listed(described: Description) -> Iterator[Term]:
    """The classes and predicates of a description, those that matter most first."""
    if described.term:
        yield described.term
    links = described.links[: described.relevant_links or None]
    yield from (m.predicate or m.term for m in described.matches if m.kind == "value")
    yield from (m.term for m in described.matches if m.kind in ("class", "predicate"))
    yield from (term for link in links for term in (link.predicate, link.subject))
    yield from (link.object for link in links)
    yield from (term for each in described.readings for term in _IRI.findall(each.pattern))
    yield from (term for link in described.links for term in (link.predicate, link.subject))
    yield from (usage.term for usage in (*described.classes, *described.predicates))


def _adds_to_the_name(comment: TermComment, described: Description) -> bool:
    name = f"{plain_text(comment.term)} {described.labels.get(comment.term, '')}"
    return bool(set(stems(comment.text)) - set(stems(name)) - _IDLE_WORDS)


def _deprecated_last(matches: Sequence[Match], comments: Mapping[Term, TermComment]) -> list[Match]:
    retired = {term for term, comment in comments.items() if comment.deprecated}
    marked = (m.model_copy(update={"deprecated": m.term in retired}) for m in matches)
    return sorted(marked, key=lambda match: match.deprecated)
