"""The neighbourhoods of some guesses, fetched in three rounds of requests."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple, Self, cast

from trquery_core.concurrency import both
from trquery_core.fetching import sample_queries as ask
from trquery_core.planning.candidates import Candidate, plain_form
from trquery_core.probes.lookup import Terms
from trquery_core.query.model import Query, Term, Triple, Var
from trquery_core.query.terms import is_iri, is_writable, whole_number
from trquery_core.runtime.call import Call

Link = tuple[Term, Term]
"""A predicate, and the entity at its other end."""
PeerGroup = tuple[Term, Term, int]
"""So many of the subjects that have a predicate and object."""
Route = tuple[Term, ...]
"""How a subject is joined to an object: by `(p,)`, back by `(BACK, p)`, or in two steps."""

BACK = "^"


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
    def peer_group(self) -> PeerGroup:
        """Which subjects to compare this one with."""
        return *self.step, ask.PEERS_OF_A_VALUE if self.object_variable else ask.PEERS_OF_A_CONSTANT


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


class Group(NamedTuple):
    """Some subjects, and how many of them have each trait."""

    members: list[Term]
    traits: Counter[Link]
    roles: Counter[Term]
    """At how many of them each predicate points. It is fetched only to judge a missing type."""
    attributes: Counter[Term]
    """How many of them have a literal by each predicate. So is this."""


class Size(NamedTuple):
    """How many facts a predicate has, up to a cap, and how many different objects those have."""

    facts: int
    objects: int


class Usual(NamedTuple):
    """The base rates of a predicate, from a sample of its subjects with one object each."""

    subjects: Group
    fan: float
    """How many objects a subject has on average."""
    routes: Counter[Route]
    """How many of the pairs each other route joins too."""


@dataclass(frozen=True)
class Sample:
    """What the graph said. Anything that a failed request left unknown is absent."""

    subject_counts: Mapping[Link, int]
    sizes: Mapping[Term, Size]
    usual: Mapping[Term, Usual]
    peers: Mapping[PeerGroup, Group]
    outgoing: Mapping[Term, list[Link]]
    incoming: Mapping[Term, list[Link]]
    attributes: Mapping[Term, list[Term]]
    detours: Mapping[Terms, list[Terms]]
    """For a subject and an object, the `p`, `m` and `q` of each path `s p m . m q o`."""

    @classmethod
    async def of(cls, call: Call, edges: Sequence[FilledPattern]) -> Self:
        """Find whom to compare with; then list everyone's facts; then ask how rare those are."""
        lacking = list(dict.fromkeys(edge for edge in edges if edge.missing))
        counts = {
            e.step: ask.subject_count(*e.step) for e in edges if e.missing or e.object_variable
        }
        holders = {p: ask.holders(p) for p in dict.fromkeys(e.step[0] for e in lacking)}
        groups = {g: ask.subjects(*g) for g in dict.fromkeys(e.peer_group for e in lacking)}
        sizes = {p: ask.variety(p) for p in holders if call.graph.may_scan}
        first_round = counts.values(), sizes.values(), holders.values(), groups.values()
        probed = await ask.probe(call, chain(*first_round))

        def members(query: Query) -> list[Term]:
            return [term for (term,) in probed.get(query, ()) if is_writable(term)]

        typing = call.graph.type_predicate
        pointers = {
            entity: ask.pointers(entity)
            for edge in lacking
            if edge.step[0] == typing
            for compared in (groups[edge.peer_group], holders[typing])
            for entity in (edge.triple[0], *members(compared))
        }
        sampled = *holders.values(), *groups.values()
        everyone = chain(entities_of(edges), *map(members, sampled))
        facts = partial(ask.outgoing, call, everyone)
        paths = partial(ask.detours, call, (edge.triple[::2] for edge in lacking))
        described = ask.attributes(pointers)
        pointed_at = partial(ask.probe, call, chain(pointers.values(), described))
        found, pointing = await both(lambda: both(facts, paths), pointed_at)
        listed, detours = found
        outgoing = cast("Mapping[Term, list[Link]]", listed)
        incoming = {e: [(p, s) for s, p in pointing.get(q, ())] for e, q in pointers.items()}
        attributes: dict[Term, list[Term]] = {}
        for entity, predicate in (row for query in described for row in pointing.get(query, ())):
            attributes.setdefault(entity, []).append(predicate)

        def group(query: Query) -> Group:
            terms = members(query)
            traits = Counter(step for term in terms for step in outgoing.get(term, ()))
            roles = Counter(p for term in terms for p in dict(incoming.get(term, ())))
            return Group(
                terms, traits, roles, Counter(p for t in terms for p in attributes.get(t, ()))
            )

        peers = {key: group(query) for key, query in groups.items()}
        subjects = {predicate: group(query) for predicate, query in holders.items()}
        shared = {
            step: ask.subject_count(*step)
            for edge in lacking
            for step in outgoing.get(edge.triple[0], ())
            if step in peers[edge.peer_group].traits and is_writable(step[1])
        }
        pairs = {p: _pairs(p, each.members, outgoing) for p, each in subjects.items()}
        routes = {p: ask.routes(each) for p, each in pairs.items() if each}
        probed |= await ask.probe(call, chain(shared.values(), *routes.values()))
        return cls(
            {
                t: whole_number(n)
                for t, q in (counts | shared).items()
                for (n,) in probed.get(q, ())
            },
            {
                p: Size(*map(whole_number, row))
                for p, q in sizes.items()
                for row in probed.get(q, ())
            },
            {
                p: _usual(
                    p, each, pairs[p], outgoing, [probed.get(q, []) for q in routes.get(p, ())]
                )
                for p, each in subjects.items()
            },
            peers,
            outgoing,
            incoming,
            attributes,
            detours,
        )


def _pairs(
    predicate: Term, subjects: Sequence[Term], outgoing: Mapping[Term, list[Link]]
) -> dict[Term, Term]:
    """One object for each subject, a different one of its own where that is possible."""
    own = (
        (s, [o for p, o in outgoing.get(s, ()) if p == predicate and is_writable(o)])
        for s in subjects
    )
    return {s: objects[turn % len(objects)] for turn, (s, objects) in enumerate(own) if objects}


def _usual(
    predicate: Term,
    subjects: Group,
    pairs: Mapping[Term, Term],
    outgoing: Mapping[Term, list[Link]],
    replies: Sequence[list[Terms]],
) -> Usual:
    back, two_steps = replies or ([], [])
    joined: set[tuple[Term, Route]] = {
        *((s, (p,)) for s, o in pairs.items() for p, t in outgoing[s] if t == o and p != predicate),
        *((s, (BACK, p)) for s, _, p in back),
        *((s, (p, q)) for s, o, p, m, q in two_steps if m not in (s, o)),
    }
    facts = sum(times for (p, _), times in subjects.traits.items() if p == predicate)
    return Usual(subjects, facts / len(pairs) if pairs else 1, Counter(r for _, r in joined))
