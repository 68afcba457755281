"""Edits for facts that are stored as nodes: reified, annotated, or as Wikibase statements.

A *note* is what the graph says of such a node: a qualifier, a source, a rank.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from trquery_core.names.stems import is_respelling
from trquery_core.query import model as m
from trquery_core.query.terms import iri, is_iri, is_literal, split_iri
from trquery_core.query.walk import find
from trquery_core.repair import costs
from trquery_core.repair.alternatives import w3c
from trquery_core.repair.alternatives.edges import Edge
from trquery_core.repair.alternatives.rephrasing import (
    STORED_FORM,
    Swaps,
    chain,
    failing_edges,
    failing_patterns,
    holding,
    idiom_rule,
    rephrased,
    walking,
)
from trquery_core.repair.alternatives.vocabulary import Vocabulary
from trquery_core.repair.edits import Case, Edit
from trquery_core.repair.locate.conditions import Conditions

_LAYERED = re.compile(r"<(.*/)(direct|statement|qualifier|reference)/(?:value/)?([^/]+)>")

_Form = tuple[Edit, Swaps]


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


async def _edits(case: Case, vocabulary: Vocabulary) -> list[Edit]:
    """The first form that holds: they are ordered from the plainest sign to the faintest."""
    edges = failing_edges(case)
    forms = [form for edge in edges for form in _wrong_layer(case, vocabulary, edge)]
    forms += (form for note in failing_patterns(case) for form in _notes(case, vocabulary, note))
    forms += (form for edge in edges for form in _only_stated(case, vocabulary, edge))
    return (await holding(case, forms))[:1]


def _form(case: Case, swaps: Swaps, why: str) -> _Form:
    shown = " . ".join(case.format(part) for parts in swaps.values() for part in parts)
    return rephrased(case, swaps, f"{why}: {{ {shown} }}.", STORED_FORM), swaps


def _layers(vocabulary: Vocabulary, predicate: m.Term) -> _Layers | None:
    """Wikibase keeps each layer in a namespace that is named for it, below that of the claims."""
    layered = _LAYERED.fullmatch(predicate)
    base, name = (layered[1], layered[3]) if layered else split_iri(predicate)
    paths = ("", "statement/", "statement/value/", "qualifier/")
    found = _Layers(*(iri(base + path + name) for path in paths))
    if vocabulary.whole_map:
        return found if vocabulary.used(found[1:]) else None
    return found if layered or base.endswith("/prop/") else None


def _wrong_layer(case: Case, vocabulary: Vocabulary, edge: Edge) -> Iterator[_Form]:
    """The query has a statement node, and reaches or reads it with another layer's predicate."""
    layers = _layers(vocabulary, edge.predicate)
    if "/reference/" in edge.predicate:
        path = chain(w3c.DERIVED_FROM, edge.predicate)
        yield _form(case, walking(edge, path), "A reference is a node of its own")
    if not layers:
        yield from _by_label(case, vocabulary, edge)
        return
    patterns = list(find(case.query.where, m.Pattern))
    reads_its_value = any(
        p.subject == edge.object and p.predicate in (layers.value, layers.full_value)
        for p in patterns
    )
    if reads_its_value and edge.predicate != layers.claim:
        yield _form(case, walking(edge, layers.claim), "Only the claim leads to the statement")
    claims = [
        p.predicate
        for p in (*patterns, *edge.others)
        if p.object == edge.subject and isinstance(p.predicate, str)
        if (other := _layers(vocabulary, p.predicate)) and other.claim == p.predicate
    ]
    own = layers.value if layers.claim in claims else layers.qualifier
    if claims and edge.predicate != own:
        yield _form(case, walking(edge, own), "A statement has predicates of its own")


def _by_label(case: Case, vocabulary: Vocabulary, edge: Edge) -> Iterator[_Form]:
    """The query has a property's label, which Wikibase gives only to its entity, for its number."""
    namespace, name = split_iri(edge.predicate)
    if _LAYERED.fullmatch(edge.predicate) and not vocabulary.may_use(edge.predicate):
        for other in vocabulary.predicates:
            if split_iri(other)[0] == namespace and is_respelling(name, vocabulary.name(other)):
                yield _form(case, walking(edge, other), "The graph has this property by its number")


def _notes(case: Case, vocabulary: Vocabulary, note: m.Pattern) -> Iterator[_Form]:
    """A note is asked of a fact's subject or value, where the graph has it on the statement."""
    if not (isinstance(note.predicate, str) and vocabulary.may_use(note.predicate)):
        return
    facts = [
        fact
        for fact in case.failure.scope.conditions
        if isinstance(fact, m.Pattern) and note.subject in (fact.object, fact.subject)
        if fact.predicate != note.predicate
    ]
    for fact in sorted(facts, key=lambda fact: fact.object != note.subject):
        for statement in _statements(case, vocabulary, fact):
            if not _may_be_noted(vocabulary, statement, note.predicate):
                continue
            swaps: dict[m.Element, Conditions] = {fact: statement.parts}
            swaps[note] = (replace(note, subject=statement.node),)
            tested = dict(swaps)
            for other in find(case.query.where, m.Pattern):
                if other.subject == note.subject and _is_a_note(vocabulary, statement, other):
                    swaps.setdefault(other, (replace(other, subject=statement.node),))
            why = (
                f"{case.format(note.predicate)} is said of a statement, not of its subject or value"
            )
            yield _form(case, swaps, why)[0], tested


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


def _statements(case: Case, vocabulary: Vocabulary, fact: m.Pattern) -> Iterator[_Statement]:
    subject, predicate, value = fact.subject, fact.predicate, fact.object
    node: m.Node = case.variable("statement")
    match predicate:
        case m.Chain((str(claim), str(last))) if own := _layers(vocabulary, claim):
            if (claim, last) == (own.claim, own.value):
                steps = m.Pattern(subject, claim, node), m.Pattern(node, last, value)
                yield _Statement(steps, node, last)
    if not (isinstance(predicate, str) and is_iri(predicate)):
        return
    for signs in w3c.REIFICATIONS:
        if vocabulary.may_be_object(predicate, signs[1]):
            ends = zip(signs, (subject, predicate, value), strict=True)
            yield _Statement(tuple(m.Pattern(node, *end) for end in ends), node, signs[1])
    layers = _layers(vocabulary, predicate)
    if layers and (predicate in (layers.value, layers.claim) or "/direct/" in predicate):
        parts: Conditions = (fact,)
        if predicate == layers.value:
            node = subject
        else:
            parts = (m.Pattern(subject, layers.claim, node), m.Pattern(node, layers.value, value))
        yield _Statement(parts, node, layers.value)
        full = case.variable("value_node")
        with_full = (*parts, m.Pattern(node, layers.full_value, full))
        yield _Statement(with_full, full, layers.full_value)


def _only_stated(case: Case, vocabulary: Vocabulary, edge: Edge) -> Iterator[_Form]:
    """The fact has a statement, and no direct link."""
    shown, predicate = case.format(edge.predicate), edge.predicate
    if (layers := _layers(vocabulary, predicate)) and predicate != layers.qualifier:
        why = f"{shown} misses this value; this path reads the statements of every rank"
        yield _form(case, walking(edge, chain(layers.claim, layers.value)), why)
    plain = m.Pattern(edge.subject, predicate, edge.object)
    for statement in _statements(case, vocabulary, plain) if not layers else ():
        if edge.others or edge.pattern == plain:
            swaps: Swaps = {edge.pattern: (*edge.others, *statement.parts)}
            yield _form(case, swaps, f"The graph has these {shown} facts only in reified form")
    for source, sign, _ in w3c.REIFICATIONS:
        statement = _Statement((), edge.subject, sign)
        if _is_a_note(vocabulary, statement, plain) and not is_literal(edge.subject):
            swaps = walking(edge, chain(m.Inverse(source), predicate))
            edit, _ = _form(case, swaps, f"{shown} is said only of this subject's statements")
            yield edit._replace(cost=costs.REVERSAL, changes_question=True), swaps


RULE = idiom_rule(_edits)
