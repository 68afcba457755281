"""Why a query is empty, and changed queries that were run and have answers."""

from trquery_core.repair.diagnosis import (
    diagnose,
    find_repairs,
    names_no_graph,
    repairs_without_from,
)
from trquery_core.repair.locate.warning_signs import (
    is_typed_by_a_subclass,
    warn_of_unused_predicates,
)

__all__ = [
    "diagnose",
    "find_repairs",
    "is_typed_by_a_subclass",
    "names_no_graph",
    "repairs_without_from",
    "warn_of_unused_predicates",
]
