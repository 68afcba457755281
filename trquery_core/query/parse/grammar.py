"""rdflib's SPARQL grammar, run on skeletons. Its objects end here: plain trees come out."""

import sys
import threading
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from copy import deepcopy
from functools import cache, lru_cache
from itertools import accumulate
from typing import Any, Literal, NamedTuple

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


class ParseTree(NamedTuple):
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

        try:
            return _plain(getattr(parser, rule).parse_string("".join(words), parse_all=True)[-1])
        except ParseBaseException:
            return Stuck(_first_refused(rule, words))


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


def _first_refused(rule: Rule, words: list[str]) -> int:
    """The position of the fault: the furthest word at which a terminal of the grammar fails.

    pyparsing itself reports where it last backed out, which is mostly the start of the query.
    """
    from pyparsing import ParseBaseException

    grammar, failures = _recording(rule)
    text = "".join([*words, _END])
    with suppress(ParseBaseException):
        grammar.parse_string(text, parse_all=True)
    offset = max(failures, default=0)
    failures.clear()
    # A failure on the space after a word, as for the colon of a prefix, belongs to that word.
    return bisect_right(list(accumulate(map(len, words))), offset - (text[offset:][:1] == " "))


@cache
def _recording(rule: Rule) -> tuple[Any, set[int]]:
    """A copy of the grammar, and the set to which it adds the offset of each failed terminal."""
    from pyparsing import Token
    from rdflib.plugins.sparql import parser

    grammar, failures = deepcopy(getattr(parser, rule)), set[int]()
    for element in grammar.visit_all():
        if isinstance(element, Token):
            element.set_fail_action(lambda _text, offset, _element, _error: failures.add(offset))
    return grammar, failures


def _plain(item: Any) -> Any:
    from rdflib import term
    from rdflib.plugins.sparql.parserutils import CompValue

    if isinstance(item, CompValue):
        parts = {name: _plain(part) for name, part in dict(item).items()}
        return _unwrapped(ParseTree(item.name, parts))
    if isinstance(item, term.Identifier):
        if item.lstrip("+").isdigit():
            return int(str(item))
        return f"_:{item}" if isinstance(item, term.BNode) else f"<{item}>"
    return item if isinstance(item, str) else [_plain(part) for part in item]


def _unwrapped(tree: ParseTree) -> Any:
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
