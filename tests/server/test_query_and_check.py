"""The commands for scripts, editors and CI."""

import csv
import io
import json

import pyoxigraph as ox
import pytest

from tests.support.graphs import PEOPLE, PREFIXES, write_graph
from trquery_server.cli import main

ODD = ':odd :says "a,\\"b\\"\\n\\tç"@en, 1.5, "2020-01-02"^^xsd:date, :ann .'
ODD_QUERY = "SELECT ?x ?none { :odd :says ?x OPTIONAL { ?x :age ?none } } ORDER BY ?x"
GOOD = "SELECT ?p { ?p :livesIn :rome }\n"
MISSPELT = "# Romans, más o menos\nSELECT ?p {\n  ?p :lievsIn :rome  # by home\n}\n"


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


def write(folder, **files):
    folder.mkdir(parents=True)
    for name, text in files.items():
        (folder / name.replace("_", ".")).write_text(text, encoding="utf-8")


def test_check_walks_a_folder_and_places_each_fault(trquery, tmp_path):
    write(tmp_path / "q", good_rq=GOOD, notes_txt="no query", none_rq="ASK { :dan :knows :ann }")
    assert trquery("check", "q")[:2] == (0, "")

    write(tmp_path / "q/in", a_rq=MISSPELT, b_sparql="SELECT * {\n ?s ?p }", c_rq=f"{GOOD}LIMIT5")
    (tmp_path / "q/in/d.rq").write_bytes(MISSPELT.encode("latin-1"))
    status, out, err = trquery("check", "q")

    places = [line.split(" ")[0] for line in out.splitlines()]
    assert status == 3 and "Checked 6 files: 4 with faults" in err
    assert places[0].startswith("q/in/a.rq:3:")
    assert places[-3:] == ["q/in/b.sparql:2:8:", "q/in/c.rq:2:1:", "q/in/d.rq:1:1:"]
    reports = json.loads(trquery("check", "q/in", "--json")[1])["files"]
    assert [report["verdict"] for report in reports] == ["mistaken", *["invalid"] * 3]


@pytest.mark.parametrize(
    ("encoding", "mark", "line_end"),
    [("utf-8", "", "\n"), ("utf-8", "\ufeff", "\r\n"), ("utf-16-be", "\ufeff", "\r")],
)
def test_fix_changes_only_what_it_must(trquery, tmp_path, encoding, mark, line_end):
    def saved(text):
        return (mark + text.replace("\n", line_end)).encode(encoding)

    path, link = tmp_path / "a.rq", tmp_path / "link.rq"
    path.write_bytes(saved(MISSPELT.removesuffix("}\n")))
    path.chmod(0o640)
    link.symlink_to(path)

    assert trquery("check", link, "--fix")[:2] == (0, "")
    assert path.read_bytes() == saved(MISSPELT.replace("lievs", "lives"))
    assert link.is_symlink() and path.stat().st_mode & 0o777 == 0o640
    assert sorted(each.name for each in tmp_path.iterdir()) == ["a.rq", "graph.ttl", "link.rq"]


def test_diff_shows_the_fix_and_writes_nothing(trquery, tmp_path):
    write(tmp_path / "q", a_rq=MISSPELT)
    status, out, _ = trquery("check", "q", "--diff")
    assert status == 3
    assert "-  ?p :lievsIn :rome  # by home\n+  ?p :livesIn :rome  # by home\n" in out
    assert (tmp_path / "q/a.rq").read_text(encoding="utf-8") == MISSPELT


def test_fix_never_changes_the_question(trquery, tmp_path):
    text = "SELECT ?p { ?p :livesIn :rome ; :shoeSize 44 }"
    write(tmp_path / "q", a_rq=text)
    status, out, _ = trquery("check", "q", "--fix", "--json")
    (report,) = json.loads(out)["files"]
    assert status == 3 and report["repairs"][0]["changes_question"]
    assert (tmp_path / "q/a.rq").read_text() == text


def test_fix_unwraps_a_pasted_reply_and_keeps_its_words(trquery, tmp_path):
    write(tmp_path / "q", a_rq=f"Try this:\n```sparql\n{GOOD}```\nIt lists Romans.\n")
    assert trquery("check", "q", "--fix")[0] == 0
    assert (tmp_path / "q/a.rq").read_text() == f"# Try this:\n{GOOD}# It lists Romans.\n"


@pytest.mark.parametrize(("path", "cause"), [("gone", "does not exist"), (".", "No .rq or")])
def test_nothing_to_check_is_bad_input(trquery, path, cause):
    status, _, err = trquery("check", path)
    assert status == 2 and cause in err
