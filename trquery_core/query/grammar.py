"""rdflib's SPARQL grammar, run on skeletons. Its objects end here: plain trees come out."""

import sys
import threading
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import accumulate
from typing import Any, Literal, NamedTuple, Self, SupportsIndex

# pyparsing learns how to call each of its actions on first use, and breaks if two threads teach it.
_LOCK = threading.Lock()
# rdflib recurses for each pattern of a block and some forty times for each bracket.
_EXTRA_FRAMES = 8_000
_CACHED_SHAPES = 512
_LONGEST_CACHED = 1_000
_PATH_MODIFIERS = ("*", "+", "?")

Rule = Literal["Query", "Expression"]


class Tree(NamedTuple):
    """A rule of the grammar, under rdflib's name for it.

    A part is a tree, a list, the position of a placeholder, a keyword or operator, an IRI term that
    the grammar implies (as `a` does), or the `_:` label of an unnamed blank node.
    """

    name: str
    parts: Mapping[str, Any]


class Stuck(NamedTuple):
    """The position of the first symbol that the grammar cannot take."""

    position: int


def read(symbols: tuple[str, ...], rule: Rule) -> Any:
    """The tree for a skeleton's symbols, or `Stuck`. Trees are shared: never change one."""
    return (_cached if len(symbols) <= _LONGEST_CACHED else _parse)(symbols, rule)


def _parse(symbols: tuple[str, ...], rule: Rule) -> Any:
    # rdflib takes a path's modifier only with no space before it.
    words = [
        ("" if symbol in _PATH_MODIFIERS else " ") + (symbol.replace("%d", str(at)))
        for at, symbol in enumerate(symbols)
    ]
    with _LOCK, _deep_stack():
        from pyparsing import ParseBaseException
        from rdflib.plugins.sparql import parser

        grammar = getattr(parser, rule)
        text = "".join(words) + " "
        try:
            return _plain(grammar.parse_string(text, parse_all=True)[-1])
        except ParseBaseException:
            probe = _Probe(text)
        with suppress(ParseBaseException):
            grammar.parse_string(probe, parse_all=True)
    return Stuck(bisect_right(list(accumulate(map(len, words))), probe.furthest))


_cached = lru_cache(maxsize=_CACHED_SHAPES)(_parse)


@contextmanager
def _deep_stack() -> Iterator[None]:
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(limit + _EXTRA_FRAMES)
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)


class _Probe(str):
    """Text that notes how far the parser got.

    pyparsing reports a fault where it last backed out, which is mostly the start of the query. But
    it looks at the first character of each symbol that it tries, and the last of those is the fault.
    """

    furthest = 0

    def __getitem__(self, key: SupportsIndex | slice) -> str:
        if isinstance(key, int) and key > self.furthest:
            self.furthest = key
        return super().__getitem__(key)

    def expandtabs(self, tabsize: SupportsIndex = 8) -> Self:
        return self


def _plain(item: Any) -> Any:
    from rdflib import term
    from rdflib.plugins.sparql.parserutils import CompValue

    if isinstance(item, CompValue):
        parts = {name: _plain(part) for name, part in dict(item).items()}
        return _unwrapped(Tree(item.name, parts))
    if isinstance(item, term.Identifier):
        if item.lstrip("+").isdigit():
            return int(str(item))
        return f"_:{item}" if isinstance(item, term.BNode) else f"<{item}>"
    return item if isinstance(item, str) else [_plain(part) for part in item]


def _unwrapped(tree: Tree) -> Any:
    """Skip the levels of the grammar that hold just the next level."""
    name, parts = tree
    if name == "literal":
        return parts["string"]
    if name.endswith("Expression") and len(parts) == 1:
        return parts["expr"]
    if name == "PathElt" and len(parts) == 1:
        return parts["part"]
    if name in ("PathAlternative", "PathSequence") and len(parts["part"]) == 1:
        return parts["part"][0]
    return tree
