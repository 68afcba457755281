"""The public query sets: what is accepted, and that printing it changes nothing."""

import gzip
import json

import pytest
from pyoxigraph import (
    BlankNode,
    CanonicalizationAlgorithm,
    Dataset,
    Quad,
    QueryBoolean,
    QueryTriples,
    RdfFormat,
    Store,
)

from trquery_core.errors import InputError
from trquery_core.query.model import Service
from trquery_core.query.parse.parser import parse
from trquery_core.query.printer import print_query
from trquery_core.query.walk import find


def cases(shared_data, name):
    with gzip.open(shared_data / "queries" / f"{name}.jsonl.gz", "rt", encoding="utf-8") as lines:
        return [json.loads(line) for line in lines]


def text_of(case):
    return f"BASE <{case['base']}>\n{case['query']}" if "base" in case else case["query"]


def try_parse(case):
    try:
        return parse(text_of(case))
    except InputError:
        return None


@pytest.mark.parametrize(
    ("name", "share"),
    [
        ("w3c-syntax", 1),
        ("w3c-eval", 1),
        ("llm-empty", 1),
        ("qald9", 1),
        ("qald10", 1),
        ("wdqs-examples", 0.98),
    ],
)
def test_queries_are_accepted_and_print_back_to_the_same_model(shared_data, name, share):
    valid = [case for case in cases(shared_data, name) if case.get("valid", True)]
    accepted = [parsed for case in valid if (parsed := try_parse(case))]
    assert len(accepted) >= share * len(valid) > 0
    for parsed in accepted:
        again = parse(print_query(parsed.query, parsed.prefixes))
        assert (again.query, again.warnings) == (parsed.query, ())


def test_an_invalid_query_is_refused_or_read_with_a_warning(shared_data):
    invalid = [case for case in cases(shared_data, "w3c-syntax") if not case["valid"]]
    accepted = [parsed for case in invalid if (parsed := try_parse(case))]
    assert sorted(warning.code for parsed in accepted for warning in parsed.warnings) == [
        "bare_expression",
        "bare_expression",
        "implicit_grouping",
        "missing_brackets",
        "unspaced_comparison",
    ]
    assert len(accepted) == 5


def outcome(store, text, ordered):
    """A query's result, without the labels of the blank nodes that it makes."""
    result = store.query(text)
    if isinstance(result, QueryBoolean):
        return bool(result)
    if isinstance(result, QueryTriples):
        graph = Dataset(Quad(*triple) for triple in result)
        graph.canonicalize(CanonicalizationAlgorithm.UNSTABLE)
        return sorted(map(str, graph))
    names = sorted(variable.value for variable in result.variables)
    rows = [
        ["_:" if isinstance(row[name], BlankNode) else str(row[name]) for name in names]
        for row in result
    ]
    return names, rows if ordered else sorted(rows)


def test_a_printed_query_gives_the_rows_of_the_original(shared_data):
    compared = 0
    for case in cases(shared_data, "w3c-eval"):
        parsed = parse(text_of(case))
        if not case["oxigraph_agrees"] or any(find(parsed.query, Service)):
            continue
        store = Store()
        store.load(case["data"], RdfFormat.N_QUADS)
        expected = outcome(store, text_of(case), case["ordered"])
        for prefixes in (None, parsed.prefixes):
            printed = print_query(parsed.query, prefixes)
            assert outcome(store, printed, case["ordered"]) == expected, case["id"]
        compared += 1
    assert compared > 400
