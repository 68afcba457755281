"""Edits for a node whose facts are under another name: a redirect's target, or the same thing."""

import re
from collections.abc import Iterator

from trquery_core.query import model as m
from trquery_core.query.terms import is_literal
from trquery_core.query.walk import find
from trquery_core.repair import costs
from trquery_core.repair.alternatives.edges import Edge
from trquery_core.repair.alternatives.rephrasing import (
    any_path,
    chain,
    failing_edges,
    holding,
    idiom_rule,
    rephrased,
    walking,
)
from trquery_core.repair.alternatives.slots import equalities
from trquery_core.repair.alternatives.vocabulary import Vocabulary
from trquery_core.repair.edits import Case, Edit

_SAME = re.compile(r"same as|exact match")
_MOVED = re.compile(
    r"(.* )?(redirect(s|ed)?( to)?|(replaced|superseded) by|(merged|moved) (in)?to)"
)
_CLAIM = re.compile(r"(direct )?claim")


async def _edits(case: Case, vocabulary: Vocabulary) -> list[Edit]:
    """One edit, since following an alias at either end of a join gives the same rows."""
    forms = []
    for edge in failing_edges(case):
        for alias, path in _paths(case, vocabulary, edge):
            reason = (
                f"The facts are under another name, which {case.format(alias)} gives, so "
                f"{case.format(path)} reaches them."
            )
            is_same = not re.search("replaced|superseded|match", vocabulary.name(alias))
            swaps = walking(edge, path)
            forms.append((rephrased(case, swaps, reason, costs.RESPELLING, is_same), swaps))
    return (await holding(case, forms))[:1]


def _paths(case: Case, vocabulary: Vocabulary, edge: Edge) -> Iterator[tuple[m.Term, m.Path]]:
    predicate = edge.predicate
    same, moved = vocabulary.called(_SAME), vocabulary.called(_MOVED)
    if predicate in (*same, *moved) or not vocabulary.may_use(predicate):
        return
    members = case.failure.members
    is_tested = any(edge.object in equalities(c) for c in members if isinstance(c, m.Filter))
    is_pinned = edge.is_pinned(members) or is_tested or isinstance(edge.object, str)
    for alias in (*same, *moved):
        ways: list[m.Path] = [alias, m.Inverse(alias)]
        onward, back = (m.Repeat(any_path(ways) if alias in same else way, "+") for way in ways)
        if _may_have(vocabulary, edge, alias, is_subject=True):
            yield alias, chain(onward, predicate)
        if is_pinned and _may_have(vocabulary, edge, alias, is_subject=False):
            yield alias, chain(predicate, onward)
            if back != onward:
                yield alias, chain(predicate, back)
    if any(pattern.predicate == edge.subject for pattern in find(case.query, m.Pattern)):
        for claim in vocabulary.called(_CLAIM):  # Wikibase describes a predicate as an entity.
            yield claim, chain(m.Inverse(claim), predicate)


def _may_have(vocabulary: Vocabulary, edge: Edge, alias: m.Term, is_subject: bool) -> bool:
    """Whether one end of the edge may have an alias, or be one."""
    node = edge.subject if is_subject else edge.object
    if is_literal(node) or not (whole := vocabulary.whole_map):
        return not is_literal(node)
    if isinstance(node, str):
        return bool(vocabulary.either_way(node, alias))
    named = {kind for link in whole.links_with(alias) for kind in (link.subject, link.object)}
    links = whole.links_with(edge.predicate)
    return any((link.subject if is_subject else link.object) in named for link in links)


RULE = idiom_rule(_edits)
