"""Facts that are stored as nodes: reified, annotated, or as Wikibase statements.

A *note* is what the graph says of such a node: a qualifier, a source, a rank.

Wrong: ?p wdt:P39 ?office . ?office pq:P580 ?start
Right: ?p p:P39 ?s . ?s ps:P39 ?office ; pq:P580 ?start
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

from trquery_core.lint.change import REPLACED, STORED_FORM
from trquery_core.lint.context import FailureContext, Rule
from trquery_core.lint.edges import Edge
from trquery_core.lint.fix import POSSIBLE, SURE, Fix
from trquery_core.lint.locate.conditions import Conditions
from trquery_core.lint.rephrasing import Rephrasing, Swaps, failing_edges, holding_fixes, walking
from trquery_core.query import model as m
from trquery_core.query.paths import chain
from trquery_core.query.terms import iri, is_iri, is_literal, split_iri
from trquery_core.query.walk import find, replaced
from trquery_core.schema import w3c
from trquery_core.schema.vocabulary import Vocabulary

_LAYERED = re.compile(r"<(.*/)(direct|statement|qualifier|reference)/(?:value/)?([^/]+)>")


class _Layers(NamedTuple):
    """The predicates that one Wikibase property has, all with the same local name."""

    claim: m.Term
    value: m.Term
    full_value: m.Term
    qualifier: m.Term


class _Statement(NamedTuple):
    """A pattern put through a node, and a predicate that only such a node has."""

    parts: Conditions
    node: m.Node
    sign: m.Term


async def mend(context: FailureContext) -> list[Fix]:
    """The first form that holds: they are ordered from the plainest sign to the faintest."""
    edges = failing_edges(context)
    for written, stored in permutations(w3c.REIFICATIONS):
        is_written = any(edge.predicate in written for edge in edges)
        if is_written and context.vocabulary.used(stored) and not context.vocabulary.used(written):
            query = replaced(context.query, dict(zip(written, stored, strict=True)))
            reason = f"The graph states facts as nodes with {context.show(stored[0])} and its kin."
            return [Fix(query, reason, STORED_FORM, SURE)]
    forms = [form for edge in edges for form in _wrong_layer(context, edge)]
    forms += (form for note in context.failure.patterns for form in _notes(context, note))
    forms += (form for edge in edges for form in _only_stated(context, edge))
    return (await holding_fixes(context, forms))[:1]


def _form(context: FailureContext, swaps: Swaps, why: str) -> Rephrasing:
    shown = " . ".join(context.show(part) for parts in swaps.values() for part in parts)
    return Rephrasing(swaps, f"{why}: {{ {shown} }}.", STORED_FORM, SURE / 2)


def _layers(vocabulary: Vocabulary, predicate: m.Term) -> _Layers | None:
    """Wikibase keeps each layer in a namespace that is named for it, below that of the claims."""
    layered = _LAYERED.fullmatch(predicate)
    base, name = (layered[1], layered[3]) if layered else split_iri(predicate)
    paths = ("", "statement/", "statement/value/", "qualifier/")
    found = _Layers(*(iri(base + path + name) for path in paths))
    if vocabulary.whole_map:
        return found if vocabulary.used(found[1:]) else None
    return found if layered or base.endswith("/prop/") else None


def _wrong_layer(context: FailureContext, edge: Edge) -> Iterator[Rephrasing]:
    """The query has a statement node, and reaches or reads it with another layer's predicate."""
    layers = _layers(context.vocabulary, edge.predicate)
    if "/reference/" in edge.predicate:
        path = chain(w3c.DERIVED_FROM, edge.predicate)
        yield _form(context, walking(edge, path), "A reference is a node of its own")
    if not layers:
        return
    patterns = list(find(context.query.where, m.Pattern))
    reads_its_value = any(
        p.subject == edge.object and p.predicate in (layers.value, layers.full_value)
        for p in patterns
    )
    if reads_its_value and edge.predicate != layers.claim:
        yield _form(context, walking(edge, layers.claim), "Only the claim leads to the statement")
    claims = [
        p.predicate
        for p in (*patterns, *edge.others)
        if p.object == edge.subject and isinstance(p.predicate, str)
        if (other := _layers(context.vocabulary, p.predicate)) and other.claim == p.predicate
    ]
    own = layers.value if layers.claim in claims else layers.qualifier
    if claims and edge.predicate != own:
        yield _form(context, walking(edge, own), "A statement has predicates of its own")


def _notes(context: FailureContext, note: m.Pattern) -> Iterator[Rephrasing]:
    """A note is asked of a fact's subject or value, where the graph has it on the statement."""
    if not (isinstance(note.predicate, str) and context.vocabulary.may_use(note.predicate)):
        return
    facts = [
        fact
        for fact in context.failure.scope.conditions
        if isinstance(fact, m.Pattern) and note.subject in (fact.object, fact.subject)
        if fact.predicate != note.predicate
    ]
    for fact in sorted(facts, key=lambda fact: fact.object != note.subject):
        for statement in _statements(context, fact):
            if not _may_be_noted(context.vocabulary, statement, note.predicate):
                continue
            swaps: dict[m.Element, Conditions] = {fact: statement.parts}
            swaps[note] = (replace(note, subject=statement.node),)
            tested = dict(swaps)
            for other in (p for _, p in context.tree.patterns if p.subject == note.subject):
                if _is_a_note(context.vocabulary, statement, other):
                    swaps.setdefault(other, (replace(other, subject=statement.node),))
            shown = context.show(note.predicate)
            why = f"{shown} is said of a statement, not of its subject or value"
            yield _form(context, swaps, why)._replace(tested=tested)


def _may_be_noted(vocabulary: Vocabulary, statement: _Statement, predicate: m.Term) -> bool:
    if not (whole := vocabulary.whole_map):
        return "/direct/" not in predicate
    subjects = {link.subject for link in whole.links_with(predicate)}
    links = whole.links_with(statement.sign)
    is_full_value = "/value/" in statement.sign
    return any((link.object if is_full_value else link.subject) in subjects for link in links)


def _is_a_note(vocabulary: Vocabulary, statement: _Statement, pattern: m.Pattern) -> bool:
    """Whether nothing but statements have the pattern's predicate."""
    predicate, whole = pattern.predicate, vocabulary.whole_map
    if not isinstance(predicate, str) or "/value/" in statement.sign:
        return False
    if not whole or "/qualifier/" in predicate:
        return "/qualifier/" in predicate
    statements = {link.subject for link in whole.links_with(statement.sign)}
    subjects = {link.subject for link in whole.links_with(predicate)}
    return bool(subjects) and subjects <= statements


def _statements(context: FailureContext, fact: m.Pattern) -> Iterator[_Statement]:
    subject, predicate, value = fact.subject, fact.predicate, fact.object
    node: m.Node = context.variable("statement")
    match predicate:
        case m.Chain((str(claim), str(last))) if own := _layers(context.vocabulary, claim):
            if (claim, last) == (own.claim, own.value):
                steps = m.Pattern(subject, claim, node), m.Pattern(node, last, value)
                yield _Statement(steps, node, last)
    if not (isinstance(predicate, str) and is_iri(predicate)):
        return
    for signs in w3c.REIFICATIONS:
        if context.vocabulary.may_be_object(predicate, signs[1]):
            ends = zip(signs, (subject, predicate, value), strict=True)
            yield _Statement(tuple(m.Pattern(node, *end) for end in ends), node, signs[1])
    layers = _layers(context.vocabulary, predicate)
    if layers and (predicate in (layers.value, layers.claim) or "/direct/" in predicate):
        parts: Conditions = (fact,)
        if predicate == layers.value:
            node = subject
        else:
            parts = (m.Pattern(subject, layers.claim, node), m.Pattern(node, layers.value, value))
        yield _Statement(parts, node, layers.value)
        full = context.variable("value_node")
        with_full = (*parts, m.Pattern(node, layers.full_value, full))
        yield _Statement(with_full, full, layers.full_value)


def _only_stated(context: FailureContext, edge: Edge) -> Iterator[Rephrasing]:
    """The fact has a statement, and no direct link."""
    shown, predicate = context.show(edge.predicate), edge.predicate
    if (layers := _layers(context.vocabulary, predicate)) and predicate != layers.qualifier:
        why = f"{shown} misses this value; this path reads the statements of every rank"
        yield _form(context, walking(edge, chain(layers.claim, layers.value)), why)
    plain = m.Pattern(edge.subject, predicate, edge.object)
    for statement in _statements(context, plain) if not layers else ():
        if edge.others or edge.pattern == plain:
            swaps: Swaps = {edge.pattern: (*edge.others, *statement.parts)}
            yield _form(context, swaps, f"The graph has these {shown} facts only in reified form")
    for source, sign, _ in w3c.REIFICATIONS:
        statement = _Statement((), edge.subject, sign)
        if _is_a_note(context.vocabulary, statement, plain) and not is_literal(edge.subject):
            swaps = walking(edge, chain(m.Inverse(source), predicate))
            form = _form(context, swaps, f"{shown} is said only of this subject's statements")
            yield form._replace(changes=REPLACED, cost=POSSIBLE)


RULE = Rule(mend=mend)
