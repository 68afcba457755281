"""Comparing names, and finding a graph's terms by name."""
