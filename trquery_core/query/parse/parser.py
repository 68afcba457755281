"""SPARQL text, as people and models write it, read into the query model.

text -> tokens -> standard tokens -> skeleton -> rdflib's tree -> model -> settled model
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, get_args

from trquery_core.errors import InputError
from trquery_core.limits import MAX_SYMBOLS
from trquery_core.query.model import Query
from trquery_core.query.parse import lenient, limits, wrapping
from trquery_core.query.parse.builder import build
from trquery_core.query.parse.error_hints import check_words
from trquery_core.query.parse.folding import fold
from trquery_core.query.parse.lenient_select import standard_columns
from trquery_core.query.parse.mending import mend
from trquery_core.query.parse.namespaces import Namespaces, UnknownPrefix
from trquery_core.query.parse.positions import Written, line_and_column, lines_and_columns
from trquery_core.query.parse.skeleton import skeleton
from trquery_core.query.parse.tokens import Fault, Leniency, Remark, Token, tokenize
from trquery_core.query.parse.validate import settle
from trquery_core.query.well_known import WELL_KNOWN, WGS84, WGS84_NAMES
from trquery_core.results import Finding, Notice

STANDARD_PREFIXES = ("rdf", "rdfs", "xsd", "owl")


@dataclass(frozen=True)
class Parsed:
    """A query, its prefixes (declared, then assumed), and a remark on each non-standard form."""

    query: Query
    prefixes: Mapping[str, str]
    remarks: tuple[Remark, ...]
    text: str = field(compare=False, repr=False)
    """All that the user sent, with any fence and prose."""
    written: Written = field(compare=False, repr=False)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The remarks, each once."""
        unique = dict.fromkeys((code, message) for code, message, _ in self.remarks)
        return tuple(Notice(code=code, message=message) for code, message in unique)

    @property
    def findings(self) -> list[Finding]:
        """The remarks, each at its place in the text, or else at the start of the query."""
        offsets = [self.written.tokens[0].start if x is None else x for *_, x in self.remarks]
        places = zip(self.remarks, lines_and_columns(self.text, offsets), strict=True)
        return [
            Finding(code=code, message=message, line=line, column=column)
            for (code, message, _), (line, column) in places
        ]

    def position_of(self, part: object) -> tuple[int, int]:
        """The line and column in `text`, from 1, at which a part of the query starts.

        A term or variable taken from the query gives that very mention, and an equal one gives the
        first. A part that the text lacks gives the first thing in it that the text has, or else the
        start of the query.
        """
        return line_and_column(self.text, self.written.offset_of(part))


class InvalidQuery(InputError):
    """Text that is not SPARQL. A fault that has no one place is at line 1, column 1."""

    cause: str
    position: tuple[int, int]


class UnknownPrefixes(InvalidQuery):
    """A query with prefixes that nothing defines. `names` has the local names of each."""

    names: Mapping[str, set[str]]


class _Reading(NamedTuple):
    """One way to take the text."""

    extent: range
    raw: list[Token]
    tokens: list[Token]
    notices: list[Remark]


def parse(
    text: str,
    prefixes: Mapping[str, str] | None = None,
    inferred: Mapping[str, str] | None = None,
    *,
    of_files: bool = False,
) -> Parsed:
    """Read a query. Undeclared prefixes come from `prefixes`, then from the well-known list.

    `inferred` holds namespaces for the prefixes that an earlier try found to be unknown. In a query
    `of_files`, an IRI is read as it is in a file: it may be relative, and it must be valid.
    Safe to call from any thread. Raises InputError for an update, a query past a limit, or a fault.
    """
    try:
        return _parse(text, prefixes or {}, inferred or {}, of_files)
    except Fault as fault:
        raise _error(fault, text) from None
    except RecursionError:
        raise limits.too_deep() from None


def warm_up() -> None:
    """Load the grammar, so that the first query does not wait for it."""
    parse("SELECT ?s WHERE { ?s a ?type . FILTER(?s != ?type) } LIMIT 1")


def _parse(
    text: str, prefixes: Mapping[str, str], inferred: Mapping[str, str], of_files: bool
) -> Parsed:
    limits.check_size(text)
    faults: list[Fault] = []
    for reading in _readings(text):
        try:
            return _read(text, reading, prefixes, inferred, of_files)
        except Fault as fault:
            # A fault at a token that a fix supplied would point at nothing that the user wrote.
            if not faults or not fault.token or fault.token in reading.raw:
                faults.append(fault)
    raise faults[-1]


def _readings(text: str) -> Iterator[_Reading]:
    """The strict reading comes first, so valid SPARQL never meets a fix."""
    found: list[Remark] = []
    whole = wrapping.find_query(text, found)
    strict = tokenize(text, whole.start, whole.stop)
    tried: list[list[Token]] = []
    for leniency in get_args(Leniency):
        if leniency == "all" and len(strict) > MAX_SYMBOLS:
            return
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
    text: str,
    reading: _Reading,
    prefixes: Mapping[str, str],
    inferred: Mapping[str, str],
    of_files: bool,
) -> Parsed:
    extent, raw, tokens, notices = reading
    tokens = lenient.drop_versions(tokens)
    limits.refuse_updates(tokens)
    check_words(tokens, text)
    limits.check_brackets(tokens)
    geo = {"geo": WGS84} if any(token.text in WGS84_NAMES for token in tokens) else {}
    namespaces = Namespaces(
        {**inferred, **WELL_KNOWN, **geo, **prefixes}, limited=True, of_files=of_files
    )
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
    namespaces = namespaces.with_prefixes({})
    guessed = {name: inferred[name] for name in namespaces.assumed if name in inferred}
    notices += _prefix_warnings(namespaces.assumed, prefixes, guessed)
    return Parsed(
        query,
        {**namespaces.declared, **namespaces.assumed},
        tuple(dict.fromkeys(notices)),
        text,
        Written(extent, raw, prologue, tokens, pieces, namespaces, written, prefixes, guessed),
    )


def _prefix_warnings(
    assumed: Mapping[str, str], own: Mapping[str, str], inferred: Mapping[str, str]
) -> Iterator[Remark]:
    """Warnings for prefixes that neither the query, the graph nor the RDF standards define."""
    well_known = [name for name in assumed if name not in {*own, *inferred, *STANDARD_PREFIXES}]
    for code, lead, names in (
        ("undeclared_prefix", "Assumed undeclared prefixes", well_known),
        ("inferred_prefix", "Took unknown prefixes from where the graph has their names", inferred),
    ):
        if listed := ", ".join(f"{name}: <{assumed[name]}>" for name in names):
            yield Remark(code, f"{lead}: {listed}.")


def _error(fault: Fault, text: str) -> InvalidQuery:
    line, column = line_and_column(text, fault.offset or 0)
    lead = (
        "Invalid query" if fault.offset is None else f"Syntax error at line {line}, column {column}"
    )
    error = InvalidQuery(f"{lead}: {fault}.")
    if isinstance(fault, UnknownPrefix):
        error = UnknownPrefixes(*error.args)
        error.names = fault.names
    error.cause, error.position = f"{fault}.", (line, column)
    return error
