"""Whether a class near a variable's own has a link, so that the variable might well have it too."""

from trquery_core.checks.case import Case, is_built_in
from trquery_core.query import model as m
from trquery_core.query.build import any_of
from trquery_core.query.walk import substitute, variables


def fits_a_relative(case: Case, kin: m.Pattern, pattern: m.Pattern, end: str) -> bool:
    """Whether a class under, over or beside the variable's takes that place, as it might too."""
    graph = case.lookups.whole
    if not graph or not isinstance(kin.object, str) or not isinstance(pattern.predicate, str):
        return False
    links = graph.links_with(pattern.predicate)
    takers = {each for link in links for each in getattr(link, end).types}
    if not takers.isdisjoint((*graph.descendants(kin.object), *graph.ancestors(kin.object))):
        return True
    # If it stands at the other end, the pattern is more likely the wrong way round.
    far = "object" if end == "subject" else "subject"
    if any(kin.object in getattr(link, far).types for link in links):
        return False
    parents = (each for each in graph.parents(kin.object) if not is_built_in(each))
    return any(not takers.isdisjoint(graph.descendants(each)) for each in parents)


def relatives_that_fit(case: Case, kin: m.Pattern, loose: m.Pattern) -> list[list[m.Element]]:
    """With no map, bodies that match if a class over, under or beside the variable's fits."""
    if case.lookups.whole or kin.predicate != case.typing or not isinstance(kin.object, str):
        return []
    up, parent = case.call.graph.subclass_predicate, case.outline.variable("parent")
    ways = [m.Chain((case.typing, *[up] * steps)) for steps in (1, 2)]
    under = any_of([[m.Pattern(kin.subject, way, parent)] for way in ways])
    far = next(each for each in variables(loose) if each != kin.subject)
    turned = m.Group((m.Pattern(far, case.typing, kin.object), loose))
    is_not_turned = m.Filter(m.Exists(substitute(turned, _apart(case, loose)), negated=True))
    above = m.Pattern(kin.object, up, parent)
    return [
        [above, m.Pattern(kin.subject, case.typing, parent), loose],
        [m.Pattern(kin.subject, ways[0], kin.object), loose],
        [above, *under, loose, is_not_turned],
    ]


def _apart(case: Case, pattern: m.Pattern) -> dict[str, m.Var]:
    return {each.name: case.outline.variable(f"{each.name}_") for each in variables(pattern)}
