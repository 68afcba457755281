"""Standard answers about blank nodes, from a store in which they have IRIs."""

from dataclasses import replace
from itertools import islice
from typing import Any

from trquery_core.errors import GraphRefusal
from trquery_core.query import model as m
from trquery_core.query.build import EntityTest
from trquery_core.query.terms import BLANK_NAMESPACE, literal
from trquery_core.query.walk import find, rewrite

_TESTS = frozenset({"ISBLANK", "ISIRI", "ISURI"})
_PASS_TERMS_ON = frozenset({"IF", "COALESCE", "MIN", "MAX", "SAMPLE"})
_NAMESPACE = literal(BLANK_NAMESPACE)
_MOST_NESTED = 12  # A test repeats its argument, so tests within tests multiply.


def with_standard_blanks(query: m.Query) -> m.Query:
    """The query with `isBlank`, `isIRI` and ORDER BY taking those IRIs for blank nodes."""
    if any(map(_is_test, find(query, m.Function))):
        query = rewrite(query, _standard_test)
    if any(part.order_by for part in find(query.where, m.Query)):
        return rewrite(query, _standard_order)
    ordered: m.Query = _standard_order(query)
    return ordered


def _is_test(item: object) -> bool:
    return isinstance(item, m.Function) and item.name in _TESTS and not isinstance(item, EntityTest)


def _standard_test(item: Any) -> Any:
    if not _is_test(item):
        return item
    (term,) = item.arguments
    nested = (each for each in find(term, m.Function) if each.arguments[-1:] == (_NAMESPACE,))
    if next(islice(nested, _MOST_NESTED, None), None):
        raise GraphRefusal("isBlank and isIRI are nested too deeply. BIND the inner ones first.")
    if item.name == "ISBLANK":
        return _is_blank(term)
    return m.Operation("&&", (item, m.Operation("!", (_in_namespace(term),))))


def _standard_order(item: Any) -> Any:
    """Blank nodes sort before IRIs. For an unbound value the test fails, which sorts first too."""
    if not isinstance(item, m.Query) or not item.order_by:
        return item
    keys: list[m.Order] = []
    for key in item.order_by:
        value = key.expression
        if isinstance(value, m.Var) or getattr(value, "name", None) in _PASS_TERMS_ON:
            keys.append(replace(key, expression=m.Operation("!", (_is_blank(value),))))
        keys.append(key)
    return replace(item, order_by=tuple(keys))


def _is_blank(term: m.Expression) -> m.Expression:
    named = m.Operation("&&", (m.Function("ISIRI", (term,)), _in_namespace(term)))
    return m.Operation("||", (m.Function("ISBLANK", (term,)), named))


def _in_namespace(term: m.Expression) -> m.Expression:
    return m.Function("STRSTARTS", (m.Function("STR", (term,)), _NAMESPACE))
