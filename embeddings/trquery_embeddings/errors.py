"""The one error that this package raises for bad input."""


class EmbeddingsError(Exception):
    """A bundle, a graph or a setting cannot be used; the message says why, in one line."""
