"""Why a query is empty, and changed queries that were run and have answers."""
