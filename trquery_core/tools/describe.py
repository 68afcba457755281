"""`describe`: what the graph says about an entity, and how it uses a class or a predicate."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, NamedTuple

from trquery_core.concurrency import both, gather
from trquery_core.errors import InputError
from trquery_core.names.entries import kind_of
from trquery_core.probes.batch import first_rows
from trquery_core.probes.cache import cached_one
from trquery_core.probes.labels import details_of, labels
from trquery_core.probes.roles import roles
from trquery_core.query.build import OBJECT, PREDICATE, SUBJECT, Body, table
from trquery_core.query.model import Bind, Pattern, Repeat, Term, Values, Var
from trquery_core.query.prefixes import parse_term, shorten
from trquery_core.query.terms import is_iri, split_iri
from trquery_core.query.walk import substitute, variables
from trquery_core.ranking.nearest import types_and_similar
from trquery_core.results import Description, Fact, Notice, Usage
from trquery_core.runtime.call import Call
from trquery_core.schema.census import census
from trquery_core.schema.maps import map_of
from trquery_core.schema.sample_facts import FetchFacts, facts_from, facts_to, filled
from trquery_core.tools.describe_map import (
    PATIENCE,
    describe_graph,
    describe_paths,
    terms_of,
)
from trquery_core.tools.describe_question import describe_question
from trquery_core.tools.named_graphs import nowhere
from trquery_core.tools.surroundings import with_surroundings
from trquery_core.wikibase import without_statements

_FACTS_FROM, _FACTS_TO, _OWN_FACTS = 30, 12, 15
_TERM_PATIENCE, _ENDPOINT_PATIENCE, _MOST_LABELS = 0.3, 0.4, 1_000
_SUBCLASSES, _PREDICATES_FROM, _PREDICATES_TO, _END_CLASSES = 30, 60, 30, 20
_FAMILY = 200
_PREFIXED = re.compile(r"\s*([a-z0-9]+):(?!//)")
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


async def describe(
    call: Call, term_text: str | None, question: str | None, to_text: str | None
) -> Description:
    """The map, the part of it for a question, the paths between two terms, or one term."""
    if to_text and not term_text:
        raise InputError("`to` needs `term` too: give the class or entity that the paths start at.")
    is_one_term = term_text and not (to_text or question)
    term, to = await _term(call, term_text), await _term(call, to_text)
    patience = PATIENCE if call.graph.is_local else _ENDPOINT_PATIENCE
    graph_map = await map_of(call, patience / 2 if is_one_term else patience)
    if term and to:
        return await describe_paths(call, graph_map, term, to)
    if question and question.strip():
        return await describe_question(call, graph_map, question, term)
    if term is None:
        return await describe_graph(call, graph_map)

    async def build() -> tuple[Description, list[Notice]]:
        omissions: list[Notice] = []
        built = await _Describer(call, omissions.append).describe(term)
        if built.kind != "unknown" and is_iri(term):
            built = await with_surroundings(call, graph_map, built, omissions.append)
        named = await labels(call, list(dict.fromkeys(terms_of(built)))[:_MOST_LABELS])
        return built.model_copy(update={"labels": named}), omissions

    key = ("describe", term, call.graph.bundle is not None, bool(graph_map))

    def is_worth_keeping(built: tuple[Description, list[Notice]]) -> bool:
        """A term that is absent or unused now may be added at any moment."""
        is_used = built[0].kind != "unknown" and all(each.count for each in built[0].predicates)
        return is_used and not call.record.warnings

    description, omissions = await cached_one(call, key, build, is_worth_keeping)
    for notice in sorted(omissions, key=lambda notice: notice.message):
        call.fall_short(notice.code, notice.message)
    return description


async def _term(call: Call, text: str | None) -> Term | None:
    """A prefix that is not known may be one that the map makes up, or another graph's."""
    name = _PREFIXED.match(text or "")
    if name and name[1] not in call.graph.shown_prefixes:
        await map_of(call, _TERM_PATIENCE)
    lent = {k: v for each in call.graph.siblings.values() for k, v in each.prefixes.items()}
    return parse_term(text, {**lent, **call.graph.shown_prefixes}) if text else None


class _Describer:
    """Builds one description, and reports each list that it had to shorten."""

    def __init__(self, call: Call, omit: Callable[[Notice], None]) -> None:
        self._call = call
        self._omit = omit

    async def describe(self, term: Term) -> Description:
        wikibase = self._call.graph.wikibase
        is_item = wikibase and is_iri(term) and split_iri(term)[0] == wikibase.entities
        direct = wikibase.as_form(term) if wikibase and is_item else term
        found = await roles(self._call, [term, direct])
        if "predicate" in found.get(direct, ()):  # A property is described as its direct form.
            term = direct
        taken = found.get(term)
        if not taken:
            return await nowhere(self._call, term)
        types = (await details_of(self._call, typed=[term])).types.get(term, [])
        match "predicate" if wikibase and wikibase.form_of(term) else kind_of(taken, types):
            case "predicate" if "predicate" in taken:
                return await self._predicate(term)
            case "predicate":
                return await self._unused_predicate(term)
            case "class":
                return await self._class(term)
        subclass = Pattern(SUBJECT, self._call.graph.subclass_predicate, term)
        if (await first_rows(self._call, [(subclass,)])).get(0) is not None:
            return await self._class(term)
        return await self._entity(term, types)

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
        direct = without_statements(call.graph.wikibase, PREDICATE)
        outgoing, incoming = await self._usages(
            _Listing(
                "predicates of members",
                (*members, _FACT, *direct),
                PREDICATE,
                _FACT,
                _PREDICATES_FROM,
                "subject",
            ),
            _Listing(
                "predicates to members",
                (*members, inward, *direct),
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
            facts=await self._facts(facts_from, term, _OWN_FACTS),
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
        facts = await self._facts(facts_from, self._call.graph.labels.carrier(term), _OWN_FACTS)
        return Description(
            term=term, kind="predicate", facts=facts, classes=domain + range_, predicates=itself
        )

    async def _unused_predicate(self, term: Term) -> Description:
        facts = await self._facts(facts_from, self._call.graph.labels.carrier(term), _OWN_FACTS)
        unused = Usage(term=term, count=0, estimated=False, example=None)
        return Description(term=term, kind="predicate", facts=facts, predicates=[unused])

    async def _entity(self, term: Term, types: Sequence[Term]) -> Description:
        outgoing, incoming = await both(
            partial(self._facts, facts_from, term, _FACTS_FROM),
            partial(self._facts, facts_to, term, _FACTS_TO),
        )
        nearest_types, similar = await types_and_similar(self._call, term, types)
        return Description(
            term=term,
            kind="entity",
            facts=list(dict.fromkeys(outgoing + incoming)),
            nearest_types=nearest_types,
            similar=similar,
        )

    async def _facts(self, fetch: FetchFacts, term: Term, limit: int) -> list[Fact]:
        facts, total, is_counted = await fetch(self._call, term, limit)
        if len(facts) < total or not is_counted:
            name = shorten(term, self._call.graph.prefixes)
            side = "from" if fetch is facts_from else "to"
            pattern = f"{name} ?p ?o" if fetch is facts_from else f"?s ?p {name}"
            self._shortened(
                f"Only {len(facts)} of {'' if is_counted else 'at least '}{total:,} facts {side} "
                f"this term are shown. For the rest, run_query SELECT * {{ {pattern} }}."
            )
        return facts

    async def _usages(self, *listings: _Listing) -> list[list[Usage]]:
        return await gather(partial(self._listed, listing) for listing in listings)

    async def _listed(self, listing: _Listing) -> list[Usage]:
        times, estimated = await census(self._call, listing.body, listing.key)
        terms = list(times)[: listing.limit]
        if len(terms) < len(times):
            self._shortened(
                f"Only the {len(terms)} commonest of {len(times):,} {listing.what} are shown. "
                "For the rest, give a question, or count them with run_query."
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
