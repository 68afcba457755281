"""The rules of SPARQL that its grammar does not hold: where variables and aggregates may stand."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from trquery_core.limits import MAX_NESTING, MAX_PATTERNS
from trquery_core.query import model as m
from trquery_core.query.parse.limits import too_deep, too_many_patterns
from trquery_core.query.parse.tokens import Fault, Remark
from trquery_core.query.terms import XSD, is_iri
from trquery_core.query.walk import (
    fresh,
    in_scope,
    is_aggregated,
    rewrite,
    substitute,
    variables,
    walk,
)

# A bracket adds at most three objects to the model (FILTER, EXISTS, group). Operators add more
# with no bracket, so the model's own depth is bounded too, for the sake of all that recurses on it.
_MAX_MODEL_DEPTH = 3 * MAX_NESTING + 10
_LABEL_SUFFIXES = ("Label", "AltLabel", "Description")


def settle(query: m.Query, notices: list[Remark]) -> m.Query:
    """The query with each SELECT in standard form. Raises for a rule that it breaks."""
    parts = list(_parts(query))
    if sum(isinstance(part, m.Pattern) for part in parts) > MAX_PATTERNS:
        raise too_many_patterns()
    groups = [part for part in parts if isinstance(part, m.Group)]
    for group in groups:
        _check_group(group)
    if share_a_blank_node(groups):
        raise Fault("one blank node label is used in two groups of patterns; use a variable")
    if not any(isinstance(part, m.Query) for part in parts):
        return _settled(query, notices)
    return rewrite(
        query, lambda part: _settled(part, notices) if isinstance(part, m.Query) else part
    )


def _parts(query: m.Query) -> Iterator[object]:
    """Every model object under a query but its template, refusing any that lies too deep."""
    stack: list[tuple[Any, int]] = [(replace(query, template=()), 0)]
    while stack:
        part, depth = stack.pop()
        if isinstance(part, tuple):
            stack += [(child, depth) for child in part]
        elif not isinstance(part, m.Var | m.Values) and hasattr(part, "__match_args__"):
            if depth > _MAX_MODEL_DEPTH:
                raise too_deep()
            if depth:
                yield part
            stack += [(getattr(part, name), depth + 1) for name in part.__match_args__]


def _check_group(group: m.Group) -> None:
    binds = any(isinstance(element, m.Bind) for element in group.elements)
    bound: set[m.Var] = set()
    for element in group.elements:
        if isinstance(element, m.Filter | m.Bind) and (found := _aggregates(element)):
            raise Fault(
                f"{found[0].name} cannot stand in a FILTER or a BIND; "
                "put it in the SELECT clause, or test it with GROUP BY and HAVING"
            )
        if isinstance(element, m.Bind) and element.variable in bound:
            raise Fault(_already_bound(element.variable))
        if binds:
            bound.update(in_scope(element))


def share_a_blank_node(groups: list[m.Group]) -> bool:
    """Whether one blank node stands in two runs of patterns, which SPARQL forbids."""
    homes: dict[m.Var, int] = {}
    block = 0
    for group in groups:
        block += 1
        for element in group.elements:
            if not isinstance(element, m.Pattern):
                block += not isinstance(element, m.Filter)
                continue
            for node in (element.subject, element.object):
                if (
                    isinstance(node, m.Var)
                    and node.hidden
                    and homes.setdefault(node, block) != block
                ):
                    return True
    return False


def _aggregates(root: object) -> list[m.Aggregate]:
    return [part for part in walk(root, (m.Group, m.Aggregate)) if isinstance(part, m.Aggregate)]


def _already_bound(variable: m.Var) -> str:
    return f"?{variable.name} is already bound where AS assigns it; give the result a new name"


def _settled(query: m.Query, notices: list[Remark]) -> m.Query:
    if is_aggregated(query):
        if query.form == "SELECT" and query.projection is None:
            raise Fault("SELECT * cannot be grouped; list the grouped variables and the aggregates")
        outer = _aggregates((query.projection, query.having, query.order_by))
        if misplaced := _aggregates((query.group_by, [aggregate.argument for aggregate in outer])):
            raise Fault(
                f"{misplaced[0].name} cannot stand in GROUP BY or inside another aggregate; "
                "compute it in a subselect"
            )
        query = _grouped(_without_shadowing(_without_alias_keys(query, notices), notices), notices)
        bound = set(_keys(query))
    elif any(isinstance(column, m.Bind) for column in query.projection or ()):
        bound = set(in_scope(query.where))
    else:
        return query
    for column in query.projection or ():
        if isinstance(column, m.Bind) and column.variable in bound:
            raise Fault(_already_bound(column.variable))
        bound.add(column.variable if isinstance(column, m.Bind) else column)
    return query


def _keys(query: m.Query) -> list[m.Var]:
    keys = (key.variable if isinstance(key, m.Bind) else key for key in query.group_by)
    return [key for key in keys if isinstance(key, m.Var)]


def _without_alias_keys(query: m.Query, notices: list[Remark]) -> m.Query:
    """An aggregate is computed after the grouping, so its name in GROUP BY can mean nothing."""
    columns = [c for c in query.projection or () if isinstance(c, m.Bind) and _aggregates(c)]
    aliases = {column.variable for column in columns}.difference(in_scope(query.where))
    for alias in (key for key in _keys(query) if key in aliases):
        message = f"Left ?{alias.name} out of GROUP BY: it names an aggregate of each group."
        notices.append(Remark("grouped_aggregate", message))
    return replace(query, group_by=tuple(key for key in query.group_by if key not in aliases))


def _without_shadowing(query: m.Query, notices: list[Remark]) -> m.Query:
    """Make `(SAMPLE(?x) AS ?x)` standard, by renaming the ?x that the patterns bind."""
    bound = set(in_scope(query.where))
    # Wikidata's label service finds ?x by the name of ?xLabel, so that ?x must keep its name.
    labelled = {
        m.Var(variable.name.removesuffix(suffix))
        for variable in set(variables(query)) - bound
        for suffix in _LABEL_SUFFIXES
    }
    hidden_by_grouping = bound - set(_keys(query)) - labelled
    for column in query.projection or ():
        if (
            isinstance(column, m.Bind)
            and column.variable in hidden_by_grouping
            and _aggregates(column)
        ):
            name = column.variable.name
            inner = fresh(f"{name}_", query)
            query = _rename_inside(query, {name: inner})
            message = (
                f"An aggregate reuses the name ?{name}, so the patterns' is now ?{inner.name}."
            )
            notices.append(Remark("reused_variable", message))
    return query


def _rename_inside(query: m.Query, names: dict[str, m.Var]) -> m.Query:
    def in_aggregates(part: object) -> object:
        return substitute(part, names) if isinstance(part, m.Aggregate) else part

    return replace(
        query,
        where=substitute(query.where, names),
        group_by=substitute(query.group_by, names),
        projection=rewrite(query.projection, in_aggregates),
        having=rewrite(query.having, in_aggregates),
        order_by=rewrite(query.order_by, in_aggregates),
    )


def _grouped(query: m.Query, notices: list[Remark]) -> m.Query:
    """Group by the columns that the query forgot, where only one grouping can be meant."""
    loose = _ungrouped(query)
    if not loose:
        return query
    bound = set(in_scope(query.where))
    for variable in loose:
        is_label = variable.name.endswith(_LABEL_SUFFIXES) and variable not in bound
        if variable not in (query.projection or ()) or (
            query.group_by and not is_label and not _describes_a_key(query, variable)
        ):
            raise Fault(
                f"?{variable.name} is selected but not grouped; "
                f"add it to GROUP BY, or select (SAMPLE(?{variable.name}) AS ?sample)"
            )
    names = " ".join(f"?{variable.name}" for variable in loose)
    message = f"Grouped by {names}, which the query selects but does not group."
    notices.append(Remark("implicit_grouping", message))
    return replace(query, group_by=(*query.group_by, *loose))


def _describes_a_key(query: m.Query, variable: m.Var) -> bool:
    """Whether a variable is a property of what is grouped by, such as a name beside an id.

    Beside MIN or MAX, a property of the same subject is meant to come from the extreme row.
    """
    keys = set(_keys(query))
    facts = [p for p in query.where.elements if isinstance(p, m.Pattern) and is_iri(p.predicate)]
    used = {found.name for found in _aggregates((query.projection, query.having, query.order_by))}
    subjects: set[m.Node] = {*keys}
    if not used & {"MIN", "MAX"}:
        subjects |= {fact.subject for fact in facts if fact.object in keys}
    return bool(used) and any(f.object == variable and f.subject in subjects for f in facts)


def _ungrouped(query: m.Query) -> list[m.Var]:
    known = set(_keys(query))
    loose: list[m.Var] = []
    for column in query.projection or ():
        parts = list(walk(getattr(column, "expression", column), (m.Aggregate, m.Exists)))
        if not any(map(_may_aggregate, parts)):
            loose += [part for part in parts if isinstance(part, m.Var) and part not in known]
        if isinstance(column, m.Bind):
            known.add(column.variable)
    return list(dict.fromkeys(loose))


def _may_aggregate(part: object) -> bool:
    """An extension function may be an engine's own aggregate; a cast is not."""
    return isinstance(part, m.Function) and is_iri(part.name) and not part.name.startswith(XSD, 1)
