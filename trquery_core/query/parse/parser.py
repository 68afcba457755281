"""SPARQL text, as people and models write it, read into the query model.

text -> tokens -> standard tokens -> skeleton -> rdflib's tree -> model -> settled model
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from trquery_core.errors import InputError
from trquery_core.query.model import Query
from trquery_core.query.parse import lenient, limits
from trquery_core.query.parse.builder import build
from trquery_core.query.parse.error_hints import check_words
from trquery_core.query.parse.folding import fold
from trquery_core.query.parse.lenient_select import standard_columns
from trquery_core.query.parse.namespaces import Namespaces
from trquery_core.query.parse.skeleton import skeleton
from trquery_core.query.parse.tokens import Fault, Token, tokenize
from trquery_core.query.parse.validate import settle
from trquery_core.query.well_known import WELL_KNOWN
from trquery_core.results import Notice

_LINE_END = re.compile(r"\r\n?|\n")


@dataclass(frozen=True)
class Parsed:
    """A query, its prefixes (declared, then assumed), and a warning for each non-standard form."""

    query: Query
    prefixes: Mapping[str, str]
    warnings: tuple[Notice, ...]


def parse(text: str, prefixes: Mapping[str, str] | None = None) -> Parsed:
    """Read a query. Undeclared prefixes come from `prefixes`, then from the well-known list.

    Safe to call from any thread. Raises InputError for an update, a query past a limit, or a fault.
    """
    try:
        return _parse(text, {**WELL_KNOWN, **(prefixes or {})})
    except Fault as fault:
        raise InputError(_message(fault, text)) from None
    except RecursionError:
        raise limits.too_deep() from None


def warm_up() -> None:
    """Load the grammar, so that the first query does not wait for it."""
    parse("SELECT ?s WHERE { ?s a ?type . FILTER(?s != ?type) } LIMIT 1")


def _parse(text: str, fallback: Mapping[str, str]) -> Parsed:
    """Read the text strictly. Only if that fails, let its names hold unescaped marks."""
    limits.check_size(text)
    notices: list[Notice] = []
    start, end = lenient.find_query(text, notices)
    tokens = tokenize(text, start, end)
    try:
        return _read(text, tokens, fallback, notices.copy())
    except Fault:
        loose = lenient.read_loosely(tokens, tokenize(text, start, end, loose=True), notices)
        if loose == tokens:
            raise
    return _read(text, loose, fallback, notices)


def _read(
    text: str, tokens: list[Token], fallback: Mapping[str, str], notices: list[Notice]
) -> Parsed:
    limits.refuse_updates(tokens)
    check_words(tokens, text)
    limits.check_brackets(tokens)
    namespaces = Namespaces(fallback)
    tokens = tokens[namespaces.read_prologue(tokens) :]
    tokens = lenient.drop_final_semicolon(tokens, notices)
    lenient.warn_of_final_dots(tokens, notices)
    if not tokens:
        raise InputError("The query is empty. Send a SELECT, ASK, CONSTRUCT or DESCRIBE query.")
    tokens = standard_columns(lenient.inline_named_subqueries(tokens, notices), notices)
    pieces = skeleton(tokens, namespaces)
    limits.check_pattern_count([piece.symbol for piece in pieces])
    query = settle(build(fold(pieces), tokens), notices)
    if namespaces.assumed:
        listed = ", ".join(f"{name}: <{iri}>" for name, iri in namespaces.assumed.items())
        message = f"Assumed undeclared prefixes: {listed}."
        notices.append(Notice(code="undeclared_prefix", message=message))
    return Parsed(
        replace(query, base=namespaces.base),
        {**namespaces.declared, **namespaces.assumed},
        tuple({notice.message: notice for notice in notices}.values()),
    )


def _message(fault: Fault, text: str) -> str:
    if fault.offset is None:
        return f"Invalid query: {fault}."
    lines = _LINE_END.split(text[: fault.offset].removeprefix("\ufeff"))
    return f"Syntax error at line {len(lines)}, column {len(lines[-1]) + 1}: {fault}."
