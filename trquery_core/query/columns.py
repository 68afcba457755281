"""Keeping a changed query valid, and its columns those that were asked for."""

from dataclasses import replace

from trquery_core.errors import InputError
from trquery_core.query import model as m
from trquery_core.query.parse.tokens import Fault
from trquery_core.query.parse.validate import settle
from trquery_core.query.walk import find, projected, reveal, variables


def with_same_columns(old: m.Query, new: m.Query) -> m.Query:
    """`new`, with no further column in a `SELECT *`, and no blank node where none may stand."""
    if _misplaces_a_blank_node(new):
        new = reveal(new)
    if new.form == "SELECT" and new.projection is None:
        columns = projected(new)
        kept = tuple(variable for variable in projected(old) if variable in columns)
        if kept and len(kept) < len(columns):
            return replace(new, projection=kept)
    return new


def is_valid(query: m.Query) -> bool:
    """Whether a changed query still keeps SPARQL's rules."""
    try:
        return settle(query, []) == query and len(set(projected(query))) == len(projected(query))
    except (Fault, InputError):
        return False


def _misplaces_a_blank_node(query: m.Query) -> bool:
    """A blank node may stand only in one run of patterns."""
    if not any(variable.hidden for variable in find(query.where, m.Var)):
        return False
    runs: list[list[m.Element]] = []
    for group in find(query.where, m.Group):
        runs.append([])
        for element in group.elements:
            if isinstance(element, m.Pattern):
                runs[-1].append(element)
            elif not isinstance(element, m.Filter):
                runs.append([])
    hidden = [variable for run in runs for variable in variables(run) if variable.hidden]
    readers = [
        *(each for kind in (m.Operation, m.Function, m.Values) for each in find(query, kind)),
        *(select.projection for select in find(query, m.Query)),
    ]
    return not set(hidden).isdisjoint(variables(readers)) or len(hidden) != len(set(hidden))
