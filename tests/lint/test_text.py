"""The checks that need no graph, as `parse_query` reports them."""

import pytest

from trquery_core.query.parse.parser import parse
from trquery_core.tools.parse_query import parse_query


def findings(text):
    return parse_query(parse(text, {"": "http://example.org/"})).findings


@pytest.mark.parametrize(
    ("text", "code", "starts_at"),
    [
        ("SELECT ?a ?age { ?a :knows ?b }", "unbound_variable", "?age"),
        ("SELECT ?a { ?a :knows ?b FILTER(?age > 3) }", "unbound_variable", "?age"),
        ("SELECT ?a { ?a :knows ?b } ORDER BY ?age", "unbound_variable", "?age"),
        ("SELECT ?a { ?a :age ?n { ?a a :C FILTER(?n > 3) } }", "unbound_variable", "?n >"),
        ("CONSTRUCT { ?a :age ?n } { ?a :knows ?b }", "unbound_variable", "?n"),
        ("SELECT ?nmae { ?a :name ?name }", "misspelt_variable", "?nmae"),
        ("SELECT ?a { ?a :in ?town . ?twon :name ?n }", "misspelt_variable", "?twon"),
        ("SELECT * { ?a a :Cat . ?b a :Dog }", "cross_product", "?b"),
        ("SELECT * { ?a a :Cat MINUS { ?b a :Pet } }", "disjoint_minus", "MINUS"),
        ("SELECT * { ?a a :Cat FILTER NOT EXISTS { ?b a :Pet } }", "disjoint_negation", "FILTER"),
        ("SELECT * { OPTIONAL { ?a :age ?n } ?a a :Cat }", "leading_optional", "OPTIONAL"),
        (
            "SELECT * { ?a a :Cat OPTIONAL { ?a :age ?n } FILTER(?n > 3) }",
            "filter_undoes_optional",
            "FILTER",
        ),
    ],
)
def test_a_finding_has_its_code_and_its_place(text, code, starts_at):
    [finding] = findings(f"# Two lines.\n{text}")

    assert (finding.code, finding.line) == (code, 2)
    assert text[finding.column - 1 :].startswith(starts_at)


@pytest.mark.parametrize(
    "text",
    [
        "SELECT ?a ?aLabel { ?a a :Cat SERVICE wikibase:label { bd:serviceParam :in 'en' } }",
        "SELECT * { ?a :age ?n . ?b :age ?m FILTER(?n < ?m) }",
        "SELECT * { :tom :age ?n . :sam :age ?m }",
        "SELECT * { ?a :age ?n { SELECT (MAX(?m) AS ?top) { ?b :age ?m } } }",
        "SELECT ?a { ?a :age ?n OPTIONAL { ?a :limit ?m FILTER(?n > ?m) } }",
        "SELECT ?a { ?a :age ?n FILTER NOT EXISTS { ?b :age ?m FILTER(?m > ?n) } }",
        "SELECT ?a { ?a a :Cat OPTIONAL { ?a :age ?n } FILTER(!BOUND(?n) || ?n > 3) }",
        "SELECT (COUNT(?a) AS ?n) { ?a :in ?town1 , ?town2 } ORDER BY ?n",
        "SELECT ?a { ?a :age ?n FILTER(?n > ?least) } VALUES ?least { 3 }",
        "CONSTRUCT { ?a :has [ :age ?n ] } { ?a :age ?n }",
    ],
)
def test_a_sound_query_has_none(text):
    assert findings(text) == []
