"""SELECT clauses written as SQL and some engines allow, rewritten token by token."""

from collections.abc import Sequence

from trquery_core.query.keywords import AGGREGATES, FUNCTIONS
from trquery_core.query.parse.tokens import Remark, Token, after_bracket, kind_at

_CALLABLE = AGGREGATES | FUNCTIONS | {"iri", "name"}
_COMMAS = Remark("select_commas", "Ignored the commas in the SELECT clause.")


def standard_columns(tokens: list[Token], notices: list[Remark]) -> list[Token]:
    """Drop commas between columns, and write each computed one as `(expression AS ?name)`."""
    taken = {token.text[1:] for token in tokens if token.kind == "variable"}
    rewritten: list[Token] = []
    at, in_select = 0, False
    while at < len(tokens):
        kind = tokens[at].kind
        if in_select and (end := _expression_end(tokens, at)):
            column, at = _column(tokens, at, end, taken, notices)
            rewritten += column
            continue
        if in_select and kind == ",":
            notices.append(_COMMAS._replace(offset=tokens[at].start))
        else:
            in_select = kind == "SELECT" or (in_select and kind in ("DISTINCT", "REDUCED"))
            rewritten.append(tokens[at])
        at += 1
    return rewritten


def _expression_end(tokens: Sequence[Token], at: int) -> int | None:
    """The end of the variable, call or bracket that starts here, if one does."""
    kind = tokens[at].kind
    if kind in _CALLABLE and kind_at(tokens, at + 1) == "(":
        return after_bracket(tokens, at + 1)
    if kind == "(":
        return after_bracket(tokens, at)
    return at + 1 if kind == "variable" else None


def _column(
    tokens: list[Token], at: int, end: int, taken: set[str], notices: list[Remark]
) -> tuple[list[Token], int]:
    """One column in standard form, and the index of the token after it."""
    written, start = tokens[at:end], tokens[at].start
    kinds = [token.kind for token in written]
    if kind_at(tokens, end) == "AS" and kind_at(tokens, end + 1) == "variable":
        expression, name, end = written, tokens[end + 1], end + 2
    elif kinds == ["variable"] or (kinds[0] == "(" and "AS" in kinds):
        return written, end
    elif kinds == ["(", "variable", ")"]:
        notices.append(_notice(written[1].text, start))
        return written[1:2], end
    elif kinds[-3:] == ["AS", "variable", ")"]:
        expression, name = [*written[:-3], written[-1]], written[-2]
    else:
        stem = next((kind.lower() for kind in kinds[:2] if kind.isupper()), "value")
        free, number = stem, len(taken)
        while free in taken:
            free, number = f"{stem}{number}", number + 1
        taken.add(free)
        expression, name = written, Token("variable", f"?{free}", start)
    notices.append(_notice(f"(... AS {name.text})", start))
    opening, alias, closing = (Token(mark, mark, start) for mark in ("(", "AS", ")"))
    return [opening, *expression, alias, name, closing], end


def _notice(column: str, offset: int) -> Remark:
    message = f"Read a column of the SELECT clause as {column}, its standard form."
    return Remark("bare_expression", message, offset)
