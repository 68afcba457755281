"""The stretches of tokens that a query's clauses and elements take, in balanced tokens."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from trquery_core.query.parse.tokens import OPENERS, Token, after_bracket, kind_at

MODIFIERS = ("GROUP", "HAVING", "ORDER", "LIMIT", "OFFSET")
IN_GROUP = ("FILTER", "OPTIONAL", "BIND", "MINUS", "SERVICE", "GRAPH")
_CLAUSE_STARTS = frozenset({*IN_GROUP, "VALUES", "{"})


class Clauses(NamedTuple):
    """A query up to its WHERE group, that group, and each clause after it, by its first word."""

    head: range
    where: range
    modifiers: dict[str, range]


def outermost(tokens: Sequence[Token], span: range) -> Iterator[int]:
    """The index of each token of a span that no bracket of the span holds, but for closers."""
    at = span.start
    while at < span.stop:
        yield at
        at = after_bracket(tokens, at) if tokens[at].kind in OPENERS else at + 1


def inner_groups(tokens: Sequence[Token], span: range) -> list[range]:
    """The stretches in braces of a span, but for those inside other braces."""
    groups, at = [], span.start
    while at < span.stop:
        end = after_bracket(tokens, at) if tokens[at].kind == "{" else at + 1
        if tokens[at].kind == "{":
            groups.append(range(at, end))
        at = end
    return groups


def clauses_of(tokens: Sequence[Token], span: range) -> Clauses | None:
    """The clauses of the query or subselect that takes a span; None if it has no WHERE group."""
    outer = list(outermost(tokens, span))
    braces = [at for at in outer if tokens[at].kind == "{"]
    braces = [at for at in braces if kind_at(tokens, at - 1) != "CONSTRUCT"]
    if not braces or any(tokens[at].kind == "VALUES" for at in outer if at < braces[0]):
        return None
    where = range(braces[0], after_bracket(tokens, braces[0]))
    starts = [at for at in outer if at >= where.stop and tokens[at].kind in (*MODIFIERS, "VALUES")]
    modifiers = {tokens[a].kind: range(a, b) for a, b in pairwise([*starts, span.stop])}
    return Clauses(range(span.start, where.start), where, modifiers)


def element_spans(tokens: Sequence[Token], span: range) -> Iterator[tuple[range, int]]:
    """Each clause or statement in a valid group, with any final dot, and its number of elements.

    A statement has one element for each pattern, counting those of its blank nodes and lists.
    """
    at = span.start
    while at < span.stop:
        if tokens[at].kind in _CLAUSE_STARTS:
            end, count = clause_end(tokens, at), 1
        else:
            stops = outermost(tokens, range(at, span.stop))
            end = next((i for i in stops if tokens[i].kind in _CLAUSE_STARTS | {"."}), span.stop)
            count = _Statement(tokens, at, end).patterns
        end += end < span.stop and tokens[end].kind == "."
        yield range(at, end), count
        at = end


def clause_end(tokens: Sequence[Token], at: int) -> int:
    """The index just past the FILTER, OPTIONAL, group or other clause that starts at `at`."""
    openers = ("(", "{") if tokens[at].kind in ("FILTER", "BIND") else ("{",)
    while at < len(tokens) and tokens[at].kind not in openers:
        at += 1
    end = after_bracket(tokens, at) if at < len(tokens) else at
    while kind_at(tokens, end) == "UNION" and kind_at(tokens, end + 1) == "{":
        end = after_bracket(tokens, end + 1)
    return end


class _Statement:
    """Counts the patterns of one subject and all that is said of it."""

    def __init__(self, tokens: Sequence[Token], start: int, end: int) -> None:
        self._tokens, self._end = tokens, end
        self.patterns = 0
        self._properties(self._node(start))

    def _kind(self, at: int) -> str:
        return self._tokens[at].kind if at < self._end else "]"

    def _properties(self, at: int) -> int:
        while self._kind(at) != "]":
            if self._kind(at) == ";":
                at += 1
                continue
            at = self._node(at + 1 if self._kind(at) == "," else self._verb(at))
            self.patterns += 1
        return at

    def _verb(self, at: int) -> int:
        while True:
            while self._kind(at) in ("^", "!"):
                at += 1
            at = after_bracket(self._tokens, at) if self._kind(at) == "(" else at + 1
            at += self._kind(at) in ("*", "+", "?")
            if self._kind(at) not in ("/", "|"):
                return at
            at += 1

    def _node(self, at: int) -> int:
        if self._kind(at) == "[":
            return self._properties(at + 1) + 1
        if self._kind(at) == "(":
            at += 1
            while self._kind(at) not in (")", "]"):
                at = self._node(at)
                self.patterns += 2
        return at + 1 + {"tag": 1, "^^": 2}.get(self._kind(at + 1), 0)
