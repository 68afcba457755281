"""Weighs a sampled neighbourhood, with weights that are the same for every graph.

They are a logistic model's, fitted to emptied queries on CoDEx-M and DB100K together and rounded.
docs/ranking.md lists them.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache
from math import log, log1p

from trquery_core.query.model import Term, Triple
from trquery_core.query.terms import is_writable
from trquery_core.ranking.evidence_text import Rate, Sentence
from trquery_core.ranking.no_bundle.queries import COUNT_CAP
from trquery_core.ranking.no_bundle.sample import FilledPattern, Link, Sample
from trquery_core.ranking.scorer import Support

_BASE = -10.5
_LEAST_SHARE_CITED = 0.25


class FixedWeights:
    """The log-odds of missing facts, and the evidence for them."""

    def __init__(self, sample: Sample, type_predicate: Term) -> None:
        self._sample, self._type_predicate = sample, type_predicate
        self._of_fact = cache(self._fact_log_odds)
        self._peer_steps = cache(self._count_peer_steps)
        self._peer_roles = cache(self._count_peer_roles)
        self._neighbours = cache(self._index_neighbours)

    def log_odds(self, edges: Sequence[FilledPattern]) -> list[float]:
        """For each of a guess's edges that is missing."""
        uses = Counter(name for edge in edges for name in edge[1:3] if name)
        shared = _BASE + self._query_log_odds(edges, uses)
        found = []
        for edge in (edge for edge in edges if edge.missing):
            least, most = sorted(min(uses[name], 3) if name else 0 for name in edge[1:3])
            place = 1.0 * most + 2.7 * (least > 0) - 1.6 * (least == most == 2)
            found.append(shared + place + self._of_fact(edge))
        return found

    def supports(self, edge: FilledPattern) -> list[Support]:
        """Direct links first, then what the subject shares with its peers, then longer paths."""
        subject, _, object_ = edge.triple

        def sentence() -> Sentence:
            return Sentence(edge.triple, self._type_predicate)

        peers = len(self._sample.peers[edge.peer_group])
        steps = self._sample.outgoing.get(subject, ())
        traits = [(self._peer_steps(edge.peer_group)[step], (subject, *step)) for step in steps]
        likenesses = [
            sentence().likeness(subject, fact, Rate(hits, peers))
            for hits, fact in sorted([*traits, *self._roles(edge)], key=self._telling)
            # A type that every peer has, such as being a person, tells nothing.
            if hits > 1 and hits >= _LEAST_SHARE_CITED * peers
            if hits < peers or fact[1] != self._type_predicate
        ]
        links = [sentence().path([fact]) for fact in self._links(subject, object_)]
        paths = [sentence().path(path) for path in self._sample.detours.get((subject, object_), ())]
        found = (*links[:1], *likenesses[:1], *paths[:1], *likenesses[1:2])
        return [s for s in found if all(is_writable(t) for fact in s.facts for t in fact)]

    def _query_log_odds(self, edges: Sequence[FilledPattern], uses: Counter[str]) -> float:
        """An entity with few facts is likelier to be the one that the query describes."""
        sample, pointing = self._sample, defaultdict[str, int](int)
        values: dict[str | None, Term] = {}
        breadth = 0.0
        for edge in edges:
            count = sample.subject_counts.get(edge.step, 0)
            values |= {edge.subject_variable: edge.triple[0], edge.object_variable: edge.triple[2]}
            if edge.object_variable:
                pointing[edge.object_variable] = max(pointing[edge.object_variable], count)
            elif not edge.missing:
                breadth += log1p(count)
        choices = 0.0
        for name, used in uses.items():
            degree = len(sample.outgoing.get(values[name], ())) + pointing[name]
            choices += (used - 1) * (_log_count(degree) - 1.8)
        # Past the size of the queries that the weights were fitted on, only the means count.
        choices *= 5 / max(uses.total() - len(uses), 5)
        return -0.95 * choices - 0.25 * breadth * 3 / max(len(edges), 3)

    def _fact_log_odds(self, edge: FilledPattern) -> float:
        sample, (subject, predicate, object_) = self._sample, edge.triple
        steps = sample.outgoing.get(subject, ())
        own = sum(p == predicate for p, _ in steps)
        room = log(max(sample.usual_fans.get(predicate, 1.9) - 0.9, 0.1))
        of_peers, peers = self._peer_steps(edge.peer_group), len(sample.peers[edge.peer_group]) + 1
        shared = [hits for step in steps if (hits := of_peers.get(step))]
        links, others = self._links(subject, object_), self._neighbours(object_)
        return (
            0.9 * _log_count(sample.subject_counts.get(edge.step, 0))
            + 0.5 * bool(edge.object_variable)
            + 0.2 * log1p(own)
            + 0.6 * room * (own > 0)
            - 0.9 * _log_count(len(steps))
            + 1.3 * log1p(sum(shared) / peers)
            + 0.85 * log1p(len(shared))
            + 4.6 * bool(links)
            + 2.0 * ((object_, predicate, subject) in links)
            + 1.5 * log1p(len(sample.detours.get((subject, object_), ())))
            + 0.5 * log1p(sum(target in others for _, target in steps))
            + 1.5 * (predicate == self._type_predicate)
            + 2.5 * log1p(sum(hits for hits, _ in self._roles(edge)) / peers)
            - 8.0 * (subject == object_)
        )

    def _links(self, subject: Term, object_: Term) -> list[Triple]:
        """The facts that join two entities, in either direction."""
        pairs = ((subject, object_), (object_, subject)) if subject != object_ else ()
        return [(s, p, o) for s, o in pairs for p in self._neighbours(s).get(o, ())]

    def _roles(self, edge: FilledPattern) -> list[tuple[int, Triple]]:
        """For a missing type, a fact by each predicate that points at the subject, and at how many
        of its peers that predicate points too."""
        subject, predicate, _ = edge.triple
        if predicate != self._type_predicate:
            return []
        of_peers = self._peer_roles(edge.peer_group)
        roles = dict(self._sample.incoming.get(subject, ()))
        return [(of_peers[p], (source, p, subject)) for p, source in roles.items()]

    def _telling(self, likeness: tuple[int, Triple]) -> tuple[bool, int]:
        """Orders likenesses: a shared type says the least, as nearly everything shares one."""
        hits, fact = likeness
        return fact[1] == self._type_predicate, -hits

    def _index_neighbours(self, entity: Term) -> dict[Term, list[Term]]:
        predicates = defaultdict(list)
        for predicate, target in self._sample.outgoing.get(entity, ()):
            predicates[target].append(predicate)
        return dict(predicates)

    def _count_peer_steps(self, group: tuple[Term, Term, int]) -> Counter[Link]:
        return Counter(
            step
            for peer in self._sample.peers[group]
            for step in self._sample.outgoing.get(peer, ())
        )

    def _count_peer_roles(self, group: tuple[Term, Term, int]) -> Counter[Term]:
        return Counter(
            p
            for peer in self._sample.peers[group]
            for p in dict(self._sample.incoming.get(peer, ()))
        )


def _log_count(count: int) -> float:
    return log1p(min(count, COUNT_CAP))
