"""Queries are judged though their text is faulty, and repairs come back as edits to that text."""

import pytest

from tests.support.graphs import PEOPLE, ex, write_graph
from trquery_core import InputError, connect

pytestmark = pytest.mark.anyio

TABLES = """
<http://db/pet/1> <http://db/pet#name> "Rex" ; <http://db/pet#age> 3 .
<http://db/owner/1> <http://db/owner#name> "Ann" .
"""


@pytest.fixture(scope="module")
async def graph(tmp_path_factory):
    path = write_graph(tmp_path_factory.mktemp("people"), PEOPLE + TABLES)
    async with connect(path, train=False) as opened:
        yield opened


@pytest.mark.parametrize(
    ("where", "value"),
    [
        ("ex:bob ex:wrote ?x", ex("ode")),
        ("?s Pet:name ?x", '"Rex"'),
        ("?s Owner#name ?x", '"Ann"'),
        ("?s t:name ?x ; t:age 3", '"Rex"'),
    ],
)
async def test_an_unknown_prefix_takes_the_namespace_that_has_its_names(graph, where, value):
    result = await graph.run_query(f"SELECT ?x {{ {where} }}")
    assert result.rows == [{"x": value}]
    assert "inferred_prefix" in {warning.code for warning in result.warnings}


@pytest.mark.parametrize(("name", "value"), [("pet:name", '"Rex"'), ("owner#name", '"Ann"')])
async def test_a_prefix_that_replies_make_up_is_no_guess(graph, name, value):
    result = await graph.run_query(f"SELECT ?x {{ ?s {name} ?x }}")
    assert result.rows == [{"x": value}]
    assert result.made_up_prefixes[name[:-5]] == f"http://db/{name[:-5]}#"
    assert "inferred_prefix" not in {warning.code for warning in result.warnings}


@pytest.mark.parametrize("name", ["t:name", "t:nothing"])
async def test_a_prefix_that_fits_two_namespaces_or_none_is_an_error(graph, name):
    with pytest.raises(InputError, match="the prefix t: is unknown"):
        await graph.run_query(f"SELECT * {{ ?s {name} ?x }}")


async def test_a_repair_patches_the_text_with_its_syntax_fixes(graph):
    text = "SELECT ?x {  # neighbours\n  ?x ex:lievsIn ex:rome  # in Rome\n} LIMIT 5."
    repair = (await graph.run_query(text)).repairs[0]
    assert repair.patched == (
        "PREFIX ex: <http://example.org/>\n"
        "SELECT ?x {  # neighbours\n  ?x ex:livesIn ex:rome  # in Rome\n} LIMIT 5"
    )
    assert [(edit.line, edit.column, edit.old) for edit in repair.edits] == [
        (1, 1, ""),
        (2, 6, "ex:lievsIn"),
        (3, 10, "."),
    ]
