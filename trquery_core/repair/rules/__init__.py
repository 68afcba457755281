"""The kinds of mistake that can be repaired, one in each file."""
