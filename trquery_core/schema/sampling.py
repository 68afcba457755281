"""Reading an endpoint for its map: all of a small graph, and bounded samples of any other."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, count

import anyio

from trquery_core.probes.batch import MAX_ROWS, MAX_VALUES, Sending, ask, batches
from trquery_core.probes.counts import tally
from trquery_core.query.build import ANY_FACT, OBJECT, PREDICATE, SUBJECT, Body, select, table
from trquery_core.query.model import (
    Filter,
    Function,
    Group,
    InGraph,
    Operation,
    Pattern,
    Query,
    Term,
    Triple,
    Var,
)
from trquery_core.query.terms import iri, is_iri, is_literal, is_writable
from trquery_core.runtime.call import Call
from trquery_core.schema.graph_map import (
    CLASS_TYPES,
    DOMAIN,
    EQUIVALENCES,
    INVERSE,
    PREDICATE_TYPES,
    RANGE,
    SUBPROPERTY,
)
from trquery_core.schema.hierarchy import BROADER
from trquery_core.schema.totals import Totals, described_totals, grouped_count, totals
from trquery_core.wikibase import DIRECT_CLAIM, without_statements

WHOLE = 100_000
"""A graph of up to this many triples is read whole."""
_COUNTED, _PUBLIC_COUNTED = 5_000_000, 2_000
_SAMPLED_FACTS, _MOST_OF_A_PREDICATE, _RARE = 8_000, 200, 50
_MOST_PREDICATES, _MOST_CLASSES, _MOST_GRAPHS = 1_000, 200, 200
_MEMBERS, _FACTS_OF_A_NODE, _MOST_NAMED = 4, 150, 20_000
_COUNTED_CLASSES, _CLASS_COUNTS_S, _MEMBERS_OF_THE_LARGEST = 24, 6.0, 25
_TYPED_AT_ONCE = ((MAX_VALUES, 5), (MAX_VALUES // 2, 1), (MAX_VALUES // 8, 1))
"""Nodes to a question, and questions to a request. A node whose types are cut would seem untyped,
so they are asked for again in smaller parts."""
_STATEMENT_FORMS = 12
"""A Wikibase's statements repeat its direct facts, so a few show how they are written."""
_PART, _VALUE, _GRAPH = Var("part"), Var("value"), Var("graph")
_TRIPLE = (SUBJECT, PREDICATE, OBJECT)
_SENDING = Sending("optional", per_request=12)


@dataclass
class Sample:
    """The triples that were read, and what else the endpoint said about itself."""

    call: Call
    triples: list[Triple] = field(default_factory=list)
    predicates: Totals = field(default_factory=Totals)
    classes: Totals = field(default_factory=Totals)
    links: dict[Term, dict[Term, int]] = field(default_factory=dict)
    is_whole: bool = False
    has_gaps: bool = False
    """Whether a request for it failed, so that it is worth reading again soon."""
    _replies: "count[int]" = field(default_factory=count)

    async def read_graph(self, predicates: Totals) -> None:
        """Take each predicate and each class in turn, since the first rows of all are no sample."""
        graph = self.call.graph
        if is_small(predicates):
            await self._read_whole(predicates.times)
            if self.is_whole:
                return
        self.predicates = predicates
        typed = Pattern(SUBJECT, graph.type_predicate, OBJECT)
        self.classes = await totals(self.call, typed, OBJECT, is_class=True) or Totals()
        classes, shown = self.classes.commonest()[:_MOST_CLASSES], self._worth_sampling()
        quota = min(_MOST_OF_A_PREDICATE, _SAMPLED_FACTS // max(1, len(shown)))
        schema = (graph.subclass_predicate, SUBPROPERTY, INVERSE, DOMAIN, RANGE)
        stated = [p for p in (*schema, *EQUIVALENCES[:2]) if p in predicates.times]
        await self._some_of_each(shown, quota)
        ends = _nodes(self.triples)
        await self._take({p: [_facts_of(p, MAX_ROWS - 1)] for p in stated}, per_request=1)
        await self._blank_parts()
        members = await self._members(classes[:_COUNTED_CLASSES], _MEMBERS_OF_THE_LARGEST)
        members += await self._members(classes[_COUNTED_CLASSES:])
        await self._facts_about(list(dict.fromkeys(members)), inward=False)
        await self._types_and_labels([*ends, *_nodes(self.triples)])
        await self._declared_terms()
        await self._count_links(classes[:_COUNTED_CLASSES])

    async def read_public(self) -> None:
        """Take a few members of the classes that the service's VoID, or its first types, name."""
        call = self.call
        typed = Pattern(SUBJECT, call.graph.type_predicate, OBJECT)
        first, _ = await tally(call, [typed], OBJECT, _PUBLIC_COUNTED, 2_000, None, _SENDING)
        classes = {each.term: each.times for each in first}
        classes |= await described_totals(call, OBJECT, is_class=True)
        predicates = await described_totals(call, PREDICATE, is_class=False)
        self.classes = Totals(classes, False, frozenset(classes))
        self.predicates = Totals(predicates, False, frozenset(predicates))
        await self.read_round(self.classes.commonest()[:12], inward=False)
        if not self.triples:  # With no types to go by, the first facts are better than none.
            await self._take({None: [select([ANY_FACT], _TRIPLE, _MOST_OF_A_PREDICATE)]})

    async def read_round(self, terms: Sequence[Term], *, inward: bool = True) -> None:
        """Take the facts about some terms, with a few members or uses of each."""
        terms = [term for term in terms if _is_named(term)]
        await self._take({term: [_facts_of(term, 5 * _MEMBERS)] for term in terms})
        for predicate in (self.call.graph.subclass_predicate, BROADER) if inward else ():
            below = [(table(OBJECT, [t]), Pattern(SUBJECT, predicate, OBJECT)) for t in terms]
            await self._take(
                {predicate: [select(b, (SUBJECT, OBJECT), _MOST_CLASSES) for b in below]}
            )
        await self._facts_about([*terms, *await self._members(terms)], inward=inward)
        await self._blank_parts(terms)
        await self._types_and_labels(_nodes(self.triples), most=1_000)

    async def _read_whole(self, predicates: Mapping[Term, int]) -> None:
        size = sum(predicates.values())
        if size < MAX_ROWS:  # One reply, in which a blank node keeps its label.
            everything = select(own_facts(self.call, ANY_FACT), _TRIPLE, MAX_ROWS)
            was_whole = await self._take({None: [everything]})
        else:
            step, pages = MAX_ROWS - 1, {}
            for p, times in predicates.items():
                facts = own_facts(self.call, Pattern(SUBJECT, p, OBJECT))
                page = select(facts, (SUBJECT, OBJECT), step)
                pages[p] = [replace(page, offset=at) for at in range(0, times, step)]
            was_whole = await self._take(dict(pages.items()))
            was_whole &= not any(s[0] == "_" or o[0] == "_" for s, _, o in self.triples)
            # Pages without an order may overlap, which would leave some facts unread.
            paged = [triple for triple in self.triples if predicates[triple[1]] > step]
            was_whole &= len(set(paged)) == len(paged)
        self.is_whole = was_whole and len(self.triples) == size

    def _worth_sampling(self) -> list[Term]:
        found, wikibase = self.predicates.commonest(), self.call.graph.wikibase
        repeats = [p for p in found if wikibase and wikibase.is_statement_form(p)]
        skipped = set(repeats[_STATEMENT_FORMS:])
        return [p for p in found if p not in skipped][:_MOST_PREDICATES]

    async def _some_of_each(self, predicates: Sequence[Term], quota: int) -> None:
        """Rare ones are read whole, together: an engine may take long to plan for each constant."""
        exact = self.predicates.times.keys() - self.predicates.lower_bounds
        rare = [p for p in predicates if p in exact and self.predicates.times[p] <= _RARE]
        parts = batches(rare, MAX_ROWS // (2 * _RARE))
        together = [select([table(PREDICATE, part), ANY_FACT], _TRIPLE, MAX_ROWS) for part in parts]
        await self._take({None: together}, per_request=1)
        await self._take({p: [_facts_of(p, quota)] for p in predicates if p not in rare})

    async def _declared_terms(self) -> None:
        """The classes and properties that the graph declares, whether or not it uses them."""
        typing = self.call.graph.type_predicate
        declaring = sorted(self.classes.times.keys() & (CLASS_TYPES | PREDICATE_TYPES))
        bodies = [(table(OBJECT, [c]), Pattern(SUBJECT, typing, OBJECT)) for c in declaring]
        questions = {typing: [select(body, (SUBJECT, OBJECT), MAX_ROWS) for body in bodies]}
        if DIRECT_CLAIM in self.predicates.times:
            questions[DIRECT_CLAIM] = [_facts_of(DIRECT_CLAIM, MAX_ROWS)]
        await self._take(dict(questions.items()), per_request=1)

    async def _count_links(self, classes: Sequence[Term]) -> None:
        """Each of these reads all the facts of a class's members, so they get only a short time."""
        call = replace(self.call, deadline=anyio.current_time() + 2 * _CLASS_COUNTS_S)
        for class_ in classes:
            body = [Pattern(SUBJECT, call.graph.type_predicate, class_), ANY_FACT]
            if call.remaining < _CLASS_COUNTS_S:
                return
            if found := await grouped_count(call, body, PREDICATE):
                self.links[class_] = found

    async def _members(self, classes: Collection[Term], most: int = _MEMBERS) -> list[Term]:
        typing = self.call.graph.type_predicate
        questions = [select([Pattern(SUBJECT, typing, c)], [SUBJECT], most) for c in classes]
        replies = await ask(self.call, questions, _SENDING)
        found = [
            (row[SUBJECT.name], typing, class_)
            for class_, reply in zip(classes, replies, strict=True)
            for row in reply.rows
            if _is_named(row[SUBJECT.name])
        ]
        self.triples += found
        return list(dict.fromkeys(member for member, _, _ in found))

    async def _facts_about(self, nodes: Sequence[Term], *, inward: bool) -> None:
        """Each of a few nodes has a limit of its own, so that none crowds out another."""
        is_no_text = Operation("!", (Function("ISLITERAL", (OBJECT,)),))
        readable = Operation("||", (is_no_text, self.call.graph.labels.filter(OBJECT).condition))
        direct: Body = (ANY_FACT, *without_statements(self.call.graph.wikibase, PREDICATE))
        parts = list(batches(nodes, 1 if len(nodes) <= 60 else 10))
        bodies: list[tuple[Body, int]] = [
            ((table(SUBJECT, part), *direct, Filter(readable)), _FACTS_OF_A_NODE * len(part))
            for part in parts
        ]
        if inward:
            bodies += [((table(OBJECT, part), *direct), 40 * len(part)) for part in parts]
        await self._take({None: [select(body, _TRIPLE, limit) for body, limit in bodies]})

    async def _blank_parts(self, owners: Sequence[Term] = ()) -> None:
        """Blank nodes with their facts. A label may mean another node in the next reply."""
        leading = {p for _, p, o in self.triples if o.startswith(("_:", "<nodeID:"))}
        given = [table(SUBJECT, owners)] if owners else []
        is_blank = Filter(Function("ISBLANK", (OBJECT,)))
        questions = {
            p: select(
                [*given, Pattern(SUBJECT, p, OBJECT), Pattern(OBJECT, _PART, _VALUE), is_blank],
                (SUBJECT, OBJECT, _PART, _VALUE),
                _MOST_OF_A_PREDICATE,
            )
            for p in sorted(filter(_is_named, leading))[:50]
        }
        self.triples = [t for t in self.triples if t[0][0] != "_" and t[2][0] != "_"]
        replies = await ask(self.call, list(questions.values()), _SENDING)
        for predicate, reply in zip(questions, replies, strict=True):
            number = next(self._replies)
            for row in reply.rows:
                s, o, p, v = (
                    _scoped(row[x.name], number) for x in (SUBJECT, OBJECT, _PART, _VALUE)
                )
                self.triples += [(s, predicate, o), (o, p, v)]

    async def _types_and_labels(self, nodes: Iterable[Term], most: int = _MOST_NAMED) -> None:
        graph = self.call.graph
        typed = Pattern(SUBJECT, graph.type_predicate, OBJECT)
        asked = list(dict.fromkeys(nodes))[:most]
        for size, per_request in _TYPED_AT_ONCE:
            tables = (table(SUBJECT, part) for part in batches(asked, size))
            types = [select([each, typed], (SUBJECT, OBJECT), MAX_ROWS) for each in tables]
            before = len(self.triples)
            is_whole = await self._take({graph.type_predicate: types}, per_request)
            if is_whole or len(self.triples) == before:
                break
        used: Iterable[Term]
        used = (t for _, p, o in self.triples for t in ((p, o) if p == typed.predicate else (p,)))
        used = chain(self.predicates.commonest(), self.classes.commonest()[:_MOST_CLASSES], used)
        wanted = dict.fromkeys(map(graph.labels.carrier, filter(_is_named, used)))
        named = [*wanted][:4_000] + asked[:500]
        # A second VALUES, for the predicates, would make some engines read the whole graph.
        known, labels = self.predicates, {}
        for p in (p for p in graph.labels.predicates if p in known.times or not known.has_all):
            body = (Pattern(SUBJECT, p, OBJECT), graph.labels.filter(OBJECT))
            bodies = ((table(SUBJECT, part), *body) for part in batches(named))
            labels[p] = [select(each, (SUBJECT, OBJECT), MAX_ROWS) for each in bodies]
        await self._take(dict(labels.items()))

    async def _take(
        self, questions: Mapping[Term | None, Sequence[Query]], per_request: int = 12
    ) -> bool:
        """Add the triples that some queries give, by their predicate if they do not project it."""
        asked = [(p, question) for p, some in questions.items() for question in some]
        sending = replace(_SENDING, per_request=per_request)
        replies = await ask(self.call, [question for _, question in asked], sending)
        for (predicate, _), reply in zip(asked, replies, strict=True):
            number = next(self._replies)
            self.triples += [
                (_scoped(row["s"], number), predicate or row["p"], _scoped(row["o"], number))
                for row in reply.rows
            ]
        self.has_gaps |= any(reply.cut and not reply.rows for reply in replies)
        return not any(reply.cut for reply in replies)


def is_small(predicates: Totals) -> bool:
    """Whether a graph with these predicates is read whole."""
    times = predicates.times
    return predicates.is_exact and sum(times.values()) <= WHOLE and len(times) < MAX_ROWS


def own_facts(call: Call, fact: Pattern) -> Body:
    """The facts that are not the engine's description of itself."""
    own = call.graph.source.dialect.system_graphs
    if not own or call.graph.config.default_graphs or call.graph.is_public:
        return [fact]
    return [InGraph(_GRAPH, Group((fact,))), Filter(Operation("NOT IN", (_GRAPH, *map(iri, own))))]


async def named_graphs(call: Call) -> dict[Term, int]:
    """The named graphs that hold some triples, and how many, but for the engine's own."""
    body = [InGraph(_GRAPH, Group((ANY_FACT,)))]
    cap = 10**9 if call.graph.is_local else _COUNTED
    found, _ = await tally(call, body, _GRAPH, cap, _MOST_GRAPHS, None, _SENDING)
    own = call.graph.source.dialect.system_graphs
    return {each.term: each.times for each in found if each.term[1:-1] not in own}


def _facts_of(predicate: Term, limit: int) -> Query:
    return select([Pattern(SUBJECT, predicate, OBJECT)], (SUBJECT, OBJECT), limit)


def _nodes(triples: Iterable[Triple]) -> list[Term]:
    ends = dict.fromkeys(end for s, _, o in triples for end in (s, o) if not is_literal(end))
    return list(filter(_is_named, ends))


def _is_named(term: Term) -> bool:
    return is_iri(term) and is_writable(term)


def _scoped(term: Term, reply: int) -> Term:
    return f"_:r{reply}_{term[2:]}" if term.startswith("_:") else term
