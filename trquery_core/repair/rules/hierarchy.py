"""Edits that follow a hierarchy to any depth, where the query takes one step or none."""

import re
from collections.abc import Iterator
from dataclasses import replace

from trquery_core.query import model as m
from trquery_core.query.terms import iri, is_iri, is_literal, split_iri
from trquery_core.query.walk import find, rewrite
from trquery_core.repair import costs
from trquery_core.repair.alternatives import w3c
from trquery_core.repair.alternatives.edges import Edge
from trquery_core.repair.alternatives.glossary import CODE
from trquery_core.repair.alternatives.rephrasing import (
    Swaps,
    any_path,
    chain,
    failing_edges,
    holding,
    idiom_rule,
    rephrased,
    walking,
)
from trquery_core.repair.alternatives.vocabulary import Vocabulary
from trquery_core.repair.edits import Case, Edit

_SUB = r"sub(?!ject|mi|stan|scri|title) ?\w+"
_UPWARD = re.compile(
    rf"(is |has )?({_SUB} of|(.* )?part of|broader|parent( \w+)?|within( \w+)?|"
    r"(located|contained|nested) (in|within)( .*)?|falls within)"
)
_DOWNWARD = re.compile(rf"(has )?(narrower|parts?|contains|child(ren)?|{_SUB})")
_CLOSURES = {"ancestor": "parent", "descendant": "child"}
_MOST_PARENTS = 1.5
"""The mean number of parents up to which a predicate is taken for a hierarchy."""


async def _edits(case: Case, vocabulary: Vocabulary) -> list[Edit]:
    forms = [form for edge in failing_edges(case) for form in _forms(case, vocabulary, edge)]
    return await holding(case, forms)


def _forms(case: Case, vocabulary: Vocabulary, edge: Edge) -> Iterator[tuple[Edit, Swaps]]:
    def form(swaps: Swaps, why: str, cost: float, is_same: bool) -> tuple[Edit, Swaps]:
        reason = f"{why}: {{ {case.format(swaps[edge.pattern][0])} }}."
        return rephrased(case, swaps, reason, cost, is_same), swaps

    predicate, shown = edge.predicate, case.format(edge.predicate)
    if steps := _single_steps(vocabulary, predicate):
        why = f"The graph states only single steps, so {shown} is a path of them"
        is_same = "transitive" in vocabulary.name(predicate)
        yield form(walking(edge, m.Repeat(any_path(steps), "+")), why, costs.RESPELLING, is_same)
    if not vocabulary.may_use(predicate):
        return
    is_transitive = vocabulary.is_a(predicate, w3c.TRANSITIVE)
    is_transitive |= predicate == case.prober.call.graph.subclass_predicate
    repeats = [each for each in find(edge.pattern, m.Repeat) if predicate in find(each, str)]
    name = vocabulary.name(predicate)
    is_named = is_transitive or bool(_UPWARD.fullmatch(name) or _DOWNWARD.fullmatch(name))
    if not is_named:
        for upward in _above(vocabulary, edge) if not repeats else ():
            why = f"{shown} leads to things below {case.format(edge.object)}, not to it"
            path = chain(predicate, m.Repeat(upward, "*"))
            edit, swaps = form(walking(edge, path), why, costs.STEP - costs.RESPELLING, False)
            yield edit._replace(is_likely=not case.well_typed or upward == w3c.BROADER), swaps
    if not edge.is_pinned(case.failure.members):
        return
    if not is_named:
        if not repeats and _is_a_tree(vocabulary, predicate):
            why = f"{shown} links these only over several steps"
            swaps = walking(edge, m.Repeat(predicate, "+"))
            edit, _ = form(swaps, why, costs.STEP - costs.RESPELLING, False)
            yield edit._replace(is_likely=not case.well_typed), swaps
    elif edge.others and not any(each.times == "*" for each in repeats):
        starred = rewrite(edge.pattern, lambda x: replace(x, times="*") if x in repeats else x)
        swaps = {edge.pattern: (starred,)} if repeats else walking(edge, m.Repeat(predicate, "*"))
        why = f"The path needs any number of {shown} steps, or none"
        yield form(swaps, why, costs.CORRECTION, is_transitive)
    elif not repeats and (not vocabulary.whole_map or vocabulary.may_follow(predicate, predicate)):
        why = f"{shown} links these only over several steps"
        swaps = walking(edge, m.Repeat(predicate, "+"))
        yield form(
            swaps, why, costs.CORRECTION + costs.RESPELLING * (not is_transitive), is_transitive
        )
    if repeats and not edge.others and not is_literal(edge.object):
        turned = replace(edge.pattern, subject=edge.pattern.object, object=edge.pattern.subject)
        why = f"{shown} runs the other way here"
        edit, swaps = form({edge.pattern: (turned,)}, why, costs.REVERSAL, False)
        yield edit._replace(is_likely=False, reshapes=True), swaps


def _single_steps(vocabulary: Vocabulary, predicate: m.Term) -> list[m.Path]:
    """The steps that a predicate sums up, as `skos:broaderTransitive` does `skos:broader`."""
    namespace, local = split_iri(predicate)
    name = re.sub(r"(?i)_?transitive(ly)?_?", "", local)
    for closure, step in _CLOSURES.items():
        name = re.sub(f"(?i){closure}", step, name)
    if name == local or not name:
        return []
    same_name = re.compile(re.escape(vocabulary.name(iri(namespace + name))))
    own = vocabulary.called(same_name) or [iri(namespace + name)]
    inverses = [other for step in own for other in vocabulary.either_way(step, w3c.INVERSE)]
    return [*filter(vocabulary.may_use, own), *map(m.Inverse, vocabulary.used(inverses))]


def _above(vocabulary: Vocabulary, edge: Edge) -> list[m.Term]:
    """The predicates that lead up to the edge's object, unless that is a class."""
    if not (isinstance(edge.object, str) and is_iri(edge.object)):
        return []
    named = vocabulary.called(_UPWARD)
    coded = [p for p in vocabulary.called(CODE) if _is_a_tree(vocabulary, p)]
    return [
        upward
        for upward in (*named, *coded)
        if not vocabulary.name(upward).startswith(("sub class", "subclass", "sub property"))
        if upward != edge.predicate and vocabulary.may_be_object(edge.object, upward)
    ]


def _is_a_tree(vocabulary: Vocabulary, predicate: m.Term) -> bool:
    """Whether its facts form chains that seldom fork, whatever it is called."""
    links = vocabulary.whole_map.links_with(predicate) if vocabulary.whole_map else ()
    facts, subjects = sum(link.count for link in links), sum(link.subjects for link in links)
    return 0 < facts <= _MOST_PARENTS * subjects and vocabulary.may_follow(predicate, predicate)


RULE = idiom_rule(_edits)
