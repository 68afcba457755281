"""Each non-standard form reads as its standard form does, and warns."""

import pytest
from pyoxigraph import Store

from trquery_core.query.parse.parser import parse
from trquery_core.query.printer import print_query

PLAIN = "SELECT * { ?s ?p ?o }"
COUNTED = "SELECT (COUNT(?o) AS ?count) { ?s ?p ?o }"


def read(text):
    parsed = parse(text, {"": "http://e/"})
    return parsed.query, {warning.code for warning in parsed.warnings}


@pytest.mark.parametrize(
    ("code", "written", "standard"),
    [
        ("markdown_fence", f"```sparql\n{PLAIN}\n```", PLAIN),
        ("markdown_fence", f"Here's the `query`:\r\n```\r\n{PLAIN}\r\n```\r\nDelete it.", PLAIN),
        ("markdown_fence", f"```sparql {PLAIN}```", PLAIN),
        ("markdown_fence", "```SELECT\n* { ?s ?p ?o }", PLAIN),
        ("markdown_fence", f"{PLAIN}\n```", PLAIN),
        ("markdown_fence", f"`{PLAIN}`", PLAIN),
        ("byte_order_mark", f"\ufeff{PLAIN}", PLAIN),
        ("trailing_semicolon", f"{PLAIN}; # done", PLAIN),
        ("bare_expression", "SELECT COUNT(?o) { ?s ?p ?o }", COUNTED),
        ("bare_expression", "SELECT (COUNT(?o)) { ?s ?p ?o }", COUNTED),
        ("bare_expression", "SELECT count(?o) as ?count { ?s ?p ?o }", COUNTED),
        ("bare_expression", "SELECT COUNT(?o AS ?count) { ?s ?p ?o }", COUNTED),
        ("bare_expression", "SELECT COUNT(?count) {}", "SELECT (COUNT(?count) AS ?count1) {}"),
        ("bare_expression", "SELECT DISTINCT(?s) {}", "SELECT DISTINCT ?s {}"),
        ("final_dot", "ASK { ?s :p :F.C. }", "ASK { ?s :p <http://e/F.C> }"),
        ("select_commas", "SELECT ?s, ?o {}", "SELECT ?s ?o {}"),
        ("unspaced_comparison", "ASK { FILTER(?s<5&&?o>3) }", "ASK { FILTER(?s < 5 && ?o > 3) }"),
        (
            "implicit_grouping",
            "SELECT ?s { ?s ?p ?o } ORDER BY COUNT(?o)",
            "SELECT ?s { ?s ?p ?o } GROUP BY ?s ORDER BY COUNT(?o)",
        ),
        (
            "implicit_grouping",
            "SELECT ?s ?sLabel { ?s ?p ?o } GROUP BY ?s",
            "SELECT ?s ?sLabel { ?s ?p ?o } GROUP BY ?s ?sLabel",
        ),
        (
            "grouped_aggregate",
            "SELECT ?s (COUNT(?o) AS ?n) { ?s ?p ?o } GROUP BY ?s ?n",
            "SELECT ?s (COUNT(?o) AS ?n) { ?s ?p ?o } GROUP BY ?s",
        ),
        (
            "reused_variable",
            "SELECT (MAX(?o) AS ?o) { ?s ?p ?o } GROUP BY ?s HAVING(MIN(?o)) ORDER BY ?o",
            "SELECT (MAX(?o_) AS ?o) { ?s ?p ?o_ } GROUP BY ?s HAVING(MIN(?o_)) ORDER BY ?o",
        ),
        (
            "named_subquery",
            f"SELECT ?s WITH {{ {PLAIN} }} AS %a WITH {{ SELECT * {{ INCLUDE %a }} }} AS %b "
            "WHERE { INCLUDE %b . ?s a ?o }",
            f"SELECT ?s {{ {{ SELECT * {{ {{ {PLAIN} }} }} }} ?s a ?o }}",
        ),
    ],
)
def test_a_lenient_form_reads_as_the_standard_form(code, written, standard):
    query, codes = read(standard)
    assert codes == set()
    assert read(written) == (query, {code})


@pytest.mark.parametrize(
    "name",
    [
        "Washington,_D.C.",
        "Camelot_(film)",
        "Blade_(1998_film)",
        "Ocean's_Eleven",
        "The_Rake's_Progress_(film)",
        "Apple_Inc.",
        "10,000_Maniacs",
        "Simon_&_Garfunkel",
        "AT&T",
        "Airplane!_(film)",
        "C++",
    ],
)
@pytest.mark.parametrize(
    "place",
    [
        "NAME :p/:q ?o",
        "?s :p NAME, :a,:b . ?s ?p 'x'",
        "FILTER(:f(?s) = NAME)",
        "VALUES ?s { NAME }",
    ],
)
def test_a_name_may_hold_unescaped_marks(name, place):
    standard, _ = read(f"ASK {{ {place.replace('NAME', f'<http://e/{name}>')} }}")
    assert read(f"ASK {{ {place.replace('NAME', f':{name}')} }}") == (standard, {"unescaped_name"})


@pytest.mark.parametrize(
    ("written", "same"),
    [
        ("ASK { ?s :p :a,:b. }", "ASK { ?s :p :a . ?s :p :b }"),
        ("ASK { :a! :p ?o }", "ASK { :a !(:p) ?o }"),
        ("ASK { ?s :p(:a) }", "ASK { ?s :p ( :a ) }"),
        ('ASK { ?s :p """\n```\na\n```""" } # ```', r'ASK { ?s :p "\n```\na\n```" }'),
    ],
)
def test_valid_text_is_never_read_loosely(written, same):
    assert read(written) == (read(same)[0], set())


def test_a_variable_that_the_label_service_finds_by_name_is_not_renamed():
    query, codes = read("SELECT ?oLabel (COUNT(?o) AS ?o) { ?s ?p ?o } GROUP BY ?oLabel")
    assert (query.where, codes) == (read(PLAIN)[0].where, set())


def test_a_reused_variable_gives_the_rows_that_a_lenient_engine_gives():
    text = """SELECT ?s (SUM(?o) AS ?o) { VALUES (?s ?o) { (1 5) (2 1) (2 2) (3 0) } }
        GROUP BY ?s HAVING(MAX(?o) > 0) ORDER BY ?o"""
    for query in (text, print_query(parse(text).query)):
        rows = [(row["s"].value, row["o"].value) for row in Store().query(query)]
        assert rows == [("2", "3"), ("1", "5")]
