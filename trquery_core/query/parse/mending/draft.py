"""The tokens of a query that does not parse, and a fix to them."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from trquery_core.query.keywords import AGGREGATES, FUNCTIONS
from trquery_core.query.parse.layout import IN_GROUP, MODIFIERS
from trquery_core.query.parse.tokens import CLOSERS, OPENERS, Token, kind_at, tokenize

NAMES = ("iri", "name")
VALUES = frozenset({*NAMES, "string", "number", "boolean"})
BINARY = ("||", "&&", "=", "!=", "<", ">", "<=", ">=", "+", "-", "*", "/", "IN")
_CALLABLE = AGGREGATES | FUNCTIONS | {*NAMES, "ASC", "DESC"}


class Fix(NamedTuple):
    """All the tokens after a fix, with its warning's code and what it did, as a phrase."""

    tokens: list[Token]
    code: str
    action: str
    at: int | None = None
    """The token that the warning points at, if not the one that was looked at."""


class Draft:
    """Tokens, with the bracket that holds each. The brackets need not pair up."""

    def __init__(self, text: str, tokens: Sequence[Token]) -> None:
        self.text = text
        self.tokens = tokens
        self.parents: list[int] = []
        """For each token, the index of the bracket that is open there, or -1."""
        self._closers: dict[int, int] = {}
        opened = [-1]
        for at, token in enumerate(tokens):
            self.parents.append(opened[-1])
            if token.kind in OPENERS:
                opened.append(at)
            elif token.kind in CLOSERS and len(opened) > 1:
                self._closers[opened.pop()] = at

    def kind(self, at: int) -> str:
        """The kind of a token, or an empty string beyond either end."""
        return kind_at(self.tokens, at)

    def kinds(self, span: Iterable[int]) -> set[str]:
        """The kinds of some tokens."""
        return {self.tokens[at].kind for at in span}

    def closer(self, opener: int) -> int:
        """The index of a bracket's partner. For -1, or an unclosed one, the number of tokens."""
        return self._closers.get(opener, len(self.tokens))

    def brace(self, at: int) -> int:
        """The index of the nearest `{` that holds a token, or -1."""
        at = self.parents[at]
        while at >= 0 and self.kind(at) != "{":
            at = self.parents[at]
        return at

    def among_patterns(self, at: int) -> bool:
        """Whether a token stands directly in a group of patterns."""
        opener = self.parents[at]
        before = self.kind(opener - 1), self.kind(opener - 2)
        if before[0] == ")":
            before = ")", self.kind(self.parents[opener - 1] - 1)
        return self.kind(opener) == "{" and "VALUES" not in before and not self.among_clauses(at)

    def among_clauses(self, at: int) -> bool:
        """Whether a token stands directly in the query or a subselect, outside its WHERE group."""
        return self.parents[at] < 0 or self.kind(self.parents[at] + 1) == "SELECT"

    def clause_round(self, at: int) -> range | None:
        """The FILTER or BIND whose expression holds a token."""
        group = self.brace(at)
        while self.parents[at] != group:
            at = self.parents[at]
        start = at - 1 - (self.kind(at - 1) in _CALLABLE)
        if self.kind(at) != "(" or self.kind(start) not in ("FILTER", "BIND"):
            return None
        return range(start, self.closer(at) + 1) if self.among_patterns(start) else None

    def operand_end(self, at: int) -> int:
        """The index past the value, call or bracket that starts here; `at` if none does."""
        kind = self.kind(at)
        if kind in _CALLABLE and self.kind(at + 1) == "(":
            return self.closer(at + 1) + 1
        if kind == "(":
            return self.closer(at) + 1
        if kind == "string":
            return at + 1 + {"tag": 1, "^^": 2}.get(self.kind(at + 1), 0)
        return at + (kind == "variable" or kind in VALUES)

    def modifier_end(self, at: int) -> int:
        """The index past the GROUP BY, HAVING, ORDER BY, LIMIT or OFFSET that starts here."""
        if self.kind(at) in ("LIMIT", "OFFSET"):
            return at + 1 + (self.kind(at + 1) == "number")
        at += 1 + (self.kind(at + 1) == "BY")
        while True:
            end = self.operand_end(at)
            is_subject = self.kind(end) in (*NAMES, "a") and self.kind(end + 1) != "("
            if self.kind(at) in ("ASC", "DESC", ",") and end == at:
                at += 1
            elif end == at or (end == at + 1 and (is_subject or self.kind(at) != "variable")):
                return at
            else:
                at = end

    def modifiers_end(self, at: int) -> int:
        """The index past the run of solution modifiers that starts here, which may be empty."""
        while self.kind(at) in MODIFIERS:
            at = self.modifier_end(at)
        return at

    def where_of(self, select: int) -> int | None:
        """The index of the `{` that opens a SELECT's group."""
        at = select + 1
        while self.kind(at) not in ("{", "", "SELECT", *CLOSERS, *IN_GROUP):
            at = self.closer(at) + 1 if self.kind(at) == "(" else at + 1
        return at if self.kind(at) == "{" else None

    def starts_line(self, at: int) -> bool:
        """Whether a token is the first on its line."""
        gap = self.text[self.tokens[at - 1].end : self.tokens[at].start]
        return "\n" in gap or "\r" in gap

    def variables(self, span: Iterable[int]) -> set[str]:
        """The names of the variables among some tokens."""
        return {self.tokens[at].text[1:] for at in span if self.kind(at) == "variable"}

    def fresh(self, stem: str) -> str:
        """A variable, with its `?`, that is named after `stem` and that the query lacks."""
        taken = self.variables(range(len(self.tokens)))
        while stem in taken:
            stem += "_"
        return f"?{stem}"

    def replaced(self, start: int, end: int, *parts: str | range) -> list[Token]:
        """The tokens, with those from `start` to `end` replaced by new text and by other spans."""
        tokens = list(self.tokens[:start])
        for part in parts:
            if isinstance(part, range):
                tokens += self.tokens[part.start : part.stop]
            else:
                offset = self.tokens[min(start, len(self.tokens) - 1)].start
                tokens += [token._replace(start=offset) for token in tokenize(part)]
        return [*tokens, *self.tokens[end:]]


Mender = Callable[[Draft, int], Fix | None]
"""Looks at one token. It gives a fix only where what it sees cannot be valid SPARQL."""
