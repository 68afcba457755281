"""`describe` for the whole graph, and for the ways between two terms."""

import re
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import anyio

from trquery_core.concurrency import Builds
from trquery_core.names.focus import Focus, Part, focus_of, part_of
from trquery_core.names.mentions import mentions, term_match
from trquery_core.names.search import STILL_BUILDING
from trquery_core.probes.labels import labels
from trquery_core.probes.roles import roles
from trquery_core.query.model import Term
from trquery_core.query.terms import is_iri, plain_text
from trquery_core.results import Description, MapPart
from trquery_core.runtime.call import Call
from trquery_core.runtime.threads import in_thread
from trquery_core.schema.endpoint_map import is_being_read, kept_map, recounted
from trquery_core.schema.graph_map import GraphMap
from trquery_core.schema.hierarchy import next_to
from trquery_core.schema.idioms import idioms_of
from trquery_core.schema.maps import map_of, map_round
from trquery_core.schema.outline import outline_of
from trquery_core.schema.paths import LONGEST, hierarchy_paths, paths_between
from trquery_core.tools.named_graphs import nowhere, warn_of_named_graphs

PATIENCE = 0.6
_GLIMPSE = 0.5
"""The rest of the time is for summing it up and for its labels."""
_WHOLE_LINKS, _MOST_PREDICATES = 160, 300
_NO_MAP_YET = "The map is still being built, so this is only a glimpse. Try again shortly."
_IRI = re.compile(r"<[^<>]*>")


async def describe_graph(call: Call, graph_map: GraphMap | None) -> Description:
    """The whole map, or as much of it as a reader can take."""
    if graph_map and graph_map.read_at and not await recounted(call):
        when = time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(graph_map.read_at))
        call.warn("counted_earlier", f"The counts are those of {when}, and may have changed since.")
    graph_map = graph_map or await stand_in(call, ())
    outline = outline_of(graph_map)
    part = await in_thread(call.within(0.7), part_of, graph_map, Focus(), _WHOLE_LINKS)
    described = described_part(graph_map, part)
    if (
        not part.is_whole
        or len(outline.classes) > _WHOLE_LINKS
        or len(outline.predicates) > _MOST_PREDICATES
    ):
        call.fall_short(
            "shortened",
            "Only the largest links are listed. For others, describe a class, or give a question.",
        )
    idioms = idioms_of(graph_map, outline.predicates)
    return await finished(call, graph_map, described.model_copy(update={"idioms": idioms}))


async def describe_paths(
    call: Call, graph_map: GraphMap | None, start: Term, end: Term
) -> Description:
    """The ways from one class or entity to another."""
    if not graph_map or (graph_map.is_sample and not {start, end} <= graph_map.classes.keys()):
        graph_map = await (map_round if graph_map else stand_in)(call, [start, end])
    if absent := [term for term in (start, end) if term not in graph_map.facts]:
        for term, taken in (await roles(call, absent)).items():
            if not taken:
                return await nowhere(call, term)
        graph_map = await map_round(call, [start, end])
        if not all(term in graph_map.facts for term in (start, end)):
            call.fall_short("timeout", "The two terms could not be read; raise timeout_s.")
            return Description(term=absent[0], kind="unknown")
    paths = hierarchy_paths(graph_map, start, end)
    with anyio.move_on_after(0.9 * call.remaining) as scope:
        more, left_out = await paths_between(call, graph_map, start, end)
        paths += more
        if left_out:
            call.fall_short(
                "shortened",
                f"{left_out:,} rarer or longer paths are left out. To see some of them, ask for "
                "the paths to a class in between.",
            )
    if scope.cancelled_caught:
        call.fall_short("timeout", "The search for paths ran out of time; raise timeout_s.")
    if not paths and not graph_map.is_sample:
        call.warn("no_path", f"Paths of more than {LONGEST} steps were not tried.")
    kind = term_match(graph_map, start).kind
    described = Description(
        term=start,
        kind="entity" if kind == "value" else kind,
        to=end,
        paths=paths,
        parents=next_to(graph_map, start, up=True),
    )
    return await finished(call, graph_map, described)


async def map_part(
    call: Call, terms: Iterable[Term], most: int = 25, patience: float = 0.3
) -> MapPart | None:
    """The part of the map round a query's terms and the call's question; None with no map or time.

    Terms that the graph lacks count by their names. It sends no request of the call's own.
    """
    if graph_map := await map_of(call, patience):
        with anyio.CancelScope(deadline=call.deadline):
            question = call.question or ""
            return await in_thread(call.within(0.7), _round, graph_map, list(terms), question, most)
    return None


def _round(graph_map: GraphMap, terms: Sequence[Term], question: str, most: int) -> MapPart:
    names = " . ".join(plain_text(term) for term in terms if term != graph_map.type_predicate)
    text = f"{question} . {names}"
    focus = focus_of(graph_map, text, mentions(graph_map, text, None, None))
    present = {term: 1.0 for term in terms if term in graph_map.facts}
    classes = {t: 1.0 for t in present if t in graph_map.classes or graph_map.children(t)}
    predicates = {
        t: 1.0 for t in present if t in graph_map.predicates and t != graph_map.type_predicate
    }
    others = {t: 1.0 for t in present if t not in classes and t not in graph_map.predicates}
    focus = Focus(
        {**focus.classes, **classes}, {**focus.predicates, **predicates}, {**focus.terms, **others}
    )
    part = part_of(graph_map, focus, most)
    groups = {link.subject for link in part.links}
    made = MapPart(
        links=part.links,
        classes=[u for u in part.classes if u.term in groups],
        is_sample=graph_map.is_sample,
    )
    named = {term: label for term in terms_of(made) if (label := graph_map.label(term))}
    return made.model_copy(update={"labels": named})


async def finished(call: Call, graph_map: GraphMap, described: Description) -> Description:
    """With the labels of its terms, and a warning if it comes from a sample."""
    terms = list(dict.fromkeys(filter(is_iri, terms_of(described))))
    warn_of_named_graphs(call, graph_map)
    named = described.labels | {term: label for term in terms if (label := graph_map.label(term))}
    if graph_map.is_sample:
        named |= await labels(call, [term for term in terms if term not in named][:1_000])
        call.fall_short(
            "sampled",
            "The links come from a sample, so rarer ones may be missing. A count with + is a lower "
            "bound, and any other is the graph's own.",
        )
    return described.model_copy(update={"labels": named, "is_sample": graph_map.is_sample})


async def stand_in(call: Call, terms: Sequence[Term]) -> GraphMap:
    """What the call can read by itself, in place of a map that it did not get."""
    if is_being_read(call):
        call.fall_short(STILL_BUILDING.code, _NO_MAP_YET)
    glimpse = await map_round(call.within(_GLIMPSE), terms)
    counted = kept_map(call.graph).predicates
    if terms or not counted.times:
        return glimpse
    return replace(glimpse, predicate_totals=counted, derived=Builds())


def terms_of(part: MapPart | Description) -> Iterator[Term]:
    """The terms that a result shows, those that most need a label first."""
    usages = list(part.classes)
    if isinstance(part, Description):
        usages += part.predicates
        yield from filter(None, (part.term, part.to))
        yield from (*part.parents, *part.ancestors, *part.children)
        yield from (
            t
            for m in part.matches
            for t in (m.term, m.predicate or "", *m.types, *m.parents, *m.object_of)
        )
        yield from (t for a in part.axioms for t in (a.subject, a.predicate, *a.says))
        yield from (t for path in part.paths for t in (*_IRI.findall(path.path), *path.example))
        others = (step for path in part.paths for some in path.alternatives for step in some)
        yield from (step.lstrip("^") for step in others)
        yield from (t for i in part.idioms for t in (*_IRI.findall(i.pattern), *i.predicates))
        yield from (t for fact in part.facts for t in (fact.subject, fact.predicate, fact.object))
        shared = (fact for item in part.similar for fact in item.shares)
        yield from (t for fact in shared for t in (fact.subject, fact.predicate, fact.object))
        yield from (item.type for item in part.nearest_types)
    yield from (t for usage in usages for t in (usage.term, *usage.also[:4], *usage.under[:4]))
    yield from (t for k in part.links for t in (k.subject, k.predicate, k.object))
    yield from (value for link in part.links for value in islice(link.values, 12))
    for fact in filter(None, (usage.example for usage in usages)):
        yield from (fact.subject, fact.object)


def described_part(graph_map: GraphMap, part: Part) -> Description:
    outline, totals = outline_of(graph_map), (graph_map.class_totals, graph_map.predicate_totals)
    return Description(
        term=None,
        kind="graph",
        classes=[usage for usage in part.classes if is_iri(usage.term)],
        untyped=[usage for usage in part.classes if not is_iri(usage.term)],
        predicates=[outline.predicate_usage(p) for p in part.predicates[:_MOST_PREDICATES]],
        links=part.links,
        has_all_links=part.is_whole and not graph_map.is_sample,
        named_graphs=list(graph_map.named_graphs),
        type_predicate=graph_map.type_predicate if outline.classes else None,
        class_count=outline.sizes[0],
        predicate_count=outline.sizes[1],
        estimated=graph_map.is_sample and not all(each.has_all for each in totals),
    )
