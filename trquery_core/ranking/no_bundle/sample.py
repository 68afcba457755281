"""The neighbourhoods of some guesses, fetched in two rounds of requests."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple, Self, cast

from trquery_core.concurrency import both
from trquery_core.planning.candidates import Candidate, plain_form
from trquery_core.query.build import count_of
from trquery_core.query.model import Term, Triple, Var
from trquery_core.query.terms import is_iri, is_writable, whole_number
from trquery_core.ranking.no_bundle import queries as ask
from trquery_core.runtime.call import Call

Link = tuple[Term, Term]
"""A predicate, and the entity at its other end."""

_PEERS_OF_A_CONSTANT, _PEERS_OF_A_VALUE = 24, 8  # a query has few constants and many values


class FilledPattern(NamedTuple):
    """A pattern filled in, with the name of the variable at each end, if there is one."""

    triple: Triple
    subject_variable: str | None
    object_variable: str | None
    missing: bool

    @property
    def step(self) -> Link:
        return self.triple[1], self.triple[2]

    @property
    def peer_group(self) -> tuple[Term, Term, int]:
        """Which subjects to compare this one with: so many that have its predicate and object."""
        return *self.step, _PEERS_OF_A_VALUE if self.object_variable else _PEERS_OF_A_CONSTANT


def edges_of(guess: Candidate, type_predicate: Term) -> list[FilledPattern]:
    """A guess's patterns that join two entities which a query can name."""
    edges = []
    for i, pattern in guess.patterns.items():
        if form := plain_form(pattern, type_predicate):
            s, p, o = (guess.witness[n.name] if isinstance(n, Var) else n for n in form)
            if all(is_iri(term) and is_writable(term) for term in (s, p, o)):
                subject, object_ = (n.name if isinstance(n, Var) else None for n in form[::2])
                edges.append(FilledPattern((s, p, o), subject, object_, i in guess.missing))
    return edges


def entities_of(edges: Iterable[FilledPattern]) -> Iterator[Term]:
    """The entities whose own facts the score reads."""
    for (subject, _, object_), subject_variable, object_variable, missing in edges:
        if missing or subject_variable:
            yield subject
        if missing or object_variable:
            yield object_


@dataclass(frozen=True)
class Sample:
    """What the graph said. Anything that a failed request left unknown is absent."""

    subject_counts: Mapping[Link, int]
    usual_fans: Mapping[Term, float]
    """For a predicate, how many objects its subjects have on average."""
    peers: Mapping[tuple[Term, Term, int], list[Term]]
    outgoing: Mapping[Term, list[Link]]
    incoming: Mapping[Term, list[Link]]
    """Fetched only to judge a missing type, which what points at an entity often gives away."""
    detours: Mapping[tuple[Term, Term], list[tuple[Triple, Triple]]]

    @classmethod
    async def of(cls, call: Call, edges: Sequence[FilledPattern]) -> Self:
        """Count and sample first; then list the facts of the entities and of their peers."""
        lacking = list(dict.fromkeys(edge for edge in edges if edge.missing))
        counts = {edge.step: count_of(ask.subjects(*edge.step, ask.COUNT_CAP)) for edge in edges}
        fans = {p: ask.usual_fan(p) for p in dict.fromkeys(e.triple[1] for e in lacking)}
        groups = {g: ask.subjects(*g) for g in dict.fromkeys(e.peer_group for e in lacking)}
        small = chain(counts.values(), fans.values(), groups.values())
        probed, detours = await both(
            partial(ask.probe, call, small),
            partial(ask.detours, call, (edge.triple[::2] for edge in lacking)),
        )
        peers = {
            group: [peer for (peer,) in probed.get(probe, ()) if is_writable(peer)]
            for group, probe in groups.items()
        }
        typed = [edge for edge in lacking if edge.triple[1] == call.graph.type_predicate]
        judged = dict.fromkeys(
            e for edge in typed for e in (edge.triple[0], *peers[edge.peer_group])
        )
        pointers = {entity: ask.pointers(entity) for entity in judged}
        outgoing, pointing = await both(
            partial(ask.outgoing, call, chain(entities_of(edges), *peers.values())),
            partial(ask.probe, call, pointers.values()),
        )
        return cls(
            {step: whole_number(n) for step, q in counts.items() for (n,) in probed.get(q, ())},
            {
                predicate: whole_number(n) / max(whole_number(of), 1)
                for predicate, probe in fans.items()
                for n, of in probed.get(probe, ())
            },
            peers,
            cast("Mapping[Term, list[Link]]", outgoing),
            {entity: [(p, s) for s, p in pointing.get(q, ())] for entity, q in pointers.items()},
            {
                (s, o): [((s, p, m), (m, q, o)) for p, m, q in rows if m not in (s, o)]
                for (s, o), rows in detours.items()
            },
        )
