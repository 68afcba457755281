"""What a sampled neighbourhood says of a missing fact. docs/ranking.md explains each feature."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from math import log, log1p
from statistics import fmean
from typing import NamedTuple

from trquery_core.fetching.sample_queries import COUNT_CAP, FACTS_DRAWN_FROM
from trquery_core.query.model import Term, Triple
from trquery_core.ranking.no_bundle.sample import (
    BACK,
    FilledPattern,
    Link,
    PeerGroup,
    Route,
    Sample,
    Size,
)

Named = dict[str, float]

_USUAL_LOG_DEGREE = 1.8
_FEWEST_FACTS = 50
"""The weights were not fitted on smaller predicates, which count as this large."""
_MOST_LINKS = 5
"""Past the size of the queries that the weights were fitted on, only the mean link counts."""


class Likeness(NamedTuple):
    """A fact about the subject, and how often the like holds of its peers and of others."""

    fact: Triple
    peers: int
    others: int
    share: float
    """Among the peers, as if one more did not have it."""
    base_rate: float
    """Among the subjects of the missing fact's predicate."""
    holders: int
    """In the whole graph, up to `COUNT_CAP`."""


class Features:
    """Describes missing facts. What it says of one depends on no other."""

    def __init__(self, sample: Sample, type_predicate: Term) -> None:
        self.sample, self.type_predicate = sample, type_predicate
        self._of_fact = cache(self._describe_fact)
        self._neighbours = cache(self._index_neighbours)
        self._commonest = cache(self._find_commonest)

    def of(self, edges: Sequence[FilledPattern]) -> list[Named]:
        """For each of a guess's edges that is missing."""
        uses = Counter(name for edge in edges for name in edge[1:3] if name)
        choices = self._choices(edges, uses)
        return [
            self._of_fact(edge)
            | {
                "choices": choices,
                "joins variables": bool(edge.subject_variable and edge.object_variable),
                "joins two ends": all(name and uses[name] == 2 for name in edge[1:3]),
            }
            for edge in edges
            if edge.missing
        ]

    def traits(self, edge: FilledPattern) -> list[Likeness]:
        """The subject's facts that some peer shares."""
        sample, (subject, predicate, _) = self.sample, edge.triple
        peers, others = sample.peers[edge.peer_group], sample.usual[predicate].subjects
        return [
            Likeness(
                (subject, *step),
                hits,
                others.traits[step],
                hits / (len(peers.members) + 1),
                (others.traits[step] + 0.5) / (len(others.members) + 1),
                sample.subject_counts.get(step) or COUNT_CAP,
            )
            for step in sample.outgoing.get(subject, ())
            if (hits := peers.traits.get(step))
        ]

    def roles(self, edge: FilledPattern) -> list[Likeness]:
        """For a missing type, a fact by each predicate that points at the subject and a peer."""
        sample, (subject, predicate, _) = self.sample, edge.triple
        if predicate != self.type_predicate:
            return []
        peers, others = sample.peers[edge.peer_group], sample.usual[predicate].subjects
        return [
            Likeness(
                (source, role, subject),
                hits,
                others.roles[role],
                hits / (len(peers.members) + 1),
                (others.roles[role] + 0.5) / (len(others.members) + 1),
                COUNT_CAP,
            )
            for role, source in dict(sample.incoming.get(subject, ())).items()
            if (hits := peers.roles.get(role))
        ]

    def links(self, subject: Term, object_: Term) -> Iterator[tuple[Route, list[Triple]]]:
        """The facts that join two entities, in either direction."""
        if subject != object_:
            for p in self._neighbours(subject).get(object_, ()):
                yield (p,), [(subject, p, object_)]
            for p in self._neighbours(object_).get(subject, ()):
                yield (BACK, p), [(object_, p, subject)]

    def paths(self, subject: Term, object_: Term) -> Iterator[tuple[Route, list[Triple]]]:
        """The two-step paths from one entity to another."""
        for p, middle, q in self.sample.detours.get((subject, object_), ()):
            if middle not in (subject, object_):
                yield (p, q), [(subject, p, middle), (middle, q, object_)]

    def _choices(self, edges: Sequence[FilledPattern], uses: Counter[str]) -> float:
        """An entity with few facts is likelier to be the one that the query describes."""
        sample, pointing = self.sample, defaultdict[str, int](int)
        values: dict[str | None, Term] = {}
        for edge in edges:
            values |= {edge.subject_variable: edge.triple[0], edge.object_variable: edge.triple[2]}
            if name := edge.object_variable:
                pointing[name] = max(pointing[name], sample.subject_counts.get(edge.step, 0))
        choices = 0.0
        for name, used in uses.items():
            degree = len(sample.outgoing.get(values[name], ())) + pointing[name]
            choices += (used - 1) * (log1p(min(degree, COUNT_CAP)) - _USUAL_LOG_DEGREE)
        return choices * _MOST_LINKS / max(uses.total() - len(uses), _MOST_LINKS)

    def _describe_fact(self, edge: FilledPattern) -> Named:
        sample, (subject, predicate, object_) = self.sample, edge.triple
        steps, fan = sample.outgoing.get(subject, ()), sample.usual[predicate].fan
        own, count = sum(p == predicate for p, _ in steps), sample.subject_counts.get(edge.step, 0)
        size = sample.sizes.get(predicate, Size(FACTS_DRAWN_FROM, 1))
        shortfall = FACTS_DRAWN_FROM / max(size.facts, _FEWEST_FACTS)
        sharing = size.facts / max(size.objects, 1)
        return {
            "subjects": log1p(count),
            "small predicate": 0 if predicate == self.type_predicate else log(shortfall),
            "object taken": (count > 0) * -log(min(max(sharing - 0.9, 0.1), 1)),
            "no subject": not count,
            "facts": log1p(len(steps)),
            "objects": log1p(own),
            "has an object": own > 0,
            "room": (own > 0) * log(max(fan - 0.9, 0.1)),
            "usual objects": log(fan),
            "loop": subject == object_,
            "type": predicate == self.type_predicate,
            **self._describe_likeness(edge, steps, count),
            **self._describe_routes(edge.triple),
        }

    def _describe_likeness(self, edge: FilledPattern, steps: Sequence[Link], count: int) -> Named:
        sample, traits, roles = self.sample, self.traits(edge), self.roles(edge)
        peers, own = sample.peers[edge.peer_group], set(steps)
        unshared = {p for p, _ in steps} - {t.fact[1] for t in traits} - {edge.step[0]}
        commonest = self._commonest(edge.peer_group)
        theirs = [sample.outgoing.get(peer, ()) for peer in peers.members] if traits else []
        overlaps = ((len(own.intersection(other)), len(other)) for other in theirs)
        confidences = (t.peers / len(peers.members) * count / (t.holders + 3) for t in traits)
        return {
            "confidence": log1p(30 * sum(min(each, 1) for each in confidences)),
            "rarity": log1p(sum(max(0, log(2 * COUNT_CAP * t.share / t.holders)) for t in traits)),
            "lift": log1p(sum(t.share * max(0, log(t.share / t.base_rate)) for t in traits)),
            "nearest peer": max((n / (len(own) + size - n) for n, size in overlaps), default=0),
            "contrary": sum(max(0, commonest.get(p, 0) - 0.3) for p in sorted(unshared)),
            "roles": log1p(sum(t.share * max(0, log(t.share / t.base_rate)) for t in roles)),
            "attributes": self._attribute_lift(edge),
        }

    def _attribute_lift(self, edge: FilledPattern) -> float:
        """For a missing type: the class's members have the subject's sorts of literal, or not."""
        sample, (subject, predicate, _) = self.sample, edge.triple
        peers, others = sample.peers[edge.peer_group], sample.usual[predicate].subjects
        own = sample.attributes.get(subject) if predicate == self.type_predicate else None
        if not own or not peers.members:
            return 0.0
        shares = [peers.attributes[p] / len(peers.members) for p in own]
        usual = [(others.attributes[p] + 0.5) / (len(others.members) + 1) for p in own]
        return fmean(log(max(a, 0.1) / max(b, 0.1)) for a, b in zip(shares, usual, strict=True))

    def _describe_routes(self, triple: Triple) -> Named:
        subject, predicate, object_ = triple
        usual, back = self.sample.usual[predicate], (BACK, predicate)
        links = [route for route, _ in self.links(subject, object_)]
        paths = [route for route, _ in self.paths(subject, object_)]
        pairs = max(len(usual.subjects.members), 1)

        def rate(routes: Sequence[Route]) -> float:
            return log1p(30 * max((usual.routes[route] for route in routes), default=0) / pairs)

        return {
            "link": bool(links),
            "link back": back in links,
            "usual link": rate(links),
            "one way": (back not in links) * usual.routes[back] / pairs,
            "paths": log1p(len(paths)),
            "usual path": rate(paths),
        }

    def _index_neighbours(self, entity: Term) -> dict[Term, list[Term]]:
        predicates = defaultdict(list)
        for predicate, target in self.sample.outgoing.get(entity, ()):
            predicates[target].append(predicate)
        return dict(predicates)

    def _find_commonest(self, group: PeerGroup) -> dict[Term, float]:
        """For each predicate, the share of the peers that have its commonest object."""
        peers = self.sample.peers[group]
        rising = reversed(peers.traits.most_common())
        return {predicate: hits / (len(peers.members) + 1) for (predicate, _), hits in rising}
