"""Asking a graph what an entity's look-alikes have: those that share one of its traits.

Every question has its own LIMIT and names one trait, so no answer depends on what else is asked.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import NamedTuple

from trquery_core.concurrency import both
from trquery_core.fetching import sample_queries as ask
from trquery_core.probes.batch import batches
from trquery_core.probes.lookup import Terms
from trquery_core.query import model as m
from trquery_core.query.build import COUNT, select
from trquery_core.query.terms import integer, is_iri, is_writable, whole_number
from trquery_core.runtime.call import Call
from trquery_embeddings.ranker.probability.signs import MOST_CASES
from trquery_embeddings.ranker.traits import STEPS_READ

_TARGETS, _HABITS = 10, 3  # of one entity: traits with a value, and of each sort without one
_ROWS_READ = 3_000
_VALUES_AT_ONCE = 12
_SUGGESTED_BY_A_TRAIT = 4
_HOLDER, _VALUE, _ANY = m.Var("s"), m.Var("o"), m.Var("m")


class Move(NamedTuple):
    """A predicate, followed from subject to object or `back`."""

    predicate: m.Term
    back: bool = False

    def pattern(self, start: m.Node, end: m.Node) -> m.Pattern:
        """The pattern that leads from one node to another by this move."""
        subject, object_ = (end, start) if self.back else (start, end)
        return m.Pattern(subject, self.predicate, object_)


class Slot(NamedTuple):
    """An entity with a move, such as where Ada was born."""

    entity: m.Term
    move: Move


class Trait(NamedTuple):
    """A move to a given target, or with None to any."""

    move: Move
    target: m.Term | None = None

    @property
    def holders(self) -> m.Query:
        """Some entities that have it."""
        pattern = self.move.pattern(_HOLDER, self.target or _ANY)
        return select([pattern], [_HOLDER], MOST_CASES, distinct=not self.target)


class Traits(NamedTuple):
    """Those of an entity's traits that it is compared by, and how many it has in all."""

    chosen: list[Trait]
    total: int

    def beside(self, move: Move) -> list[Trait]:
        """But for having any such fact, which says nothing about such facts.

        Having one the other way round says much where the predicate holds both ways.
        """
        mirror = Move(move.predicate, not move.back)
        traits = [*self.chosen, *(Trait(mirror) for each in self.chosen if each.move == mirror)]
        return [trait for trait in dict.fromkeys(traits) if trait != Trait(move)]


class Tally(NamedTuple):
    """Of a trait's holders: how many were read, have a fact by some move, and have each value."""

    cases: int
    filled: int
    facts: int
    hits: Mapping[m.Term, int]


@dataclass(frozen=True)
class TallyQuery:
    """The questions that make up one `Tally`."""

    trait: Trait
    move: Move
    values: Sequence[m.Term] = ()

    def queries(self) -> list[m.Query]:
        """Each gives one row."""
        rows = select(_with_values(self.trait, self.move), (_HOLDER, _VALUE), _ROWS_READ)
        counts = [
            m.Aggregate("COUNT", _HOLDER, distinct=True),
            m.Aggregate("COUNT"),
            m.Aggregate("COUNT", _VALUE),
            m.Aggregate("COUNT", _VALUE, distinct=True),
        ]
        return [
            select([rows], (m.Bind(each, m.Var(f"n{i}")) for i, each in enumerate(counts + sums)))
            for sums in _in_groups([_times(value) for value in self.values])
        ]

    def read(self, replies: Sequence[list[tuple[m.Term, ...]] | None]) -> Tally | None:
        """None if a question was not answered."""
        numbers = [[whole_number(n) for n in reply[0]] for reply in replies if reply]
        if len(numbers) < len(replies):
            return None
        cases, rows, facts, values = numbers[0][:4]
        facts = facts if values else 0  # Virtuoso counts every row if none has a value.
        hits = chain.from_iterable(each[4:] for each in numbers)
        return Tally(
            cases, cases - (rows - facts), facts, dict(zip(self.values, hits, strict=True))
        )


def _in_groups(sums: list[m.Aggregate]) -> list[list[m.Aggregate]]:
    """The sums in groups that are few enough for one question, of which there is at least one."""
    return [list(some) for some in batches(sums, _VALUES_AT_ONCE)] or [[]]


async def traits_of(
    call: Call, entities: Iterable[m.Term], also: Iterable[m.Query] = ()
) -> tuple[dict[m.Term, Traits], dict[m.Query, list[Terms]]]:
    """Each entity's traits, unless they could not be read; and the rows of `also`, sent along."""
    named = [entity for entity in dict.fromkeys(entities) if is_iri(entity) and is_writable(entity)]
    pointers = {entity: ask.pointers(entity) for entity in named}
    attributes = {entity: ask.attributes([entity])[0] for entity in named}
    outgoing, found = await both(
        partial(ask.outgoing, call, named),
        partial(
            ask.probe, call, dict.fromkeys(chain(pointers.values(), attributes.values(), also))
        ),
    )
    traits = {
        entity: _chosen(
            [Trait(Move(p), o) for p, o in outgoing[entity]],
            [Trait(Move(p, back=True), s) for s, p in found.get(pointers[entity], ())],
            [Move(p) for _, p in found.get(attributes[entity], ())],
            call,
        )
        for entity in named
        if entity in outgoing
    }
    return traits, found


async def suggested(call: Call, slots: Iterable[Slot]) -> dict[Slot, dict[m.Term, float]]:
    """The values that each slot's look-alikes have most, with their votes, the likeliest first."""
    slots = list(dict.fromkeys(slots))
    traits, _ = await traits_of(call, (slot.entity for slot in slots))
    questions = {
        slot: [_commonest(trait, slot.move) for trait in traits[slot.entity].beside(slot.move)]
        for slot in slots
        if slot.entity in traits
    }
    found = await ask.probe(call, dict.fromkeys(chain.from_iterable(questions.values())))
    votes: dict[Slot, dict[m.Term, float]] = {slot: {} for slot in slots}
    for slot, queries in questions.items():
        for query in queries:
            times = {value: whole_number(n) for value, n in found.get(query, ())}
            for value, n in times.items():
                if is_writable(value) and value != slot.entity:
                    # Squared, so that one telling trait outvotes many that everybody has.
                    vote = (n / (sum(times.values()) + 2)) ** 2
                    votes[slot][value] = votes[slot].get(value, 0) + vote
    return {
        slot: dict(sorted(each.items(), key=lambda item: (-item[1], item[0])))
        for slot, each in votes.items()
    }


def _chosen(out: list[Trait], back: list[Trait], attributes: list[Move], call: Call) -> Traits:
    """Every predicate gives its first value before any gives its second, and types come first."""
    typing, seen = call.graph.type_predicate, Counter[Move]()
    turns = []
    for trait in (*out, *back):
        seen[trait.move] += 1
        if trait.target and is_writable(trait.target):
            turn = seen[trait.move] + STEPS_READ * trait.move.back
            turns.append((turn, trait.move.predicate != typing, trait))
    habits = (
        [move for move in seen if move.back],
        [move for move in seen if not move.back and move.predicate != typing],
        [move for move in attributes if move.predicate not in call.graph.labels.predicates],
    )
    chosen = [trait for *_, trait in sorted(turns)[:_TARGETS]]
    chosen += (Trait(move) for moves in habits for move in moves[:_HABITS])
    total = min(len(out), STEPS_READ) + len(back) + len(seen)
    return Traits(list(dict.fromkeys(chosen)), total)


def _with_values(trait: Trait, move: Move) -> list[m.Element]:
    # OPTIONAL also makes the engine start from the few holders.
    return [trait.holders, m.LeftJoin(m.Group((move.pattern(_HOLDER, _VALUE),)))]


def _times(value: m.Term) -> m.Aggregate:
    """With `=`, since Virtuoso's `sameTerm` is never true here."""
    once = m.Function("IF", (m.Operation("=", (_VALUE, value)), integer(1), integer(0)))
    return m.Aggregate("SUM", m.Function("COALESCE", (once, integer(0))))


def _commonest(trait: Trait, move: Move) -> m.Query:
    rows = select(_with_values(trait, move), (_HOLDER, _VALUE), _ROWS_READ)
    bound = m.Filter(m.Function("BOUND", (_VALUE,)))
    counted = select([rows, bound], (_VALUE, m.Bind(m.Aggregate("COUNT"), COUNT)))
    order = m.Order(COUNT, descending=True), m.Order(_VALUE)
    return replace(counted, group_by=(_VALUE,), order_by=order, limit=_SUGGESTED_BY_A_TRAIT)
