"""Edits for what an ontology states in OWL restrictions and class expressions."""

from collections.abc import Iterable, Iterator
from itertools import product

from trquery_core.query import model as m
from trquery_core.query.terms import RDF_TYPE
from trquery_core.repair import costs
from trquery_core.repair.alternatives import w3c
from trquery_core.repair.alternatives.edges import Edge
from trquery_core.repair.alternatives.rephrasing import (
    Swaps,
    any_path,
    chain,
    failing_edges,
    holding,
    holding_paths,
    idiom_rule,
    rephrased,
    walking,
)
from trquery_core.repair.alternatives.vocabulary import Vocabulary
from trquery_core.repair.edits import Case, Edit

_CONJUNCTS = chain(w3c.INTERSECTION, w3c.MEMBERS)
_ABOVE = m.Repeat(w3c.SUBCLASS, "+")


async def _edits(case: Case, vocabulary: Vocabulary) -> list[Edit]:
    edges = failing_edges(case)
    others = [(edge, path) for edge in edges for path in _other_forms(vocabulary, edge.predicate)]
    found = [
        rephrased(
            case,
            walking(edge, any_path(held)),
            f"The ontology states this with {case.format(any_path(held))}.",
            is_same=w3c.ALL_VALUES not in (edge.predicate, *held),
        )
        for edge, held in (await holding_paths(case, others)).items()
    ]
    for edge in edges:
        is_plain = edge.pattern.predicate == edge.predicate
        if is_plain and vocabulary.may_be_object(edge.predicate, w3c.ON_PROPERTY):
            found += await _through_restrictions(case, vocabulary, edge)
    return found


def _holders(vocabulary: Vocabulary) -> list[m.Path]:
    """The ways from a class to an expression that is true of all its members."""
    direct: list[m.Path] = [*vocabulary.used([w3c.SUBCLASS, w3c.SAME_CLASS])]
    if w3c.INTERSECTION not in vocabulary.predicates:
        return direct
    return [*direct, *(chain(step, _CONJUNCTS) for step in direct)]


def _other_forms(vocabulary: Vocabulary, predicate: m.Term) -> list[m.Path]:
    """What may stand where a query has one predicate of a restriction or a definition."""
    fillers = [*w3c.FILLERS, w3c.ALL_VALUES]
    forms: Iterable[m.Path] = ()
    if predicate in fillers:
        forms = vocabulary.used(fillers)
    elif predicate == w3c.SUBCLASS:
        forms = _holders(vocabulary)
    elif predicate == w3c.SAME_CLASS and w3c.INTERSECTION in vocabulary.predicates:
        forms = [chain(predicate, _CONJUNCTS)]
    return [form for form in forms if form != predicate]


async def _through_restrictions(case: Case, vocabulary: Vocabulary, edge: Edge) -> list[Edit]:
    """A class's own restrictions; failing those, the ones that it inherits or a member has."""
    restriction = case.variable("restriction")

    def swaps(holder: m.Path, filler: m.Path) -> Swaps:
        parts = (
            m.Pattern(edge.subject, holder, restriction),
            m.Pattern(restriction, w3c.ON_PROPERTY, edge.predicate),
            m.Pattern(restriction, filler, edge.object),
        )
        return {edge.pattern: parts}

    for holders in _rounds(vocabulary):
        pairs = product(holders, vocabulary.used([*w3c.FILLERS, w3c.ALL_VALUES]))
        held = await holding(case, ((pair, swaps(*pair)) for pair in pairs))
        existing = [pair for pair in held if pair[1] != w3c.ALL_VALUES]
        if held:
            holder, filler = map(any_path, zip(*(existing or held), strict=True))
            reason = (
                f"The ontology states {case.format(edge.predicate)} in OWL restrictions, with "
                f"{case.format(filler)}, and not as a direct link."
            )
            return [
                rephrased(case, swaps(holder, filler), reason, costs.RESPELLING, bool(existing))
            ]
    return []


def _rounds(vocabulary: Vocabulary) -> Iterator[list[m.Path]]:
    own = _holders(vocabulary)
    yield own
    inherited = [_ABOVE, *(chain(_ABOVE, holder) for holder in own if holder != w3c.SUBCLASS)]
    of_a_member = [chain(RDF_TYPE, m.Repeat(w3c.SUBCLASS, "*"))]
    yield inherited + of_a_member


RULE = idiom_rule(_edits)
