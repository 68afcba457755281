"""Single terms, as tool arguments and for display."""

import pytest

from trquery_core.errors import InputError
from trquery_core.query.parse.parser import parse
from trquery_core.query.prefixes import parse_term, shorten
from trquery_core.query.terms import RDF_TYPE, XSD, integer

EX = {"e": "http://e/", "deep": "http://e/deep_"}


@pytest.mark.parametrize(
    ("text", "term"),
    [
        (" <http://e/a> ", "<http://e/a>"),
        ("http://e/a#b", "<http://e/a#b>"),
        ("urn:isbn:1", "<urn:isbn:1>"),
        ("e:Washington,_D.C.", "<http://e/Washington,_D.C.>"),
        (r"e:a\(b\)", "<http://e/a(b)>"),
        ("rdf:type", RDF_TYPE),
        ("a", RDF_TYPE),
        ("-5", integer(-5)),
        ("true", f'"true"^^<{XSD}boolean>'),
        (r'"a: \u00e9\n"@EN', r'"a: é\n"@en'),
        ('"a"^^xsd:string', '"a"^^<http://www.w3.org/2001/XMLSchema#string>'),
    ],
)
def test_an_argument_is_read_as_a_term(text, term):
    assert parse_term(text, EX) == term


@pytest.mark.parametrize(
    "text",
    [
        "",
        "Paris",
        "?x",
        "_:b",
        "<a>",
        "nope:a",
        "e:a b",
        "e:a>",
        "<a:a> <a:b>",
        '"a',
        '"a" }',
        "a:\\",
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError):
        parse_term(text, EX)


@pytest.mark.parametrize(
    ("term", "short"),
    [
        ("<http://e/a>", "e:a"),
        ("<http://e/deep_a>", "deep:a"),
        ("<http://e/Camelot_(film)>", "e:Camelot_(film)"),
        ('"1"^^<http://e/type>', '"1"^^e:type'),
        ("<http://e/Inc.>", "<http://e/Inc.>"),
        ("<http://e/a/bc>", "<http://e/a/bc>"),
        ("<http://e/a#b>", "<http://e/a#b>"),
        ("<http://other/a>", "<http://other/a>"),
        ('"<http://e/a>"', '"<http://e/a>"'),
    ],
)
def test_a_shortened_term_reads_back_as_an_argument_and_in_a_query(term, short):
    assert shorten(term, EX) == short
    assert parse_term(short, EX) == term
    assert parse(f"ASK {{ ?s ?p {short} }}", EX).query.where.elements[0].object == term
