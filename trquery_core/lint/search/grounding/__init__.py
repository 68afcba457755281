"""Reading a query as a sketch, and finding the queries on the map that are most like it."""
