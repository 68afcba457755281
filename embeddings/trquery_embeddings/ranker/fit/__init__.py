"""Fitting the ranker's trees on queries that are made from the graph's own facts."""
