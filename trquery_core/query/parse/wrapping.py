"""What surrounds a query in a model's reply: a byte-order mark, a Markdown fence, and prose."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

from trquery_core.query.keywords import FORMS, KEYWORDS, UPDATES
from trquery_core.query.parse.error_hints import FOREIGN_WORDS
from trquery_core.query.parse.layout import MODIFIERS
from trquery_core.query.parse.tokens import CLOSERS, OPENERS, TERMS, Fault, Remark, Token, tokenize
from trquery_core.query.text_edits import line_start

_FENCES = ("```", "~~~")
_FENCE_LANGUAGE = re.compile(
    r"(?!(?:select|ask|construct|describe)\b)[\w-]*[ \t]*[\r\n]|sparql\b", re.I
)
_LEADING_SPACE = re.compile(r"(?:[\s\u200b\ufeff]|#[^\n\r]*)*+")
_QUERY_START = re.compile(
    r"\b(?:PREFIX ?[\w.-]{0,50}: {0,50}<|BASE <|ASK\s*(?:WHERE\s*)?\{|CONSTRUCT\s*(?:WHERE\s*)?\{"
    r"|DESCRIBE\s+[<?]|SELECT\s*(?:DISTINCT\s*)?(?:[?$*(]|(?:COUNT|SUM|MIN|MAX|AVG)\s*\())",
    re.I,
)
_INTRODUCTION = re.compile(r"(?:[^{}]*(?:[:.!?]\**\s*|[\r\n][ \t]*)|<\w+>\s*)", re.S)
_CODE = re.compile(
    rf"(?i:\b(?:{'|'.join(UPDATES)})\s+(?:(?:ALL|GRAPH|DATA|SILENT|WHERE|DEFAULT|NAMED)\b|[<{{]))"
    r"|<\w+:|\bDEFINE\b"
)
_SENTENCE = re.compile(
    r"[-*_>(\s]{0,9}(?:[A-Z][a-z]+\**:\**\s|[A-Za-z][a-z']*,? +(?:\S+ +)?[a-z]+\b)"
)
_OPERAND = r"(?:[?$(!\d]|[\w:]+\(|[\w:]+\s+\(?[?$]|(?:NOT\s+)?EXISTS\s*\{)"
_CLAUSE_STARTS = (
    rf"\b(?:FILTER|HAVING|BIND|VALUES|(?:GROUP|ORDER)\s*BY)\s*{_OPERAND}",
    r"\b(?:(?:LIMIT|OFFSET)\s*\d|(?:ASC|DESC)\s*\()",
    r"\b(?:OPTIONAL|MINUS|UNION|EXISTS|(?:GRAPH|SERVICE)\s+\S{1,500})\s*\{",
    r"[?$]\w+\s+(?:[\w-]{0,50}:\w|<\w+:)",
    r"(?m:^)[ \t]*(?-i:FILTER|HAVING|(?:GROUP|ORDER) BY)\b",
)
_CLAUSE = re.compile(
    rf"(?:{'|'.join(_CLAUSE_STARTS)})"
    r"(?:(?!(?-i:\s[a-z]{2,}\b(?![(:]))|[.,:;](?:\s|\Z))[^`*\r\n]){0,2000}",
    re.I,
)
"""A clause or a pattern, up to the end of its line or to the next plain word."""
_LINE = re.compile(r"[^\r\n]+")
_CLOSING_TAG = re.compile(r"</\w+>\s*")
_PROSE = Remark("prose", "Ignored the prose round the query.")


def find_query(text: str, notices: list[Remark]) -> range:
    """The offsets of the query, inside any fence and after any introduction."""
    if text.startswith("\ufeff"):
        notices.append(Remark("byte_order_mark", "Ignored a byte-order mark."))
    extent = _fenced(text, notices) if "`" in text or "~~~" in text else range(len(text))
    space = _LEADING_SPACE.match(text, extent.start, extent.stop)
    first = space.end() if space else extent.start
    found = _QUERY_START.search(text, first, extent.stop)
    if not found or found.start() == first:
        return extent
    before = text[first : found.start()]
    word = tokenize(before[:200])[0].kind
    if word in FORMS | {"PREFIX", "BASE", "VERSION", "tag"} or _CODE.search(before):
        return extent
    if not _INTRODUCTION.fullmatch(before):
        return extent
    _refuse_lines_of_code(text, range(first, found.start()))
    notices.append(_PROSE._replace(offset=first))
    return range(found.start(), extent.stop)


def _fenced(text: str, notices: list[Remark]) -> range:
    tokens = tokenize(text)
    fences = [token for token in tokens if token.text.startswith(_FENCES)]
    if not fences and tokens and tokens[0].text == tokens[-1].text == "`":
        fences = [tokens[0], tokens[-1]]
    if not fences:
        return range(len(text))
    if len(fences) > 2:
        raise Fault("a second Markdown block starts here; send one query", fences[2].start)
    notices.append(
        Remark("markdown_fence", "Read only what the Markdown fence holds.", fences[0].start)
    )
    if fences == tokens[-1:]:
        return range(fences[0].start)
    language = _FENCE_LANGUAGE.match(text, fences[0].end)
    start = language.end() if language else fences[0].end
    if fences[1:] and (after := _LEADING_SPACE.match(text, fences[1].end)):
        following = _CLAUSE.match(text, after.end())
        if following:
            _refuse_clauses(text, tokens[: tokens.index(fences[1])], range(*following.span()))
    stop = fences[1].start if fences[1:] else len(text)
    for prose in (range(fences[0].start), range(stop, len(text))):
        _refuse_lines_of_code(text, prose, may_quote=text[start:stop])
    return range(start, stop)


def without_afterword(
    text: str, tokens: list[Token], extent: range, notices: list[Remark]
) -> tuple[list[Token], range]:
    """The tokens and offsets of a query, less the sentences that follow its last clause."""
    depth, closed = 0, False
    for at, token in enumerate(tokens):
        if closed and not depth and _starts_afterword(text, tokens, at):
            if _CODE.search(text, token.start, extent.stop) and tokens[at].kind in UPDATES:
                break
            _refuse_clauses(text, tokens[:at], range(token.start, extent.stop))
            _refuse_lines_of_code(text, range(token.start, extent.stop))
            notices.append(_PROSE._replace(offset=token.start))
            return tokens[:at], range(extent.start, token.start)
        depth += (token.kind in OPENERS) - (token.kind in CLOSERS)
        closed |= token.kind == "}"
    return tokens, extent


def _refuse_clauses(text: str, query: Sequence[Token], prose: range) -> None:
    """A sentence may quote the query's own clauses. Any other may be meant as a part of it."""
    own = _spelling(query)
    for found in _CLAUSE.finditer(text, prose.start, prose.stop):
        is_quoted = text[line_start(text, found.start()) : found.start()].strip()
        if not is_quoted or _spelling(tokenize(found[0])) not in own:
            raise _in_doubt(found)


def _refuse_lines_of_code(text: str, prose: range, may_quote: str = "") -> None:
    """A line that has no plain word is not prose, wherever it stands."""
    for line in _LINE.finditer(text, prose.start, prose.stop):
        tokens = tokenize(line[0])
        kinds = {token.kind for token in tokens}
        if not tokens or _has_plain_word(kinds) or tokens[0].text.endswith(":"):
            continue
        starts_code = tokens[0].kind in {"variable", "name", "iri", "{", "[", *KEYWORDS}
        has_terms = "variable" in kinds or any(token.kind in TERMS for token in tokens[1:])
        if starts_code and has_terms and line[0].strip() not in may_quote:
            raise _in_doubt(line)


def _in_doubt(code: re.Match[str]) -> Fault:
    return Fault(
        f"{code[0].strip()[:60]!r} stands outside the query, among text that is not SPARQL, so it "
        "may or may not be a part of it; move it in, or remove it or that text",
        code.end() - len(code[0].lstrip()),
    )


def _has_plain_word(kinds: set[str]) -> bool:
    return any(kind.isupper() or kind == "stray" for kind in kinds - KEYWORDS)


def _spelling(tokens: Sequence[Token]) -> str:
    return f" {' '.join(t.text.upper() if t.kind.isupper() else t.text for t in tokens)} "


def _starts_afterword(text: str, tokens: Sequence[Token], at: int) -> bool:
    """Prose opens with words that no query can hold. A misspelt or foreign clause is not prose."""
    kind, _, start = tokens[at]
    if text.startswith(_FENCES, start) or _CLOSING_TAG.fullmatch(text, start):
        return True
    if kind in KEYWORDS - {"IF", "IN", "AS"} or kind in FOREIGN_WORDS or kind == "WITH":
        return False
    opening = {token.kind for token in tokens[at : at + 3]}
    if not _has_plain_word(opening) or "variable" in opening or not _SENTENCE.match(text, start):
        return False
    return not get_close_matches(kind, [*MODIFIERS, "SORT"], 1, 0.7)
