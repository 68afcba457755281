"""Which queries are known to crash Virtuoso."""

from dataclasses import replace

import pytest

from trquery_core.dialects import may_crash
from trquery_core.query.model import Var
from trquery_core.query.parse.parser import parse
from trquery_core.sources.endpoint.rewriting import with_end_row


def grouped(where, keys):
    return parse(f"PREFIX : <urn:> SELECT ?g (COUNT(*) AS ?n) {{ {where} }} GROUP BY {keys}").query


def in_union(query):
    return with_end_row(query, Var("end"), sort=False)


@pytest.mark.parametrize(
    ("where", "keys", "crashes"),
    [
        ("?a :p ?b", "?g", True),
        ("?a :p ?g", "?g ?u", True),
        ("?a :p ?b BIND(?u AS ?g)", "?g", True),
        ("?a :p ?b MINUS { ?a :q ?g }", "?g", True),
        ("{ SELECT ?g { ?a :p ?b } }", "?g", True),
        ("?a :p ?g", "?g", False),
        ("?a :p ?b", "(STR(?b) AS ?g)", False),
        ("?a :p ?b OPTIONAL { ?a :q ?g }", "?g", False),
        ("?a :p ?b BIND(1 AS ?g)", "?g", False),
        ("GRAPH ?g { ?a :p ?b }", "?g", False),
        ("{ SELECT (MAX(?b) AS ?g) { ?a :p ?b } }", "?g", False),
    ],
)
def test_only_a_union_over_a_key_with_no_source(where, keys, crashes):
    query = grouped(where, keys)

    assert (may_crash(query), may_crash(in_union(query))) == (False, crashes)


def test_a_column_beside_an_aggregate_is_a_key_too():
    assert may_crash(in_union(replace(grouped("?a :p ?b", "?g"), group_by=())))
