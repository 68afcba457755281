"""Forms of a SELECT whose rows come in one order, so that its pages add up.

SPARQL promises no order without ORDER BY, nor among rows that tie, and engines use that freedom.
So the query's own keys are followed by one for each part of each column.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from trquery_core.query import model as m
from trquery_core.query.terms import literal
from trquery_core.query.walk import find, in_scope, is_aggregated, projected, rewrite, variables

_RANDOM = frozenset({"RAND", "UUID", "STRUUID", "BNODE"})
_CHOSEN = frozenset({"SAMPLE", "GROUP_CONCAT"})


def steady_forms(select: m.Query) -> list[m.Query]:
    """The query in a total order, in each spelling that some engine may need, best first."""
    select = replace(select, where=rewrite(select.where, _with_ties_broken))
    own = select.order_by or _inner_order(select)
    if select.values and not is_aggregated(select):  # Virtuoso loses a sort that VALUES follows.
        select = replace(select, where=m.Group((select.where, select.values)), values=None)
    # What is computed, such as a SAMPLE, may differ from run to run, so it comes last.
    matched, shown = in_scope(select.where), projected(select)
    keys = [key for key in select.group_by if isinstance(key, m.Var) and not select.modifier]
    columns = sorted(dict.fromkeys([*shown, *keys]), key=lambda column: column not in matched)
    by_value = replace(select, order_by=_followed_by(own, columns))
    forms = [by_value]
    if not is_aggregated(select):  # Terms that are equal in value, such as 1 and 1.0, still tie.
        forms.insert(0, replace(select, order_by=_followed_by(own, _spellings(columns))))
    return [*forms, *(_sorted_inside(form) for form in forms if not select.values)]


def why_unsteady(select: m.Query) -> str | None:
    """Why two runs of the query may give different rows, in whatever order they are asked for."""
    if random := next((f.name for f in find(select, m.Function) if f.name in _RANDOM), None):
        return f"{random}() differs on each run"
    if any(is_sliced(inner) and not inner.order_by for inner in find(select.where, m.Query)):
        return "a subquery has a LIMIT or an OFFSET, and no ORDER BY"
    if chosen := _deciding_choice(select):
        return f"{chosen} may give another value on each run, and the order depends on it"
    if select.values and is_aggregated(select):
        return "some engines do not sort groups that a last VALUES follows"
    return None


def _deciding_choice(select: m.Query) -> str | None:
    """An aggregate whose value is the engine's choice, unless that value is only shown."""
    deciding = [select.where, select.having, select.order_by]
    used = variables((select.having, select.order_by))
    for column in reversed(select.projection or ()):
        if isinstance(column, m.Bind) and (column.variable in used or select.modifier):
            deciding.append(column)
            used += variables(column)
    return next((a.name for a in find(tuple(deciding), m.Aggregate) if a.name in _CHOSEN), None)


def is_sliced(query: m.Query) -> bool:
    """Whether a query keeps only some of its rows."""
    return query.limit is not None or bool(query.offset)


def _with_ties_broken(item: Any) -> Any:
    if isinstance(item, m.Query) and item.order_by and is_sliced(item):
        return replace(item, order_by=_followed_by(item.order_by, projected(item)))
    return item


def _inner_order(select: m.Query) -> tuple[m.Order, ...]:
    """The order of a sorted subquery. Most engines keep it, and people count on that."""
    parts = [*select.where.elements]
    while parts and isinstance(parts[0], m.Group):
        parts = [*parts[0].elements]
    if not parts or not isinstance(parts[0], m.Query) or is_aggregated(select):
        return ()
    shown = {*projected(parts[0])} & {*projected(select)}
    return parts[0].order_by if all(key.expression in shown for key in parts[0].order_by) else ()


def _followed_by(keys: tuple[m.Order, ...], more: Iterable[m.Expression]) -> tuple[m.Order, ...]:
    """No key comes twice: Virtuoso 7.2.5 then mixes the values of different rows."""
    first: dict[m.Expression, m.Order] = {}
    for key in (*keys, *map(m.Order, more)):
        first.setdefault(key.expression, key)
    return tuple(first.values())


def _spellings(columns: list[m.Var]) -> Iterator[m.Expression]:
    def part(name: str, term: m.Expression) -> m.Expression:
        return m.Function("COALESCE", (m.Function(name, (term,)), literal("")))

    yield from (part("STR", column) for column in columns)
    yield from (part("LANG", column) for column in columns)
    yield from (part("STR", m.Function("DATATYPE", (column,))) for column in columns)
    yield from columns  # Blank nodes have no spelling.


def _sorted_inside(select: m.Query) -> m.Query:
    """Some engines will not sort and skip past 10,000 rows in one query, but will in two."""
    whole = replace(select, limit=None, offset=None, default_graphs=(), named_graphs=(), base=None)
    return m.Query(
        m.Group((whole,)),
        projected(select) or None,
        limit=select.limit,
        offset=select.offset,
        default_graphs=select.default_graphs,
        named_graphs=select.named_graphs,
        base=select.base,
    )
