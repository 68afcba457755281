"""Each part of a query is found in the text that the user sent."""

from dataclasses import replace

import pytest

from trquery_core.query import model as m
from trquery_core.query.parse.parser import parse
from trquery_core.query.walk import find

TEXT = """Here is the query:
```sparql
PREFIX : <http://e/>  # ?film :director
SELECT ?film (COUNT(STR(?who)) AS ?n) WHERE {
  ?film a :Film ; :director ?who , :ada ;
     :made/:in [ :name "Oz"@en ] .
  OPTIONAL { OPTIONAL { ?who :born ?year } }
  FILTER(?year > 1900) FILTER NOT EXISTS { ?film a :Short }
  BIND(STR(STR(?year)) AS ?text)
  VALUES ?who { :bo :cy }
  { SELECT ?film { ?film a :Film } } MINUS { { ?film :x 1 } UNION { ?film :y 2 } }
} GROUP BY ?film ORDER BY DESC(?n)
```"""


def text_at(parsed, part):
    line, column = parsed.position_of(part)
    return parsed.text.splitlines()[line - 1].removeprefix("\ufeff")[column - 1 :]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("kind", "starts"),
    [
        (m.Filter, ["FILTER(?year", "FILTER NOT"]),
        (m.LeftJoin, ["OPTIONAL { OPT", "OPTIONAL { ?who"]),
        (m.Bind, ["BIND(", "(COUNT"]),
        (m.Function, ["STR(STR", "STR(?year", "STR(?who"]),
        (m.Aggregate, ["COUNT("]),
        (m.Exists, ["NOT EXISTS"]),
        (m.Values, ["VALUES"]),
        (m.Minus, ["MINUS"]),
        (m.Union, ["{ ?film :x"]),
        (m.Chain, [":made/"]),
        (m.Operation, ["?year >"]),
        (m.Order, ["DESC"]),
        (m.Query, ["SELECT ?film (", "SELECT ?film {"]),
    ],
)
def test_a_part_is_found_where_it_starts(kind, starts, line_end):
    parsed = parse(TEXT.replace("\n", line_end))
    found = [text_at(parsed, part) for part in find(parsed.query, kind)]
    assert [text[: len(start)] for text, start in zip(found, starts, strict=True)] == starts


def test_a_pattern_starts_at_its_own_first_word():
    parsed = parse(TEXT)
    positions = sorted(parsed.position_of(pattern) for pattern in find(parsed.query, m.Pattern))
    assert positions[:5] == [(5, 3), (5, 19), (5, 36), (6, 6), (6, 18)]
    assert (11, 20) in positions, "the repeat of the first pattern has a place of its own"


def test_a_term_of_the_query_is_that_mention_and_an_equal_one_is_the_first():
    parsed = parse(TEXT)
    condition = next(find(parsed.query, m.Operation))
    assert parsed.position_of(condition.operands[0]) == (8, 10)
    assert parsed.position_of(m.Var("year")) == (7, 36)
    assert text_at(parsed, "<http://e/cy>").startswith(":cy")
    assert text_at(parsed, '"Oz"@en').startswith('"Oz"')


def test_a_part_that_the_text_lacks_falls_back():
    parsed = parse(TEXT)
    born = m.Pattern(m.Var("who"), "<http://e/born>", m.Var("year"))
    assert parsed.position_of(born) == (7, 25)
    assert text_at(parsed, replace(born, object=m.Var("other"))).startswith(":born")
    assert parsed.position_of(m.Var("nowhere")) == parsed.position_of(m.Group()) == (4, 1)


def test_a_byte_order_mark_takes_no_column():
    assert parse("\ufeffASK { ?s ?p ?o }").position_of(m.Var("s")) == (1, 7)
