"""`trquery query`, the command for scripts."""

import csv
import io
import json

import pyoxigraph as ox
import pytest

from tests.support.graphs import PEOPLE, PREFIXES, write_graph
from trquery_server.cli import main

ODD = ':odd :says "a,\\"b\\"\\n\\tç"@en, 1.5, "2020-01-02"^^xsd:date, :ann .'
ODD_QUERY = "SELECT ?x ?none { :odd :says ?x OPTIONAL { ?x :age ?none } } ORDER BY ?x"


@pytest.fixture
def trquery(capsys, monkeypatch, tmp_path):
    graph = write_graph(tmp_path, PEOPLE + ODD)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([*map(str, arguments), "--graph", str(graph)])
        return status, *capsys.readouterr()

    return run


def bare_result():
    store = ox.Store()
    store.load(PREFIXES + PEOPLE + ODD, ox.RdfFormat.TURTLE)
    return store.query(ODD_QUERY, prefixes={"": "http://example.org/"})


@pytest.mark.parametrize("name", ["json", "tsv"])
def test_a_standard_reader_gets_the_engines_own_terms(trquery, name):
    status, out, _ = trquery("query", ODD_QUERY, "--format", name)
    read = ox.parse_query_results(out, ox.QueryResultsFormat.from_extension(name))
    assert (status, [tuple(row) for row in read]) == (0, [tuple(row) for row in bare_result()])


def test_csv_is_what_the_engine_writes(trquery):
    _, out, _ = trquery("query", ODD_QUERY, "--format", "csv")
    standard = bare_result().serialize(format=ox.QueryResultsFormat.CSV).decode()
    assert list(csv.reader(io.StringIO(out))) == list(csv.reader(io.StringIO(standard)))


def test_the_table_is_for_reading_and_warnings_stay_out_of_it(trquery):
    status, out, err = trquery("query", "SELECT ?p, ?n { ?p :age ?n } ORDER BY ?n LIMIT 2")
    assert (status, out) == (0, "?p    ?n\n:dan  19\n:ann  30\n")
    assert "select_commas" in err and "2 rows." in err


def test_the_table_shows_an_ill_formed_number_with_its_type(trquery):
    _, out, _ = trquery("query", 'SELECT ?n { VALUES ?n { 1.5 ""^^xsd:integer } }')
    assert out.split() == ["?n", "1.5", '""^^xsd:integer']


def test_an_ask_is_a_boolean(trquery):
    _, out, _ = trquery("query", "ASK { :ann :age 3 }", "--format", "json")
    assert json.loads(out) == {"head": {}, "boolean": False}


def test_a_cut_result_fails_and_its_json_does_not_parse(trquery, monkeypatch):
    from trquery_core import GraphTimeout
    from trquery_core.sources.base import Reply
    from trquery_core.sources.embedded.source import EmbeddedSource

    async def fail_late(*_):
        yield Reply(rows=[{"s": "<a:s>"}] * 13)
        raise GraphTimeout("It took too long.")

    monkeypatch.setattr(EmbeddedSource, "stream", fail_late)
    status, out, err = trquery("query", "SELECT * { ?s ?p ?o }", "--format", "json")
    assert status == 1 and "The result is cut after 13 rows" in err
    with pytest.raises(json.JSONDecodeError):
        json.loads(out)


def test_bind_gives_a_variable_its_value(trquery):
    _, out, _ = trquery("query", "SELECT ?n { $p :age ?n }", "--bind", "p=:dan")
    assert out.split() == ["?n", "19"]
