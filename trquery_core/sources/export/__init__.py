"""The parts of an export: the queries that it sends, and its record on disk."""
