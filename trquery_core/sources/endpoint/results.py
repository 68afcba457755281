"""Reading a result's body into terms, with whatever shows that it is short."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pyoxigraph as ox

from trquery_core.dialects import DIALECTS, of_headers, of_table, signs
from trquery_core.dialects.dialect import GENERIC, Dialect
from trquery_core.errors import GarbledReply, GraphError, GraphRefusal, GraphTimeout
from trquery_core.query.model import Row, Term, Triple
from trquery_core.query.terms import literal
from trquery_core.sources.endpoint.failures import TIMED_OUT, cause_in, says_timeout
from trquery_core.sources.endpoint.http import Received
from trquery_core.sources.endpoint.xml_results import bindings_of
from trquery_core.sources.files.reading import as_term

TABLE_TYPES = (
    "application/sparql-results+json, application/json;q=0.5, application/sparql-results+xml;q=0.4"
)
GRAPH_TYPES = "application/n-triples, text/turtle;q=0.9, application/rdf+xml;q=0.5"

_DECODER = json.JSONDecoder(strict=False, object_hook=lambda node: node)
"""Only a call into Python lets other threads run while the decoder works."""
_BINDINGS = re.compile(r'"bindings"\s*:\s*\[')
_XML_TABLE = re.compile(r"\s*(?:<(?:\?|!--)[^>]*>\s*)*+<(?:\w+:)?sparql\b")
"""With no DOCTYPE, and so no entities to expand."""
_BETWEEN_ROWS = re.compile(r"[\s,]*")
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")
_XML_DECLARATION = re.compile(r"\A<\?xml\s[^>]*>")
"""It names the encoding of the bytes, which the decoded text no longer has."""
_MALFORMED = (KeyError, TypeError, AttributeError, ValueError, RecursionError)


@dataclass(frozen=True)
class ParsedReply:
    """What a reply holds and says of itself."""

    rows: list[Row] = field(default_factory=list)
    triples: list[Triple] = field(default_factory=list)
    boolean: bool | None = None
    damage: str | None = None
    """Why the body, or a header, shows that the result is short."""
    row_cap: str | None = None
    """The cap that a header says the result has reached. It may just fit."""
    interrupted: bool = False
    """Whether the engine says that it gave up and wrote what it had."""
    dialect: Dialect = GENERIC
    """The engine that the reply looks to be from."""


def read_table(received: Received) -> ParsedReply:
    """A result in SPARQL's JSON or XML format. Of a damaged one, the rows before the damage."""
    text = received.text
    if _XML_TABLE.match(text):
        return _read_xml_table(received)
    for dialect in DIALECTS:
        text = dialect.standard_json(text)
    rest: str | None = None
    try:
        document = _DECODER.decode(text)
        if isinstance(document.get("boolean"), bool):
            return _body(received, None, boolean=document["boolean"])
        rows = [_row(binding) for binding in document["results"]["bindings"]]
    except _MALFORMED:
        rows, rest = _salvage(text)
    if _SURROGATE.search(text):
        rows = [{k: v.encode(errors="replace").decode() for k, v in row.items()} for row in rows]
    for filler in signs(lambda d: d.filler_variable):
        if rows and filler in rows[0]:
            rows = [{k: v for k, v in row.items() if k != filler} for row in rows]
    return _body(received, rest, rows=rows, dialect=of_table(text))


def _read_xml_table(received: Received) -> ParsedReply:
    bindings, is_whole = bindings_of(_XML_DECLARATION.sub("", received.text.lstrip()))
    rest = None if is_whole else received.text.rpartition("</result>")[2][-20_000:]
    rows = list(map(_row, bindings))
    return _body(received, rest, rows=rows, dialect=of_headers(received.headers))


def read_graph(received: Received) -> ParsedReply:
    """A result in an RDF format. Of a damaged one, the triples before the damage."""
    is_xml = "xml" in received.headers.get("content-type", "")
    if is_xml and "<!doctype" in received.text.lower():
        raise GraphError("The endpoint sent XML with entities, which is not read. Use CONSTRUCT.")
    syntax = ox.RdfFormat.RDF_XML if is_xml else ox.RdfFormat.TURTLE
    triples: dict[Triple, None] = {}
    # An engine may report a failure in a last comment, which leaves the syntax whole.
    last_lines = [line for line in received.text[-2000:].splitlines() if line.startswith("#")]
    rest = "\n".join(filter(says_timeout, last_lines)) or None
    node = partial(_node, dialect=of_headers(received.headers))
    try:
        for quad in ox.parse(_XML_DECLARATION.sub("", received.text), syntax, lenient=True):
            triples[node(quad.subject), str(quad.predicate), node(quad.object)] = None
    except SyntaxError:
        rest = received.text[-20_000:]
    return _body(received, rest, triples=list(triples))


def _body(received: Received, rest: str | None, **content: Any) -> ParsedReply:
    """`rest` is the text that could not be read, if there is any."""
    stop = next(filter(None, (d.stopped(received.headers) for d in DIALECTS)), None)
    interrupted = stop is not None
    damage, cause = None, _appended_cause(rest or "")
    if received.flaw == "oversize":
        damage = "The result passed max_response_mb. Ask for fewer rows, or raise that setting."
    elif stop == "timeout" or (rest and says_timeout(rest)):
        damage = TIMED_OUT
    elif interrupted or received.status == 206:
        damage, interrupted = "The endpoint marked its result as partial. Narrow the query.", True
    elif cause:
        damage = f"The endpoint failed while it sent the result: {cause}. Narrow the query."
    elif received.flaw or rest is not None:
        damage = "The endpoint's reply broke off before the end of the result. Try again."
    if rest is not None and not content.get("rows") and not content.get("triples"):
        if damage == TIMED_OUT:
            raise GraphTimeout(TIMED_OUT)
        if cause and damage:
            raise GraphRefusal(damage)
        if not received.flaw and not _BINDINGS.search(received.text):
            raise GarbledReply(
                "The endpoint's reply is not a SPARQL result, or broke off at its start. "
                "Check that the URL is a SPARQL endpoint, and try again."
            )
    caps = (received.headers.get(name, "") for name in signs(lambda d: d.row_cap_header))
    row_cap = next((cap for cap in caps if re.fullmatch(r"[0-9]{1,12}", cap)), None)
    return ParsedReply(damage=damage, row_cap=row_cap, interrupted=interrupted, **content)


def _appended_cause(rest: str) -> str | None:
    trailers = (re.search(sign, rest) for sign in signs(lambda d: d.failure_trailer))
    return next((cause_in(rest[found.end() :]) for found in trailers if found), None)


def _salvage(text: str) -> tuple[list[Row], str]:
    start = _BINDINGS.search(text)
    rows: list[Row] = []
    position = start.end() if start else 0
    with suppress(*_MALFORMED):
        while start and (gap := _BETWEEN_ROWS.match(text, position)):
            binding, end = _DECODER.raw_decode(text, gap.end())
            rows.append(_row(binding))
            position = end
    return rows, text[position:]


def _row(binding: dict[str, Any]) -> Row:
    return {name: _term(node) for name, node in binding.items()}


def _term(node: dict[str, Any]) -> Term:
    kind, value = node["type"], node["value"]
    if kind == "uri":
        return f"<{value}>"
    if kind == "bnode":
        has_iri = value.startswith(tuple(signs(lambda d: d.blank_scheme)))
        return f"<{value}>" if has_iri else f"_:{value.removeprefix('_:')}"
    if kind == "triple":
        parts = (_term(value[part]) for part in ("subject", "predicate", "object"))
        return f"<<( {' '.join(parts)} )>>"
    language = node.get("xml:lang") or node.get("lang")
    if language and (direction := node.get("its:dir")):
        language += f"--{direction}"
    return literal(value, language, node.get("datatype"))


def _node(node: object, dialect: Dialect) -> Term:
    term = as_term(node)
    blank = dialect.blank_label and re.fullmatch(dialect.blank_label, term)
    return f"<{dialect.blank_scheme}{blank[1]}>" if blank else term
