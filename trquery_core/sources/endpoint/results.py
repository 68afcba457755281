"""Reading a result's body into terms, with whatever shows that it is short."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pyoxigraph as ox

from trquery_core.errors import GarbledReply, GraphError, GraphTimeout
from trquery_core.query.model import Row, Term, Triple
from trquery_core.query.terms import literal
from trquery_core.sources.endpoint.failures import TIMED_OUT, says_timeout
from trquery_core.sources.endpoint.http import Received
from trquery_core.sources.files.reading import as_term

TABLE_TYPES = "application/sparql-results+json, application/json;q=0.5"
GRAPH_TYPES = "application/n-triples, text/turtle;q=0.9, application/rdf+xml;q=0.5"

_DECODER = json.JSONDecoder(strict=False)
_BINDINGS = re.compile(r'"bindings"\s*:\s*\[')
_BETWEEN_ROWS = re.compile(r"[\s,]*")
_VIRTUOSO = re.compile(r'"results":\s*\{\s*"distinct":\s*false,\s*"ordered":\s*true')
_LONG_ESCAPE = re.compile(r"\\\\|\\U(00(?:0[0-9A-Fa-f]|10)[0-9A-Fa-f]{4})")
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")
_VIRTUOSO_BLANK = re.compile(r"_:v?(b\d+)")
_MALFORMED = (KeyError, TypeError, AttributeError, ValueError, RecursionError)


@dataclass(frozen=True)
class Body:
    """What a reply holds and says of itself."""

    rows: list[Row] = field(default_factory=list)
    triples: list[Triple] = field(default_factory=list)
    boolean: bool | None = None
    damage: str | None = None
    """Why the body, or a header, shows that the result is short."""
    row_cap: str | None = None
    """Virtuoso names its cap whenever a result reaches it, even one that just fits."""
    interrupted: bool = False
    """Whether the engine says that it gave up and wrote what it had."""
    from_virtuoso: bool = False


def read_table(received: Received) -> Body:
    """A result in SPARQL's JSON format. Of a damaged one, the rows before the damage."""
    text = received.text
    if "\\U00" in text:  # Virtuoso writes these escapes, which JSON does not have.
        text = _LONG_ESCAPE.sub(
            lambda found: chr(int(found[1], 16)) if found[1] else found[0], text
        )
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
    return _body(received, rest, rows=rows, from_virtuoso=bool(_VIRTUOSO.search(text, 0, 20_000)))


def read_graph(received: Received) -> Body:
    """A result in an RDF format. Of a damaged one, the triples before the damage."""
    is_xml = "xml" in received.headers.get("content-type", "")
    if is_xml and "<!doctype" in received.text.lower():
        raise GraphError("The endpoint sent XML with entities, which is not read. Use CONSTRUCT.")
    syntax = ox.RdfFormat.RDF_XML if is_xml else ox.RdfFormat.TURTLE
    triples: dict[Triple, None] = {}
    # An engine may report a failure in a last comment, which leaves the syntax whole.
    last_lines = [line for line in received.text[-2000:].splitlines() if line.startswith("#")]
    rest = "\n".join(filter(says_timeout, last_lines)) or None
    node = partial(_node, from_virtuoso=received.headers.get("server", "").startswith("Virtuoso"))
    try:
        for quad in ox.parse(received.text, syntax, lenient=True):
            triples[node(quad.subject), str(quad.predicate), node(quad.object)] = None
    except SyntaxError:
        rest = received.text[-20_000:]
    return _body(received, rest, triples=list(triples))


def _body(received: Received, rest: str | None, **content: Any) -> Body:
    """`rest` is the text that could not be read, if there is any."""
    state = received.headers.get("x-sql-state", "00000")
    interrupted = state != "00000" and not state.startswith("01")
    damage = None
    if received.flaw == "oversize":
        damage = "The result passed max_response_mb. Ask for fewer rows, or raise that setting."
    elif state.startswith("S1T") or (rest and says_timeout(rest)):
        damage = TIMED_OUT
    elif interrupted or received.status == 206:
        damage, interrupted = "The endpoint marked its result as partial. Narrow the query.", True
    elif received.flaw or rest is not None:
        damage = "The endpoint's reply broke off before the end of the result. Try again."
    if rest is not None and not content.get("rows") and not content.get("triples"):
        if damage == TIMED_OUT:
            raise GraphTimeout(TIMED_OUT)
        if not received.flaw and not _BINDINGS.search(received.text):
            raise GarbledReply(
                "The endpoint's reply is not a SPARQL result, or broke off at its start. "
                "Check that the URL is a SPARQL endpoint, and try again."
            )
    cap = received.headers.get("x-sparql-maxrows", "")
    row_cap = cap if re.fullmatch(r"[0-9]{1,12}", cap) else None
    return Body(damage=damage, row_cap=row_cap, interrupted=interrupted, **content)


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
    binding.pop("_star_fake", None)
    return {name: _term(node) for name, node in binding.items()}


def _term(node: dict[str, Any]) -> Term:
    kind, value = node["type"], node["value"]
    if kind == "uri":
        return f"<{value}>"
    if kind == "bnode":
        return f"<{value}>" if value.startswith("nodeID://") else f"_:{value.removeprefix('_:')}"
    if kind == "triple":
        parts = (_term(value[part]) for part in ("subject", "predicate", "object"))
        return f"<<( {' '.join(parts)} )>>"
    return literal(value, node.get("xml:lang") or node.get("lang"), node.get("datatype"))


def _node(node: object, from_virtuoso: bool) -> Term:
    blank = _VIRTUOSO_BLANK.fullmatch(term := as_term(node))
    return f"<nodeID://{blank[1]}>" if blank and from_virtuoso else term
