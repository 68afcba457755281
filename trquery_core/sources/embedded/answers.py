"""A worker's answer as a reply."""

import re
from collections.abc import Iterator

from trquery_core.errors import GraphRefusal
from trquery_core.query.model import Row, Term, Triple
from trquery_core.query.terms import XSD, number
from trquery_core.sources.base import Reply
from trquery_core.sources.embedded.messages import WorkerResult

_ESCAPE = re.compile(r"\\(?:u[0-9A-F]{4}|.)")
_UNKNOWN_FUNCTION = re.compile(r"function (<[^>]*>) is not supported")
_PLACE = re.compile(r"^error at \d+:\d+: ")
"""In the text that TrQuery printed, which the user never saw."""
_KEPT_AS_IS = {"\\b": "\b", "\\f": "\f"}


def as_reply(answer: WorkerResult, max_response_mb: float) -> Reply:
    """Decode an answer. The engine writes only finished rows, so those before a cut are true."""
    if answer.kind == "error":
        if function := _UNKNOWN_FUNCTION.search(answer.text):
            raise GraphRefusal(
                f"The function {function[1][:200]} is unknown to the embedded store, Oxigraph. "
                "Correct its name, or use SPARQL's own functions."
            )
        cause = " ".join(_PLACE.sub("", answer.text).split())[:200]
        raise GraphRefusal(f"The embedded store refused the query: {cause}. Rewrite that part.")
    if answer.kind == "boolean":
        return Reply(boolean=answer.text == "true")
    cut = None
    if answer.cut:
        cut = f"The result passed max_response_mb ({max_response_mb:g}); ask for fewer rows."
    if answer.kind == "table":
        return Reply(rows=_rows(answer.text), cut=cut)
    return Reply(triples=list(dict.fromkeys(as_triples(answer.text))), cut=cut)


def as_triples(text: str) -> Iterator[Triple]:
    """Read the engine's own N-Triples, which escapes more control characters than our terms do."""
    for line in text.split("\n")[:-1]:
        subject, predicate, value = line[:-2].split(" ", 2)
        yield subject, predicate, _ESCAPE.sub(_unescaped, value) if "\\" in value else value


def _unescaped(found: re.Match[str]) -> str:
    return chr(int(found[0][2:], 16)) if len(found[0]) > 2 else _KEPT_AS_IS.get(found[0], found[0])


def _rows(table: str) -> list[Row]:
    """Read SPARQL's tab-separated results, whose cells are terms but for numbers and booleans."""
    header, *lines = table.split("\n")
    names = [name[1:] for name in header.split("\t")]
    return [
        {
            name: cell if cell[0] in '<"_' else _spelled_out(cell)
            for name, cell in zip(names, line.split("\t"), strict=True)
            if cell
        }
        for line in lines[:-1]
    ]


def _spelled_out(cell: str) -> Term:
    return f'"{cell}"^^<{XSD}boolean>' if cell in ("true", "false") else number(cell)
