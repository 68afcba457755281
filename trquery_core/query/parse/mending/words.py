"""Words that ran together, and marks and declarations from other languages."""

import re

from trquery_core.query.keywords import CLAUSES, FORMS
from trquery_core.query.parse.layout import MODIFIERS
from trquery_core.query.parse.mending.draft import Draft, Fix, Mender
from trquery_core.query.parse.tokens import TERMS, quoted

_FOLLOWED_BY = {
    **dict.fromkeys(("GROUP", "ORDER"), "BY"),
    **dict.fromkeys(("LIMIT", "OFFSET"), "number"),
    **dict.fromkeys(("OPTIONAL", "MINUS"), "{"),
    **dict.fromkeys(("FILTER", "BIND", "HAVING"), "("),
}
_RUN_IN = re.compile(rf"(.*[^A-Z_:?$])({'|'.join(_FOLLOWED_BY)})")
_WORD = "|".join(sorted(CLAUSES | FORMS, key=len, reverse=True))
_RUN_TOGETHER = re.compile(rf"({_WORD}|[0-9]+)({_WORD}|[0-9]+)", re.IGNORECASE)
_OPERATORS = {"AND": "&&", "OR": "||"}


def keyword_in_name(draft: Draft, at: int) -> Fix | None:
    """`?cityORDER BY`, where a line break was lost."""
    token = draft.tokens[at]
    found = _RUN_IN.fullmatch(token.text)
    if not found or draft.kind(at + 1) != _FOLLOWED_BY[found[2]]:
        return None
    if sum(other.text == token.text for other in draft.tokens) > 1:
        return None
    apart = f"{found[1]} {found[2]}"
    return Fix(
        draft.replaced(at, at + 1, apart), "missing_space", f"read {quoted(token)} as {apart}"
    )


def keywords_together(draft: Draft, at: int) -> Fix | None:
    """`ORDERBY` and `LIMIT5`"""
    token = draft.tokens[at]
    if not (found := _RUN_TOGETHER.fullmatch(token.text)):
        return None
    apart = f"{found[1]} {found[2]}"
    return Fix(
        draft.replaced(at, at + 1, apart), "missing_space", f"read {quoted(token)} as {apart}"
    )


def foreign_operator(draft: Draft, at: int) -> Fix | None:
    """`AND`, `OR`, `==` and `<>` between two values of an expression."""
    token, end = draft.tokens[at], at + 1
    if token.kind == "=" and draft.kind(end) == "=":
        written, standard, end = "==", "=", end + 1
    elif token.text == "<>" or (token.kind, draft.kind(end)) == ("<", ">"):
        written, standard, end = "<>", "!=", end + (token.kind == "<")
    elif token.kind in _OPERATORS:
        written, standard = token.text, _OPERATORS[token.kind]
    else:
        return None
    in_expression = draft.clause_round(at) or draft.among_clauses(max(0, draft.parents[at]))
    if not in_expression or draft.kind(at - 1) not in TERMS | {")", "}"}:
        return None
    return Fix(draft.replaced(at, end, standard), "foreign_syntax", f"read {written} as {standard}")


def declaration(draft: Draft, at: int) -> Fix | None:
    """A PREFIX line that lacks a space or a colon, or is written as in Turtle."""
    token, after = draft.tokens[at], draft.kind(at + 1)
    if draft.parents[at] >= 0 or (at and draft.kind(at - 1) != "iri"):
        return None
    if token.text.lower() in ("@prefix", "@base"):
        tokens = draft.replaced(at, at + 1, token.text[1:].upper())
    elif token.kind == "." and {draft.kind(at - 3), draft.kind(at - 2)} & {"PREFIX", "BASE"}:
        tokens = draft.replaced(at, at + 1)
    elif token.kind == "name" and re.fullmatch(r"(?i)PREFIX[\w-]*:", token.text) and after == "iri":
        tokens = draft.replaced(at, at + 1, f"{token.text[:6]} {token.text[6:]}")
    elif token.kind == "PREFIX" and after.isupper() and draft.kind(at + 2) == "iri":
        tokens = draft.replaced(at + 1, at + 2, f"{draft.tokens[at + 1].text}:")
    else:
        return None
    return Fix(
        tokens, "foreign_syntax", "read a declaration in its standard form, PREFIX name: <IRI>"
    )


def final_dot(draft: Draft, at: int) -> Fix | None:
    """The full stop of the sentence that held the query."""
    if at < len(draft.tokens) - 1 or draft.parents[at] >= 0:
        return None
    return Fix(draft.replaced(at, at + 1), "stray_mark", "ignored the '.' after the query")


def comma_between_keys(draft: Draft, at: int) -> Fix | None:
    """`GROUP BY ?a, ?b`"""
    parent = draft.parents[at]
    before = (i for i in range(parent + 1, at) if draft.parents[i] == parent)
    if not draft.among_clauses(at) or not draft.kinds(before) & {*MODIFIERS}:
        return None
    if draft.kind(at + 1) in ("number", *MODIFIERS):
        return None
    clause = range(parent + 1, draft.closer(parent))
    if any(draft.kind(i) in ("ASC", "DESC") and draft.kind(i + 1) != "(" for i in clause):
        return None  # The commas show which key such a word belongs to.
    return Fix(draft.replaced(at, at + 1), "stray_mark", "ignored a comma between two keys")


MENDERS: list[tuple[tuple[str, ...], Mender]] = [
    (("tag", ".", "name", "PREFIX"), declaration),
    (("variable", "name"), keyword_in_name),
    (("word",), keywords_together),
    (("=", "<", "iri", "word"), foreign_operator),
    ((".",), final_dot),
    ((",",), comma_between_keys),
]
