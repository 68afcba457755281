"""Cheap signs that a query is wrong although it has answers or near-answers."""

from collections.abc import Iterable

from trquery_core.probes.batch import first_rows
from trquery_core.probes.roles import roles
from trquery_core.query.model import Chain, InGraph, Pattern, Query, Repeat, Service, Triple
from trquery_core.query.prefixes import shorten
from trquery_core.query.terms import is_iri, is_writable
from trquery_core.query.walk import walk
from trquery_core.runtime.call import Call

_MOST_CHECKED = 16


async def warn_of_unused_predicates(call: Call, query: Query) -> bool:
    """Warn of each predicate outside the top-level patterns that no fact has; say if there is one.

    In an OPTIONAL it leaves a column empty or a count at 0, and in a negation it lets every row by.
    """
    nested = [element for element in query.where.elements if not isinstance(element, Pattern)]
    patterns = (item for item in walk(nested, (Service, InGraph)) if isinstance(item, Pattern))
    predicates = dict.fromkeys(str(p.predicate) for p in patterns if is_iri(p.predicate))
    taken = await roles(call, list(predicates)[:_MOST_CHECKED], ["predicate"])
    for term, found in taken.items():
        if not found:
            call.warn(
                "unused_predicate",
                f"No fact has {shorten(term, call.graph.prefixes)} as its predicate, so the part "
                "of the query that uses it never matches, and the rows may not mean what was "
                "asked.",
            )
    return not all(taken.values())


async def is_typed_by_a_subclass(call: Call, missing: Iterable[Triple]) -> bool:
    """Whether a missing type is one that the graph gives through a subclass."""
    if call.graph.dataset[1] and not call.graph.dataset[0]:
        return False  # The default graph is empty, and some engines refuse to walk a path in it.
    path = Chain((call.graph.type_predicate, Repeat(call.graph.subclass_predicate, "*")))
    types = [t for t in dict.fromkeys(missing) if t[1] == call.graph.type_predicate]
    bodies = [(Pattern(s, path, o),) for s, _, o in types if is_writable(s) and is_writable(o)]
    rows = await first_rows(call, bodies[:_MOST_CHECKED])
    return any(row is not None for row in rows.values())
