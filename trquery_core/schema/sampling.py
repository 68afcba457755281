"""Reading an endpoint for its map: all of a small graph, and bounded samples of any other."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count

from trquery_core.probes.batch import MAX_ROWS, Sending, ask, batches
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
from trquery_core.query.terms import is_iri, is_literal, is_writable, plain_text
from trquery_core.runtime.call import Call
from trquery_core.schema.graph_map import DOMAIN, EQUIVALENCES, INVERSE, RANGE, SUBPROPERTY
from trquery_core.schema.hierarchy import BROADER

_WHOLE = 100_000
"""A graph of up to this many triples is read whole."""
_COUNTED, _PUBLIC_COUNTED = 5_000_000, 2_000
_SAMPLED_FACTS, _MOST_OF_A_PREDICATE = 10_000, 200
_MOST_PREDICATES, _MOST_CLASSES, _MOST_GRAPHS = 500, 200, 200
_MEMBERS, _FACTS_OF_A_NODE, _MOST_NAMED = 4, 150, 20_000
_VOID = "http://rdfs.org/ns/void#"
_PART, _VALUE, _GRAPH, _SIZE = Var("part"), Var("value"), Var("graph"), Var("size")
_TRIPLE = (SUBJECT, PREDICATE, OBJECT)
_SENDING = Sending("optional", per_request=25)


@dataclass
class Sample:
    """The triples that were read, and what else the endpoint said about itself."""

    call: Call
    triples: list[Triple] = field(default_factory=list)
    totals: dict[Term, int] = field(default_factory=dict)
    is_whole: bool = False
    _replies: "count[int]" = field(default_factory=count)

    async def read_graph(self) -> None:
        """Take each predicate and each class in turn, since the first rows of all are no sample."""
        cap = _COUNTED
        found, is_counted = await tally(
            self.call, [ANY_FACT], PREDICATE, cap, MAX_ROWS, None, _SENDING
        )
        predicates = {each.term: each.times for each in found}
        size = sum(predicates.values())
        if is_counted and size <= _WHOLE and len(predicates) < MAX_ROWS:
            await self._read_whole(predicates)
            if self.is_whole:
                return
        if not is_counted or size >= cap:
            predicates |= await self._described("property", "triples")
        self.totals |= predicates
        classes = await self._classes(cap)
        shown = sorted(predicates, key=lambda p: -predicates[p])[:_MOST_PREDICATES]
        quota = min(_MOST_OF_A_PREDICATE, _SAMPLED_FACTS // max(1, len(shown)))
        schema = (self.call.graph.subclass_predicate, SUBPROPERTY, INVERSE, DOMAIN, RANGE)
        stated = [p for p in (*schema, *EQUIVALENCES[:2]) if p in predicates]
        await self._take({p: [_facts_of(p, quota)] for p in shown})
        ends = _nodes(self.triples)
        await self._take({p: [_facts_of(p, MAX_ROWS - 1)] for p in stated}, per_request=1)
        await self._blank_parts()
        await self._facts_about(await self._members(classes), inward=False)
        await self._types_and_labels([*ends, *_nodes(self.triples)])

    async def read_public(self) -> None:
        """Take a few members of the classes that the service's VoID, or its first types, name."""
        self.totals |= await self._described("property", "triples")
        await self.read_round(list(await self._classes(_PUBLIC_COUNTED))[:12], inward=False)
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
            was_whole = await self._take({None: [select([ANY_FACT], _TRIPLE, MAX_ROWS)]})
        else:
            step = MAX_ROWS - 1
            pages = {
                p: [replace(_facts_of(p, step), offset=at) for at in range(0, times, step)]
                for p, times in predicates.items()
            }
            was_whole = await self._take(dict(pages.items()))
            was_whole &= not any(s[0] == "_" or o[0] == "_" for s, _, o in self.triples)
            # Pages without an order may overlap, which would leave some facts unread.
            paged = [triple for triple in self.triples if predicates[triple[1]] > step]
            was_whole &= len(set(paged)) == len(paged)
        self.is_whole = was_whole and len(self.triples) == size

    async def _described(self, partition: str, size: str) -> dict[Term, int]:
        """The predicates or classes that the endpoint's VoID description counts."""
        body = [
            Pattern(_PART, f"<{_VOID}{partition}>", _VALUE),
            Pattern(_PART, f"<{_VOID}{size}>", _SIZE),
        ]
        [reply] = await ask(self.call, [select(body, (_VALUE, _SIZE), 2_000)], _SENDING)
        pairs = ((row[_VALUE.name], plain_text(row[_SIZE.name])) for row in reply.rows)
        counts = {t: int(n) for t, n in pairs if _is_named(t) and n.isdecimal() and len(n) < 19}
        return dict(sorted(counts.items(), key=lambda pair: -pair[1]))

    async def _classes(self, cap: int) -> dict[Term, int]:
        typed = Pattern(SUBJECT, self.call.graph.type_predicate, OBJECT)
        found, is_counted = await tally(self.call, [typed], OBJECT, cap, 2_000, None, _SENDING)
        classes = {each.term: each.times for each in found if _is_named(each.term)}
        if not is_counted or sum(classes.values()) >= cap:
            classes |= await self._described("class", "entities")
        self.totals |= classes
        return dict(sorted(classes.items(), key=lambda pair: -pair[1])[:_MOST_CLASSES])

    async def _members(self, classes: Collection[Term]) -> list[Term]:
        typing = self.call.graph.type_predicate
        questions = [select([Pattern(SUBJECT, typing, c)], [SUBJECT], _MEMBERS) for c in classes]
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
        parts = list(batches(nodes, 1 if len(nodes) <= 60 else 10))
        bodies: list[tuple[Body, int]] = [
            ((table(SUBJECT, part), ANY_FACT, Filter(readable)), _FACTS_OF_A_NODE * len(part))
            for part in parts
        ]
        if inward:
            bodies += [((table(OBJECT, part), ANY_FACT), 40 * len(part)) for part in parts]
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
        types = [
            select([table(SUBJECT, p), typed], (SUBJECT, OBJECT), MAX_ROWS) for p in batches(asked)
        ]
        await self._take({graph.type_predicate: types}, per_request=5)
        used = (t for _, p, o in self.triples for t in ((p, o) if p == typed.predicate else (p,)))
        wanted = dict.fromkeys(map(graph.labels.carrier, filter(_is_named, used)))
        named = [*wanted][:2_000] + asked[:500]
        body = (table(PREDICATE, graph.labels.predicates), ANY_FACT, graph.labels.filter(OBJECT))
        labels = [select([table(SUBJECT, p), *body], _TRIPLE, MAX_ROWS) for p in batches(named)]
        await self._take({None: labels}, per_request=5)

    async def _take(
        self, questions: Mapping[Term | None, Sequence[Query]], per_request: int = 25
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
        return not any(reply.cut for reply in replies)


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
