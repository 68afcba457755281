"""Every small question to a graph, asked in batches and through one cache."""
