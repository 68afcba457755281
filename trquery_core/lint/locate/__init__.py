"""Finding the smallest parts of a query that match nothing, and saying why."""
