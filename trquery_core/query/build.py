"""The pieces from which TrQuery's own queries are put together."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from trquery_core.query import model as m
from trquery_core.query.terms import integer
from trquery_core.query.walk import fresh, is_aggregated, projected, variables

Body = Sequence[m.Element]

SUBJECT, PREDICATE, OBJECT = m.Var("s"), m.Var("p"), m.Var("o")
ANY_FACT = m.Pattern(SUBJECT, PREDICATE, OBJECT)
COUNT = m.Var("count")


def select(
    body: Body, columns: Iterable[m.Var | m.Bind], limit: int | None = None, distinct: bool = False
) -> m.Query:
    """A SELECT. With no columns it projects a constant, so that a solution still gives a row."""
    shown = tuple(columns) or (m.Bind(integer(1), fresh("found", body)),)
    return m.Query(
        m.Group(tuple(body)), shown, modifier="DISTINCT" if distinct else None, limit=limit
    )


def count_of(query: m.Query) -> m.Query:
    """The number of a query's rows, as `COUNT`. The query's own LIMIT caps the work."""
    return select([query], [m.Bind(m.Aggregate("COUNT"), COUNT)])


def any_of(bodies: Sequence[Body]) -> Body:
    """The UNION of the bodies."""
    groups = tuple(m.Group(tuple(body)) for body in bodies)
    return bodies[0] if len(bodies) == 1 else (m.Union(groups),)


def table(variable: m.Var, terms: Iterable[m.Term]) -> m.Values:
    """VALUES for one variable."""
    return m.Values((variable,), tuple((term,) for term in terms))


class EntityTest(m.Function):
    """`isIRI` as TrQuery asks it: a file's blank nodes pass too, because a query can name them."""


def is_entity(variable: m.Var) -> m.Filter:
    """A filter that keeps the nodes that a query can name."""
    return m.Filter(EntityTest("ISIRI", (variable,)))


def distinct_rows(rows: Iterable[m.Row]) -> list[m.Row]:
    """Each row once, in the order of first appearance."""
    return list({frozenset(row.items()): row for row in rows}.values())


def only(row: m.Row, variables: Iterable[m.Var]) -> m.Row:
    """The part of a row that binds these variables."""
    return {v.name: row[v.name] for v in variables if v.name in row}


def as_select(query: m.Query) -> m.Query:
    """For an ASK, CONSTRUCT or DESCRIBE, the solutions that it is made from, or their groups."""
    if query.form == "SELECT":
        return query
    named = (key.variable if isinstance(key, m.Bind) else key for key in query.group_by)
    keys = tuple(key for key in named if isinstance(key, m.Var))
    shown = select([query.where], keys if is_aggregated(query) else projected(query)).projection
    return replace(query, form="SELECT", projection=shown, template=(), described=())


def apply(name: str, *arguments: m.Expression) -> m.Function:
    """A call of a built-in, or of a cast by its IRI."""
    return m.Function(name, arguments)


def text_of(expression: m.Expression) -> m.Expression:
    """`STR(expression)`, unless it is that already."""
    is_text = isinstance(expression, m.Function) and expression.name == "STR"
    return expression if is_text else apply("STR", expression)


def absent(*elements: m.Element) -> m.Filter:
    """`FILTER NOT EXISTS { elements }`"""
    return m.Filter(m.Exists(m.Group(elements), negated=True))


def each_once(pattern: m.Pattern, wider: Body) -> list[m.Element]:
    """A wider form of a pattern in which, as in the pattern itself, no match is repeated."""
    own = variables(pattern)
    return [select(wider, own, distinct=True)] if own else list(wider)


def with_values_first(query: m.Query) -> m.Query:
    """The query with its closing VALUES, if it has one, at the start of its WHERE."""
    if not query.values:
        return query
    return replace(query, where=m.Group((query.values, *query.where.elements)), values=None)
