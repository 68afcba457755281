"""A graph's bundle: training it, finding it, and covering what it has not seen."""
