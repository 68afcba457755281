"""A varied handful of the facts about one term."""

from collections import defaultdict
from collections.abc import Awaitable, Callable
from itertools import zip_longest
from typing import NamedTuple

from trquery_core.probes.batch import SHARE
from trquery_core.query.build import OBJECT, PREDICATE, SUBJECT, select
from trquery_core.query.model import Filter, Function, Operation, Pattern, Row, Term
from trquery_core.query.terms import is_iri, is_literal, literal_parts
from trquery_core.query.walk import substitute, variables
from trquery_core.results import Fact
from trquery_core.runtime.call import Call
from trquery_core.runtime.label_policy import LabelPolicy
from trquery_core.wikibase import without_statements

_FETCHED = 1_000
_LONGEST_VALUE = 5_000


class SomeFacts(NamedTuple):
    """Some facts, how many they were chosen from, and whether those were all."""

    facts: list[Fact]
    total: int
    is_counted: bool


FetchFacts = Callable[[Call, Term, int], Awaitable[SomeFacts]]


def filled(pattern: Pattern, row: Row) -> Fact:
    """The fact that a solution of the pattern stands for."""
    fact = substitute(pattern, row)
    return Fact(subject=str(fact.subject), predicate=str(fact.predicate), object=str(fact.object))


async def facts_from(call: Call, term: Term, limit: int) -> SomeFacts:
    """Facts with the term as subject. Translations are left out."""
    if not is_iri(term):
        return SomeFacts([], 0, True)
    pattern = Pattern(term, PREDICATE, OBJECT)
    facts = await _fetch(call, pattern)
    if len(facts) == _FETCHED:
        facts = await _fetch(call, pattern, _readable(call.graph.labels))
    return _varied(call, facts, limit)


async def facts_to(call: Call, term: Term, limit: int) -> SomeFacts:
    """Facts with the term as object."""
    return _varied(call, await _fetch(call, Pattern(SUBJECT, PREDICATE, term)), limit)


async def _fetch(call: Call, pattern: Pattern, *filters: Filter) -> list[Fact]:
    """Statement nodes repeat a Wikibase's direct facts, so they are shown only if those lack."""
    direct = without_statements(call.graph.wikibase, PREDICATE)
    for tests in dict.fromkeys([(*filters, *direct), filters]):
        query = select((pattern, *tests), variables(pattern), _FETCHED)
        reply = await call.fetch(query, share=SHARE)
        if reply.rows or reply.cut or pattern.subject == SUBJECT:
            break
    return [filled(pattern, row) for row in reply.rows]


def _readable(labels: LabelPolicy) -> Filter:
    is_no_text = Operation("!", (Function("ISLITERAL", (OBJECT,)),))
    return Filter(Operation("||", (is_no_text, labels.filter(OBJECT).condition)))


def _varied(call: Call, facts: list[Fact], limit: int) -> SomeFacts:
    """One fact of each predicate in turn, so that no predicate crowds out the others."""
    by_predicate = defaultdict(list)
    for fact in sorted(set(facts), key=lambda fact: (fact.predicate, fact.subject, fact.object)):
        by_predicate[fact.predicate].append(fact)
    order = sorted(by_predicate, key=lambda predicate: predicate != call.graph.type_predicate)
    groups = [_untranslated(by_predicate[predicate], call.graph.labels) for predicate in order]
    turns = [fact for turn in zip_longest(*groups) for fact in turn if fact]
    chosen = [fact for fact in turns if len(fact.object) <= _LONGEST_VALUE][:limit]
    chosen.sort(key=lambda fact: order.index(fact.predicate))
    return SomeFacts(chosen, len(turns), len(facts) < _FETCHED)


def _untranslated(facts: list[Fact], labels: LabelPolicy) -> list[Fact]:
    """The facts whose values are in a wanted language; all of them if none is."""
    tags = (literal_parts(f.object).language if is_literal(f.object) else None for f in facts)
    return [fact for fact, tag in zip(facts, tags, strict=True) if labels.accepts(tag)] or facts
