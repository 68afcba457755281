"""Evidence from a sampled neighbourhood. Each piece is tested against a sample of its predicate."""

from collections.abc import Iterator
from itertools import chain

from trquery_core.query.terms import is_writable
from trquery_core.ranking.evidence_text import Rate, Sentence
from trquery_core.ranking.no_bundle.features import Features
from trquery_core.ranking.no_bundle.sample import FilledPattern
from trquery_core.ranking.scorer import Support

_FEWEST_HITS = 2
_LEAST_SHARE = 0.15
_LEAST_LIFT = 2
_MOST = 4


def supports(features: Features, edge: FilledPattern) -> list[Support]:
    """The strongest reasons for a missing fact, best first."""
    found = chain(_routes(features, edge), _likenesses(features, edge))
    ordered = (s for _, s in sorted(found, key=lambda pair: (-pair[0], pair[1].facts)))
    return [s for s in ordered if all(is_writable(t) for fact in s.facts for t in fact)][:_MOST]


def _routes(features: Features, edge: FilledPattern) -> Iterator[tuple[float, Support]]:
    """Links and paths that also join a fair share of the pairs which have the missing predicate."""
    subject, predicate, object_ = edge.triple
    usual = features.sample.usual[predicate]
    pairs = len(usual.subjects.members)
    by_route = dict(chain(features.links(subject, object_), features.paths(subject, object_)))
    for route, facts in by_route.items():
        if (hits := usual.routes[route]) >= max(_FEWEST_HITS, _LEAST_SHARE * pairs):
            sentence = Sentence(edge.triple, features.type_predicate)
            yield hits / (pairs + 1), sentence.route(facts, Rate(hits, pairs))


def _likenesses(features: Features, edge: FilledPattern) -> Iterator[tuple[float, Support]]:
    """What the peers share far more often than the predicate's subjects at large."""
    peers = len(features.sample.peers[edge.peer_group].members)
    others = len(features.sample.usual[edge.step[0]].subjects.members)
    for each in (*features.traits(edge), *features.roles(edge)):
        least = max(_LEAST_SHARE, _LEAST_LIFT * each.base_rate)
        if each.peers >= _FEWEST_HITS and each.share >= least:
            sentence = Sentence(edge.triple, features.type_predicate)
            rates = Rate(each.peers, peers), Rate(each.others, others)
            yield each.share - each.base_rate, sentence.likeness(edge.triple[0], each.fact, *rates)
