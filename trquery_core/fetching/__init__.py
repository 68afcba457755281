"""Sending plans to the graph, and turning the rows into candidates."""
