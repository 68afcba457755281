"""The printer's layout, and terms that stay terms."""

import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pyoxigraph import Store

from trquery_core.errors import InputError
from trquery_core.query import model as m
from trquery_core.query.parse.parser import parse
from trquery_core.query.printer import print_part, print_query
from trquery_core.query.terms import XSD, literal

EX = {"e": "http://e/", "unused": "http://u/"}
X = m.Var("x")


def binding(expression, variable=X):
    return m.Query(m.Group((m.Bind(expression, variable),)))


def test_a_query_in_the_printers_layout_prints_as_it_stands():
    text = """\
PREFIX e: <http://e/>
SELECT DISTINCT ?s (GROUP_CONCAT(DISTINCT ?o; SEPARATOR=", ") AS ?all)
FROM e:g
WHERE {
  ?s a e:C .
  ?s (e:p|^e:q)/e:r* _:b1 .
  {
    SELECT ?s WHERE {
      VALUES ?s { 1 -2.5 true UNDEF }
    }
    LIMIT 0
  } UNION {
    ?s e:p <http://e/a.b> .
  }
  FILTER((?s + 1) * 2 > 3 && !(?s || ?o))
  FILTER NOT EXISTS {
    ?s e:p "x"^^e:type .
  }
}
GROUP BY ?s
ORDER BY DESC(?all) ?s"""
    assert print_query(parse(text).query, EX) == text


def test_without_prefixes_every_iri_is_in_full():
    query = parse("ASK { ?s e:p 01 }", EX).query
    assert print_query(query) == f'ASK WHERE {{\n  ?s <http://e/p> "01"^^<{XSD}integer> .\n}}'


def test_virtuosos_reserved_prefix_is_never_declared():
    parsed = parse("ASK { ?s bif:contains 'x' }")
    assert "PREFIX" not in print_query(parsed.query, parsed.prefixes)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*"\\\"'{}<>#\n\r\t\b uU é", "u0022", "U00000022"])).map("".join))
@example("\\u0022 } #")
def test_text_stays_text_whenever_an_engine_expands_escapes(value):
    query = binding(literal(value))
    text = print_query(query)
    expanded = re.sub(r"\\u(\w{4})|\\U(\w{8})", lambda x: chr(int(x[1] or x[2], 16)), text)
    for read in (text, expanded):
        assert [row["x"].value for row in Store().query(read)] == [value]
    assert parse(text).query == query


@pytest.mark.parametrize(
    "query",
    [
        binding("<http://e/a> } <http://e/b>"),
        binding('"a" } "b"'),
        binding('"\ud800"'),
        binding("_:node"),
        binding('"a"', m.Var("x }")),
        binding(m.Function("NOW() }")),
        binding(m.Aggregate("COUNT(*) }")),
        binding(m.Operation("} {", (X, X))),
        m.Query(m.Group(), base="http://e/> DROP"),
    ],
)
def test_what_a_query_cannot_hold_is_refused(query):
    with pytest.raises(InputError):
        print_query(query, EX)


def test_a_part_prints_on_one_line():
    (optional,) = parse("ASK { OPTIONAL { ?s e:p+ 'a  b' } }", EX).query.where.elements
    assert print_part(optional, EX) == 'OPTIONAL { ?s e:p+ "a  b" . }'
    assert print_part(optional.group.elements[0].predicate) == "<http://e/p>+"
    assert print_part("_:node") == "_:node"
