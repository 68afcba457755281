"""What valid text becomes, with each known fault of rdflib's parser as a case."""

import subprocess
import sys

import pytest

from trquery_core.query import model as m
from trquery_core.query.parse import grammar
from trquery_core.query.parse.parser import parse
from trquery_core.query.prefixes import parse_term
from trquery_core.query.printer import print_query
from trquery_core.query.terms import RDF_TYPE, XSD, integer, literal
from trquery_core.query.walk import find, projected

EX = {"": "http://e/"}
S, X = m.Var("s"), m.Var("x")


def elements(body):
    return parse(f"SELECT * {{ {body} }}", EX).query.where.elements


def condition(text):
    return elements(f"FILTER({text})")[0].condition


@pytest.mark.parametrize(
    ("text", "term"),
    [
        ("01", literal("01", datatype=f"{XSD}integer")),
        ("+1", literal("+1", datatype=f"{XSD}integer")),
        ("1e3", literal("1e3", datatype=f"{XSD}double")),
        ("-1.5", literal("-1.5", datatype=f"{XSD}decimal")),
        ("TRUE", literal("true", datatype=f"{XSD}boolean")),
        (r'"\u00e9abcd"', '"éabcd"'),
        (r'"a\\u0041"', literal("a\\u0041")),
        (r'"\u0022 }"', literal('" }')),
        ('"a\tb"', literal("a\tb")),
        ("'''a\n'b'#c'''", literal("a\n'b'#c")),
        ('"x"@EN-gb', '"x"@en-gb'),
        ('"x"^^xsd:string', '"x"^^<http://www.w3.org/2001/XMLSchema#string>'),
        (r":a\(b\)", "<http://e/a(b)>"),
        (":a%20b", "<http://e/a%20b>"),
        ("<bif:contains>", "<bif:contains>"),
        ("schema:name", "<http://schema.org/name>"),
    ],
)
def test_a_term_stays_as_written(text, term):
    assert elements(f"?s ?x {text}") == (m.Pattern(S, X, term),)


def test_queries_of_one_shape_keep_their_own_terms():
    assert elements("?s :p 1") == (m.Pattern(S, "<http://e/p>", integer(1)),)
    assert elements("?x :q 2") == (m.Pattern(X, "<http://e/q>", integer(2)),)


def test_patterns_and_filters_keep_their_written_order():
    assert elements("?s :b 2, 1 ; a :C . FILTER(false) OPTIONAL { FILTER(0) } ?x :a ?s") == (
        m.Pattern(S, "<http://e/b>", integer(2)),
        m.Pattern(S, "<http://e/b>", integer(1)),
        m.Pattern(S, RDF_TYPE, "<http://e/C>"),
        m.Filter(literal("false", datatype=f"{XSD}boolean")),
        m.LeftJoin(m.Group((m.Filter(integer(0)),))),
        m.Pattern(X, "<http://e/a>", S),
    )


def test_two_prefixes_can_share_a_namespace():
    parsed = parse("PREFIX a: <http://e/> PREFIX b: <http://e/> ASK { a:s b:p ?x }")
    assert parsed.query.where.elements == (m.Pattern("<http://e/s>", "<http://e/p>", X),)
    assert parsed.warnings == ()


def test_a_negated_set_keeps_its_inverse_steps():
    (pattern,) = elements("?s !(:p|^:q|^a) ?x")
    assert pattern.predicate == m.Negated(
        ("<http://e/p>", m.Inverse("<http://e/q>"), m.Inverse(RDF_TYPE))
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("?s -1", m.Operation("+", (S, integer(-1)))),
        ("?s - -1", m.Operation("-", (S, integer(-1)))),
        ("- -1", m.Operation("-", (integer(-1),))),
        ("?s - ?x - ?s", m.Operation("-", (S, X, S))),
        ("?s - (?x - ?s)", m.Operation("-", (S, m.Operation("-", (X, S))))),
        ("?s NOT IN ()", m.Operation("NOT IN", (S,))),
        ("?s in (?x)", m.Operation("IN", (S, X))),
        ("regex(?s, ?x, 'i')", m.Function("REGEX", (S, X, '"i"'))),
        (":f(DISTINCT ?s)", m.Function("<http://e/f>", (S,), distinct=True)),
    ],
)
def test_expressions(text, expected):
    assert condition(text) == expected


def test_a_long_list_keeps_each_operand_in_its_place():
    tests = [f"?s = {n} && ?x" if n % 3 else f"STR(?x) < {n}" for n in range(40)]
    operands = tuple(map(condition, tests))
    assert condition(" || ".join(tests)) == m.Operation("||", operands)
    assert condition(f"?s IN ({', '.join(tests)})") == m.Operation("IN", (S, *operands))


def test_many_clauses_keep_their_places():
    kinds = [
        "FILTER(?s > %d)",
        "BIND(1 AS ?n%d) .",
        "FILTER(%d)",
        "?s :p %d .",
        "MINUS { FILTER(%d) }",
    ]
    parts = [kinds[n % len(kinds)] % n for n in range(30)]
    assert elements(" ".join(parts)) == tuple(elements(part)[0] for part in parts)


def test_blank_nodes_are_hidden_variables_with_names_of_their_own():
    query = parse("SELECT * { ?_b1 :p [ :q _:n ], _:n, (?x) }", EX).query
    hidden = {variable.name for variable in find(query, m.Var) if variable.hidden}
    assert hidden == {"_b2", "_b3", "_b4"}
    assert projected(query) == (m.Var("_b1"), X)


def test_a_service_is_told_from_a_graph():
    assert elements("SERVICE SILENT :a {} SERVICE ?x {} GRAPH :a {}") == (
        m.Service("<http://e/a>", m.Group(), silent=True),
        m.Service(X, m.Group()),
        m.InGraph("<http://e/a>", m.Group()),
    )


def test_an_escaped_service_is_still_a_service():
    assert elements(r"\u0053ERVICE :a {}") == (m.Service("<http://e/a>", m.Group()),)


def test_relative_iris_resolve_against_the_base():
    query = parse("BASE <http://e/a/b> PREFIX : <#> ASK { <../s> :p <> }").query
    assert query.base == "http://e/a/b"
    assert query.where.elements == (
        m.Pattern("<http://e/s>", "<http://e/a/b#p>", "<http://e/a/b>"),
    )


def test_prefixes_come_from_the_query_then_the_graph_then_the_known_list():
    graph = {"dbo": "http://graph/o/", "dbr": "http://graph/r/", "unused": "http://u/"}
    parsed = parse("PREFIX dbr: <http://query/> ASK { dbr:a dbo:b rdf:nil }", graph)
    assert parsed.prefixes == {
        "dbr": "http://query/",
        "dbo": "http://graph/o/",
        "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    }
    assert parsed.warnings == ()


def test_only_a_prefix_that_neither_the_graph_nor_the_standards_define_draws_a_warning():
    (warning,) = parse("ASK { :a foaf:knows owl:Thing }", {"": "http://e/"}).warnings
    assert warning.code == "undeclared_prefix"
    assert warning.message == "Assumed undeclared prefixes: foaf: <http://xmlns.com/foaf/0.1/>."


def test_a_fresh_process_loads_rdflib_late_and_parses_on_many_threads():
    script = """
import sys
from concurrent.futures import ThreadPoolExecutor
from trquery_core.query.parse.parser import parse
assert "rdflib" not in sys.modules
limit = sys.getrecursionlimit()
queries = ["ASK { %s FILTER(?o > 1) }" % ("?s a [ ?p ?o ] . " * n) for n in range(16)]
sizes = [len(parsed.query.where.elements) for parsed in ThreadPoolExecutor(8).map(parse, queries)]
assert sizes == [2 * n + 1 for n in range(16)] and sys.getrecursionlimit() == limit
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_literal_keeps_its_base_direction():
    query = parse('ASK { ?s ?p "abc"@AR--rtl }').query
    assert query.where.elements[0].object == '"abc"@ar--rtl' == parse_term('"abc"@ar--rtl', {})
    assert parse(print_query(query)).query == query


@pytest.mark.parametrize(("name", "namespace"), [("lat", "wgs84_pos#"), ("asWKT", "geosparql#")])
def test_geo_is_the_vocabulary_that_has_the_name(name, namespace):
    assert parse(f"ASK {{ ?s geo:{name} ?o }}").prefixes["geo"].endswith(namespace)


def test_a_blank_node_with_properties_may_start_a_statement():
    first, second = parse("PREFIX : <urn:> ASK { [ :p ?a ] :q ?b }").query.where.elements
    assert {first.predicate, second.predicate} == {"<urn:p>", "<urn:q>"}
    assert first.subject == second.subject


def test_plain_patterns_share_a_parse_whichever_of_their_ends_are_iris():
    elements("?s :p ?x . ?s :q ?x")
    parses = grammar._cached.cache_info().misses

    assert elements(":a :p ?x . ?s :q :b") == (
        m.Pattern("<http://e/a>", "<http://e/p>", X),
        m.Pattern(S, "<http://e/q>", "<http://e/b>"),
    )
    assert grammar._cached.cache_info().misses == parses
