"""Quick checks on tokens, made before the grammar sees them: updates, brackets and limits."""

from collections.abc import Sequence
from itertools import pairwise

from trquery_core.errors import InputError
from trquery_core.limits import MAX_NESTING, MAX_PATTERNS, MAX_QUERY_BYTES
from trquery_core.query.keywords import UPDATES
from trquery_core.query.parse.skeleton import PLACEHOLDERS, SIGNED
from trquery_core.query.parse.tokens import CLOSERS, OPENERS, Fault, Token

_PARTNER = dict(zip(OPENERS, CLOSERS, strict=True))
_AFTER_OBJECT = frozenset(
    {".", ",", ";", "}", "]", "FILTER", "OPTIONAL", "MINUS", "BIND", "VALUES", "GRAPH"}
)


def too_long() -> InputError:
    """The refusal for a query past the limit on its size."""
    return InputError(
        f"The query is longer than the limit of {MAX_QUERY_BYTES // 1000} kB of query text. "
        "Split it, or shorten its lists of values."
    )


def too_many_patterns() -> InputError:
    """The refusal for a query past the limit on its patterns."""
    return InputError(
        f"The query has more than the limit of {MAX_PATTERNS} patterns. "
        "Split it, or put lists of terms in VALUES."
    )


def too_deep() -> InputError:
    """The refusal for a query past the limit on its nesting."""
    return InputError(
        f"The query goes deeper than the limit of {MAX_NESTING} levels of nesting. "
        "Flatten its groups and expressions."
    )


def check_size(text: str) -> None:
    """Refuse text that is too long, or that is not Unicode."""
    try:
        if len(text) > MAX_QUERY_BYTES or len(text.encode()) > MAX_QUERY_BYTES:
            raise too_long()
    except UnicodeEncodeError as error:
        raise Fault("this is not a character; save the query as UTF-8", error.start) from error


def refuse_updates(tokens: Sequence[Token]) -> None:
    """Refuse an update's keyword wherever it stands. In a name or a string, it is no keyword."""
    for token in tokens:
        if token.kind in UPDATES:
            raise InputError(
                f"{token.kind} starts an update, and updates are refused: TrQuery is read-only. "
                "Send a SELECT, ASK, CONSTRUCT or DESCRIBE query."
            )


def check_brackets(tokens: Sequence[Token]) -> None:
    """Refuse brackets that do not pair up, or that nest too deeply."""
    opened: list[Token] = []
    for token in tokens:
        if token.kind in OPENERS:
            opened.append(token)
            if len(opened) > MAX_NESTING:
                raise too_deep()
        elif token.kind in CLOSERS:
            if not any(_PARTNER[opener.kind] == token.kind for opener in opened):
                opener = OPENERS[CLOSERS.index(token.kind)]
                cause = f"this '{token.kind}' closes nothing; remove it, or add the missing"
                raise Fault(f"{cause} '{opener}'", token.start)
            if _PARTNER[opened[-1].kind] != token.kind:
                break
            opened.pop()
    if opened:
        kind, _, start = opened[-1]
        raise Fault(f"this '{kind}' is never closed; add the missing '{_PARTNER[kind]}'", start)


def check_pattern_count(symbols: Sequence[str]) -> None:
    """Refuse a skeleton that plainly has too many patterns; the exact count needs the grammar.

    It counts the objects that end a pattern, and the items of collections.
    """
    inside = [""]
    count = 0
    for before, symbol in pairwise(["", *symbols]):
        if before in PLACEHOLDERS and inside[-1] in ("{", "["):
            count += symbol in _AFTER_OBJECT
        elif before in PLACEHOLDERS and inside[-1] == "(":
            count += symbol in PLACEHOLDERS and symbol != SIGNED
        if symbol in OPENERS:
            inside.append(symbol)
        elif symbol in CLOSERS:
            inside.pop()
        elif symbol == "SELECT":
            inside[-1] = symbol
    if count > MAX_PATTERNS:
        raise too_many_patterns()
