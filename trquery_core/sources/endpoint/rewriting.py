"""Forms of a query whose replies show whether they are whole."""

from collections.abc import Iterator
from dataclasses import replace

from trquery_core.query import build
from trquery_core.query import model as m
from trquery_core.query.terms import XSD, is_iri, is_literal, literal
from trquery_core.query.walk import find, is_aggregated, projected, variables, walk


def settling(query: m.Query) -> m.Query:
    """The SELECT whose rows settle an ASK or fill a CONSTRUCT's template."""
    solutions = build.as_select(query)
    if query.form == "SELECT":
        return query
    wanted = [v for v in projected(solutions) if v in variables(query.template)]
    solutions = replace(solutions, projection=build.select([query.where], wanted).projection)
    is_ask = query.form == "ASK" and query.limit != 0
    return replace(solutions, order_by=(), limit=1) if is_ask else solutions


def constructed(
    template: tuple[m.Pattern, ...], rows: list[m.Row], first: int = 0
) -> list[m.Triple]:
    """The triples of a CONSTRUCT (section 16.2), with blank nodes numbered from `first`."""

    def fill(row: m.Row, number: int) -> Iterator[m.Triple]:
        for pattern in template:
            parts = (pattern.subject, pattern.predicate, pattern.object)
            subject, predicate, value = (_filled(part, row, number) for part in parts)
            if subject and value and is_iri(predicate) and not is_literal(subject):
                yield subject, predicate, value

    return list(
        dict.fromkeys(t for number, row in enumerate(rows, first) for t in fill(row, number))
    )


def with_end_row(select: m.Query, marker: m.Var, sort: bool) -> m.Query:
    """The same rows, and after them one more that binds only `marker`, to true.

    Any cut of the reply's tail takes that row with it. Only a sort is sure to put it last, since an
    engine may run a UNION's branches in any order.
    """
    end = m.Group((m.Bind(literal("true", datatype=f"{XSD}boolean"), marker),))
    both = m.Union((m.Group((_as_subselect(select),)), end))
    return replace(_around(select, both), order_by=(m.Order(marker),) if sort else ())


def row_count(select: m.Query, count: m.Var) -> m.Query:
    """A query for the number of rows that `select` has."""
    inner = _as_subselect(select if is_aggregated(select) else replace(select, order_by=()))
    return replace(_around(select, inner), projection=(m.Bind(m.Aggregate("COUNT"), count),))


def has_aggregates(query: m.Query) -> bool:
    """Whether a part of the query sums up rows, and so is wrong if it saw only some."""
    return any(map(is_aggregated, find(query, m.Query)))


def needs_all_data(query: m.Query) -> bool:
    """Whether a part of the graph can give the query a row that the whole graph does not."""
    for item in walk(query):
        if isinstance(item, m.Exists | m.Minus | m.LeftJoin):
            return True
        if isinstance(item, m.Query) and (item.order_by or is_aggregated(item)):
            return True
    return False


def _filled(part: m.Node | m.Path, row: m.Row, number: int) -> m.Term:
    if isinstance(part, m.Var):
        return f"_:row{number}_{part.name}" if part.hidden else row.get(part.name, "")
    return part if isinstance(part, str) else ""


def _as_subselect(select: m.Query) -> m.Query:
    return replace(select, default_graphs=(), named_graphs=(), base=None)


def _around(select: m.Query, element: m.Element) -> m.Query:
    return m.Query(
        m.Group((element,)),
        default_graphs=select.default_graphs,
        named_graphs=select.named_graphs,
        base=select.base,
    )
