"""Checks that read only the text of a query. Each yields doubts, and asks nothing."""
