"""The counts behind a fact's probability, asked of the graph in two rounds of requests."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Self

import numpy as np

from trquery_core.fetching import sample_queries as ask
from trquery_core.fetching.look_alikes import (
    Move,
    Slot,
    Tally,
    TallyQuery,
    Trait,
    Traits,
    traits_of,
)
from trquery_core.probes.lookup import Terms
from trquery_core.query import model as m
from trquery_core.query.build import count_of, select
from trquery_core.query.terms import is_iri, whole_number
from trquery_core.runtime.call import Call
from trquery_embeddings.ranker.probability.counts import FactCounts, SlotCounts, Tallies
from trquery_embeddings.ranker.probability.signs import MOST_CASES, MOST_COUNTED

Route = tuple[Move, ...]
"""One or two moves that lead from a fact's subject to its object."""

_MOST_ROUTES = 6
_STEPS_READ = 48
_S, _P, _O, _M, _Q = map(m.Var, "spomq")


def slots_of(fact: m.Triple) -> tuple[Slot, Slot]:
    """The slots that a fact would fill: its subject's, and its object's."""
    subject, predicate, object_ = fact
    return Slot(subject, Move(predicate)), Slot(object_, Move(predicate, back=True))


@dataclass(frozen=True)
class Counts:
    """What the graph said of some facts and slots. What a failed request left unknown is absent."""

    type_predicate: m.Term
    traits: Mapping[m.Term, Traits]
    values: Mapping[Slot, int]
    holders: Mapping[Move, int]
    usual: Mapping[Move, Tally]
    tallies: Mapping[Slot, list[Tally]]
    routes: Mapping[m.Triple, Mapping[Route, tuple[int, int]]]
    """For each route: how many pairs that it joins were read, and how many have such a fact."""

    @classmethod
    async def of(cls, call: Call, facts: Sequence[m.Triple], slots: Sequence[Slot] = ()) -> Self:
        """First list each end's traits and the routes between them; then count who shares those."""
        wanted: dict[Slot, list[m.Term]] = defaultdict(list, {slot: [] for slot in slots})
        for fact in facts:
            wanted[slots_of(fact)[0]].append(fact[2])
        ends = dict.fromkeys([*wanted, *(slots_of(fact)[1] for fact in facts)])
        filling = {slot: _values(slot) for slot in ends}
        holding = {slot.move: _holders(slot.move) for slot in ends}
        joining = {fact: _joins(fact[0], fact[2]) for fact in facts if is_iri(fact[2])}
        first = chain(filling.values(), holding.values(), *(q.values() for q in joining.values()))
        traits, found = await traits_of(call, (slot.entity for slot in wanted), first)
        values = {slot: _number(found[q]) for slot, q in filling.items() if found.get(q)}
        # Only an object that nothing points at in this way has to be compared with others.
        new = [slot for slot in ends if slot not in wanted and values.get(slot) == 0]
        traits |= (await traits_of(call, (slot.entity for slot in new)))[0]
        asked = {
            slot: [
                TallyQuery(trait, slot.move, tuple(wanted.get(slot, ())))
                for trait in traits[slot.entity].beside(slot.move)
            ]
            for slot in (*wanted, *new)
            # A slot that has a value is no gap, so only a fact's own is compared then.
            if slot.entity in traits and (wanted.get(slot) or not values.get(slot))
        }
        usual = {move: TallyQuery(Trait(move), move) for move in holding}
        queries = {each: each.queries() for each in chain(usual.values(), *asked.values())}
        routes = {
            fact: {route: _rule(route, fact[1]) for route in _routes(fact, joins, found)}
            for fact, joins in joining.items()
        }
        rules = (pair for each in routes.values() for pair in each.values())
        found |= await ask.probe(call, dict.fromkeys(chain(*queries.values(), *rules)))
        read = {each: each.read([found.get(q) for q in qs]) for each, qs in queries.items()}
        return cls(
            call.graph.type_predicate,
            traits,
            values,
            {move: _number(found[q]) for move, q in holding.items() if found.get(q)},
            {move: tally for move, each in usual.items() if (tally := read[each])},
            {
                slot: tallies
                for slot, some in asked.items()
                if len(tallies := [t for each in some if (t := read[each])]) == len(some)
            },
            {
                fact: {
                    route: (_number(found[pairs]), _number(found[held]))
                    for route, (pairs, held) in each.items()
                    if found.get(pairs) and found.get(held)
                }
                for fact, each in routes.items()
            },
        )

    def knows_slot(self, slot: Slot) -> bool:
        """Whether all that it takes to judge the slot was read."""
        return slot in self.tallies and self._is_counted(slot)

    def knows_fact(self, fact: m.Triple) -> bool:
        """The same for a fact."""
        subject, object_ = slots_of(fact)
        return self.knows_slot(subject) and self._is_counted(object_)

    def usual_values(self, move: Move) -> float:
        """How many targets an entity has by a move, on average over those that have one."""
        return max(self.usual[move].facts / max(self.usual[move].cases, 1), 1)

    def of_slots(self, slots: Sequence[Slot]) -> SlotCounts:
        """As a bundle would give them."""
        traits = (self.traits.get(slot.entity, Traits([], 0)).total for slot in slots)
        filled = [
            (i, cases, min(max(tally.filled - is_own * (self.values[slot] > 0), 0), cases))
            for i, slot in enumerate(slots)
            for tally, cases, is_own in self._others(slot)
        ]
        return SlotCounts(
            np.array([self.values[slot] for slot in slots], float),
            np.array([self.usual_values(slot.move) for slot in slots]),
            np.array([self.holders[slot.move] for slot in slots], float),
            np.array(list(traits), float),
            np.array([slot.move.predicate == self.type_predicate for slot in slots]),
            Tallies.of(filled),
        )

    def of_facts(self, facts: Sequence[m.Triple]) -> FactCounts:
        """As a bundle would give them."""
        subjects, objects = zip(*map(slots_of, facts), strict=True)
        shared = [
            (i, cases, min(tally.hits[fact[2]], cases))
            for i, fact in enumerate(facts)
            for tally, cases, _ in self._others(subjects[i])
        ]
        links, paths = (
            Tallies.of(
                [
                    (i, *counted)
                    for i, fact in enumerate(facts)
                    for route, counted in self.routes.get(fact, {}).items()
                    if len(route) == steps
                ]
            )
            for steps in (1, 2)
        )
        is_loop = np.array([subject == object_ for subject, _, object_ in facts])
        ends = self.of_slots(subjects), self.of_slots(objects)
        return FactCounts(*ends, Tallies.of(shared), links, paths, is_loop)

    def _is_counted(self, slot: Slot) -> bool:
        return slot in self.values and slot.move in self.holders and slot.move in self.usual

    def _others(self, slot: Slot) -> Iterable[tuple[Tally, int, bool]]:
        """Each tally, its cases but for the entity itself, and whether that was among them."""
        for tally in self.tallies.get(slot, ()):
            if tally.cases > 1:
                is_own = tally.cases < MOST_CASES
                yield tally, tally.cases - is_own, is_own


def ends_of(subject: m.Term, route: Route) -> m.Query:
    """A few of the entities to which a route leads."""
    return select(_along(subject, route), [_O], 3, distinct=True)


def _number(rows: list[Terms]) -> int:
    return whole_number(rows[0][0])


def _values(slot: Slot) -> m.Query:
    if slot.move.back:
        return ask.subject_count(slot.move.predicate, slot.entity)
    return count_of(select([slot.move.pattern(slot.entity, _O)], [_O], MOST_COUNTED))


def _holders(move: Move) -> m.Query:
    facts = select([move.pattern(_S, _O)], [_S], ask.FACTS_DRAWN_FROM)
    return count_of(select([facts], [_S], distinct=True))


def _joins(subject: m.Term, object_: m.Term) -> dict[tuple[bool, ...], m.Query]:
    """The predicates of the routes between two entities, by the directions of their moves."""
    last = m.LeftJoin(m.Group((m.Pattern(_M, _Q, object_),))), m.Filter(m.Function("BOUND", (_Q,)))
    between = m.Filter(m.Operation("NOT IN", (_M, subject, object_)))
    firsts = {False: m.Pattern(subject, _P, _M), True: m.Pattern(_M, _P, subject)}
    return {
        (False,): select([m.Pattern(subject, _P, object_)], [_P], _MOST_ROUTES),
        (True,): select([m.Pattern(object_, _P, subject)], [_P], _MOST_ROUTES),
        **{
            (back, False): select(
                [select([first], (_P, _M), _STEPS_READ), *last, between], (_P, _Q), distinct=True
            )
            for back, first in firsts.items()
        },
    }


def _routes(
    fact: m.Triple, joins: Mapping[tuple[bool, ...], m.Query], found: Mapping[m.Query, list[Terms]]
) -> list[Route]:
    routes = (
        tuple(map(Move, predicates, directions))
        for directions, query in joins.items()
        for predicates in found.get(query, ())
    )
    return [route for route in routes if route != (Move(fact[1]),)][:_MOST_ROUTES]


def _along(start: m.Node, route: Route) -> list[m.Element]:
    if len(route) == 1:
        return [route[0].pattern(start, _O)]
    shown = [node for node in (start, _M) if isinstance(node, m.Var)]
    first = select([route[0].pattern(start, _M)], shown, MOST_CASES)
    is_other = m.Operation("&&", (m.Function("BOUND", (_O,)), m.Operation("!=", (_O, start))))
    return [first, m.LeftJoin(m.Group((route[1].pattern(_M, _O),))), m.Filter(is_other)]


def _rule(route: Route, predicate: m.Term) -> tuple[m.Query, m.Query]:
    """The number of some pairs that a route joins, and of those that the predicate joins too."""
    pairs = select(_along(_S, route), (_S, _O), MOST_CASES)
    is_held = m.Filter(m.Exists(m.Group((m.Pattern(_S, predicate, _O),))))
    return count_of(pairs), count_of(select([pairs, is_held], (_S, _O)))
