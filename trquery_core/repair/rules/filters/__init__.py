"""The ways in which a test can miss the values that a graph has, one sort of value in each file."""
