"""Rows written as they come: as a table to read, or in the W3C formats for SPARQL results."""

import csv
import json
import re
import sys
from collections.abc import Mapping, Sequence
from typing import TextIO

from trquery_core.query.prefixes import shorten
from trquery_core.query.terms import XSD, is_iri, is_literal, literal_parts
from trquery_server.text.writing import counted, one_line

Row = Mapping[str, str]

_WIDEST_COLUMN = 60
_BARE_TYPES = (f"{XSD}integer", f"{XSD}decimal", f"{XSD}boolean")
_BARE_TEXT = re.compile(r"[-+]?[0-9]*\.?[0-9]+|true|false")


class Writer:
    """Writes one result. Nothing goes out before the first page, so an early error leaves none."""

    def __init__(self, out: TextIO, variables: Sequence[str], prefixes: Mapping[str, str]) -> None:
        self._out = out
        self._variables = variables
        self._prefixes = prefixes
        self._count = 0

    def begin(self, first: Sequence[Row]) -> None:
        """Write the header."""
        raise NotImplementedError

    def write(self, rows: Sequence[Row]) -> None:
        """Write some rows."""
        raise NotImplementedError

    def end(self) -> None:
        """Close a result that is whole."""

    def boolean(self, value: bool) -> None:
        """Write the whole result of an ASK."""
        self._out.write(f"{json.dumps(value)}\n")


class _Table(Writer):
    """Values are never cut. One that is wider than its column pushes the rest of its row along."""

    def begin(self, first: Sequence[Row]) -> None:
        header = [f"?{name}" for name in self._variables]
        columns = zip(header, *map(self._cells, first[:1_000]), strict=True)
        self._widths = [min(_WIDEST_COLUMN, max(map(len, column))) for column in columns]
        self._line(header)

    def write(self, rows: Sequence[Row]) -> None:
        self._count += len(rows)
        for row in rows:
            self._line(self._cells(row))

    def end(self) -> None:
        self._out.flush()
        hint = "" if self._count else " `trquery diagnose` says why."
        print(f"{counted(self._count, 'row')}.{hint}", file=sys.stderr)

    def _line(self, cells: Sequence[str]) -> None:
        self._out.write("  ".join(map(str.ljust, cells, self._widths)).rstrip() + "\n")

    def _cells(self, row: Row) -> list[str]:
        return [self._cell(row.get(name, "")) for name in self._variables]

    def _cell(self, term: str) -> str:
        parts = literal_parts(term) if is_literal(term) else None
        is_bare = parts and parts.datatype in _BARE_TYPES and _BARE_TEXT.fullmatch(parts.text)
        return one_line(parts.text if parts and is_bare else shorten(term, self._prefixes), 10**9)


class _Csv(Writer):
    """https://www.w3.org/TR/sparql11-results-csv-tsv/#csv"""

    def begin(self, first: Sequence[Row]) -> None:
        csv.writer(self._out).writerow(self._variables)

    def write(self, rows: Sequence[Row]) -> None:
        lines = ([_value(row.get(name, "")) for name in self._variables] for row in rows)
        csv.writer(self._out).writerows(lines)


class _Tsv(Writer):
    """https://www.w3.org/TR/sparql11-results-csv-tsv/#tsv"""

    def begin(self, first: Sequence[Row]) -> None:
        self._out.write("\t".join(f"?{name}" for name in self._variables) + "\n")

    def write(self, rows: Sequence[Row]) -> None:
        for row in rows:
            self._out.write("\t".join([row.get(name, "") for name in self._variables]) + "\n")


class _Json(Writer):
    """https://www.w3.org/TR/sparql11-results-json/. A cut result stays open, so it cannot parse."""

    def begin(self, first: Sequence[Row]) -> None:
        head = json.dumps({"vars": self._variables}, ensure_ascii=False)
        self._out.write(f'{{"head": {head}, "results": {{"bindings": [')

    def write(self, rows: Sequence[Row]) -> None:
        for row in rows:
            binding = {name: _described(term) for name, term in row.items()}
            self._out.write(f"{',' * bool(self._count)}\n{json.dumps(binding, ensure_ascii=False)}")
            self._count += 1

    def end(self) -> None:
        self._out.write("\n]}}\n")

    def boolean(self, value: bool) -> None:
        self._out.write(json.dumps({"head": {}, "boolean": value}) + "\n")


def _value(term: str) -> str:
    return literal_parts(term).text if is_literal(term) else term[1:-1] if is_iri(term) else term


def _described(term: str) -> dict[str, str]:
    if is_iri(term):
        return {"type": "uri", "value": term[1:-1]}
    if not is_literal(term):
        return {"type": "bnode", "value": term.removeprefix("_:")}
    text, tag, datatype = literal_parts(term)
    language, _, direction = (tag or "").partition("--")
    extras = {"xml:lang": language, "its:dir": direction, "datatype": datatype}
    return {"type": "literal", "value": text} | {key: x for key, x in extras.items() if x}


WRITERS: Mapping[str, type[Writer]] = {"table": _Table, "csv": _Csv, "tsv": _Tsv, "json": _Json}
