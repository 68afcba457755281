"""A worker's answer as a reply."""

import pyoxigraph as ox

from trquery_core.errors import GraphRefusal
from trquery_core.query.model import Row, Term
from trquery_core.query.terms import XSD, number
from trquery_core.sources.base import Reply
from trquery_core.sources.embedded.messages import WorkerResult
from trquery_core.sources.files.reading import as_term


def as_reply(answer: WorkerResult, max_response_mb: float) -> Reply:
    """Decode an answer. The engine writes only finished rows, so those before a cut are true."""
    if answer.kind == "error":
        cause = " ".join(answer.text.split())[:200]
        raise GraphRefusal(f"The embedded store refused the query: {cause}. Rewrite that part.")
    if answer.kind == "boolean":
        return Reply(boolean=answer.text == "true")
    cut = None
    if answer.cut:
        cut = f"The result passed max_response_mb ({max_response_mb:g}); ask for fewer rows."
    if answer.kind == "table":
        return Reply(rows=_rows(answer.text), cut=cut)
    quads = ox.parse(answer.text, ox.RdfFormat.N_TRIPLES, lenient=True)
    triples = ((str(q.subject), str(q.predicate), as_term(q.object)) for q in quads)
    return Reply(triples=list(dict.fromkeys(triples)), cut=cut)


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
