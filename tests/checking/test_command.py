"""`trquery check`: which files it reads, what it prints, and its settings."""

import json
import sys
from pathlib import Path

import pytest

from tests.support.graphs import PEOPLE, PREFIXES

GOOD = "SELECT ?p { ?p :livesIn :rome }\n"
MISSPELT = "# Romans, más o menos\nSELECT ?p {\n  ?p :lievsIn :rome  # by home\n}\n"
TWO_GRAPHS = """\
[project]
name = "ours"

[tool.trquery.graphs.people]
source = "graph.ttl"
examples = "examples"

[tool.trquery.graphs.pets]
source = "pets.ttl"

[tool.trquery.queries]
people = "q/people"
pets = ["q/pets/*.rq"]
"""
PETS = {"pets.ttl": f"{PREFIXES} :rex :barksAt :ann .", "pyproject.toml": TWO_GRAPHS}
BARKS = "SELECT * { ?dog :barksAt ?p }"


def places(out):
    return [line.split(" ")[0] for line in out.splitlines()]


def files(out):
    return {report["file"]: report for report in json.loads(out)["files"]}


def test_a_folder_is_walked_and_each_fault_is_placed(check, save):
    save({"q/good.rq": GOOD, "q/notes.txt": "no query", "q/none.rq": "ASK { :dan :knows :ann }"})
    assert check("q")[:2] == (0, "")

    save({"q/in/a.rq": MISSPELT, "q/in/b.sparql": "SELECT * {\n ?s ?p }"})
    save({"q/in/c.rq": f"{GOOD}LIMIT5", "q/in/d.rq": MISSPELT.encode("latin-1")})
    status, out, err = check("q")

    assert status == 3 and "Checked 6 files: 4 with faults" in err
    assert places(out) == [
        "q/in/a.rq:3:6:",
        "q/in/b.sparql:2:8:",
        "q/in/c.rq:2:1:",
        "q/in/d.rq:1:1:",
    ]
    verdicts = [report["verdict"] for report in files(check("q/in", "--json")[1]).values()]
    assert verdicts == ["mistaken", *["invalid"] * 3]


@pytest.mark.parametrize(("path", "cause"), [("gone", "does not exist"), (".", "No .rq or")])
def test_nothing_to_check_is_bad_input(check, path, cause):
    status, _, err = check(path)
    assert status == 2 and cause in err


def test_excluded_and_ignored_files_are_left_out(check, save):
    names = ("a.rq", "old/b.rq", "q/c.gen.rq", "q/build/d.rq", "q/e.rq", "venv/f.rq", "q/g.rq")
    save(dict.fromkeys(names, GOOD) | {".git/HEAD": "", ".gitignore": "build/\n"})
    save({"pyproject.toml": '[tool.trquery]\ngraph = "graph.ttl"\nexclude = ["./old", "*.gen.rq"]'})

    assert list(files(check("--json", "--exclude", "q/g.rq", graph=None)[1])) == ["a.rq", "q/e.rq"]
    assert list(files(check("q", "old/b.rq", "--json")[1])) == ["q/e.rq", "q/g.rq"]
    assert list(files(check("q/build", "--json")[1])) == ["q/build/d.rq"]


def test_updates_and_templates_are_counted(check, save):
    save({"q/a.rq": "DELETE WHERE { ?s ?p ?o }", "q/b.rq": "ASK { ?p a :{{kind}} }"})
    save({"q/c.rq": "ASK { ?p a ${kind} }", "q/README.md": "No query here."})

    assert check("q") == (0, "", "Checked 3 files: no faults. Skipped 1 update, 2 templates.\n")


def test_a_misspelt_code_in_an_ignore_is_pointed_out_beside_a_note(check, save):
    save({"a.rq": "# trquery: ignore no_rowz\nSELECT * { :dan :knows ?p }"})
    status, out, _ = check("a.rq")

    assert status == 0 and "unused_ignore No finding has such a code: no_rowz" in out


def test_annotations_escape_what_github_reads(check, save, monkeypatch, tmp_path):
    save(
        {
            "q/a,b.rq": 'ASK { ?p <http://example.org/50%25> "x" }',
            "q/c.rq": "ASK { ?p a owl:Class }",
        }
    )
    monkeypatch.setenv("GITHUB_WORKSPACE", str(tmp_path.parent))
    error, *_, notice = check("q", "--format", "github")[1].splitlines()

    assert error.startswith(
        f"::error file={tmp_path.name}/q/a%2Cb.rq,line=1,col=10,title=trquery ("
    )
    assert "50%2525" in error and notice.startswith(f"::notice file={tmp_path.name}/q/c.rq,line=1")


def test_the_graphs_warnings_are_printed_once_and_stop_repairs(check, save):
    save({"graph.ttl": f"{PREFIXES}{PEOPLE}:eve :lievsIn rome .\n", "a.rq": MISSPELT, "b.rq": GOOD})
    status, _, err = check(".", "--fix")

    assert (status, err.count("skipped_lines"), Path("a.rq").read_text()) == (3, 1, MISSPELT)
    assert json.loads(check("b.rq", "--json")[1])["warnings"][0]["code"] == "skipped_lines"


def test_each_query_is_checked_against_its_own_graph(check, save, monkeypatch):
    save(
        PETS | {"q/people/a.rq": GOOD, "q/pets/b.rq": BARKS, "examples/e.rq": f"# Romans?\n{GOOD}"}
    )
    save({"q/c.rq": f"# trquery: graph pets\n{BARKS}", "q/d.rq": GOOD, "q/people/f.rq": BARKS})
    status, out, _ = check(graph=None)

    assert status == 3 and {place.split(":")[0] for place in places(out)} == {
        "q/d.rq",
        "q/people/f.rq",
    }
    assert "no_graph" in out and "note: in_other_graph :barksAt is in the graph pets" in out

    monkeypatch.chdir("q")
    assert check("people", "pets", graph="pets")[::2] == (
        0,
        "Checked 3 files: no faults. Skipped 2 for another graph.\n",
    )


def test_a_bad_example_fails_with_its_file_and_line(check, save):
    shacl = (
        "@prefix sh: <http://www.w3.org/ns/shacl#> .\n<urn:e> a sh:SPARQLExecutable ;\n"
        ' <http://www.w3.org/2000/01/rdf-schema#comment> "Who?" ;\n'
        ' sh:select """SELECT *\n{ ?s }""" .'
    )
    stale = "# Whom does Dan know?\nSELECT * { :dan :knows ?p }"
    save(PETS | {"examples/a.rq": stale, "examples/b.rq": GOOD, "examples/c.ttl": shacl})
    save({"q/people/a.rq": GOOD})
    status, out, _ = check(graph=None)

    assert (status, places(out)) == (
        3,
        ["examples/a.rq:2:1:", "examples/a.rq:1:1:", "examples/b.rq:1:1:", "examples/c.ttl:5:1:"],
    )
    assert "no rows" in out and "no question" in out and "does not parse" in out
    assert check("q", graph=None)[0] == 0


def test_an_endpoint_that_no_query_needs_may_be_down(check, save):
    down = '[tool.trquery.graphs.far]\nsource = "http://127.0.0.1:9/sparql"\n'
    save(PETS | {"pyproject.toml": TWO_GRAPHS + down, "q/people/a.rq": GOOD})
    save({"examples/e.rq": f"# Romans?\n{GOOD}"})

    assert check(graph=None) == (0, "", "Checked 2 files: no faults.\n")


@pytest.mark.parametrize("table", ["[tool.trquery.graphs.a]", '[tool.trquery]\nconfig = "c.toml"'])
def test_a_token_command_is_run_only_from_a_file_that_is_named(check, save, table):
    command = [sys.executable, "-c", "open('ran', 'w'); print('token')"]
    graph = f'source = "http://127.0.0.1:9/"\nretries = 0\ntoken_command = {json.dumps(command)}'
    save({"pyproject.toml": table if "config" in table else f"{table}\n{graph}"})
    save({"c.toml": f"[graphs.a]\n{graph}", "a.rq": "ASK { ?s ?p ?o }"})
    status, _, err = check(graph=None)

    assert (status, Path("ran").exists()) == (2, False) and "add --config" in err
    assert check(graph="a")[0] == 2 and not Path("ran").exists()
    check("--config", "pyproject.toml", graph=None)
    assert Path("ran").exists()


def test_a_flag_wins_over_a_setting(check, save):
    settings = '[tool.trquery]\ngraph = "graph.ttl"\nfix = true\nformat = "json"\ntimeout_s = 20'
    save({"pyproject.toml": settings, "a.rq": MISSPELT})

    assert check("--no-fix", "--format", "text", graph=None)[1].startswith("a.rq:3:6: ")
    assert check("--ignore", "unknown_term", graph=None)[0] == 0
    assert Path("a.rq").read_text() == MISSPELT
    assert files(check(graph=None)[1])["a.rq"]["written"]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (
            'graph = "graph.ttl"\nexcludes = []',
            "line 5, [tool.trquery]: Unknown",
        ),
        ("# fix = true\nfix = 'often'", "line 5, [tool.trquery]: Bad setting fix"),
        ('config = "gone.toml"', "line 4, [tool.trquery]: config names"),
        (
            "[tool.trquery.graphs.a]\nsource = 'a'\nnotes = [\n1]",
            "line 6, [tool.trquery.graphs.a]: Bad",
        ),
        (
            "[tool.trquery.graphs.a]\nnotes = ['source']",
            "line 4, [tool.trquery.graphs.a]: The setting",
        ),
        (
            "graphs.a.source = 'a'\nqueries.b = 'q'",
            "line 5, [tool.trquery.queries]: No graph is called",
        ),
        ("graphs.a = { source = 'http://a/', token_command = 'x' }", "add --config"),
        ("graph = graph.ttl", "not valid TOML: Invalid value (at line 4"),
    ],
)
def test_a_bad_setting_is_reported_with_its_line(check, save, lines, cause):
    save({"pyproject.toml": f"[tool.ruff]\nfix = true\n[tool.trquery]\n{lines}\n", "a.rq": GOOD})
    status, _, err = check(graph=None)

    assert status == 2 and "pyproject.toml" in err and cause in err
