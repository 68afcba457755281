"""What lies near an entity's vector and is worth showing: its types, and similar entities."""

from collections.abc import Mapping, Sequence
from functools import partial

import anyio
import numpy as np

from trquery_core.probes.labels import details_of
from trquery_core.query.model import Term
from trquery_core.ranking.probability import chances, estimator_of
from trquery_core.results import Fact, NearestType, Similar
from trquery_core.runtime.call import Call
from trquery_embeddings import Bundle
from trquery_embeddings.nearest import nearest
from trquery_embeddings.ranker.similar import similar

_TYPES_SHOWN, _TYPES_GUESSED = 3, 2
_TYPES_SEARCHED = 100
_STATED_SHOWN = 10
_SIMILAR, _NEAR = 5, 100

Guessed = Mapping[Term, Sequence[Term]]
"""For each entity, the types that the graph does not state and that are likely true."""


async def likely_types(call: Call, entities: Sequence[Term]) -> Guessed:
    """Of the types that some rule suggests, the likeliest first."""
    bundle, estimator = call.graph.bundle, await estimator_of(call) if entities else None
    if bundle is None or estimator is None or estimator.facts.type_relation is None:
        return {}
    names, typing = estimator.facts.entities, call.graph.type_predicate
    ids = names.ids(entities)
    proposed = estimator.type_proposer.propose(ids[estimator.vectors.knows(ids)])
    pairs = zip(proposed.anchors.tolist(), proposed.targets.tolist(), strict=True)
    claims = [(names[entity], typing, names[class_]) for entity, class_ in pairs]
    if newer := [entity for entity, number in zip(entities, ids, strict=True) if number < 0]:
        near = bundle.nearest_types(newer, _TYPES_SHOWN)  # No rule knows of them.
        claims += [(entity, typing, class_) for entity in near for class_, _ in near[entity]]
    found = await chances(call, claims)
    guessed: dict[Term, list[Term]] = {}
    for (entity, _, class_), chance in sorted(found.items(), key=lambda x: -x[1].probability):
        if chance.is_likely_type:
            guessed.setdefault(entity, []).append(class_)
    return guessed


def nearest_types(
    bundle: Bundle | None, stated: Mapping[Term, Sequence[Term]], guessed: Guessed
) -> dict[Term, list[NearestType]]:
    """The nearest of each entity's `stated` and `guessed` types. With no vector, the stated."""
    distances = _distances(bundle, stated, guessed) if bundle else {}
    shown = {}
    for entity, own in stated.items():
        near = distances.get(entity, {})
        new = [t for t in guessed.get(entity, ()) if t in near and t not in own][:_TYPES_GUESSED]
        kept = [*new, *(t for t in near if t in own)][:_TYPES_SHOWN]
        shown[entity] = [
            NearestType(type=t, distance=round(distance, 4), asserted=t in own)
            for t, distance in near.items()
            if t in kept
        ] or [NearestType(type=t, distance=None, asserted=True) for t in own[:_STATED_SHOWN]]
    return shown


async def types_and_similar(
    call: Call, entity: Term, stated: Sequence[Term]
) -> tuple[list[NearestType], list[Similar]]:
    """An entity's nearest types; and similar ones, each with facts that both have right now."""
    bundle = call.graph.bundle
    types = nearest_types(bundle, {entity: stated}, await likely_types(call, [entity]))[entity]
    if bundle is None or not bundle.knows(entity):
        return types, []
    found = await anyio.to_thread.run_sync(partial(_similar, bundle, entity))

    def both_sides(other: Term, fact: Fact) -> set[tuple[Term, Term, Term]]:
        s, p, o = fact.subject, fact.predicate, fact.object
        return {(s, p, o), (entity, p, o) if s == other else (s, p, entity)}

    cited = (t for each in found for fact in each.shares for t in both_sides(each.term, fact))
    held = (await details_of(call, triples=cited)).held
    checked = (
        (each, [fact for fact in each.shares if both_sides(each.term, fact) <= held])
        for each in found
    )
    return types, [each.model_copy(update={"shares": shares}) for each, shares in checked if shares]


def _similar(bundle: Bundle, entity: Term) -> list[Similar]:
    facts, names = bundle.facts, bundle.facts.entities
    near = names.ids([other for other, _ in bundle.similar(entity, _NEAR)])
    return [
        Similar(
            term=names[each.entity],
            distance=round(each.distance, 4),
            shares=[
                Fact(subject=names[s], predicate=facts.relations[p], object=names[o])
                for s, p, o in each.shares.tolist()
            ],
        )
        for each in similar(facts, bundle.vectors, names.id(entity), near, _SIMILAR)
    ]


def _distances(
    bundle: Bundle, stated: Mapping[Term, Sequence[Term]], guessed: Guessed
) -> dict[Term, dict[Term, float]]:
    """For each entity with a vector, the distances of its types, the nearest first.

    A guessed one counts only if FAISS finds it among the entity's nearest.
    """
    vectors, names = bundle.vectors, bundle.facts.entities
    points = np.ascontiguousarray(vectors.entity_vectors(names.ids(list(stated))))
    known = ~np.isnan(points[:, 0])
    entities = [entity for entity, is_known in zip(stated, known, strict=True) if is_known]
    rows = nearest(vectors.entity_metric, points[known], vectors.type_vectors, _TYPES_SEARCHED)
    pairs = [
        (entity, class_)
        for entity, near in zip(entities, vectors.classes[rows], strict=True)
        for class_ in (*stated[entity], *guessed.get(entity, ()))
        if class_ in stated[entity] or names.id(class_) in near
    ]
    distances = vectors.type_distances(
        *(names.ids([pair[end] for pair in pairs]) for end in (0, 1))
    )
    found: dict[Term, dict[Term, float]] = {}
    for row in np.argsort(distances, kind="stable")[: np.count_nonzero(~np.isnan(distances))]:
        found.setdefault(pairs[row][0], {})[pairs[row][1]] = float(distances[row])
    return found
