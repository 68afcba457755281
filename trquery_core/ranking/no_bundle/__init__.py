"""Ranking with no vectors, from a bounded sample of the graph round each candidate."""
