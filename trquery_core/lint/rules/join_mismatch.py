"""A join whose two sides have the same things in different forms.

Wrong: ?order :sku ?k . ?item :code ?k, where only one side has language tags
Right: ?order :sku ?k . ?item :code ?c FILTER(STR(?k) = STR(?c))
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

from trquery_core.lint.change import STORED_FORM
from trquery_core.lint.context import FailureContext, Rule
from trquery_core.lint.fix import LIKELY, Fix
from trquery_core.lint.rephrasing import Rephrasing, Swaps
from trquery_core.query import model as m
from trquery_core.query.build import text_of
from trquery_core.query.terms import iri, is_blank, is_iri, literal, plain_text, split_iri
from trquery_core.schema.graph_map import GraphMap
from trquery_core.values.equality import may_stand_for

_MOST_LINKS = 20


async def mend(context: FailureContext) -> list[Fix]:
    """The map shows the mismatch, so this sends nothing."""
    patterns = [p for p in context.failure.patterns if isinstance(p.predicate, str)]
    for first, second in permutations(patterns, 2) if len(patterns) == 2 else ():
        shared, other = first.object, context.variable("twin")
        if not (context.vocabulary.map and isinstance(shared, m.Var)):
            continue
        if shared in (second.subject, second.object):
            end = "subject" if second.subject == shared else "object"
            for test, value, twin in _twins(context.vocabulary.map, first, second, other):
                reason = (
                    f"One side of the join has {context.show(value)} where the other has "
                    f"{context.show(twin)}, so a test matches them."
                )
                swaps: Swaps = {second: (replace(second, **{end: other}), m.Filter(test))}
                return [Rephrasing(swaps, reason, STORED_FORM, LIKELY).fix(context)]
    return []


def _twins(
    graph_map: GraphMap, first: m.Pattern, second: m.Pattern, other: m.Var
) -> Iterator[tuple[m.Expression, m.Term, m.Term]]:
    """A test that pairs the two sides' values, with a pair that it finds."""
    shared, facts, predicate = first.object, graph_map.facts, str(second.predicate)
    is_subject = second.subject == shared

    def fits(term: m.Term) -> bool:
        return bool(
            facts.objects(term, predicate) if is_subject else facts.subjects(predicate, term)
        )

    links = graph_map.links_with(predicate)[:_MOST_LINKS]
    examples = [(link.subject if is_subject else link.object).example for link in links]
    homes = dict.fromkeys(split_iri(example)[0] for example in examples if is_iri(example))
    sources = graph_map.links_with(str(first.predicate))[:_MOST_LINKS]
    values = [value for link in sources for value in link.values if not is_blank(value)]
    if any(map(fits, values)):
        return
    texts = text_of(shared), text_of(other)
    for value in values:
        text = value[1:-1] if is_iri(value) else plain_text(value)
        for twin in filter(fits, [iri(text), *(each.value for each in graph_map.find_text(text))]):
            stored = twin[1:-1] if is_iri(twin) else plain_text(twin)
            if stored == text:
                yield m.Operation("=", texts), value, twin
            elif stored.lower() == text.lower():
                lowered = tuple(m.Function("LCASE", (side,)) for side in texts)
                yield m.Operation("=", lowered), value, twin
        own, local = split_iri(value)
        for home in homes if is_iri(value) and local else ():
            if fits(twin := iri(home + local)) and may_stand_for(value, twin):
                names = (
                    m.Function("STRAFTER", (side, literal(namespace)))
                    for side, namespace in zip(texts, (own, home), strict=True)
                )
                name, twin_name = names
                has_one = m.Operation("!=", (name, literal("")))
                yield m.Operation("&&", (has_one, m.Operation("=", (name, twin_name)))), value, twin


RULE = Rule(mend=mend)
