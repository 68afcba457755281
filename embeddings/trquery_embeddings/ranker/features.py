"""What a graph says about a fact that it lacks, as named columns in families.

Each row depends on its own fact alone. Most features are worked out for both steps of a fact, and
give two columns: `NAME_out` as seen from the subject, and `NAME_in` as seen from the object.
"""

from typing import TypeAlias

import numpy as np

from trquery_embeddings.arrays import Floats, Ids, distinct
from trquery_embeddings.facts import Facts
from trquery_embeddings.ranker.graph_walk import Edges, both_ways, degrees, greatest, members, total
from trquery_embeddings.ranker.mined_rules import MinedRules
from trquery_embeddings.ranker.traits import ANY, traits_of
from trquery_embeddings.vectors import Vectors

Columns: TypeAlias = dict[str, Floats]


def fact_features(facts: Facts, vectors: Vectors, mined: MinedRules, triples: Ids) -> Columns:
    """Describe (n, 3) facts whose ids are all known. A column is named `family.feature`."""
    anchors, moves, targets = both_ways(triples)
    by_step = {
        **_counts(facts, mined, anchors, moves),
        **_traits(facts, mined, anchors, moves, targets),
        **step_scores(facts, vectors, mined, anchors, moves, targets),
    }
    columns = {
        f"{name}_{side}": half
        for name, column in by_step.items()
        for side, half in zip(("out", "in"), column.reshape(2, -1), strict=True)
    }
    return {
        **columns,
        **_paths(facts, mined, triples),
        "counts.relation": np.log1p(facts.relation_sizes[triples[:, 1]]),
        "counts.is_type": facts.is_type(triples[:, 1]).astype(np.float64),
        "counts.is_loop": (triples[:, 0] == triples[:, 2]).astype(np.float64),
        "vectors.lead": columns["vectors.lead_out"] + columns["vectors.lead_in"],
        "counts.both": columns["counts.fan_out"] + columns["counts.fan_in"],
    }


def vector_leads(facts: Facts, vectors: Vectors, mined: MinedRules, triples: Ids) -> Floats:
    """The column `vectors.lead` alone, which needs no facts about the two entities."""
    leads = step_scores(facts, vectors, mined, *both_ways(triples))["vectors.lead"]
    return leads[: len(triples)] + leads[len(triples) :]


def _counts(facts: Facts, mined: MinedRules, anchors: Ids, moves: Ids) -> Columns:
    fans, usual = Edges.of(facts, anchors, moves), mined.profiles.fans[moves]
    return {
        "counts.fan": np.log1p(fans.sizes),
        "counts.usual_fan": np.log1p(usual),
        "counts.fullness": fans.sizes / np.maximum(usual, 1),
        "counts.degree": np.log1p(degrees(facts, anchors)),
        "counts.subject_of": np.log1p(facts.by_subject.count(anchors)),
    }


def _traits(facts: Facts, mined: MinedRules, anchors: Ids, moves: Ids, targets: Ids) -> Columns:
    """How strongly the anchor's traits imply this step, and any step by this move."""
    rules = mined.traits
    entities = distinct(anchors)
    holders, held_moves, held_targets = traits_of(facts, entities)
    held = rules.numbers(facts, held_moves, held_targets)
    holders, held = entities[holders[held >= 0]], held[held >= 0]
    columns: Columns = {}
    for name, wanted in (("target", targets), ("move", ANY)):
        conclusions = rules.numbers(facts, moves, wanted)
        asked, back = np.unique(
            anchors * (len(rules.keys) + 1) + conclusions + 1, return_inverse=True
        )
        askers, conclusions = np.divmod(asked, len(rules.keys) + 1)
        conclusions, count = conclusions - 1, len(asked)
        owners, rows = members(holders, askers)
        premises = held[rows]
        confidence = rules.confidence(premises, conclusions[owners])
        weight = total(owners, rules.weight(premises, conclusions[owners]), count)
        sizes = np.maximum(np.bincount(owners, minlength=count), 1)
        found = {
            f"traits.{name}_best": greatest(owners, confidence, count),
            f"traits.{name}_mean": total(owners, confidence, count) / sizes,
            f"traits.{name}_squares": total(owners, confidence**2, count),
            f"regression.{name}": np.where(rules.is_common(conclusions), weight, np.nan),
        }
        columns |= {key: column[back] for key, column in found.items()}
    return columns


def _paths(facts: Facts, mined: MinedRules, triples: Ids) -> Columns:
    """How strongly the paths between a fact's ends imply it."""
    paths, count = mined.paths.find(facts, triples), len(triples)
    confidence, direct = mined.paths.confidence(paths.rules), paths.starts == paths.middles
    rarity = ~direct / np.sqrt(degrees(facts, paths.middles))
    return {
        "paths.direct": greatest(paths.owners, confidence * direct, count),
        "paths.best": greatest(paths.owners, confidence * ~direct, count),
        "paths.sum": total(paths.owners, confidence, count),
        "paths.rarity": total(paths.owners, rarity, count),
    }


def step_scores(
    facts: Facts, vectors: Vectors, mined: MinedRules, anchors: Ids, moves: Ids, targets: Ids
) -> Columns:
    """The model's score for each step, and its lead over the move's usual targets."""
    size = max(vectors.entity_count, int(anchors.max(initial=0)) + 1)
    asked, back = np.unique(moves * size + anchors, return_inverse=True)
    asked_moves, askers = np.divmod(asked, size)
    queries = _queries(facts, vectors, askers, asked_moves)
    scores = np.empty(len(anchors))
    for is_type in (False, True):
        if len(rows := np.flatnonzero(facts.is_type(moves // 2) == is_type)):
            points = _points(facts, vectors, moves[rows], targets[rows])
            metric = vectors.entity_metric if is_type else vectors.model.metric
            scores[rows] = metric.pairs(queries[back[rows]], points)
    _, rivalry = _against_rivals(facts, vectors, mined, queries, asked_moves)
    return {"vectors.score": scores, "vectors.lead": scores - rivalry[back]}


def best_scores(
    facts: Facts, vectors: Vectors, mined: MinedRules, anchors: Ids, moves: Ids
) -> tuple[Floats, Floats]:
    """The model's best score among each move's usual targets, and their soft mean."""
    return _against_rivals(facts, vectors, mined, _queries(facts, vectors, anchors, moves), moves)


def _against_rivals(
    facts: Facts, vectors: Vectors, mined: MinedRules, queries: Floats, moves: Ids
) -> tuple[Floats, Floats]:
    best, mean = np.full((2, len(moves)), np.nan)
    for move in distinct(moves).tolist():
        rows, rivals = moves == move, mined.profiles.rivals[move]
        points = _points(facts, vectors, np.full(len(rivals), move), rivals)
        points = points[~np.isnan(points[:, 0])]
        metric = vectors.entity_metric if move // 2 == facts.type_relation else vectors.model.metric
        if len(points):
            # In double precision, as the last digits of a product vary with its number of rows.
            table = metric.matrix(queries[rows].astype(np.float64), points.astype(np.float64))
            best[rows] = top = table.max(axis=1)
            mean[rows] = top + np.log(np.exp(table - top[:, None]).mean(axis=1))
    return best, mean


def _queries(facts: Facts, vectors: Vectors, anchors: Ids, moves: Ids) -> Floats:
    """Where each move from its anchor lands. An entity and its type should lie together."""
    queries = vectors.queries(anchors, moves // 2, moves % 2)
    if (typed := facts.is_type(moves // 2)).any():
        typing, classes = typed & (moves % 2 == 0), typed & (moves % 2 == 1)
        queries[typing] = vectors.entity_vectors(anchors[typing])
        queries[classes] = vectors.class_vectors(anchors[classes])
    return queries


def _points(facts: Facts, vectors: Vectors, moves: Ids, targets: Ids) -> Floats:
    """Where the targets of some moves lie. Either all of those give types, or none does."""
    if moves[0] // 2 != facts.type_relation:
        return vectors.projected(targets, moves)
    is_member = moves[:, None] % 2 == 1
    return np.where(is_member, vectors.entity_vectors(targets), vectors.class_vectors(targets))
