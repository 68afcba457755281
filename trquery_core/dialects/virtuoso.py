"""OpenLink Virtuoso, which serves DBpedia."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from trquery_core.dialects.dialect import Dialect, Stop
from trquery_core.query import model as m
from trquery_core.query.terms import integer, literal
from trquery_core.query.walk import find, in_scope, is_aggregated, replaced, variables

_LONG_ESCAPE = re.compile(r"\\\\|\\U(00(?:0[0-9A-Fa-f]|10)[0-9A-Fa-f]{4})")
_CLOCK_TICK_S = 2
"""It reads the time this often, so a limit may strike that much early."""


def _stopped(headers: Mapping[str, str]) -> Stop | None:
    state = headers.get("x-sql-state", "00000")
    if state == "00000" or state.startswith("01"):  # Success, or a warning.
        return None
    return "timeout" if state.startswith("S1T") else "partial"


def _standard_json(text: str) -> str:
    if "\\U00" not in text:
        return text
    return _LONG_ESCAPE.sub(lambda found: chr(int(found[1], 16)) if found[1] else found[0], text)


def with_separators(query: m.Query) -> m.Query:
    """Version 7.2.5 refuses a GROUP_CONCAT that leaves its separator to the standard's default."""
    lists = (each for each in find(query, m.Aggregate) if each.name == "GROUP_CONCAT")
    spaced = {each: replace(each, separator=literal(" ")) for each in lists if not each.separator}
    return replaced(query, spaced) if spaced else query


def _crash_cause(query: m.Query) -> str | None:
    """Version 7.2.5 dies on a UNION that holds a grouping by a variable with no source."""
    if not any(find(query, m.Aggregate)):
        return None
    for select in filter(is_aggregated, find([*find(query, m.Union)], m.Query)):
        bound = _bindable(select.where).union(variables(select.values))
        # It also groups by each column that is no aggregate, with or without a GROUP BY.
        for key in (*select.group_by, *(select.projection or ())):
            value = key.expression if isinstance(key, m.Bind) else key
            used = () if any(find(value, m.Aggregate)) else variables(value)
            if used and bound.isdisjoint(used):
                return f"a subquery in a UNION groups by ?{used[0].name}, which nothing in it binds"
            if isinstance(key, m.Bind):
                bound.add(key.variable)
    return None


def _bindable(element: m.Element) -> set[m.Var]:
    """The variables in scope, but for those that only pass on one that is not."""
    match element:
        case m.Group(parts) | m.Union(parts):
            return _after(parts, set())
        case m.LeftJoin(group):
            return _bindable(group)
        case m.InGraph(name, group):
            return _bindable(group).union(variables(name))
        case m.Query():
            named = (*element.group_by, *(element.projection or ()))
            binds = [item for item in named if isinstance(item, m.Bind)]
            return _after(binds, _bindable(element.where)).intersection(in_scope(element))
    return set(in_scope(element))


def _after(elements: Sequence[m.Element], bound: set[m.Var]) -> set[m.Var]:
    for element in elements:
        used = variables(element.expression) if isinstance(element, m.Bind) else ()
        if not used or not bound.isdisjoint(used):
            bound |= _bindable(element)
    return bound


DIALECT = Dialect(
    "virtuoso",
    timeout_sign="Virtuoso S1T|estimated execution time",
    query_echo=r"\nSPARQL query:\n.*",
    subselect_refusal=r"Virtuoso \w+ Error (?!SP030)",  # Any error but a syntax error.
    row_cap_header="x-sparql-maxrows",
    stopped=_stopped,
    standard_json=_standard_json,
    filler_variable="_star_fake",
    blank_scheme="nodeID://",
    system_graphs=(
        "http://www.openlinksw.com/schemas/virtrdf#",
        "http://www.w3.org/ns/ldp#",
        "http://www.w3.org/2002/07/owl#",
        "http://localuriqaserver/sparql",
        "http://localhost:8890/sparql",
        "http://localhost:8890/DAV/",
        "urn:activitystreams-owl:map",
        "urn:core:services:sparql",
    ),
    instruction_namespaces=("bif:", "http://www.openlinksw.com/schemas/bif#"),
    crash_cause=_crash_cause,
    table_sign=r'"results":\s*\{\s*"distinct":\s*false,\s*"ordered":\s*true',
    header_sign=("server", "Virtuoso"),
    computed_true=integer(1),
    times_out_as_if_data_ended=True,
    timeout_field=lambda seconds: str(math.ceil((seconds + _CLOCK_TICK_S) * 1000)),
    keeps_union_order=True,  # Which matters, as it cannot sort long strings.
    blank_label=r"_:v?(b\d+)",
)
