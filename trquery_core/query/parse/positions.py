"""Where each part of a query stands in the text that it was read from."""

import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from trquery_core.query import model as m
from trquery_core.query.parse.builder import build
from trquery_core.query.parse.folding import fold
from trquery_core.query.parse.namespaces import CONSTANTS, Namespaces
from trquery_core.query.parse.skeleton import Piece, skeleton
from trquery_core.query.parse.tokens import Token, enclosing, kind_at, unescape
from trquery_core.query.terms import RDF_TYPE
from trquery_core.query.walk import walk

LINE_END = re.compile(r"\r\n?|\n")

_KEYWORDS: Mapping[type, str] = {
    m.Filter: "FILTER",
    m.LeftJoin: "OPTIONAL",
    m.Minus: "MINUS",
    m.InGraph: "GRAPH",
    m.Service: "SERVICE",
    m.Values: "VALUES",
    m.Exists: "EXISTS",
    m.Group: "{",
    m.Union: "{",
}


def line_and_column(text: str, offset: int) -> tuple[int, int]:
    """The position of an offset, counted in characters from 1. A byte-order mark takes no room."""
    return lines_and_columns(text, [offset])[0]


def lines_and_columns(text: str, offsets: Sequence[int]) -> list[tuple[int, int]]:
    """The position of each of some offsets."""
    starts = [int(text.startswith("\ufeff")), *(end.end() for end in LINE_END.finditer(text))]
    lines = [max(1, bisect_right(starts, offset)) for offset in offsets]
    return [(n, max(0, at - starts[n - 1]) + 1) for n, at in zip(lines, offsets, strict=True)]


@dataclass(frozen=True, eq=False)
class Written:
    """What the parser saw. Nothing is worked out from it until a position is asked for.

    Each term and variable of the model is the very object that its piece holds, so identity tells
    one mention from another.
    """

    extent: range
    """The offsets of the query, without what surrounds it."""
    raw: Sequence[Token]
    """The tokens there, as the text has them."""
    prologue: Sequence[Token]
    tokens: Sequence[Token]
    """Those after the prologue, in standard form. A token that was supplied has no text of its own
    at its offset."""
    pieces: Sequence[Piece]
    namespaces: Namespaces
    query: m.Query
    """The query as written, before any variable was grouped or renamed."""
    own_prefixes: Mapping[str, str]
    """The graph's."""
    inferred: Mapping[str, str]
    """The prefixes that nothing defines, with the namespaces that the graph's terms suggest."""

    def under(self, prefixes: Mapping[str, str]) -> "Written":
        """What the same tokens say once some prefixes are declared."""
        if not prefixes:
            return self
        namespaces = self.namespaces.with_prefixes(prefixes)
        pieces = skeleton(self.tokens, namespaces)
        query = replace(build(fold(pieces), self.tokens), base=namespaces.base)
        return replace(self, pieces=pieces, namespaces=namespaces, query=query)

    def offset_of(self, part: object) -> int:
        """Where a part starts; failing that, one that it holds; failing that, the query."""
        return self.tokens[self._start(self._own(part)) or 0].start

    @cached_property
    def mentions(self) -> dict[int, int]:
        """The index of the token for each term and variable, by the object's identity."""
        found: dict[int, int] = {}
        for _, value, at in self.pieces:
            if isinstance(value, m.Values):
                first = at + 1 + (kind_at(self.tokens, at + 1) == "(")
                found |= {id(name): first + i for i, name in enumerate(value.variables)}
            elif isinstance(value, m.Inverse):
                found[id(value.path)] = at + 1
            elif isinstance(value, str | m.Var):
                found[id(value)] = at
        return found

    @cached_property
    def _first_mentions(self) -> dict[m.Node, int]:
        found: dict[m.Node, int] = {}
        for at, token in enumerate(self.tokens):
            if token.kind == "variable":
                found.setdefault(m.Var(unescape(token.text[1:], token.start)), at)
            elif token.kind in CONSTANTS:
                found.setdefault(self.namespaces.constant(self.tokens, at)[0], at)
            elif token.kind == "a":
                found.setdefault(RDF_TYPE, at)
        return found

    def _own(self, part: object) -> object:
        """The query's own copy of a part that was built elsewhere."""
        if isinstance(part, str | m.Var):
            return part
        equal = [own for own in walk(self.query) if type(own) is type(part) and own == part]
        return next(
            (own for own in equal if _same_mentions(own, part)), equal[0] if equal else part
        )

    def _start(self, part: object) -> int | None:
        if isinstance(part, str | m.Var):
            return self.mentions.get(id(part), self._first_mentions.get(part))
        if isinstance(part, m.Pattern):
            return self._pattern_start(part)
        inner = self._first_inside(part)
        return None if inner is None else self._back_to_keyword(part, inner)

    def _first_inside(self, part: object) -> int | None:
        leaves = [leaf for leaf in walk(part) if isinstance(leaf, str | m.Var)]
        if own := [self.mentions[id(leaf)] for leaf in leaves if id(leaf) in self.mentions]:
            return min(own)
        return next((self._first_mentions[x] for x in leaves if x in self._first_mentions), None)

    def _pattern_start(self, pattern: m.Pattern) -> int | None:
        """After `;` a pattern starts at its predicate, and after `,` at its object."""
        end = self.mentions.get(id(pattern.object))
        if end is None:
            return self._first_inside(pattern.predicate) or self._first_inside(pattern)
        subject = self.mentions.get(id(pattern.subject), 0)
        while end > subject and kind_at(self.tokens, end - 1) not in (";", ",", "[", "{", "."):
            end -= 1
        return end

    def _back_to_keyword(self, part: object, inner: int) -> int:
        """From the first term or variable of a part, back to the word that opens it."""
        if isinstance(part, m.Bind):
            opener = max(0, enclosing(self.tokens, self.mentions.get(id(part.variable), inner)))
            return opener - (kind_at(self.tokens, opener - 1) == "BIND")
        keyword = _keyword(part)
        # Parts of the same kind that open inside this one, before its first term, are passed over.
        nested = 0
        for own in walk(part):
            if id(own) in self.mentions:
                break
            nested += _keyword(own) == keyword and not isinstance(own, m.Union)
        found = [at for at in range(inner) if self.tokens[at].kind == keyword]
        if not found:
            return inner
        at = found[max(0, len(found) - max(1, nested))]
        return at - (keyword == "EXISTS" and kind_at(self.tokens, at - 1) == "NOT")


def _keyword(part: object) -> str | None:
    match part:
        case m.Query(form=word) | m.Function(name=word) | m.Aggregate(name=word):
            return word
        case m.Order(descending=True):
            return "DESC"
    return _KEYWORDS.get(type(part))


def _same_mentions(own: object, part: object) -> bool:
    pairs = zip(walk(own), walk(part), strict=True)
    return all(ours is theirs for ours, theirs in pairs if isinstance(ours, str | m.Var))
