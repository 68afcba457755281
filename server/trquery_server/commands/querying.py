"""`query`: every row of a query, written as it comes."""

import io
import sys
from argparse import Namespace
from contextlib import aclosing

import anyio

from trquery_core import connect
from trquery_core.query.terms import literal_parts
from trquery_server.result_formats import WRITERS
from trquery_server.settings import one_graph
from trquery_server.text.writing import one_line
from trquery_server.textfiles import read_query


def query(options: Namespace) -> None:
    """Rows go to standard output, and all else to standard error."""
    config, text = one_graph(options), read_query(options.query)
    if options.format != "table" and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="", errors="backslashreplace")

    async def run() -> None:
        async with connect(config, progress=True) as graph:
            stream = await graph.stream(text, options.timeout_s, dict(options.bind))
            for warning in stream.warnings:
                print(f"trquery: {warning.code}: {one_line(warning.message)}", file=sys.stderr)
            writer = WRITERS[options.format](sys.stdout, stream.variables, stream.prefixes)
            async with aclosing(stream.pages()) as pages:
                page = await anext(pages)
                if stream.form == "ASK":
                    writer.boolean(literal_parts(page[0]["boolean"]).text == "true")
                    return
                writer.begin(page)
                writer.write(page)
                async for page in pages:
                    writer.write(page)
            writer.end()

    anyio.run(run)
