"""Checks that set a query against the map of its graph and the rows that it gave."""
