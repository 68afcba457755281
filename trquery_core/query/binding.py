"""Giving a query's variables their values in its model, so that no value is ever read as SPARQL."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from trquery_core.errors import InputError
from trquery_core.query import model as m
from trquery_core.query.build import select
from trquery_core.query.prefixes import parse_term
from trquery_core.query.terms import XSD, integer, is_iri, is_writable, literal
from trquery_core.query.variables import certain
from trquery_core.query.walk import find, in_scope, projected, variables

_TRUE = literal("true", datatype=f"{XSD}boolean")
_INFINITE = {"inf": "INF", "-inf": "-INF", "nan": "NaN"}


def bind(query: m.Query, bindings: Mapping[str, object], prefixes: Mapping[str, str]) -> m.Query:
    """The query with each value in its variable's place, at any depth. Its columns stay."""
    values: dict[m.Var, m.Term] = {}
    assigned = {each.variable for each in find(query, m.Bind)}
    assigned.update(v for each in find(query, m.Values) for v in each.variables)
    named = [variable for variable in variables(query) if not variable.hidden]
    for name, value in bindings.items():
        variable = m.Var(name.lstrip("?$"))
        if variable not in named:
            listed = ", ".join(each.name for each in named) or "none"
            raise InputError(f"bindings names {name!r}, and the query's variables are: {listed}.")
        if variable in assigned:
            raise InputError(
                f"The query itself gives ?{variable.name} a value, with AS or VALUES. Remove that, "
                "or leave the variable out of bindings."
            )
        values[variable] = _term(variable.name, value, prefixes)
    return _bound(query, values) if values else query


def _term(name: str, value: object, prefixes: Mapping[str, str]) -> m.Term:
    match value:
        case bool():
            return literal(str(value).lower(), datatype=f"{XSD}boolean")
        case int():
            return integer(value)
        case float():
            text = repr(float(value)) if math.isfinite(value) else _INFINITE[str(value)]
            return literal(text, datatype=f"{XSD}double")
        case Decimal() if value.is_finite():
            return literal(f"{value:f}", datatype=f"{XSD}decimal")
        case date():
            datatype = "dateTime" if isinstance(value, datetime) else "date"
            return literal(value.isoformat(), datatype=f"{XSD}{datatype}")
    written = value.n3() if hasattr(value, "n3") else value  # rdflib's terms are strings too.
    if not isinstance(written, str):
        raise InputError(
            f"The value of {name} is a {type(value).__name__}. Give a term as text, a number, a "
            "boolean or a date."
        )
    try:
        term = parse_term(written, prefixes)
    except InputError as error:
        raise InputError(
            f"The value of {name} cannot be used. {error} Put plain text in double quotes, "
            "or in Python pass literal(text)."
        ) from None
    if not is_writable(term):
        raise InputError(f"The value of {name} is no term that a query can hold.")
    return term


def _bound(query: m.Query, values: Mapping[m.Var, m.Term]) -> m.Query:
    """What reads the WHERE's solutions keeps its variables, which a closing BIND supplies."""
    if query.form == "SELECT" and query.projection is None and values.keys() & projected(query):
        query = replace(query, projection=projected(query))
    read = variables(replace(query, where=m.Group()))
    _refuse_optional_values(query.where, values, read)
    where = _substituted(query.where, values)
    supplied = (m.Bind(values[v], v) for v in read if v in values and v not in in_scope(where))
    return replace(query, where=m.Group((*where.elements, *supplied)))


def _refuse_optional_values(
    where: m.Group, values: Mapping[m.Var, m.Term], read: Sequence[m.Var]
) -> None:
    """Whether an OPTIONAL matched shows in its variables, and a value in their place hides that."""
    optional = {v for each in find(where, m.LeftJoin) for v in in_scope(each)} - certain(where)
    tested = variables([call for call in find(where, m.Function) if call.name == "BOUND"])
    for variable in optional.intersection(values, (*read, *tested)):
        raise InputError(
            f"Only an OPTIONAL binds ?{variable.name}, so every row would seem to have that value. "
            f"Compare it with a parameter instead, as in FILTER(?{variable.name} = $wanted)."
        )


def _substituted(part: Any, values: Mapping[m.Var, m.Term]) -> Any:
    match part:
        case m.Query():
            return _bound(part, values)
        case m.Var():
            return values.get(part, part)
        case m.Function(name="BOUND", arguments=(variable,)) if variable in values:
            return _TRUE
        case m.Pattern(predicate=m.Var() as name) | m.InGraph(name=name) | m.Service(address=name):
            if isinstance(name, m.Var) and name in values and not is_iri(values[name]):
                raise InputError(f"?{name.name} stands where only an IRI can. Give it an IRI.")
        case m.Group():
            return _group(part, values)
        case tuple():
            return tuple(_substituted(each, values) for each in part)
    fields = getattr(part, "__match_args__", ())
    changed = {field: _substituted(getattr(part, field), values) for field in fields}
    return replace(part, **changed) if changed else part


def _group(group: m.Group, values: Mapping[m.Var, m.Term]) -> m.Group:
    """A MINUS that shared only parameters would now remove nothing, so it becomes NOT EXISTS."""
    elements: list[m.Element] = []
    for at, element in enumerate(group.elements):
        new = _substituted(element, values)
        if isinstance(element, m.Minus):
            before = in_scope(m.Group(group.elements[:at]))
            shared = set(before).intersection(in_scope(element.group))
            if shared and values.keys() >= shared:
                new = m.Filter(m.Exists(m.Group((select(new.group.elements, ()),)), negated=True))
        elements.append(new)
    return m.Group(tuple(elements))
