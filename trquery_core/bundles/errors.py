"""The embeddings package's errors, as the core's own."""

from collections.abc import Iterator
from contextlib import contextmanager

from trquery_core.errors import InputError
from trquery_embeddings import EmbeddingsError


@contextmanager
def as_input_error() -> Iterator[None]:
    """A bundle, a setting or a folder that cannot be used is the caller's to change."""
    try:
        yield
    except EmbeddingsError as error:
        raise InputError(str(error)) from error
