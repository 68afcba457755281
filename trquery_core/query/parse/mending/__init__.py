"""Plain fixes for text that is not SPARQL. Each one adds a warning that says what it did."""

from collections import defaultdict
from collections.abc import Iterator

from trquery_core.limits import MAX_SYMBOLS
from trquery_core.query.keywords import KEYWORDS
from trquery_core.query.parse.limits import check_brackets
from trquery_core.query.parse.mending import brackets, clauses, expressions, words
from trquery_core.query.parse.mending.draft import Draft, Fix, Mender
from trquery_core.query.parse.positions import line_and_column
from trquery_core.query.parse.tokens import CLOSERS, OPENERS, Remark, Token, quoted

MOST_FIXES = 12
"""Text that needs more is not plainly any one query."""

_STRAIGHT = str.maketrans({'"': '\\"'})
_RESPELLINGS = {
    "bare_iri": "put {} between < and >",
    "curly_string": "read the curly quotes of {} as straight ones",
    "hashed_name": "read {} as a prefixed name",
}


def mend(text: str, tokens: list[Token], notices: list[Remark]) -> list[Token]:
    """The tokens after every fix that applies. They may still not be SPARQL."""
    tokens = _respelled(tokens, notices)
    for _ in range(MOST_FIXES if 0 < len(tokens) <= MAX_SYMBOLS else 0):
        found = next(_fixes(Draft(text, tokens)), None) if tokens else None
        if found is None:
            break
        at, fix = found
        line, column = line_and_column(text, tokens[at].start)
        message = f"At line {line}, column {column}, {fix.action}."
        notices.append(Remark(fix.code, message, tokens[at].start))
        tokens = fix.tokens
    return tokens


def _fixes(draft: Draft) -> Iterator[tuple[int, Fix]]:
    places = defaultdict(list, last=[len(draft.tokens) - 1])
    for at, token in enumerate(draft.tokens):
        places["word" if token.kind.isupper() and token.kind not in KEYWORDS else token.kind] += [
            at
        ]

    def apply(menders: list[tuple[tuple[str, ...], Mender]]) -> Iterator[tuple[int, Fix]]:
        for kinds, mender in menders:
            for at in sorted(at for kind in kinds for at in places[kind]):
                if fix := mender(draft, at):
                    yield at if fix.at is None else fix.at, fix

    yield from apply(words.MENDERS + brackets.MENDERS)
    if all(len(places[a]) == len(places[b]) for a, b in zip(OPENERS, CLOSERS, strict=True)):
        check_brackets(draft.tokens)
        yield from apply(expressions.MENDERS + clauses.MENDERS)


def _respelled(tokens: list[Token], notices: list[Remark]) -> list[Token]:
    """Standard tokens for the kinds that only the most lenient scanner gives."""
    standard = []
    first: dict[str, Token] = {}
    for token in tokens:
        kind, text, start = token
        if kind == "bare_iri":
            kind, text = "iri", f"<{text}>"
        elif kind == "curly_string":
            kind, text = "string", f'"{text[1:-1].translate(_STRAIGHT)}"'
        elif kind == "hashed_name":
            kind, text = "name", text.replace("#", ":", 1)
        if kind != token.kind:
            first.setdefault(token.kind, token)
        standard.append(Token(kind, text, start))
    for kind, token in first.items():
        action = _RESPELLINGS[kind].format(quoted(token))
        message = f"{action[0].upper()}{action[1:]}, and any like it."
        notices.append(Remark("foreign_syntax", message, token.start))
    return standard
