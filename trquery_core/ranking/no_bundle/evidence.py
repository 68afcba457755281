"""Evidence from a sampled neighbourhood. Each piece has to beat a base rate to be cited."""

from collections.abc import Iterable, Iterator

from trquery_core.query.model import Triple
from trquery_core.query.terms import is_writable
from trquery_core.ranking.evidence_text import Rate, Sentence
from trquery_core.ranking.no_bundle.features import Features, Likeness
from trquery_core.ranking.no_bundle.sample import FilledPattern, Route
from trquery_core.ranking.scorer import Support

_FEWEST_HITS = 2
_LEAST_SHARE = 0.15
_LEAST_LIFT = 2


def supports(features: Features, edge: FilledPattern) -> list[Support]:
    """Direct links first, then what the subject shares with its peers, then longer paths."""
    subject, _, object_ = edge.triple
    links = _usual_routes(features, edge, features.links(subject, object_))
    paths = _usual_routes(features, edge, features.paths(subject, object_))
    likenesses = list(_likenesses(features, edge))
    found = (*links[:1], *likenesses[:1], *paths[:1], *likenesses[1:2])
    return [s for s in found if all(is_writable(t) for fact in s.facts for t in fact)]


def _usual_routes(
    features: Features, edge: FilledPattern, routes: Iterable[tuple[Route, list[Triple]]]
) -> list[Support]:
    """Routes that also join a fair share of the pairs which have the missing predicate."""
    usual = features.sample.usual[edge.step[0]]
    pairs = len(usual.subjects.members)
    return [
        Sentence(edge.triple, features.type_predicate).route(facts, Rate(hits, pairs))
        for hits, facts in sorted(((usual.routes[r], facts) for r, facts in routes), reverse=True)
        if hits >= max(_FEWEST_HITS, _LEAST_SHARE * pairs)
    ]


def _likenesses(features: Features, edge: FilledPattern) -> Iterator[Support]:
    """What the peers share far more often than the predicate's subjects at large."""
    peers = len(features.sample.peers[edge.peer_group].members)
    for each in sorted([*features.traits(edge), *features.roles(edge)], key=_weakness):
        if each.peers >= _FEWEST_HITS and each.share >= max(
            _LEAST_SHARE, _LEAST_LIFT * each.base_rate
        ):
            sentence = Sentence(edge.triple, features.type_predicate)
            rate = Rate(each.peers, peers, each.base_rate)
            yield sentence.likeness(edge.triple[0], each.fact, rate)


def _weakness(likeness: Likeness) -> tuple[float, Triple]:
    return likeness.base_rate - likeness.share, likeness.fact
