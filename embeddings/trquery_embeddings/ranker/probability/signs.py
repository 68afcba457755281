"""Counts as the columns of a logistic model. docs/probability.md says what each one means."""

import numpy as np

from trquery_embeddings.arrays import Floats
from trquery_embeddings.ranker.features import Columns
from trquery_embeddings.ranker.graph_walk import greatest, total
from trquery_embeddings.ranker.probability.counts import FactCounts, SlotCounts, Tallies

MOST_CASES = 200
"""A graph is asked for no more cases of a rule, so a bundle's count for no more either."""
MOST_COUNTED = 1_000
SPEAKING_FOR = frozenset(
    {"gap", "room", "object_gap", "link", "best_path", "all_paths", "best_rule", "nearly_all"}
    | {"best_trait", "all_traits", "traits_that_agree", "best_among_filled", "all_among_filled"}
    | {"type_by_trait", "regression_for", "score_out", "score_in", "lead_out", "lead_in"}
)
"""The signs of which more never makes a fact less likely, however false facts were made up."""
_CLEAR_DISSENT = 0.3  # the veto of a rule that fails in about a quarter of its cases
_HARDLY_EVER, _ENOUGH = 1.005, 12
_SMOOTHING = 2  # imagined counter-examples, which keep a rule seen once from looking certain


def gap_signs(slots: SlotCounts) -> Columns:
    """The signs that an empty slot has a value which the graph lacks."""
    filled, count = _capped(slots.filled), len(slots.values)
    best, veto = _best(filled, count), _veto(filled, count)
    return {
        "always": np.ones(count),
        "best": _log(best),
        "nearly_all": -np.log1p(-best),
        "mean": _log(_mean(filled, count)),
        "veto": veto,
        "holders": _holders(slots),
        "few_and_mixed": _holders(slots) * np.minimum(veto / _CLEAR_DISSENT, 1),
        "traits": np.log1p(slots.traits),
        "usual_values": np.log(slots.usual),
        "type": slots.is_type * 1.0,
    }


def fact_signs(counts: FactCounts, subject_gap: Floats, object_gap: Floats) -> Columns:
    """The signs that a fact is true, given the log-chances that each of its slots has a gap."""
    subject, object_, count = counts.subject, counts.object, len(counts.is_loop)
    shared, links, paths = map(_capped, (counts.shared, counts.links, counts.paths))
    among_filled = _capped(
        Tallies(
            shared.owners, np.maximum(subject.filled.hits, counts.shared.hits), counts.shared.hits
        )
    )
    trait, link, path = (_best(tallies, count) for tallies in (shared, links, paths))
    has, is_used = subject.values > 0, object_.values > 0
    share = object_.values / np.maximum(subject.holders, object_.values + 1)
    return {
        "always": np.ones(count),
        "gap": ~has * subject_gap,
        "has_a_value": has * 1.0,
        "room": has * _room(subject),
        "taken": has * _exclusive(subject),
        "values": np.log(np.maximum(subject.values, 1)),
        "usual_values": np.log(subject.usual),
        "object_gap": ~is_used * object_gap,
        "object_in_use": is_used * 1.0,
        "object_room": is_used * _room(object_),
        "object_taken": is_used * _exclusive(object_),
        "object_uses": np.log(np.clip(object_.values, 1, MOST_COUNTED)),
        "object_share": _log(share),
        "holders": _holders(subject),
        "traits": np.log1p(subject.traits),
        "best_trait": _log(trait),
        "all_traits": _log(_mean(shared, count)),
        "traits_that_agree": np.log1p(10 * total(shared.owners, _rates(shared) ** 2, count)),
        "best_among_filled": _log(_best(among_filled, count)),
        "all_among_filled": _log(_mean(among_filled, count)),
        "veto": _veto(among_filled, count),
        "link": _log(link),
        "best_path": _log(path),
        "all_paths": _log(total(paths.owners, _rates(paths), count)),
        "best_rule": _log(np.maximum.reduce([trait, link, path])),
        "nearly_all": -np.log1p(-np.maximum.reduce([trait, link, path])),
        "loop": counts.is_loop * 1.0,
        "type": subject.is_type * 1.0,
        "type_by_trait": subject.is_type * -np.log1p(-trait),
    }


def _capped(tallies: Tallies) -> Tallies:
    scale = MOST_CASES / np.maximum(tallies.cases, MOST_CASES)
    return Tallies(tallies.owners, tallies.cases * scale, tallies.hits * scale)


def _rates(tallies: Tallies) -> Floats:
    return tallies.hits / (tallies.cases + _SMOOTHING)


def _best(tallies: Tallies, count: int) -> Floats:
    return greatest(tallies.owners, _rates(tallies), count)


def _mean(tallies: Tallies, count: int) -> Floats:
    """In which a rule with few cases counts for less."""
    weights = tallies.cases / (tallies.cases + 2 * _SMOOTHING)
    whole = np.maximum(total(tallies.owners, weights, count), 1e-9)
    return total(tallies.owners, weights * _rates(tallies), count) / whole


def _veto(tallies: Tallies, count: int) -> Floats:
    """How surely the worst rule speaks against, which takes many cases and few hits."""
    return greatest(tallies.owners, np.log((tallies.cases + 1) / (tallies.hits + 1)), count)


def _holders(slots: SlotCounts) -> Floats:
    """0 for a predicate that is as large as is counted, and below that for a small one."""
    return np.log(np.clip(slots.holders / MOST_COUNTED, 1 / MOST_COUNTED, 1))


def _room(slots: SlotCounts) -> Floats:
    """The log of the share of such facts that are not their slot's first."""
    further = 1 - 1 / slots.usual
    return np.asarray(np.log(further + 0.5 / (np.minimum(slots.holders, MOST_CASES) + 1)))


def _exclusive(slots: SlotCounts) -> Floats:
    """How surely such a slot holds one fact at most: 0 if some hold more, else by their number."""
    return np.asarray((slots.usual < _HARDLY_EVER) * np.log1p(np.minimum(slots.holders, _ENOUGH)))


def _log(rates: Floats) -> Floats:
    """0 for a rate of 0, and then rising as the rate's logarithm does."""
    return np.log1p(200 * rates)
