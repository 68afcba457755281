"""Terms that were guessed without a look at the graph. All are put right at once, on its map.

Wrong: ?s a ex:Singers ; ex:nationality "france"
Right: ?s a :singer ; :country "France"
"""

import math
from functools import partial

import anyio

from trquery_core.concurrency import gather
from trquery_core.dialects.instructions import has_instructions
from trquery_core.lint import budgets
from trquery_core.lint.change import keeps_meaning
from trquery_core.lint.context import Context, Rule
from trquery_core.lint.fix import LAST_RESORT, SURE, Fix
from trquery_core.lint.search.grounding.candidates import GroundedQuery, candidates
from trquery_core.lint.search.grounding.constants import proper_names
from trquery_core.lint.search.grounding.kind_graph import KindGraph
from trquery_core.lint.search.grounding.reasons import reason_for
from trquery_core.lint.search.grounding.sketch import Sketch
from trquery_core.names.hits import Hit
from trquery_core.names.search import find_terms
from trquery_core.query import model as m
from trquery_core.query.terms import is_iri, is_literal, plain_text
from trquery_core.query.value_sorts import as_number
from trquery_core.query.walk import find
from trquery_core.runtime.call import Call
from trquery_core.runtime.threads import in_thread
from trquery_core.schema.graph_map import GraphMap

_MOST_PARTS = 48
_MOST_NAMES, _MOST_NAMES_ON_AN_ENDPOINT = 16, 3
_NAMESAKES = 6
_RESPELLINGS = 6
"""Past this many, respellings add no diagnostic: a wrong prefix is one mistake in all its terms."""
_MOST_APART = 3
"""How many candidates may be run whose parts nothing joins, since those are slow."""


_COST_SCALE = 10
"""A candidate's cost is in log odds, and this many of them are one unit of a fix's cost."""


async def rewrite(context: Context) -> list[Fix]:
    """The groundings, as fixes."""
    if not (graph_map := context.vocabulary.map) or context.rows == "unknown":
        return []
    found = await ground(context.call, graph_map, context.query)
    apart = [each for each in found if each.features.get("cross_product")]
    return [_as_fix(context, each) for each in found if each not in apart[_MOST_APART:]]


def _as_fix(context: Context, candidate: GroundedQuery) -> Fix:
    amounts, is_guess = candidate.features, not keeps_meaning(candidate.changes)
    dropped = ("link_dropped", "filter_dropped", "removed_optional", "removed_negated")
    features = {
        "grounding": 1,
        "grounding_drops": math.log1p(sum(amounts.get(name, 0) for name in dropped)),
        "grounding_steps": math.log1p(amounts.get("link_steps", 0)),
        "grounding_guesses": math.log1p(amounts.get("link_no_evidence", 0)),
        "grounding_loses_columns": amounts.get("columns_lost", 0),
        "grounding_is_apart": amounts.get("cross_product", 0),
        "grounding_replaces_used": min(1, amounts.get("link_was_used_unlike", 0)),
        "grounding_misses_question": math.log1p(amounts.get("question_missed", 0)),
    }
    cost = max(0.0, candidate.cost) / _COST_SCALE
    if not is_guess:
        cost *= min(1, _RESPELLINGS / len(candidate.changes))
    reason = reason_for(candidate.changes, context.show)
    cost = min(SURE + cost, LAST_RESORT - SURE)
    return Fix(candidate.query, reason, candidate.changes, cost, is_guess, features)


async def ground(call: Call, graph_map: GraphMap, query: m.Query) -> list[GroundedQuery]:
    """The queries on the map that are most like this one, the likeliest first."""
    sketch = Sketch(query, graph_map)
    if len(sketch.parts) > _MOST_PARTS or has_instructions(query):
        return []
    until = anyio.current_time() + budgets.GROUNDING_SHARE * call.remaining
    graph = await call.graph.builds.get(("kinds", graph_map), partial(KindGraph, graph_map), until)
    if graph is None:
        return []
    hits = await _namesakes(call, graph_map, sketch)
    call = call.within(budgets.GROUNDING_SHARE)
    return await in_thread(call, candidates, sketch, graph, call.question, hits)


async def _namesakes(call: Call, graph_map: GraphMap, sketch: Sketch) -> dict[str, list[Hit]]:
    """The entities that are called like the query's texts and unknown IRIs, or in the question."""
    elements = (part.element for part in sketch.parts)
    places = [(e.subject, e.object) if isinstance(e, m.Pattern) else e for e in elements]
    constants = [t for t in find(places, str) if is_iri(t) or (is_literal(t) and not as_number(t))]
    unknown = [term for term in constants if term not in graph_map.facts]
    names = [*map(plain_text, unknown), *proper_names(call.question if unknown else None)]
    if call.graph.is_local:
        names += map(plain_text, filter(is_literal, constants))
    most = _MOST_NAMES if call.graph.is_local else _MOST_NAMES_ON_AN_ENDPOINT
    names = list(dict.fromkeys(filter(None, names)))[:most]
    search = partial(
        find_terms,
        call.aside(),
        kinds=["entity"],
        limit=_NAMESAKES,
        patience=budgets.GROUNDING_SHARE,
    )
    results = await gather(partial(search, name) for name in names)
    return {name: result.hits for name, result in zip(names, results, strict=True)}


RULE = Rule(rewrite=rewrite)
