"""`describe` for a question: readings round what it names, and its part of the map."""

from collections.abc import Sequence
from itertools import combinations

from trquery_core.names.focus import focus_of, part_of
from trquery_core.names.mentions import Mention, mentions, term_match
from trquery_core.names.search import STILL_BUILDING, index_of
from trquery_core.probes.labels import details_of
from trquery_core.query.model import Term
from trquery_core.query.terms import RDF_TYPE
from trquery_core.readings.running import Read, read_question
from trquery_core.results import Description, Idiom
from trquery_core.runtime.call import Call
from trquery_core.runtime.threads import in_thread
from trquery_core.schema.axioms import axioms_of
from trquery_core.schema.graph_map import GraphMap
from trquery_core.schema.hierarchy import next_to
from trquery_core.schema.idioms import idioms_for
from trquery_core.schema.maps import SMALL_GRAPH, map_round
from trquery_core.schema.outline import outline_of
from trquery_core.schema.paths import hierarchy_paths
from trquery_core.tools.describe_map import (
    PATIENCE,
    described_part,
    finished,
    stand_in,
)
from trquery_core.tools.named_graphs import warn_of_named_graphs

_QUESTION_LINKS, _MOST_MATCHES, _MOST_AXIOMS, _IDIOM_LINKS = 90, 12, 10, 25
_WIDE_CLASSES, _WIDE_PREDICATES = 500, 250
"""Past either, the map says little about any one question, and its entities' own links say more."""
_POSSIBLE = 0.03
_SURE = 0.3
"""Where the map serves, readings are sought only if something is named with this chance."""


async def describe_question(
    call: Call, graph_map: GraphMap | None, question: str, term: Term | None
) -> Description:
    """Readings alone if it names an entity of a graph with a wide vocabulary; else the map too."""
    is_wide = graph_map is None or _is_wide(graph_map)
    read = await read_question(call.within(0.8), graph_map, question, term, 0 if is_wide else _SURE)
    things = [each for each in read.matches if each.kind != "class" or call.graph.wikibase]
    if is_wide and read.readings and any((each.likelihood or 0) >= _POSSIBLE for each in things):
        return _readings_alone(call, graph_map, question, read)
    described = await _with_the_map(call, graph_map, question, term, read)
    return described.model_copy(update={"readings": read.readings})


def _is_wide(graph_map: GraphMap) -> bool:
    classes, predicates = outline_of(graph_map).sizes
    is_large = graph_map.is_sample or len(graph_map.facts.triples) > SMALL_GRAPH
    is_wide = is_large and (classes > _WIDE_CLASSES or predicates > _WIDE_PREDICATES)
    return (is_wide or graph_map.labels.wikibase is not None) and not graph_map.ontology_is_data


def _readings_alone(
    call: Call, graph_map: GraphMap | None, question: str, read: Read
) -> Description:
    graph = call.graph
    described = Description(
        term=None,
        kind="graph",
        question=question,
        readings=read.readings,
        matches=read.matches,
        predicates=list(read.predicates),
        type_predicate=graph.type_predicate,
        labels=read.labels,
    )
    if graph_map is None:
        return described
    warn_of_named_graphs(call, graph_map)
    classes, predicates = outline_of(graph_map).sizes
    typing = "a" if graph.type_predicate == RDF_TYPE else graph.type_predicate
    if graph.subclass_predicate in graph_map.predicates:
        typing += f"/{graph.subclass_predicate}*"
    pattern = f"?x {typing} ?class ; {graph.labels.predicates[0]} ?name"
    totals = graph_map.class_totals, graph_map.predicate_totals
    update = {
        "class_count": classes,
        "predicate_count": predicates,
        "estimated": graph_map.is_sample and not all(each.has_all for each in totals),
        "is_sample": graph_map.is_sample,
        "idioms": [Idiom(name="members", meaning="Classes and names", pattern=pattern)],
    }
    return described.model_copy(update=update)


async def _with_the_map(
    call: Call, graph_map: GraphMap | None, question: str, term: Term | None, read: Read
) -> Description:
    """A sample may lack what the question names, so that is taken from the readings."""
    sure = [each.term for each in read.matches if (each.likelihood or 0) >= _SURE]
    named = list(dict.fromkeys([term, *sure] if term else sure))
    nearby = graph_map or await stand_in(call, named)
    if graph_map and graph_map.is_sample and graph_map.ontology_is_data and named:
        nearby = await map_round(call, named)
    graph_map = graph_map or nearby
    found = await _mentioned(call, graph_map, question)
    known = {mention.match.term for mention in found}
    lacking = [t for t in named if t not in known and (t == term or graph_map.is_sample)]
    found = [*await _as_mentions(call, nearby, lacking, read), *found][:_MOST_MATCHES]

    focus = await in_thread(call.within(0.7), focus_of, graph_map, question, found)
    outside = {c: 0.9 for m, _ in found if m.term not in graph_map.facts for c in m.types}
    focus = focus._replace(classes={**outside, **focus.classes})
    part = await in_thread(call.within(0.7), part_of, graph_map, focus, _QUESTION_LINKS)
    matches = [mention.match for mention in found]
    things = list(dict.fromkeys(match.term for match in matches if match.kind != "value"))
    axioms = [a for t in things for a in axioms_of(nearby, t) if graph_map.ontology_is_data]
    axioms = sorted(axioms, key=lambda axiom: len(axiom.says))[:_MOST_AXIOMS]
    wanted = {link.predicate for link in part.links[: min(part.relevant, _IDIOM_LINKS)]}
    described = described_part(graph_map, part)
    update = {
        "question": question,
        "classes": [u.model_copy(update={"example": None}) for u in described.classes],
        "predicates": [
            u.model_copy(update={"example": None}) for u in described.predicates[:_QUESTION_LINKS]
        ],
        "relevant_links": part.relevant,
        "labels": read.labels,
        "matches": [
            m.model_copy(update={"parents": next_to(nearby, m.term, up=True)[:5]}) for m in matches
        ],
        "axioms": axioms,
        "paths": [
            p for pair in combinations(things[:4], 2) for p in hierarchy_paths(nearby, *pair)
        ],
        "idioms": idioms_for(graph_map, {*wanted, graph_map.type_predicate}, axioms),
    }
    return await finished(call, graph_map, described.model_copy(update=update))


async def _mentioned(call: Call, graph_map: GraphMap, question: str) -> list[Mention]:
    until = call.within(PATIENCE).deadline
    terms, texts = await index_of(graph_map, until), await index_of(graph_map, until, values=True)
    if not (terms and texts):
        call.fall_short(STILL_BUILDING.code, STILL_BUILDING.message)
    return await in_thread(call.within(0.7), mentions, graph_map, question, terms, texts)


async def _as_mentions(
    call: Call, graph_map: GraphMap, terms: Sequence[Term], read: Read
) -> list[Mention]:
    outside = [match for match in read.matches if match.term in terms]
    outside = [match for match in outside if match.term not in graph_map.facts]
    typed = [match.term for match in outside if graph_map.classes]
    types = (await details_of(call, typed=typed)).types if typed else {}
    matches = [term_match(graph_map, term) for term in terms if term in graph_map.facts]
    matches += (m.model_copy(update={"types": types.get(m.term, [])[:5]}) for m in outside)
    return [Mention(match, 1.0) for match in matches]
