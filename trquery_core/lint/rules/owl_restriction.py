"""A link that an ontology states in OWL restrictions, and not as a triple.

Wrong: :Hand :partOf ?whole
Right: :Hand rdfs:subClassOf [ owl:onProperty :partOf ; owl:someValuesFrom ?whole ]
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise, product

from trquery_core.lint.change import ENTAILED, REPLACED, STORED_FORM
from trquery_core.lint.context import FailureContext, Rule
from trquery_core.lint.edges import Edge
from trquery_core.lint.fix import LIKELY, Fix
from trquery_core.lint.locate.conditions import Conditions
from trquery_core.lint.rephrasing import (
    Rephrasing,
    Swaps,
    counted_once,
    failing_edges,
    holding,
    holding_paths,
    walking,
)
from trquery_core.query import model as m
from trquery_core.query.build import any_of, select
from trquery_core.query.paths import any_path, chain
from trquery_core.query.terms import RDF_TYPE
from trquery_core.query.walk import find, variables
from trquery_core.schema import w3c
from trquery_core.schema.vocabulary import Vocabulary

_CONJUNCTS = chain(w3c.INTERSECTION, w3c.MEMBERS)
_ABOVE = m.Repeat(w3c.SUBCLASS, "+")
_MOST_STEPS = 4


async def mend(context: FailureContext) -> list[Fix]:
    """Another predicate of a restriction, or the restrictions that state a failing link."""
    found = []
    for edge, held in (await holding_paths(context, _other_forms)).items():
        reason = f"The ontology states this with {context.show(any_path(held))}."
        changes = REPLACED if w3c.ALL_VALUES in (edge.predicate, *held) else ENTAILED
        found.append(Rephrasing(walking(edge, any_path(held)), reason, changes, LIKELY))
    for edge in failing_edges(context):
        path = edge.pattern.predicate
        if edge.predicate == w3c.ON_PROPERTY == path:
            found += await _with_a_node(context, edge.pattern)
        elif not context.vocabulary.may_be_object(edge.predicate, w3c.ON_PROPERTY):
            found += await _by_its_inverse(context, edge)
        elif path == m.Repeat(edge.predicate, "+"):
            found += await _over_several(context, edge)
        elif edge.is_a_plain_step:
            found += await _through_restrictions(context, edge)
    return [form.fix(context) for form in found]


def _holders(vocabulary: Vocabulary) -> list[m.Path]:
    """The ways from a class to an expression that is true of all its members."""
    direct: list[m.Path] = [*vocabulary.used([w3c.SUBCLASS, w3c.SAME_CLASS])]
    if w3c.INTERSECTION not in vocabulary.predicates:
        return direct
    return [*direct, *(chain(step, _CONJUNCTS) for step in direct)]


def _other_forms(vocabulary: Vocabulary, predicate: m.Term) -> list[m.Path]:
    """What may stand where a query has one predicate of a restriction or a definition."""
    fillers = [*w3c.FILLERS, w3c.ALL_VALUES]
    forms: Iterable[m.Path] = ()
    if predicate in fillers:
        forms = vocabulary.used(fillers)
    elif predicate == w3c.SUBCLASS:
        forms = _holders(vocabulary)
    elif predicate == w3c.SAME_CLASS and w3c.INTERSECTION in vocabulary.predicates:
        forms = [chain(predicate, _CONJUNCTS)]
    return [form for form in forms if form != predicate]


async def _through_restrictions(context: FailureContext, edge: Edge) -> list[Rephrasing]:
    """A class's own restrictions; failing those, inherited ones, or those with a like value."""
    restriction = context.variable("restriction")

    def swaps(holder: m.Path, filler: m.Path) -> Swaps:
        fact = m.Pattern(edge.subject, edge.predicate, edge.object)
        return {edge.pattern: (*edge.others, *_restricted(fact, holder, restriction, filler))}

    for pairs in _rounds(context.vocabulary):
        held = await holding(context, ((pair, swaps(*pair)) for pair in pairs))
        existing = [p for p in held if {w3c.ALL_VALUES, w3c.UNION}.isdisjoint(find(p, str))]
        if held:
            holder, filler = map(any_path, zip(*(existing or held), strict=True))
            reason = (
                f"The ontology states {context.show(edge.predicate)} in OWL restrictions, with "
                f"{context.show(filler)}, and not as a direct link."
            )
            parts = swaps(holder, filler)[edge.pattern]
            if len(held) > 1 or any(find((holder, filler), m.Repeat)):
                parts = counted_once(context, edge.pattern, *parts)
            return [Rephrasing({edge.pattern: parts}, reason, ENTAILED if existing else REPLACED)]
    return []


async def _by_its_inverse(context: FailureContext, edge: Edge) -> list[Rephrasing]:
    """That every soup has some beet does not say that every beet is in some soup."""
    for other in context.vocabulary.either_way(edge.predicate, w3c.INVERSE):
        if edge.is_a_plain_step and context.vocabulary.may_be_object(other, w3c.ON_PROPERTY):
            turned = replace(edge, subject=edge.object, predicate=other, object=edge.subject)
            forms = await _through_restrictions(context, turned)
            return [form._replace(changes=REPLACED) for form in forms]
    return []


def _restricted(fact: m.Pattern, holder: m.Path, node: m.Var, filler: m.Path) -> Conditions:
    assert isinstance(fact.predicate, str)
    return (
        m.Pattern(fact.subject, holder, node),
        m.Pattern(node, w3c.ON_PROPERTY, fact.predicate),
        m.Pattern(node, filler, fact.object),
    )


async def _over_several(context: FailureContext, edge: Edge) -> list[Rephrasing]:
    """No path can test each restriction's property, so the steps are written out."""

    def steps(count: int) -> Conditions:
        nodes = [edge.subject, *(context.variable(f"via{n}") for n in range(1, count)), edge.object]
        facts = [m.Pattern(start, edge.predicate, end) for start, end in pairwise(nodes)]
        links = (
            _restricted(fact, w3c.SUBCLASS, context.variable(f"restriction{n}"), w3c.FILLERS[0])
            for n, fact in enumerate(facts, 1)
        )
        return tuple(part for parts in links for part in parts)

    counts = range(1, _MOST_STEPS + 1)
    held = await holding(context, ((count, {edge.pattern: steps(count)}) for count in counts))
    if not held:
        return []
    body, ends = any_of([steps(count) for count in held]), variables(edge.pattern)
    new = (select(body, ends, distinct=True),) if ends else tuple(body)
    is_all = held[-1] < _MOST_STEPS and _holders(context.vocabulary) == [w3c.SUBCLASS]
    reason = (
        f"The ontology states {context.show(edge.predicate)} in OWL restrictions, which no path "
        f"can follow, so chains of up to {held[-1]} are written out."
    )
    if not is_all:
        reason += " There may be other chains."
    return [Rephrasing({edge.pattern: new}, reason, ENTAILED if is_all else REPLACED)]


async def _with_a_node(context: FailureContext, on_property: m.Pattern) -> list[Rephrasing]:
    """The query asks the class itself for the parts of its restriction."""
    class_, node = on_property.subject, context.variable("restriction")
    own = (w3c.ON_PROPERTY, w3c.ALL_VALUES, *w3c.FILLERS)
    moved: dict[m.Element, Conditions] = {
        part: (replace(part, subject=node),)
        for part in find(context.query.where, m.Pattern)
        if part.subject == class_ and part.predicate in own
    }

    def swaps(holder: m.Path) -> Swaps:
        return moved | {on_property: (m.Pattern(class_, holder, node), *moved[on_property])}

    held = await holding(
        context, ((holder, swaps(holder)) for holder in _holders(context.vocabulary))
    )
    if not held:
        return []
    reason = f"A restriction is a node of its own, which {context.show(any_path(held))} leads to."
    return [Rephrasing(swaps(any_path(held)), reason, STORED_FORM)]


def _rounds(vocabulary: Vocabulary) -> Iterator[Iterable[tuple[m.Path, m.Path]]]:
    """Ways to a restriction, each with a way on to its value, from the plainest."""
    own, fillers = _holders(vocabulary), vocabulary.used([*w3c.FILLERS, w3c.ALL_VALUES])
    yield product(own, fillers)
    inherited = [_ABOVE, *(chain(_ABOVE, holder) for holder in own if holder != w3c.SUBCLASS)]
    of_a_member = [chain(RDF_TYPE, m.Repeat(w3c.SUBCLASS, "*"))]
    yield product(inherited + of_a_member, fillers)
    lists = (chain(each, w3c.MEMBERS) for each in vocabulary.used([w3c.INTERSECTION, w3c.UNION]))
    yield product(own, [chain(*way) for way in product(fillers[:1], (_ABOVE, *lists))])


RULE = Rule(mend=mend)
