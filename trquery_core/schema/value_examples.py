"""A few of a predicate's values that show all the forms in which it has them."""

import re
from collections.abc import Iterable

from trquery_core.query import model as m
from trquery_core.query.build import OBJECT, Body, select
from trquery_core.query.terms import integer, is_literal, literal, literal_parts
from trquery_core.schema.graph_map import GraphMap, Link
from trquery_core.schema.values import Look, look_of

_MOST_SHAPES = 60
_MOST_SAMPLED = 5_000
_SHAPE, _TYPE, _TAG = map(m.Var, ("shape", "type", "tag"))
_DAY_IN_THE_MIDDLE = "^[0-9]{1,4}([-/.])(1[3-9]|[23][0-9])[-/.]"
"""A date whose second part is no month, which a pattern of digits alone would hide."""


def value_examples(graph: GraphMap, predicate: m.Term) -> list[m.Term]:
    """From a whole map: the commonest values, and the odd ones."""
    found: dict[m.Term, None] = {}
    for link in graph.links_with(predicate)[:_MOST_SHAPES]:
        found |= dict.fromkeys(link.values if link.object.is_literal else link.values[:2])
        found |= dict.fromkeys(_odd_values(graph, link))
    return list(found)


def value_examples_query(facts: Body, column: m.Var) -> m.Query:
    """One value for each datatype, language and pattern of digits, among the first facts."""
    text = m.Function("SUBSTR", (m.Function("STR", (OBJECT,)), integer(1), integer(24)))
    marked = m.Function("REPLACE", (text, literal(_DAY_IN_THE_MIDDLE), literal("month$1day$1")))
    literals = m.Function("REPLACE", (marked, literal("[0-9]"), literal("9")))
    is_text = m.Function("ISLITERAL", (OBJECT,))
    keys = {
        _SHAPE: literals,
        _TYPE: m.Function("STR", (m.Function("DATATYPE", (OBJECT,)),)),
        _TAG: m.Function("LANG", (OBJECT,)),
    }
    first = select(facts, [OBJECT], _MOST_SAMPLED)
    binds = [m.Bind(m.Function("IF", (is_text, e, literal(""))), v) for v, e in keys.items()]
    example = m.Bind(m.Aggregate("SAMPLE", OBJECT), column)
    return m.Query(m.Group((first, *binds)), (example,), group_by=tuple(keys), limit=_MOST_SHAPES)


def _odd_values(graph: GraphMap, link: Link) -> Iterable[m.Term]:
    """The few that look unlike the rest, which the commonest values may well miss."""
    if link.has_all_values or not any((link.ill_formed, link.numbers_as_text, link.dates_as_text)):
        return ()
    terms = graph.facts.named(graph.index.terms_of(link.id)[: 4 * _MOST_SAMPLED])
    by_form: dict[tuple[Look, str], m.Term] = {}
    for term in filter(is_literal, terms):
        parts = literal_parts(term)
        shape = re.sub(r"\d+", "9", re.sub(_DAY_IN_THE_MIDDLE, "day", parts.text[:24]))
        by_form.setdefault((look_of(parts), re.sub(r"[^\W\d]{3,}", "a", shape)), term)
    return list(by_form.values())[:_MOST_SHAPES]
