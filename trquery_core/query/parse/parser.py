"""SPARQL text, as people and models write it, read into the query model.

text -> tokens -> standard tokens -> skeleton -> rdflib's tree -> model -> settled model
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from trquery_core.errors import InputError
from trquery_core.query.model import Query
from trquery_core.query.parse import lenient, limits
from trquery_core.query.parse.builder import build
from trquery_core.query.parse.error_hints import check_words
from trquery_core.query.parse.folding import fold
from trquery_core.query.parse.lenient_select import standard_columns
from trquery_core.query.parse.namespaces import Namespaces
from trquery_core.query.parse.positions import Written, line_and_column
from trquery_core.query.parse.skeleton import skeleton
from trquery_core.query.parse.tokens import Fault, Token, tokenize
from trquery_core.query.parse.validate import settle
from trquery_core.query.well_known import WELL_KNOWN
from trquery_core.results import Notice

_STANDARD_PREFIXES = ("rdf", "rdfs", "xsd", "owl")


@dataclass(frozen=True)
class Parsed:
    """A query, its prefixes (declared, then assumed), and a warning for each non-standard form."""

    query: Query
    prefixes: Mapping[str, str]
    warnings: tuple[Notice, ...]
    text: str = field(compare=False, repr=False)
    """All that the user sent, with any fence and prose."""
    written: Written = field(compare=False, repr=False)

    def position_of(self, part: object) -> tuple[int, int]:
        """The line and column in `text`, from 1, at which a part of the query starts.

        A term or variable taken from the query gives that very mention, and an equal one gives the
        first. A part that the text lacks gives the first thing in it that the text has, or else the
        start of the query.
        """
        return line_and_column(self.text, self.written.offset_of(part))


def parse(text: str, prefixes: Mapping[str, str] | None = None) -> Parsed:
    """Read a query. Undeclared prefixes come from `prefixes`, then from the well-known list.

    Safe to call from any thread. Raises InputError for an update, a query past a limit, or a fault.
    """
    try:
        return _parse(text, prefixes or {})
    except Fault as fault:
        raise InputError(_message(fault, text)) from None
    except RecursionError:
        raise limits.too_deep() from None


def warm_up() -> None:
    """Load the grammar, so that the first query does not wait for it."""
    parse("SELECT ?s WHERE { ?s a ?type . FILTER(?s != ?type) } LIMIT 1")


def _parse(text: str, prefixes: Mapping[str, str]) -> Parsed:
    """Read the text strictly. Only if that fails, let its names hold unescaped marks."""
    limits.check_size(text)
    notices: list[Notice] = []
    start, end = lenient.find_query(text, notices)
    tokens = tokenize(text, start, end)
    try:
        return _read(text, tokens, prefixes, notices.copy())
    except Fault:
        loose = lenient.read_loosely(tokens, tokenize(text, start, end, loose=True), notices)
        if loose == tokens:
            raise
    return _read(text, loose, prefixes, notices)


def _read(
    text: str, tokens: list[Token], prefixes: Mapping[str, str], notices: list[Notice]
) -> Parsed:
    limits.refuse_updates(tokens)
    check_words(tokens, text)
    limits.check_brackets(tokens)
    namespaces = Namespaces({**WELL_KNOWN, **prefixes})
    prologue = tokens[: namespaces.read_prologue(tokens)]
    tokens = tokens[len(prologue) :]
    tokens = lenient.drop_final_semicolon(tokens, notices)
    lenient.warn_of_final_dots(tokens, notices)
    if not tokens:
        raise InputError("The query is empty. Send a SELECT, ASK, CONSTRUCT or DESCRIBE query.")
    tokens = standard_columns(lenient.inline_named_subqueries(tokens, notices), notices)
    pieces = skeleton(tokens, namespaces)
    limits.check_pattern_count([piece.symbol for piece in pieces])
    written = replace(build(fold(pieces), tokens), base=namespaces.base)
    query = settle(written, notices)
    notices += _assumed(namespaces.assumed, prefixes)
    return Parsed(
        query,
        {**namespaces.declared, **namespaces.assumed},
        tuple({notice.message: notice for notice in notices}.values()),
        text,
        Written(prologue, tokens, pieces, namespaces, written),
    )


def _assumed(assumed: Mapping[str, str], own: Mapping[str, str]) -> list[Notice]:
    """A warning for prefixes that neither the query, the graph nor the RDF standards define."""
    listed = ", ".join(
        f"{name}: <{namespace}>"
        for name, namespace in assumed.items()
        if name not in own and name not in _STANDARD_PREFIXES
    )
    message = f"Assumed undeclared prefixes: {listed}."
    return [Notice(code="undeclared_prefix", message=message)] if listed else []


def _message(fault: Fault, text: str) -> str:
    if fault.offset is None:
        return f"Invalid query: {fault}."
    line, column = line_and_column(text, fault.offset)
    return f"Syntax error at line {line}, column {column}: {fault}."
