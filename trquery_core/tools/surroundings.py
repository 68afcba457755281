"""What the map adds to the description of one term: its hierarchy, axioms, idioms and links."""

from collections.abc import Callable, Sequence
from itertools import chain, islice

import anyio

from trquery_core.query.model import Term
from trquery_core.query.terms import RESOURCE
from trquery_core.results import Description, Link, Notice
from trquery_core.runtime.call import Call
from trquery_core.schema.axioms import axioms_of, axioms_on
from trquery_core.schema.graph_map import GraphMap
from trquery_core.schema.hierarchy import above, next_to, steps_up
from trquery_core.schema.idioms import idioms_for
from trquery_core.schema.maps import map_round
from trquery_core.schema.outline import Key, outline_of

_MOST_RELATIVES, _MOST_AXIOMS, _MOST_LINKS = 60, 20, 120
_INHERITED_FROM, _MOST_SUBCLASSES = 12, 30


async def with_surroundings(
    call: Call, graph_map: GraphMap | None, described: Description, omit: Callable[[Notice], None]
) -> Description:
    """A graph with no whole map is asked for the part round the term."""
    term = described.term or ""
    if not graph_map or graph_map.is_sample:
        graph_map = await map_round(call, [term])
    return await anyio.to_thread.run_sync(
        _surrounded, graph_map, described, term, omit, abandon_on_cancel=True
    )


def _surrounded(
    graph_map: GraphMap, described: Description, term: Term, omit: Callable[[Notice], None]
) -> Description:
    parents, higher = next_to(graph_map, term, up=True), above(graph_map, term)
    own = chain(axioms_of(graph_map, term), axioms_on(graph_map, term))
    inherited = (
        axiom
        for ancestor in islice(higher, _INHERITED_FROM * (described.kind == "class"))
        for axiom in axioms_of(graph_map, ancestor)
        if axiom.predicate == graph_map.subclass_predicate
    )
    axioms = list(islice(own, 1_000))
    axioms += islice(inherited, max(0, _MOST_AXIOMS // 2 - len(axioms)))
    lists: dict[str, tuple[Sequence[object], int]] = {
        "parents": (parents, _MOST_RELATIVES),
        "ancestors": ([each for each in higher if each not in parents], _MOST_RELATIVES),
        "children": (next_to(graph_map, term, up=False), _MOST_RELATIVES),
        "axioms": (axioms, _MOST_AXIOMS),
        "links": (_links(graph_map, term, described.kind), _MOST_LINKS),
    }
    update: dict[str, object] = {"is_sample": graph_map.is_sample}
    for name, (items, most) in lists.items():
        update[name] = items[:most]
        if len(items) > most:
            total = "at least " * (graph_map.is_sample or len(items) >= 1_000) + f"{len(items):,}"
            message = f"Only {most} of {total} {name} are listed; run_query gives the rest."
            omit(Notice(code="shortened", message=message))
    used = {
        term,
        *(fact.predicate for fact in described.facts),
        *(u.term for u in described.predicates),
    }
    used.discard(graph_map.type_predicate)
    if parents or update["children"]:
        has_members = bool(graph_map.kinds_of_class(term, inherited=True))
        used |= {graph_map.type_predicate} if has_members else {p for p, _ in steps_up(graph_map)}
    update["idioms"] = idioms_for(graph_map, used, axioms)
    return described.model_copy(update=update)


def _links(graph_map: GraphMap, term: Term, kind: str) -> list[Link]:
    """A predicate's links; or those from a class's members, and then those to them."""
    outline = outline_of(graph_map)
    heads, keys = outline.heads, list[Key]()
    if kind == "predicate":
        keys = [(heads[k.subject], term, heads[k.object]) for k in graph_map.links_with(term)]
    elif kind == "class":
        family = [c for c in (term, *graph_map.descendants(term)) if c in graph_map.classes]
        for class_ in family[: 1 if term in family else _MOST_SUBCLASSES]:
            kinds = graph_map.kinds_of_class(class_)
            keys += (
                (class_, k.predicate, heads[k.object])
                for each in kinds
                for k in graph_map.links_from(each)
            )
            keys += (
                (heads[k.subject], k.predicate, class_)
                for each in kinds
                for k in graph_map.links_to(each)
            )
    return outline.counted(dict.fromkeys(key for key in keys if key[0] != RESOURCE), 1_000)
