"""The W3C evaluation tests, through `run_query` on files."""

import gzip
import json
from collections import Counter

import pyoxigraph as ox
import pytest

from tests.support.graphs import codes
from trquery_core import connect
from trquery_core.sources.files.reading import BLANK_NAMESPACE, as_term

pytestmark = pytest.mark.anyio

PARTS = 4


def stored(term):
    """An expected term as the engine keeps it: it writes each number and date in one way."""
    if term["type"] == "bnode":
        return "_:"
    if term["type"] == "uri":
        return f"<{term['value']}>"
    datatype = term.get("datatype") and ox.NamedNode(term["datatype"])
    node = ox.Literal(term["value"], language=term.get("xml:lang"), datatype=datatype)
    store = ox.Store()
    store.add(ox.Quad(ox.NamedNode("a:s"), ox.NamedNode("a:p"), node))
    return as_term(next(iter(store)).object)


def comparable(rows, case):
    rows = [tuple(sorted(row.items())) for row in rows]
    return set(rows) if case["lax_cardinality"] else rows if case["ordered"] else Counter(rows)


def agrees(result, case):
    expected = case["expected"]
    if "boolean" in expected:
        return result.boolean == expected["boolean"]
    wanted = [{v: stored(t) for v, t in row.items()} for row in expected["results"]["bindings"]]
    blank = ("_:", f"<{BLANK_NAMESPACE}")
    got = [{v: "_:" if t.startswith(blank) else t for v, t in row.items()} for row in result.rows]
    return result.complete and comparable(got, case) == comparable(wanted, case)


@pytest.mark.parametrize("part", range(PARTS))
async def test_run_query_gives_the_expected_result(shared_data, tmp_path, part):
    with gzip.open(shared_data / "queries" / "w3c-eval.jsonl.gz", "rt", encoding="utf-8") as lines:
        cases = [case for case in map(json.loads, lines) if case["oxigraph_agrees"]]
    graphs = sorted({case["data"] for case in cases})[part::PARTS]
    failed = {}
    for data in graphs:
        (tmp_path / "data.nt").write_text(data, encoding="utf-8")
        async with connect(tmp_path / "data.nt", train=False) as graph:
            for case in (case for case in cases if case["data"] == data):
                result = await graph.run_query(f"BASE <{case['base']}>\n{case['query']}", 1000)
                if not agrees(result, case):
                    failed[case["id"]] = codes(result)

    assert len(cases) == 435
    assert failed == {}
