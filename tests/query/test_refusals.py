"""Syntax errors, updates and limits: each is one line that names its cause."""

from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from trquery_core.errors import InputError
from trquery_core.limits import MAX_NESTING, MAX_PATTERNS, MAX_QUERY_BYTES
from trquery_core.query import model as m
from trquery_core.query.parse.parser import parse
from trquery_core.query.parse.tokens import tokenize
from trquery_core.query.printer import print_query
from trquery_core.query.walk import find, reveal

HERE = "▶"


def refusal(text):
    with pytest.raises(InputError) as caught:
        parse(text)
    assert len(str(caught.value).splitlines()) == 1
    return str(caught.value)


def unmended(text, tokens, notices):
    return tokenize(text, tokens[0].start, tokens[-1].end)


def assert_points_at_the_mark(marked, cause):
    """With no fix tried, as in a query that is too long to mend or needs too many fixes."""
    lines = marked[: marked.index(HERE)].split("\n")
    with mock.patch("trquery_core.query.parse.parser.mend", side_effect=unmended):
        message = refusal(marked.replace(HERE, ""))
    assert f"line {len(lines)}, column {len(lines[-1]) + 1}:" in message
    assert cause in message


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("?s a dbo:Film ▶?s dbo:starring ?o", "'.' or ';' is probably missing"),
        ("?s ?p ?o ; ?s ?q ▶?r", "';' should be a '.'"),
        ("?s ?p ▶. ?s ?p ?o", "needs a subject, a predicate and an object"),
        ("?s ?p ▶FILTER(?s)", "needs a subject, a predicate and an object"),
        ("?s ▶'name' ?o", "a predicate must be"),
        ("?s ?p ?o . ▶. ?s ?p ?o", "remove it"),
        ('?s ?p ▶"Paris', "string is not closed"),
        ("?s ?p ▶“Paris”", "straight quotes"),
        (r'?s ?p "a▶\d"', "double the backslash"),
        (r'?s ?p "▶\uD800"', "not a character"),
        ("?s ▶<http://e/p ?o", "IRI is not closed"),
        (r"?s ▶<http://e/\u003E> ?o", "a character that an IRI cannot"),
        ("?s ▶<p> ?o", "relative IRI"),
        ("?s ?p ▶http://e/o", "between < and >"),
        ("?s ?p ▶Paris", "a string its quotes"),
        ("?s ▶rdsf:label ?o", "write rdf: or rdfs:"),
        ("▶OPTINAL { ?s ?p ?o }", "you may mean OPTIONAL"),
        ("FILTER▶(?s > 1", "'(' is never closed"),
        ("FILTER(?s > 1)▶)", "closes nothing"),
        ("FILTER ▶?s > 1", "FILTER needs an expression in ( )"),
        ("FILTER(?s > ▶)", "'>' needs a value"),
        ("FILTER(?s =▶= 1)", "single ="),
        ("FILTER(?s ▶<> 1)", "!="),
        ("FILTER(?s ▶AND ?o)", "&&"),
        ("FILTER(?s ▶LIKE 'a%')", "CONTAINS"),
        ("FILTER(CONTAINS(?s▶))", "number of arguments"),
        ("FILTER(IF(1, 2, 3▶" + ", 4" * 20 + "))", "number of arguments"),
        ("FILTER(" + "?s || " * 10 + "?s ▶?o" + " || ?s" * 10 + ")", "operator"),
        ("FILTER(" + "?s || " * 10 + "?s = ▶" + "|| ?s " * 10 + ")", "'=' needs a value"),
        ("?s wdt:P31/▶P279* ?o", "each step of a path needs its prefix"),
        ("FILTER(?s) . " * 20 + "BIND(1▶) FILTER(?s)", "AS ?variable"),
        ("BIND(1▶)", "AS ?variable"),
        ("?s ?p ?o ▶LIMIT 1", "goes after the '}'"),
        ("?s ?p ?o . ▶SELECT * {}", "its own { }"),
        ("?s ?p ?o . ▶NOT EXISTS {}", "FILTER NOT EXISTS"),
        ("?s ?p ?o ▶-- note", "comment starts with #"),
        ("VALUES ?s { 1▶, 2 }", "only spaces"),
        ("VALUES (?s ?o) { ▶(1) }", "2, not 1"),
    ],
)
@pytest.mark.parametrize(
    "frame",
    ["SELECT * { BODY\n}", "```sparql\nASK {\n  OPTIONAL { FILTER EXISTS {\n\tBODY\n} } }\n```"],
)
def test_a_fault_in_a_group_is_placed_and_explained_however_deep(frame, body, cause):
    assert_points_at_the_mark(frame.replace("BODY", body), cause)


@pytest.mark.parametrize(
    ("marked", "cause"),
    [
        ("▶SELEC * {}", "you may mean SELECT"),
        ("▶Which films star Rex Harrison?", "a query starts with"),
        ("SELECT ▶WHERE {}", "needs variables or *"),
        ("SELECT ?s▶", "end of the query"),
        ("SELECT * WHERE ▶{ OPTIONAL { ?s ?p ?o }", "'{' is never closed"),
        ("SELECT * {} LIMIT 1\r\n▶ORDER BY ?s", "in that order"),
        ("SELECT * {} ORDER BY ?s ▶GROUP BY ?s", "in that order"),
        ("SELECT * {} ORDER BY ?s DESC▶", "DESC(?variable)"),
        ("SELECT * {} LIMIT ▶-1", "whole number"),
        ("SELECT * {} LIMIT ▶" + "9" * 5000, "too large"),
        ("SELECT * {} ▶FILTER(?s)", "goes inside"),
        ("SELECT * {} ▶UNION {}", "between two groups"),
        ("SELECT ▶TOP 5 ?s {}", "LIMIT"),
        ("ASK {} ▶ASK {}", "one query at a time"),
        ("PREFIX ▶dbo <http://e/> ASK {}", "PREFIX name:"),
        ("▶@prefix e: <http://e/> . ASK {}", "no '@'"),
        ("ASK { ?s ?p '▶\ud800' }", "UTF-8"),
    ],
)
def test_a_fault_outside_the_groups_is_placed_and_explained(marked, cause):
    assert_points_at_the_mark(marked, cause)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" # nothing", "empty"),
        ("SELECT ?o { ?s ?p ?o } GROUP BY ?s", "?o is selected but not grouped"),
        ("SELECT * { ?s ?p ?o } GROUP BY ?s", "SELECT * cannot be grouped"),
        ("SELECT (STR(?o) AS ?o) { ?s ?p ?o }", "?o is already bound"),
        ("ASK { ?s ?p ?o BIND(1 AS ?o) }", "?o is already bound"),
        ("ASK { FILTER(COUNT(?o) > 1) }", "HAVING"),
        ("SELECT (MAX(COUNT(?o)) AS ?n) {}", "inside another aggregate"),
        ("ASK { _:a ?p ?o OPTIONAL { _:a ?p ?s } }", "blank node label"),
    ],
)
def test_a_broken_rule_is_named(text, cause):
    assert cause in refusal(text)


@pytest.mark.parametrize(
    "text",
    [
        "INSERT DATA { <a:a> <a:b> <a:c> }",
        "PREFIX e: <http://e/> # SELECT\ndelete where { ?s ?p ?o }",
        "WITH <a:g> DELETE { ?s ?p ?o } WHERE { ?s ?p ?o }",
        r"\u0044R\U0000004FP ALL",
        "SELECT * {} ; CLEAR ALL",
        "SELECT * { { INSERT DATA {} } }",
        "\ufeff```sparql\nLOAD <a:g>\n```",
        "CREATE GRAPH <a:g>",
        "ADD DEFAULT TO <a:g>",
        "MOVE DEFAULT TO <a:g>",
        "COPY DEFAULT TO <a:g>",
    ],
)
def test_an_update_is_refused(text):
    assert "updates are refused" in refusal(text)


def test_the_words_of_an_update_may_stand_in_names_strings_and_comments():
    text = "ASK { ?delete dbo:insert 'DROP ALL', <a:load> } # \\u000A CLEAR ALL"
    assert len(parse(text).query.where.elements) == 2


def nested(levels, head, opening, core, closing):
    return f"ASK {{ {head} {opening * (levels - 1)} {core} {closing * (levels - 1)} }}"


@pytest.mark.parametrize(
    "shape",
    [
        ("", "{", "?s ?p ?o", "}"),
        ("", "?s ?p ?o FILTER NOT EXISTS {", "", "}"),
        ("", "SERVICE <a:a> {", "", "}"),
        ("", "SELECT * {", "", "}"),
        ("FILTER", "(1 + 2 * ", "1", ")"),
        ("?s ?p", "[ ?p ", "1", "]"),
    ],
)
def test_nesting_is_taken_up_to_its_limit(shape):
    query = parse(nested(MAX_NESTING, *shape)).query
    assert reveal(parse(print_query(query)).query) == reveal(query)
    assert "50 levels of nesting" in refusal(nested(MAX_NESTING + 1, *shape))


def test_operators_count_as_nesting_where_they_need_no_brackets():
    assert "levels of nesting" in refusal(f"ASK {{ FILTER(1 {'+ 1 - 1 ' * 100}) }}")


@pytest.mark.parametrize(
    ("pattern", "joint"), [("?s ?p ?o", "."), ("{ ?s ?p ?o }", "UNION"), ("[] ?p ()", ".")]
)
def test_patterns_are_taken_up_to_their_limit(pattern, joint):
    def text(count):
        return f"ASK {{ {f' {joint} '.join([pattern] * count)} }}"

    assert len(list(find(parse(text(MAX_PATTERNS)).query, m.Pattern))) == MAX_PATTERNS
    assert "200 patterns" in refusal(text(MAX_PATTERNS + 1))


@pytest.mark.parametrize("body", ["?s ?p ?o . " * 300, f"?s ?p ({'1 ' * 300})", "{" * 60])
def test_input_past_a_limit_never_reaches_the_grammar(body, monkeypatch):
    monkeypatch.delattr("trquery_core.query.parse.grammar.read")
    assert "the limit of" in refusal(f"ASK {{ {body} }}")


@pytest.mark.parametrize(
    ("frame", "item", "joint"),
    [
        ("VALUES ?s { %s }", "wd:Q%d", " "),
        ("FILTER(%s)", "?s = wd:Q%d", " || "),
        ("%s", "FILTER(?s != wd:Q%d)", " . "),
    ],
)
def test_text_is_taken_up_to_its_limit(frame, item, joint):
    numbers = range(100_000, 100_000 + (MAX_QUERY_BYTES - 50) // len(item % 100_000 + joint))
    text = f"ASK {{ {frame % joint.join(item % n for n in numbers)} }}".ljust(MAX_QUERY_BYTES)
    assert print_query(parse(text).query).count("/entity/Q") == len(numbers)
    assert "256 kB" in refusal(text[:-1] + "é")


def test_named_subqueries_cannot_multiply_past_the_limit():
    steps = [f"WITH {{ INCLUDE %{n} INCLUDE %{n} }} AS %{n + 1}" for n in range(40)]
    assert "256 kB" in refusal(f"SELECT * WITH {{}} AS %0 {' '.join(steps)} {{ INCLUDE %40 }}")


WORDS = """SELECT ?s ( COUNT ( DISTINCT ?o ) AS ?n ) FROM <a:g> WHERE {
    ?s ! ( ^ dbo:p | a ) / dbo:q *
    [ dbo:r ( 1 _:b ) ] , "x" @en ; ?p -1 . VALUES ( ?s ) { ( UNDEF ) } SERVICE SILENT ?x { }
    FILTER ( ?o IN ( 1 , 2 ) || NOT EXISTS { } ) } GROUP BY ?s LIMIT 1""".split()  # noqa: SIM905
SLIPS = st.tuples(st.integers(0, len(WORDS) - 1), st.sampled_from(["", "`", "%a", "WITH", *WORDS]))


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(SLIPS, max_size=2))
def test_a_damaged_query_is_refused_or_prints_as_a_valid_one(slips):
    words = dict(enumerate(WORDS)) | dict(slips)
    try:
        query = parse(" ".join(words.values())).query
    except InputError as error:
        assert slips and "\n" not in str(error)
    else:
        assert parse(print_query(query)).query == query


def test_an_endless_expression_is_refused_by_its_limit():
    with pytest.raises(InputError, match="limit of 5,000 symbols"):
        parse(f"SELECT * {{ ?x ?p ?o FILTER({'?x+' * 80_000}1) }}")


@pytest.mark.parametrize(("declaration", "name"), [("PREFIX p:", "p:a"), ("BASE", "<a>")])
def test_a_long_namespace_cannot_multiply_the_text(declaration, name):
    text = f"{declaration} <http://e/{'n' * 30_000}/> ASK {{ VALUES ?x {{ %s }} }}"
    assert parse(text % (f"{name} " * 200)).position_of("<http://e/other>") == (
        1,
        text.index("ASK") + 1,
    )
    assert "characters of IRIs" in refusal(text % (f"{name} " * 20_000))
