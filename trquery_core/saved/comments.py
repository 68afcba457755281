"""The comments of a query's text. A `#` in an IRI or a string starts none."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from trquery_core.query.parse.tokens import Fault, tokenize

_COMMENT = re.compile(r"#[^\r\n]*")


class Comment(NamedTuple):
    """A comment from its `#` to the end of its line, and its offset."""

    text: str
    start: int


def comments_in(text: str) -> Iterator[Comment]:
    """Each comment, in order. The text need not be SPARQL."""
    try:
        tokens = tokenize(text)
    except Fault as fault:
        tokens = tokenize(text := text[: fault.offset])
    starts = [0, *(token.end for token in tokens)]
    ends = [*(token.start for token in tokens), len(text)]
    for start, end in zip(starts, ends, strict=True):
        yield from (Comment(each[0], each.start()) for each in _COMMENT.finditer(text, start, end))
