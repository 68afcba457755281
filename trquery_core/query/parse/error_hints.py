"""The likely cause of a syntax error, judged from the tokens round it."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

from trquery_core.query.keywords import AGGREGATES, FORMS, FUNCTIONS, KEYWORDS
from trquery_core.query.parse.layout import IN_GROUP, MODIFIERS
from trquery_core.query.parse.tokens import TERMS, Fault, Token, enclosing, kind_at, quoted

FOREIGN_WORDS = {
    "AND": "write && in an expression, and '.' between patterns",
    "OR": "write || in an expression, and UNION between groups",
    "LIKE": "use CONTAINS, STRSTARTS or REGEX",
    "ILIKE": 'use REGEX with the "i" flag',
    "BETWEEN": "write two comparisons joined by &&",
    "IS": "test for a missing value with !BOUND(?x)",
    "NULL": "test for a missing value with !BOUND(?x)",
    "TOP": "put LIMIT at the end of the query",
    "FETCH": "write LIMIT and a number",
    "JOIN": "patterns join on the variables that they share",
    "LEFT": "use OPTIONAL for a left join, and SUBSTR to cut a string",
    "EXCEPT": "use MINUS",
    "CASE": "use IF(condition, then, else)",
    "CAST": "call the datatype, as in xsd:integer(?x)",
    "LOWER": "use LCASE",
    "UPPER": "use UCASE",
    "LENGTH": "use STRLEN",
    "MATCH": "write triple patterns inside SELECT * WHERE { ... }",
    "DEFINE": "remove the DEFINE line, which is not standard",
    "OPTION": "remove the OPTION clause, which is not standard",
    "LATERAL": "use a subselect",
    "A": "the short form of rdf:type is a lower-case a",
}
_FOREIGN_MARKS = {
    "==": "SPARQL compares with a single =",
    "<>": "SPARQL writes 'not equal' as !=",
    "<<": "quoted triples are not part of SPARQL 1.1",
    **dict.fromkeys(("//", "/*", "--"), "a comment starts with #"),
}
_KNOWN_WORDS = KEYWORDS | {"WITH", "INCLUDE"}
_NEEDED_AFTER = {
    **dict.fromkeys(("LIMIT", "OFFSET"), "a whole number"),
    **dict.fromkeys(("GROUP", "ORDER"), "BY"),
    **dict.fromkeys(("WHERE", "OPTIONAL", "MINUS", "UNION", "EXISTS"), "a group in { }"),
    **dict.fromkeys(("FILTER", "HAVING", "ASC", "DESC"), "an expression in ( )"),
    **dict.fromkeys(("SELECT", "DISTINCT", "REDUCED"), "variables or *"),
    **dict.fromkeys(("GRAPH", "SERVICE"), "an IRI or a variable"),
    **dict.fromkeys(FUNCTIONS | AGGREGATES, "its arguments in ( )"),
    "BIND": "(expression AS ?variable)",
    "AS": "a variable",
    "BY": "a variable or an expression in ( )",
    "FROM": "a graph's IRI",
    "IN": "a list in ( )",
    "NOT": "EXISTS or IN (to negate an expression, write !)",
}
_OPERATORS = ("||", "&&", "=", "!=", "<", ">", "<=", ">=", "+", "-", "/", "!")
_OPEN_IRI = re.compile(r"<[A-Za-z][\w+.-]*:/")


def check_words(tokens: Sequence[Token], text: str) -> None:
    """Raise for the first token that no query can hold."""
    for index, token in enumerate(tokens):
        kind = token.kind
        if kind == "stray":
            raise Fault(_stray(token), token.start)
        if kind == "<" and _OPEN_IRI.match(text, token.start):
            cause = "this IRI is not closed by '>', or holds a space or a quote (write %20 or %22)"
            raise Fault(cause, token.start)
        if kind in ("/", "-") and _starts_comment(tokens, index, text):
            raise Fault(_FOREIGN_MARKS["//"], token.start)
        if kind == "/" and text.startswith("://", token.start - 1):
            raise Fault("a full IRI must stand between < and >", tokens[index - 1].start)
        if kind == "tag" and token.text.lower() in ("@prefix", "@base") and not index:
            raise Fault("SPARQL writes PREFIX name: <IRI>, with no '@' and no '.'", token.start)
        if kind not in _KNOWN_WORDS and (kind.isupper() or kind[0] == "_") and kind[0] != "%":
            raise Fault(_unknown_word(tokens, index), token.start)


def _starts_comment(tokens: Sequence[Token], index: int, text: str) -> bool:
    start = tokens[index].start
    return text.startswith(("//", "/*", "-- "), start) and text[start - 1 : start] != ":"


def _stray(token: Token) -> str:
    if token.text in "\"'":
        return f"this string is not closed; end it with {token.text} on the same line"
    if token.text in "\u201c\u201d\u2018\u2019":
        return "strings need straight quotes, not curly ones"
    if token.text == "&":
        return "SPARQL writes 'and' as &&"
    if token.text == "\\":
        return "a backslash cannot stand here; send line breaks and quotes unescaped"
    return f"{quoted(token)} cannot stand outside a string or an IRI"


def _unknown_word(tokens: Sequence[Token], index: int) -> str:
    token = tokens[index]
    if token.kind in FOREIGN_WORDS:
        return f"{quoted(token)} is not SPARQL; {FOREIGN_WORDS[token.kind]}"
    before = tokens[index - 1] if index else token
    if before.kind == "PREFIX":
        return "a declaration must read PREFIX name: <http://example.org/>"
    if before.kind == "/" and kind_at(tokens, index - 2) == "name":
        return "each step of a path needs its prefix, and a name with '/' its full <IRI>"
    if before.kind == "-" and kind_at(tokens, index - 2) == "variable":
        return f"{quoted(token)} is not a keyword; a variable's name cannot hold a hyphen"
    if close := get_close_matches(token.kind, sorted(KEYWORDS), n=1, cutoff=0.72):
        return f"{quoted(token)} is not a keyword; you may mean {close[0]}"
    if kind_at(tokens, index + 1) == "(":
        return f"SPARQL has no function {quoted(token)}; an extension function needs its prefix"
    if not index:
        return f"a query starts with SELECT, ASK, CONSTRUCT or DESCRIBE, not {quoted(token)}"
    return (
        f"{quoted(token)} is not a keyword; a variable needs '?', a name its prefix, "
        "and a string its quotes"
    )


def unexpected(tokens: Sequence[Token], index: int) -> Fault:
    """The fault for the first token that the grammar cannot take; past the last, the end."""
    found = quoted(tokens[index]) if index < len(tokens) else "end of the query"
    opener = enclosing(tokens, index)
    cause = (
        _misplaced(tokens, index, opener)
        or _incomplete(tokens, index)
        or (_in_brackets if kind_at(tokens, opener) == "(" else _in_group)(tokens, index, opener)
    )
    offset = tokens[index].start if index < len(tokens) else tokens[-1].end
    return Fault(f"unexpected {found}; {cause}", offset, tokens[min(index, len(tokens) - 1)])


def _holds_patterns(tokens: Sequence[Token], opener: int) -> bool:
    return kind_at(tokens, opener) in ("{", "[") and kind_at(tokens, opener + 1) != "SELECT"


def _misplaced(tokens: Sequence[Token], index: int, opener: int) -> str | None:
    """A keyword or a mark that belongs somewhere else."""
    kind, before = kind_at(tokens, index), kind_at(tokens, index - 1)
    in_group = _holds_patterns(tokens, opener)
    if not index:
        return "a query starts with SELECT, ASK, CONSTRUCT or DESCRIBE"
    written = tokens[index].text if index < len(tokens) else ""
    for marks in (before + kind, kind + kind_at(tokens, index + 1), written):
        if marks in _FOREIGN_MARKS:
            return _FOREIGN_MARKS[marks]
    if kind in ("PREFIX", "BASE"):
        return "declarations go before the query"
    if kind in FORMS:
        return "a subselect needs its own { }" if opener >= 0 else "send one query at a time"
    if kind in MODIFIERS and in_group:
        return f"{kind} goes after the '}}' that closes the WHERE"
    if kind in MODIFIERS and before not in _NEEDED_AFTER:
        return "after the WHERE group come GROUP BY, HAVING, ORDER BY and LIMIT, in that order"
    if kind in IN_GROUP and opener < 0:
        return f"{kind} goes inside the {{ }} of the WHERE"
    if kind == "UNION":
        return "UNION stands between two groups inside the WHERE: { { ... } UNION { ... } }"
    if kind in ("NOT", "EXISTS") and in_group:
        return "write FILTER EXISTS { ... } or FILTER NOT EXISTS { ... }"
    return None


def _incomplete(tokens: Sequence[Token], index: int) -> str | None:
    """A keyword that lacks what must follow it."""
    before = kind_at(tokens, index - 1)
    if before in ("ASC", "DESC"):
        return f"write {before}(?variable)"
    return f"{before} needs {_NEEDED_AFTER[before]} after it" if before in _NEEDED_AFTER else None


def _in_brackets(tokens: Sequence[Token], index: int, opener: int) -> str:
    kind, before, owner = (kind_at(tokens, at) for at in (index, index - 1, opener - 1))
    if before in _OPERATORS:
        return f"'{before}' needs a value after it"
    if owner == "BIND" and kind in (")", ","):
        return "write BIND(expression AS ?variable)"
    if owner in FUNCTIONS | AGGREGATES and kind in (")", ","):
        return f"{owner} takes a different number of arguments"
    if owner == "GROUP_CONCAT":
        return 'write GROUP_CONCAT(?x; SEPARATOR=", ")'
    if kind == "|":
        return "SPARQL writes 'or' as ||"
    if kind in _OPERATORS and before in TERMS:
        return "comparisons cannot be chained; join them with &&"
    return "an operator, a comma or a ')' may be missing before it"


def _in_group(tokens: Sequence[Token], index: int, opener: int) -> str:
    kind = kind_at(tokens, index)
    if not _holds_patterns(tokens, opener):
        if kind in ("ASC", "DESC"):
            return f"write ORDER BY {kind}(?variable)"
        if kind in (",", "."):
            return "remove it"
        return "a query reads SELECT ... WHERE { ... }, then GROUP BY, HAVING, ORDER BY and LIMIT"
    if kind in _OPERATORS or kind in FUNCTIONS:
        return (
            "a condition goes wholly inside FILTER( ), and a name with such marks needs its <IRI>"
        )
    start = index
    while kind_at(tokens, start - 1) not in (".", ";", ",", "{", "}", "["):
        start -= 1
    terms = sum(token.kind in TERMS or token.kind == "a" for token in tokens[start:index])
    needed = {";": 2, "[": 2, ",": 1}.get(tokens[start - 1].kind, 3)
    if kind in ("^^", "tag"):
        return "a string in quotes takes one language tag or one datatype"
    if kind in TERMS and terms == needed and tokens[start - 1].kind == ";":
        return (
            "a '.' is missing before it, or the last ';' should be a '.', as a subject follows it"
        )
    if (kind in TERMS or kind == "a") and terms >= needed:
        return "a '.' or ';' is probably missing between two patterns before it"
    if kind in ("string", "number", "boolean", "blank"):
        return "a predicate must be an IRI, a path or a variable"
    if kind in (".", ";", ",") and (not terms or kind_at(tokens, index - 1) == ")"):
        return "remove it"
    if tokens[start - 1].kind == ";" and terms == 1:
        return "after ';' come a predicate and an object"
    return "a pattern needs a subject, a predicate and an object"
