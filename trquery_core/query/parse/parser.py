"""SPARQL text, as people and models write it, read into the query model.

text -> tokens -> standard tokens -> skeleton -> rdflib's tree -> model -> settled model
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, get_args

from trquery_core.errors import InputError
from trquery_core.query.model import Query
from trquery_core.query.parse import lenient, limits, wrapping
from trquery_core.query.parse.builder import build
from trquery_core.query.parse.error_hints import check_words
from trquery_core.query.parse.folding import fold
from trquery_core.query.parse.lenient_select import standard_columns
from trquery_core.query.parse.mending import mend
from trquery_core.query.parse.namespaces import Namespaces, UnknownPrefix
from trquery_core.query.parse.positions import Written, line_and_column
from trquery_core.query.parse.skeleton import skeleton
from trquery_core.query.parse.tokens import Fault, Leniency, Token, tokenize
from trquery_core.query.parse.validate import settle
from trquery_core.query.well_known import WELL_KNOWN
from trquery_core.results import Notice

STANDARD_PREFIXES = ("rdf", "rdfs", "xsd", "owl")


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


class UnknownPrefixes(InputError):
    """A query with prefixes that nothing defines. `names` has the local names of each."""

    names: Mapping[str, set[str]]


class _Reading(NamedTuple):
    """One way to take the text."""

    extent: range
    raw: list[Token]
    tokens: list[Token]
    notices: list[Notice]


def parse(
    text: str, prefixes: Mapping[str, str] | None = None, inferred: Mapping[str, str] | None = None
) -> Parsed:
    """Read a query. Undeclared prefixes come from `prefixes`, then from the well-known list.

    `inferred` holds namespaces for the prefixes that an earlier try found to be unknown.
    Safe to call from any thread. Raises InputError for an update, a query past a limit, or a fault.
    """
    try:
        return _parse(text, prefixes or {}, inferred or {})
    except UnknownPrefix as fault:
        error = UnknownPrefixes(_message(fault, text))
        error.names = fault.names
        raise error from None
    except Fault as fault:
        raise InputError(_message(fault, text)) from None
    except RecursionError:
        raise limits.too_deep() from None


def warm_up() -> None:
    """Load the grammar, so that the first query does not wait for it."""
    parse("SELECT ?s WHERE { ?s a ?type . FILTER(?s != ?type) } LIMIT 1")


def _parse(text: str, prefixes: Mapping[str, str], inferred: Mapping[str, str]) -> Parsed:
    limits.check_size(text)
    faults: list[Fault] = []
    for reading in _readings(text):
        try:
            return _read(text, reading, prefixes, inferred)
        except Fault as fault:
            # A fault at a token that a fix supplied would point at nothing that the user wrote.
            if not faults or not fault.token or fault.token in reading.raw:
                faults.append(fault)
    raise faults[-1]


def _readings(text: str) -> Iterator[_Reading]:
    """The strict reading comes first, so valid SPARQL never meets a fix."""
    found: list[Notice] = []
    whole = wrapping.find_query(text, found)
    strict = tokenize(text, whole.start, whole.stop)
    tried: list[list[Token]] = []
    for leniency in get_args(Leniency):
        notices = found.copy()
        raw = tokenize(text, whole.start, whole.stop, leniency) if tried else strict
        raw, extent = wrapping.without_afterword(text, raw, whole, notices)
        tokens = raw = lenient.read_loosely(strict, raw, notices) if tried else raw
        if leniency == "all":
            tokens = mend(text, raw, notices)
        if tokens not in tried:
            tried.append(tokens)
            yield _Reading(extent, raw, tokens, notices)


def _read(
    text: str, reading: _Reading, prefixes: Mapping[str, str], inferred: Mapping[str, str]
) -> Parsed:
    extent, raw, tokens, notices = reading
    limits.refuse_updates(tokens)
    check_words(tokens, text)
    limits.check_brackets(tokens)
    namespaces = Namespaces({**inferred, **WELL_KNOWN, **prefixes})
    prologue = tokens[: namespaces.read_prologue(tokens)]
    tokens = lenient.drop_final_semicolon(tokens[len(prologue) :], notices)
    lenient.warn_of_final_dots(tokens, notices)
    lenient.warn_of_hashes(text, tokens, notices)
    if not tokens:
        raise InputError("The query is empty. Send a SELECT, ASK, CONSTRUCT or DESCRIBE query.")
    tokens = standard_columns(lenient.inline_named_subqueries(tokens, notices), notices)
    try:
        pieces = skeleton(tokens, namespaces)
    except UnknownPrefix as fault:
        fault.names = namespaces.unknown(tokens)
        raise
    limits.check_pattern_count([piece.symbol for piece in pieces])
    written = replace(build(fold(pieces), tokens), base=namespaces.base)
    query = settle(written, notices)
    guessed = {name: inferred[name] for name in namespaces.assumed if name in inferred}
    notices += _prefix_warnings(namespaces.assumed, prefixes, guessed)
    return Parsed(
        query,
        {**namespaces.declared, **namespaces.assumed},
        tuple({notice.message: notice for notice in notices}.values()),
        text,
        Written(extent, raw, prologue, tokens, pieces, namespaces, written, prefixes, guessed),
    )


def _prefix_warnings(
    assumed: Mapping[str, str], own: Mapping[str, str], inferred: Mapping[str, str]
) -> Iterator[Notice]:
    """Warnings for prefixes that neither the query, the graph nor the RDF standards define."""
    well_known = [name for name in assumed if name not in {*own, *inferred, *STANDARD_PREFIXES}]
    for code, lead, names in (
        ("undeclared_prefix", "Assumed undeclared prefixes", well_known),
        ("inferred_prefix", "Took unknown prefixes from where the graph has their names", inferred),
    ):
        if listed := ", ".join(f"{name}: <{assumed[name]}>" for name in names):
            yield Notice(code=code, message=f"{lead}: {listed}.")


def _message(fault: Fault, text: str) -> str:
    if fault.offset is None:
        return f"Invalid query: {fault}."
    line, column = line_and_column(text, fault.offset)
    return f"Syntax error at line {line}, column {column}: {fault}."
