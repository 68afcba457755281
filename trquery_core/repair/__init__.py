"""Why a query is empty, and changed queries that were run and have answers."""

from trquery_core.repair.diagnosis import diagnose, find_repairs

__all__ = ["diagnose", "find_repairs"]
