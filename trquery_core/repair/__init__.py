"""Why a query is empty, and changed queries that were run and have answers."""

from trquery_core.repair.diagnosis import (
    diagnose,
    find_repairs,
    names_no_graph,
    repairs_without_from,
)

__all__ = ["diagnose", "find_repairs", "names_no_graph", "repairs_without_from"]
