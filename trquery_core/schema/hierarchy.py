"""What stands above and below a term: by subclass, by subproperty, or by SKOS."""

from trquery_core.query.model import Term
from trquery_core.query.terms import SKOS, is_blank, is_iri
from trquery_core.schema.graph_map import SUBPROPERTY, GraphMap

BROADER, NARROWER = f"<{SKOS}broader>", f"<{SKOS}narrower>"


def steps_up(graph_map: GraphMap) -> list[tuple[Term, bool]]:
    """The predicates by which the graph goes up, and whether each must be followed backwards."""
    steps = [(p, False) for p in (graph_map.subclass_predicate, SUBPROPERTY, BROADER)]
    return [step for step in (*steps, (NARROWER, True)) if step[0] in graph_map.predicates]


def next_to(graph_map: GraphMap, term: Term, *, up: bool) -> list[Term]:
    """The named terms directly above or below one."""
    found = (t for step in steps_up(graph_map) for t in _follow(graph_map, term, step, up))
    return sorted(set(found) - {term})


def above(
    graph_map: GraphMap, term: Term, step: tuple[Term, bool] | None = None
) -> dict[Term, Term]:
    """Everything above a term, the nearest first, each with the term that leads to it."""
    order, reached = [term], {term: term}
    for each in order:
        parents = (
            _follow(graph_map, each, step, True) if step else next_to(graph_map, each, up=True)
        )
        new = [parent for parent in parents if parent not in reached]
        reached |= dict.fromkeys(new, each)
        order += new
    del reached[term]
    return reached


def _follow(graph_map: GraphMap, term: Term, step: tuple[Term, bool], up: bool) -> list[Term]:
    (predicate, is_backwards), facts = step, graph_map.facts
    found = (
        facts.objects(term, predicate) if up != is_backwards else facts.subjects(predicate, term)
    )
    return [other for other in found if is_iri(other) and not is_blank(other)]
