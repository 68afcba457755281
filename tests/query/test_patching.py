"""A repair as edits to the user's own text."""

import re
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from trquery_core.query import model as m
from trquery_core.query.parse.parser import parse
from trquery_core.query.patching import patch
from trquery_core.query.printer import print_query
from trquery_core.query.walk import find, rewrite

TEXT = """# Films of a director
PREFIX : <http://e/>

select ?film (count(?who) as ?n) where {
  ?film a :Film ;          # only films
        :director ?who , :ada ;
        :title 'Oz'@en .   # in English
  ?who :born ?year         # no dot here
  OPTIONAL { ?who :award [ :name ?prize ] }
  FILTER regex(?prize, "^A")  # prizes
  { ?film :in :us } UNION { ?film :in :uk }
  VALUES ?year { 1900 1901 }
}
GROUP BY ?film  # one row each
LIMIT 5
"""


def applied(text, edits):
    starts = [0, *(end.end() for end in re.finditer(r"\r\n?|\n", text))]
    for edit in reversed(edits):
        at = starts[edit.line - 1] + edit.column - 1
        assert text.startswith(edit.old, at)
        text = text[:at] + edit.new + text[at + len(edit.old) :]
    return text


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("old", "new", "edits"),
    [
        (":born", ":birthYear", 1),
        (":director", ":madeBy/:is", 1),
        (":director", "^:directed", 1),
        ("a :Film", "a/:kindOf* :Film", 1),
        ("'Oz'@en", '"Oz"', 1),
        (":name", ":label", 1),
        ("regex(?prize,", "regex(STR(?prize),", 1),
        ('"^A")', '"^A", "i")', 1),
        ("?who :born ?year ", "?year :born ?who ", 2),
        (" , :ada", "", 1),
        (":uk", ":gb", 1),
        ("1901", "1902", 1),
        ("LIMIT 5", "LIMIT 6", 1),
        ("count(?who)", "count(DISTINCT ?who)", 1),
        ("  VALUES ?year { 1900 1901 }\n", "", 1),
        ("# prizes\n", "# prizes\n  FILTER(?year > 3)\n", 1),
        ("# in English\n", "# in English\n  ?film :by ?x .\n", 1),
        ("# one row each\n", "# one row each\nORDER BY DESC(?n)\n", 1),
        ("<http://e/>", "<http://example.org/ns#>", 1),
    ],
)
def test_a_patch_is_the_edit_that_a_person_would_make(old, new, edits, line_end):
    text, wanted = (t.replace("\n", line_end) for t in (TEXT, TEXT.replace(old, new)))
    result = patch(parse(text), parse(wanted).query)
    assert result.patched == wanted == applied(text, result.edits)
    assert len(result.edits) == edits


def test_a_fence_and_prose_stay_and_count_in_positions():
    text = "Try:\n```sparql\nASK { ?s :pp ?o }\n```\n"
    own = {"": "http://e/"}
    (edit,) = patch(parse(text, own), parse("ASK { ?s :p ?o }", own).query).edits
    assert (edit.line, edit.column, edit.old, edit.new) == (3, 10, ":pp", ":p")


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (
            "ASK { ?s schema:a ?o ; schema:b ?v }",
            "PREFIX schema: <https://schema.org/>\nASK { ?s schema:a ?o ; schema:b ?v }",
        ),
        (
            "PREFIX e: <http://e/>\nASK { ?s e:a ?o FILTER(?o > 1) }",
            "PREFIX e: <http://e/>\nPREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n"
            "ASK { ?s e:a ?o FILTER(xsd:integer(?o) > 1) }",
        ),
        (
            "PREFIX foaf: <http://xmlns.com/foaf/0.1/> ASK { ?s foaf:name ?o }",
            "PREFIX foaf: <http://xmlns.com/foaf/0.1/> ASK { ?s <http://schema.org/name> ?o }",
        ),
    ],
)
def test_a_prefix_line_is_added_where_it_helps_and_never_misleads(text, wanted):
    assert patch(parse(text), parse(wanted).query).patched == wanted


def changed(query, random):
    """The query after one change of a kind that repairs make."""
    kind = random.choice([str, m.Pattern, m.Group, m.Group, m.Query])
    target = random.choice([p for p in find(query, kind) if kind is not str or p[0] == "<"] or [""])
    extra = m.Pattern(m.Var("film"), "<http://other/p>", m.Var("new"))
    if kind is str:
        new = random.choice(["<http://e/other>", "<http://other/a(b)>"])
    elif isinstance(target, m.Pattern):
        new = random.choice(
            [
                replace(target, subject=target.object, object=target.subject),
                replace(target, subject=m.Var("other")),
                replace(target, predicate=m.Repeat(target.predicate, "+")),
            ]
        )
    elif kind is m.Group:
        elements = list(target.elements)
        at = random.randint(0, len(elements))
        moved = [
            part for part in elements[at : at + 1] if not any(v.hidden for v in find(part, m.Var))
        ]
        elements[at : at + len(moved)] = random.choice(
            [
                [],
                [extra, *moved],
                [m.LeftJoin(m.Group(tuple(moved)))],
                [*moved, m.Filter(m.Var("x"))],
            ]
        )
        new = m.Group(tuple(elements))
    else:
        new = replace(query, limit=None, modifier="DISTINCT", default_graphs=("<http://e/g>",))
    return rewrite(query, lambda part: new if part == target else part)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.randoms(use_true_random=False))
def test_the_edits_give_a_text_that_means_the_repair_and_keeps_every_comment(random):
    gaps = [" "] * 8 + ["\n", "\t", " # note {}\n", "# it's }} {}\r\n"]
    words = re.sub(r"#.*", "", TEXT).split()
    text = "".join(word + random.choice(gaps).format(at) for at, word in enumerate(words))
    parsed = parse(text)
    repaired = parsed.query
    for _ in range(random.randint(1, 3)):
        repaired = changed(repaired, random)

    edits, patched = patch(parsed, repaired)

    assert applied(text, edits) == patched
    assert parse(patched).query == parse(print_query(repaired)).query
    assert re.findall(r"# [^\r\n]*", patched) == re.findall(r"# [^\r\n]*", text)


def test_a_describe_with_no_group_gains_none():
    text = "DESCRIBE <a:one> # it"
    assert patch(parse(text), parse("DESCRIBE <a:two>").query).patched == "DESCRIBE <a:two> # it"


@pytest.mark.parametrize(
    ("written", "standard"),
    [
        ("SELECT ?s {} ORDER BY ?s DESC", "SELECT ?s {} ORDER BY DESC(?s)"),
        ("SELECT COUNT(?s), ?o {}", "SELECT (COUNT(?s) AS ?count) ?o {} GROUP BY ?o"),
        ("ASK { FILTER ?s > 1 }", "ASK { FILTER (?s > 1) }"),
        ("SELECT * { ?s ?p ?o LIMIT 1 }", "SELECT * { ?s ?p ?o } LIMIT 1"),
    ],
)
def test_a_syntax_fix_is_spaced_as_a_person_would_space_it(written, standard):
    parsed = parse(written)
    assert patch(parsed, parsed.query).patched == standard
