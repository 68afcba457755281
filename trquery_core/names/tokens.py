"""Words in scripts that put no space between them, which are searched by pairs of characters."""

import re
from collections.abc import Iterable

from trquery_core.names.similarity import Words

# Thai and Lao, Myanmar, Khmer, kana, and the Han characters.
_RANGES = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\U00020000-\U0003134f"
_RUN = re.compile(f"([{_RANGES}]+)")


def has_no_spaces(text: str) -> bool:
    """Whether some of the text is in such a script."""
    return not text.isascii() and _RUN.search(text) is not None


def tokens(words: Words) -> Words:
    """The words, with each run of such characters as its overlapping pairs."""
    if not has_no_spaces("".join(words)):
        return words
    parts = (part for word in words for part in _RUN.split(word) if part)
    return tuple(token for part in parts for token in _pairs(part))


def index_tokens(words: Iterable[str]) -> str:
    """The `tokens` and each such character alone, which may be a whole word, as one text."""
    text = " ".join(words)
    if not has_no_spaces(text):
        return text
    return " ".join([*tokens(tuple(text.split())), *"".join(_RUN.findall(text))])


def _pairs(part: str) -> list[str]:
    if len(part) < 3 or not has_no_spaces(part):
        return [part]
    return [part[at : at + 2] for at in range(len(part) - 1)]
