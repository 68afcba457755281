"""The linter: it finds a query's mistakes, and the repairs that mend them."""
