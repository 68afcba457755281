"""Queries as repositories save them: their comments, and text that is no query to run."""
