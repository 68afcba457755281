"""What the graph says about an entity, and the schema in use for a class, a predicate or all."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Literal, NamedTuple

import anyio

from trquery_core.concurrency import gather
from trquery_core.names.entries import kind_of
from trquery_core.probes.batch import first_rows
from trquery_core.probes.cache import cached_one
from trquery_core.probes.labels import details_of, labels
from trquery_core.probes.roles import roles
from trquery_core.query.build import OBJECT, PREDICATE, SUBJECT, Body, table
from trquery_core.query.model import Bind, Pattern, Repeat, Term, Values, Var
from trquery_core.query.walk import substitute, variables
from trquery_core.ranking.answers import nearest_types
from trquery_core.results import Description, Notice, Similar, Usage
from trquery_core.runtime.call import Call
from trquery_core.schema.census import census
from trquery_core.schema.sample_facts import facts_from, facts_to, filled

_FACTS_FROM, _FACTS_TO, _OWN_FACTS, _SIMILAR = 30, 12, 8, 5
_GRAPH_CLASSES, _GRAPH_PREDICATES = 20, 40
_SUBCLASSES, _PREDICATES_FROM, _PREDICATES_TO, _END_CLASSES = 10, 25, 8, 8
_FAMILY = 200
_CLASS = Var("class")
_FACT = Pattern(SUBJECT, PREDICATE, OBJECT)


class _Listing(NamedTuple):
    """One list of a description: the commonest values of `key` in `body`."""

    what: str
    body: Body
    key: Var
    shown: Pattern
    """The pattern of the body whose match serves as an example."""
    limit: int
    role: Literal["subject", "object"] | None = None


async def describe(call: Call, term: Term | None) -> Description:
    """Describe a term, or with None the whole graph."""

    async def build() -> tuple[Description, list[Notice]]:
        omissions: list[Notice] = []
        built = await _Describer(call, omissions.append).describe(term)
        return built.model_copy(update={"labels": await labels(call, _terms(built))}), omissions

    key = ("describe", term, call.graph.bundle is not None)
    description, omissions = await cached_one(call, key, build, lambda _: not call.record.warnings)
    for notice in sorted(omissions, key=lambda notice: notice.message):
        call.fall_short(notice.code, notice.message)
    return description


def _terms(description: Description) -> Iterator[Term]:
    usages = [*description.classes, *description.predicates]
    yield from filter(None, [description.term])
    yield from (item.term for item in usages)
    yield from (item.term for item in description.similar)
    yield from (item.type for item in description.nearest_types)
    for fact in filter(None, [*description.facts, *(usage.example for usage in usages)]):
        yield from (fact.subject, fact.predicate, fact.object)


class _Describer:
    """Builds one description, and reports each list that it had to shorten."""

    def __init__(self, call: Call, omit: Callable[[Notice], None]) -> None:
        self._call = call
        self._omit = omit

    async def describe(self, term: Term | None) -> Description:
        if term is None:
            return await self._graph()
        taken = (await roles(self._call, [term])).get(term)
        if not taken:
            return Description(term=term, kind="unknown")
        types = (await details_of(self._call, typed=[term])).types.get(term, [])
        match kind_of(taken, types):
            case "predicate":
                return await self._predicate(term)
            case "class":
                return await self._class(term)
        subclass = Pattern(SUBJECT, self._call.graph.subclass_predicate, term)
        if (await first_rows(self._call, [(subclass,)])).get(0) is not None:
            return await self._class(term)
        return await self._entity(term, types)

    async def _graph(self) -> Description:
        typed = Pattern(SUBJECT, self._call.graph.type_predicate, OBJECT)
        classes, predicates = await self._usages(
            _Listing("classes", (typed,), OBJECT, typed, _GRAPH_CLASSES),
            _Listing("predicates", (_FACT,), PREDICATE, _FACT, _GRAPH_PREDICATES),
        )
        return Description(term=None, kind="graph", classes=classes, predicates=predicates)

    async def _class(self, term: Term) -> Description:
        call = self._call
        below = Pattern(_CLASS, Repeat(call.graph.subclass_predicate, "*"), term)
        typed = Pattern(SUBJECT, call.graph.type_predicate, _CLASS)
        family = [term, *(await census(call, (below,), _CLASS)).times]
        members: Body = (table(_CLASS, list(dict.fromkeys(family))[:_FAMILY]), typed)
        [classes] = await self._usages(_Listing("classes", members, _CLASS, typed, _SUBCLASSES))
        # A member of both a class and its subclass must count once, so direct members stand alone.
        if any(usage.term == term for usage in classes):
            members = (Pattern(SUBJECT, call.graph.type_predicate, term),)
        inward = Pattern(OBJECT, PREDICATE, SUBJECT)
        outgoing, incoming = await self._usages(
            _Listing(
                "predicates of members",
                (*members, _FACT),
                PREDICATE,
                _FACT,
                _PREDICATES_FROM,
                "subject",
            ),
            _Listing(
                "predicates to members",
                (*members, inward),
                PREDICATE,
                inward,
                _PREDICATES_TO,
                "object",
            ),
        )
        own = {usage.term for usage in outgoing}
        return Description(
            term=term,
            kind="class",
            facts=(await facts_from(call, term, _OWN_FACTS))[0],
            classes=classes,
            predicates=outgoing + [usage for usage in incoming if usage.term not in own],
        )

    async def _predicate(self, term: Term) -> Description:
        fact = Pattern(SUBJECT, term, OBJECT)
        subjects, objects = (
            (fact, Pattern(end, self._call.graph.type_predicate, _CLASS))
            for end in (SUBJECT, OBJECT)
        )
        itself, domain, range_ = await self._usages(
            _Listing("predicates", (fact, Bind(term, PREDICATE)), PREDICATE, fact, 1),
            _Listing("classes of subjects", subjects, _CLASS, fact, _END_CLASSES, "subject"),
            _Listing("classes of objects", objects, _CLASS, fact, _END_CLASSES, "object"),
        )
        facts, _ = await facts_from(self._call, term, _OWN_FACTS)
        return Description(
            term=term, kind="predicate", facts=facts, classes=domain + range_, predicates=itself
        )

    async def _entity(self, term: Term, types: Sequence[Term]) -> Description:
        call, bundle = self._call, self._call.graph.bundle
        (outgoing, more_from), (incoming, more_to) = await gather(
            [partial(facts_from, call, term, _FACTS_FROM), partial(facts_to, call, term, _FACTS_TO)]
        )
        if more_from or more_to:
            self._shortened("This term has more facts than are shown; use run_query for the rest.")
        similar = await anyio.to_thread.run_sync(bundle.similar, term, _SIMILAR) if bundle else []
        return Description(
            term=term,
            kind="entity",
            facts=list(dict.fromkeys(outgoing + incoming)),
            nearest_types=nearest_types(bundle, term, types),
            similar=[Similar(term=other, distance=round(far, 4)) for other, far in similar],
        )

    async def _usages(self, *listings: _Listing) -> list[list[Usage]]:
        return await gather(partial(self._listed, listing) for listing in listings)

    async def _listed(self, listing: _Listing) -> list[Usage]:
        times, estimated = await census(self._call, listing.body, listing.key)
        terms = list(times)[: listing.limit]
        if len(terms) < len(times):
            self._shortened(
                f"Only the {len(terms)} commonest of {len(times)} {listing.what} are shown."
            )
        if estimated:
            self._omit(
                Notice(code="sampled", message="The counts come from a sample of the facts.")
            )
        patterns = [part for part in listing.body if isinstance(part, Pattern)]
        tables = [
            t for t in listing.body if isinstance(t, Values) and listing.key not in t.variables
        ]
        bodies: list[Body] = [
            (*tables, *substitute(tuple(patterns), {listing.key.name: t})) for t in terms
        ]
        rows = await first_rows(
            self._call, bodies, [v for v in variables(patterns) if v != listing.key]
        )
        return [
            Usage(
                term=term,
                count=times[term],
                estimated=estimated,
                role=listing.role,
                example=filled(listing.shown, row | {listing.key.name: term})
                if (row := rows.get(place))
                else None,
            )
            for place, term in enumerate(terms)
        ]

    def _shortened(self, message: str) -> None:
        self._omit(Notice(code="shortened", message=message))
