"""Edits for a predicate whose facts are stated with a subproperty, an equivalent or an inverse."""

from trquery_core.query import model as m
from trquery_core.repair import costs
from trquery_core.repair.alternatives import w3c
from trquery_core.repair.alternatives.edges import Edge
from trquery_core.repair.alternatives.rephrasing import (
    Swaps,
    any_path,
    counted_once,
    failing_edges,
    holding_paths,
    idiom_rule,
    rephrased,
)
from trquery_core.repair.alternatives.vocabulary import Vocabulary
from trquery_core.repair.edits import Case, Edit

_MOST_PREDICATES = 200


async def _edits(case: Case, vocabulary: Vocabulary) -> list[Edit]:
    """One edit for each edge, with all the implying predicates that match there."""
    paths = [
        (edge, path)
        for edge in failing_edges(case)
        for path in _implying(vocabulary, edge.predicate)
    ]
    return [
        rephrased(
            case,
            _by_any(case, edge, held),
            f"The graph states these facts with {case.format(any_path(held))}, which implies "
            f"{case.format(edge.predicate)}.",
            costs.RESPELLING,
        )
        for edge, held in (await holding_paths(case, paths)).items()
    ]


def _by_any(case: Case, edge: Edge, paths: list[m.Path]) -> Swaps:
    new = edge.walking(any_path(paths))
    return {edge.pattern: counted_once(case, edge.pattern, new) if len(paths) > 1 else (new,)}


def _implying(vocabulary: Vocabulary, predicate: m.Term) -> list[m.Path]:
    """The predicates, read forward or backward, whose every fact is one of this predicate."""
    found = [(predicate, False)]
    for term, backward in found:
        along = vocabulary.subjects(w3c.SUBPROPERTY, term)
        along += vocabulary.either_way(term, w3c.SAME_PROPERTY)
        against = vocabulary.either_way(term, w3c.INVERSE)
        against += [term] * vocabulary.is_a(term, w3c.SYMMETRIC)
        steps = [(other, backward) for other in along] + [(o, not backward) for o in against]
        if len(found) < _MOST_PREDICATES:
            found += [step for step in dict.fromkeys(steps) if step not in found]
    usable = [(term, backward) for term, backward in found[1:] if vocabulary.may_use(term)]
    return [m.Inverse(term) if backward else term for term, backward in usable]


RULE = idiom_rule(_edits)
