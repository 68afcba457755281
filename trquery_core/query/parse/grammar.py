"""rdflib's SPARQL grammar, run on skeletons. Its objects end here: plain trees come out."""

import sys
import threading
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import accumulate
from typing import Any, Literal, NamedTuple, Self, SupportsIndex

from trquery_core.errors import InputError
from trquery_core.limits import MAX_SYMBOLS

# pyparsing learns how to call each of its actions on first use, and breaks if two threads teach it.
_LOCK = threading.Lock()
# rdflib recurses for each pattern of a block and some forty times for each bracket.
_EXTRA_FRAMES = 8_000
_CACHED_SHAPES = 512
_LONGEST_CACHED = 1_000
_PATH_MODIFIERS = ("*", "+", "?")
_PATH_ENDS = ("<%d>", "a", ")")
_END = " ~"

Rule = Literal["Query", "GraphPatternNotTriples", "Expression"]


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
    if len(symbols) > MAX_SYMBOLS:
        raise InputError(
            f"The query is past the limit of {MAX_SYMBOLS:,} symbols outside lists. Put long runs "
            "of terms in VALUES or IN, or split the query."
        )
    return (_cached if len(symbols) <= _LONGEST_CACHED else _parse)(symbols, rule)


def _parse(symbols: tuple[str, ...], rule: Rule) -> Any:
    words = [_word(symbols, at) for at in range(len(symbols))]
    with _LOCK, _deep_stack():
        from pyparsing import ParseBaseException
        from rdflib.plugins.sparql import parser

        grammar = getattr(parser, rule)
        try:
            return _plain(grammar.parse_string("".join(words), parse_all=True)[-1])
        except ParseBaseException:
            return Stuck(_first_refused(grammar, words))


_cached = lru_cache(maxsize=_CACHED_SHAPES)(_parse)


def _word(symbols: tuple[str, ...], at: int) -> str:
    """A symbol's text. rdflib takes a path's modifier only with no space before it."""
    touches = symbols[at] in _PATH_MODIFIERS and symbols[at - 1] in _PATH_ENDS
    return ("" if touches else " ") + symbols[at].replace("%d", str(at))


@contextmanager
def _deep_stack() -> Iterator[None]:
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(limit + _EXTRA_FRAMES)
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)


def _first_refused(grammar: Any, words: list[str]) -> int:
    """The position of the fault.

    pyparsing reports where it last backed out, which is mostly the start of the query. But it looks
    at the first character of each word that it tries, and the last word tried is the fault.
    """
    looks = _Probe.looks_by(grammar, words)
    offset = max(looks)
    at = bisect_right(list(accumulate(map(len, words))), offset)
    if at and words[at - 1].strip().isidentifier():
        # It also looks past a misplaced keyword, for the colon of a prefix. Then nonsense in that
        # keyword's place makes no difference.
        nonsense = " ".ljust(len(words[at - 1]), "Z")
        others = _Probe.looks_by(grammar, [*words[: at - 1], nonsense, *words[at:]])
        return at - (others[offset] == looks[offset])
    return at


class _Probe(str):
    """Text that counts how often the parser looks at each of its characters, spaces aside."""

    _looks: Counter[int]

    @classmethod
    def looks_by(cls, grammar: Any, words: list[str]) -> Counter[int]:
        from pyparsing import ParseBaseException

        probe = cls("".join([*words, _END]))
        probe._looks = Counter([0])
        with suppress(ParseBaseException):
            grammar.parse_string(probe, parse_all=True)
        return probe._looks

    def __getitem__(self, key: SupportsIndex | slice) -> str:
        found = super().__getitem__(key)
        if isinstance(key, int) and found != " ":
            self._looks[key] += 1
        return found

    def expandtabs(self, tabsize: SupportsIndex = 8) -> Self:
        """Stay a probe: pyparsing calls this first, and reads what it returns."""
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
