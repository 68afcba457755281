"""Small queries that have rows and are wrong, each with the finding that it should draw."""

import json
import tomllib
from collections import Counter
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pyoxigraph as ox

from tests.support.graphs import EX, PREFIXES
from tests.support.no_service import harmless
from trquery_core import Graph
from trquery_core.query.well_known import WELL_KNOWN
from trquery_core.schema.maps import map_of

_TESTS = Path(__file__).parents[1]
_PROLOGUE = f"PREFIX : <{EX}> " + "".join(
    f"PREFIX {name}: <{WELL_KNOWN[name]}> "
    for name in ("rdfs", "xsd", "skos", "owl", "foaf", "dc", "dct")
)
_REPORTED_CODES = {
    "schema-mixed-a": "twin_namespace",
    "redirect-case-a": "redirect",
    "filter-outside-optional-a": "filter_undoes_optional",
    "optional-first-a": "leading_optional",
    "count-inflated-a": "inflated_aggregate",
    "cartesian-typo-a": "misspelt_variable",
    "unbound-projection-a": "misspelt_variable",
    "concat-iris-a": "no_value",
    "minus-disjoint-a": "disjoint_minus",
    "mul-partial-a": "other_language",
    "sort-text-a": "number_as_text",
    "average-text-a": "number_as_text",
    "reversed-negation-a": "negation_removes_nothing",
}


@dataclass(frozen=True)
class WrongRows:
    id: str
    turtle: str
    code: str
    query: str
    meant: str

    def is_meant(self, query: str) -> bool:
        """Whether a query gives the rows that were meant, on a bare engine."""
        return rows_by_value(self.turtle, query) == rows_by_value(self.turtle, self.meant)


def reported() -> list[WrongRows]:
    """The cases that follow public reports."""
    lines = (_TESTS / "lint" / "reported_mistakes.jsonl").read_text().splitlines()
    return [
        WrongRows(c["id"], c["graph"], _REPORTED_CODES[c["id"]], c["query"], c["meant"])
        for c in map(json.loads, lines)
        if not c["empty"]
    ]


def alike() -> list[WrongRows]:
    """Other variants of those kinds, in other vocabularies and shapes."""
    return [
        WrongRows(c["id"], _graph(c), c["code"], _query(c, "query"), _query(c, "meant"))
        for c in _cases()["wrong"]
    ]


def right() -> list[tuple[str, str]]:
    """Graphs and queries that should draw no finding."""
    own = [(_graph(c), _query(c, "query")) for c in _cases()["right"]]
    return [*own, *((case.turtle, case.meant) for case in (*reported(), *alike()))]


async def mapped(graph: Graph) -> None:
    """Wait for a file's map, which the checks themselves would wait for only briefly."""
    assert await map_of(await graph._session.begin(120, "unused", None), 1)


def rows_by_value(turtle: str, query: str) -> list[object] | Counter[object]:
    rows = [tuple(map(_value, row)) for row in _store(turtle).query(harmless(query))]
    return rows if "ORDER BY" in query.rpartition("}")[2] and len(rows) > 1 else Counter(rows)


def _value(term: object) -> object:
    text = getattr(term, "value", None)
    try:
        return round(float(text), 6)
    except (TypeError, ValueError):
        return text


def _graph(case: dict[str, str]) -> str:
    return PREFIXES + _cases()["graphs"][case["graph"]]


def _query(case: dict[str, str], key: str) -> str:
    return f"{_PROLOGUE}{_cases()['prefixes'].get(case['graph'], '')}\n{case[key]}"


@cache
def _cases() -> dict:
    return tomllib.loads((_TESTS / "lint" / "wrong_rows.toml").read_text())


@cache
def _store(turtle: str) -> ox.Store:
    store = ox.Store()
    store.load(turtle, ox.RdfFormat.TRIG)
    return store
