"""Text with a plain fault reads as its mended form, says so, and can be patched into it."""

from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyoxigraph import Store

from trquery_core.errors import InputError
from trquery_core.query import model as m
from trquery_core.query.parse.parser import parse
from trquery_core.query.patching import patch
from trquery_core.query.walk import find, walk

PREFIXES = {"": "http://e/"}
PLAIN = "SELECT * { ?s :p ?o }"
SUB = "SELECT ?s { ?s :q ?v }"


def within(body, columns="*"):
    return f"SELECT {columns} {{ ?s :p ?o . {body} }}"


MENDED = {
    "prose": [
        (f"Here's the query that I'd create:\n{PLAIN}", PLAIN),
        (f"SPARQL: {PLAIN}", PLAIN),
        (f"<sparql>{PLAIN}</sparql>", PLAIN),
        (f"{PLAIN} Note: add a LIMIT if it's slow.", PLAIN),
        (f"{PLAIN} LIMIT 1\n\nNote: it uses `LIMIT 1` to get one row.", f"{PLAIN} LIMIT 1"),
        (f"{PLAIN} ORDER BY ?o\n\nThis query lists {{all}} of them.", f"{PLAIN} ORDER BY ?o"),
    ],
    "markdown_fence": [
        (f"Try this.\n~~~sparql\n{PLAIN}\n~~~\nDone.", PLAIN),
        (f"Query:\n```\n{PLAIN}\n```\nIts pattern is\n  ?s :p ?o\nAnswer: 5", PLAIN),
    ],
    "unescaped_name": [
        ("SELECT * { ?s :pet#age ?o }", r"SELECT * { ?s :pet\#age ?o }"),
        (
            "SELECT * {\n ?s :pet#ref-id 3 ;\n a :Pet#kind of thing\n}",
            r"SELECT * { ?s :pet\#ref-id 3 ; a :Pet }",
        ),
    ],
    "unbalanced_bracket": [
        ("SELECT * { ?s :p ?o", PLAIN),
        ("SELECT * { ?s :p ?o . LIMIT 1", f"{PLAIN} LIMIT 1"),
        (f"{PLAIN} }}", PLAIN),
        (
            "SELECT * {\n  OPTIONAL {\n    ?s :q ?v\n  ?s :p ?o\n}",
            "SELECT * { OPTIONAL { ?s :q ?v } ?s :p ?o }",
        ),
        (
            "SELECT * {\n  MINUS { ?s :q ?v .\n  ?s :p ?o\n}",
            "SELECT * { MINUS { ?s :q ?v } ?s :p ?o }",
        ),
        (within("FILTER(STRLEN(?o) > 1 . ?s a :C"), within("FILTER(STRLEN(?o) > 1) ?s a :C")),
        (within("FILTER(?o > 1))"), within("FILTER(?o > 1)")),
    ],
    "missing_space": [
        (f"{PLAIN} ORDER BY ?oLIMIT 1", f"{PLAIN} ORDER BY ?o LIMIT 1"),
        (f"{PLAIN} ORDERBY ?o LIMIT1", f"{PLAIN} ORDER BY ?o LIMIT 1"),
        ("SELECT * { ?s a :CatFILTER(?s) }", "SELECT * { ?s a :Cat FILTER(?s) }"),
    ],
    "missing_dot": [
        ("SELECT * { ?s :p ?o\n ?s a :C }", within("?s a :C")),
        ("SELECT * { ?s :p ?o ;\n ?o a :C }", within("?o a :C")),
    ],
    "stray_mark": [
        (f"{PLAIN} LIMIT 1.", f"{PLAIN} LIMIT 1"),
        (f"{PLAIN} ORDER BY ?s, DESC(?o)", f"{PLAIN} ORDER BY ?s DESC(?o)"),
    ],
    "foreign_syntax": [
        (within("FILTER(?o == 1 AND ?s <> 2 or ?o)"), within("FILTER(?o = 1 && ?s != 2 || ?o)")),
        ("PREFIX: <http://f/> ASK { :a :b :c }", "PREFIX : <http://f/> ASK { :a :b :c }"),
        ("PREFIX f <http://f/> ASK { f:a :b :c }", "ASK { <http://f/a> :b :c }"),
        ("@prefix f: <http://f/> .\nASK { f:a :b :c }", "ASK { <http://f/a> :b :c }"),
        ("SELECT * { ?s http://e/p ?o }", PLAIN),
        ("ASK { ?s :p “a b” }", "ASK { ?s :p 'a b' }"),
        (within("NOT EXISTS { ?s a :C }"), within("FILTER NOT EXISTS { ?s a :C }")),
        (f"{PLAIN} ORDER BY STR(?s) DESC ?o ASC", f"{PLAIN} ORDER BY DESC(STR(?s)) ?o"),
        (f"{PLAIN} ORDER BY ?s DESC LIMIT 1", f"{PLAIN} ORDER BY DESC(?s) LIMIT 1"),
        (f"{PLAIN} ORDER BY DESC ?o", f"{PLAIN} ORDER BY DESC(?o)"),
    ],
    "missing_brackets": [
        (within(f"{SUB} LIMIT 1"), within(f"{{ {SUB} LIMIT 1 }}")),
        (
            f"SELECT * {{ {SUB} ORDER BY ?v ?s :p ?o }}",
            f"SELECT * {{ {{ {SUB} ORDER BY ?v }} ?s :p ?o }}",
        ),
        (f"{PLAIN} UNION {{ ?s a :C }}", "SELECT * { { ?s :p ?o } UNION { ?s a :C } }"),
        (within("FILTER ?o > 1 ?s a :C"), within("FILTER(?o > 1) ?s a :C")),
        (
            within("", "?s") + " GROUP BY ?s HAVING COUNT(?o) > 1",
            within("", "?s") + " GROUP BY ?s HAVING(COUNT(?o) > 1)",
        ),
    ],
    "misplaced_clause": [
        (within("ORDER BY ?o LIMIT 1"), f"{PLAIN} ORDER BY ?o LIMIT 1"),
        (f"{PLAIN} LIMIT 1 ORDER BY ?o", f"{PLAIN} ORDER BY ?o LIMIT 1"),
        (within(f"{{ {SUB} }} LIMIT 1 ?s a :C"), within(f"{{ {SUB} LIMIT 1 }} ?s a :C")),
        (f"{PLAIN} FILTER(?o > 1) LIMIT 1", within("FILTER(?o > 1)") + " LIMIT 1"),
        (
            within("FILTER(COUNT(?o) > 1)", "?s") + " GROUP BY ?s",
            within("", "?s") + " GROUP BY ?s HAVING(COUNT(?o) > 1)",
        ),
    ],
    "moved_out_of_expression": [
        (
            within("FILTER(?o > (SELECT (AVG(?v) AS ?a) { ?t :p ?v }))"),
            within("{ SELECT (AVG(?v) AS ?avg_v) { ?t :p ?v } } FILTER(?o > ?avg_v)"),
        ),
        (
            within("FILTER(?o IN (SELECT ?t { ?t a :C }))"),
            within("{ SELECT DISTINCT (?t AS ?t_) { ?t a :C } } FILTER(?o IN (?t_))"),
        ),
        (
            within("FILTER(?o IN (SELECT ?t { ?t :q [] } LIMIT 3))"),
            within(
                "{ SELECT DISTINCT ?t_ { { SELECT (?t AS ?t_) { ?t :q [] } LIMIT 3 } } } "
                "FILTER(?o IN (?t_))"
            ),
        ),
        (
            within("FILTER(?o NOT IN (SELECT ?t { ?t a :C }))"),
            within(
                "FILTER NOT EXISTS { { SELECT DISTINCT (?t AS ?t_) { ?t a :C } } FILTER(?o = ?t_) }"
            ),
        ),
        (
            within("FILTER(?o = MIN(?o))"),
            within("{ SELECT (MIN(?o) AS ?min_o) { ?s :p ?o } } FILTER(?o = ?min_o)"),
        ),
        (within("FILTER(?s :age > 3)"), within("?s :age ?age FILTER(?age > 3)")),
        (
            within("FILTER(?s :kind 'a' || ?s :kind 'b')"),
            within("?s :kind ?kind FILTER(?kind = 'a' || ?kind = 'b')"),
        ),
    ],
    "implicit_grouping": [
        (
            within("?s :name ?n", "?n (COUNT(?o) AS ?c)") + " GROUP BY ?s",
            within("?s :name ?n", "?n (COUNT(?o) AS ?c)") + " GROUP BY ?s ?n",
        ),
    ],
}
CASES = [(code, *pair) for code, pairs in MENDED.items() for pair in pairs]


@pytest.mark.parametrize(("code", "written", "standard"), CASES)
def test_a_plain_fault_is_mended_with_a_warning(code, written, standard):
    parsed = parse(written, PREFIXES)
    assert parsed.query == parse(standard, PREFIXES).query
    assert {warning.code for warning in parsed.warnings} == {code}

    patched = patch(parsed, parsed.query, bare=True).patched
    assert parse(patched, PREFIXES).query == parsed.query
    Store().query(patched, prefixes=PREFIXES)


@pytest.mark.parametrize(
    "text",
    [
        f"{PLAIN} LIMT 5",
        f"{PLAIN} Sort by name",
        f"{PLAIN} TOP 5",
        f"{PLAIN}\nFetch first 1 rows only",
        f'DEFINE input:inference "rules"\n{PLAIN}',
        f"PREFIX e http:\n{PLAIN}",
        f"drop all.\n{PLAIN}",
        "SELECT * { ?s :p ?o . # and its name ?s :name ?n }",
        "SELECT * { ?s :p ?o . # and its name ?s :name ?n }\nLIMIT 1",
        within("FILTER((SELECT (COUNT(?v) AS ?n) { ?s :q ?v }) > 1)"),
        within("FILTER(?o > (SELECT ?v { ?t :q ?v }))"),
        within("?s :in ?d FILTER(?o > (SELECT (AVG(?v) AS ?a) { ?t :in ?d ; :p ?v }))"),
        within("FILTER(?s :a 1 || ?s :b 2)"),
        within("FILTER(?s :a 1 && ?s :a 2)"),
        within("FILTER(?s :a > 1 || ?o = 2)"),
        within("FILTER(COALESCE(?s :age, 0) < 30)"),
        within("BIND(COALESCE(?s :age, 0) AS ?age)"),
        within("BIND(?s :age AS ?age)"),
        within("FILTER(?o = 1 || ?o = (SELECT ?v { ?t :q ?v } LIMIT 1))"),
        within("FILTER(?o = (SELECT (MAX(?v) AS ?m) { ?s :p ?v }))"),
        within("?s :in ?d FILTER(?o > (SELECT (AVG(?o) AS ?a) { ?t :in ?d ; :p ?o }))"),
        within("FILTER(?o = MAX(?o))", "?s") + " GROUP BY ?s",
        within("FILTER(STRLEN(?o > 1)"),
        within("ORDER BY ?o LIMIT 3", "(AVG(?o) AS ?mean)"),
        within(f"{{ {SUB} }} LIMIT 1"),
        f"{PLAIN} ORDER BY 2 DESC",
        f"{PLAIN} ORDER BY ?s DESC ?o",
        "SELECT * { ?s :p ?o . FILTER(?o > 19",
        "SELECT * { ?s :p ?o . OPTIONAL { ?s :q ?v",
        "SELECT * { ?s :p ?o ;",
        "SELECT * { ?s :p ?o FILTER ?o > 19",
        f"{PLAIN}\nAlso check that\n?s a :C .",
        f"{PLAIN}\nAlso check that\n:a :q 5",
        f"{PLAIN} ORDER BY ?s\nNote: and then by\nSTR(?o)",
        f"Use this filter.\nFILTER(?o > 1)\n{PLAIN}",
        f"```sparql\n{PLAIN}\n```\nNote: sort them\nORDER BY ?o",
        f"PREFIX : <http://f/>\n```sparql\n{PLAIN}\n```",
        "SELECT * { ?s :p ?o OPTIONAL { ?s :q ?v . ?s :r ?w }",
        f"{PLAIN}\n-- only the large ones\nFILTER(?o > 1)",
        f"{PLAIN}\nNote: sort them by size\norder by desc(?o)",
        f"{PLAIN} LIMIT 10\nNote: or else use LIMIT 1 here",
        f"```sparql\n{PLAIN}\n```\nLIMIT 5",
        within(f"{{ {SUB} LIMIT 1 }}") + "\n-- and one in all\nLIMIT 1",
        f"{PLAIN} ORDER BY ?s\n-- and then by value\n?o",
        within("FILTER(?o)") + "\nNote: also check this\nFILTER regex (?o, 'a')",
        within("OPTIONAL { ?s :q ?v LIMIT 1 }"),
        within("", "?s (COUNT(?o) AS ?n)") + " GROUP BY ?s FILTER(?n > 1)",
        within("?s :in ?d", "?s (MIN(?o) AS ?least)") + " GROUP BY ?d",
    ],
)
def test_a_fault_whose_fix_is_not_plain_is_still_refused(text):
    with pytest.raises(InputError):
        parse(text, PREFIXES)


@pytest.mark.parametrize(
    "text",
    [
        "select ?s { ?s :p ?o } group by ?s having (not exists { ?s a :C })",
        "select * { ?s :p ?o } order by if (?o in (1), 1, 2)",
        "PREFIX Films: <http://e/g> CONSTRUCT { ?s :p ?o } FROM Films: where { ?s :p ?o }",
        "# Note: SELECT * is slow.\nSELECT * { ?s :p 'Here it is: ~~~' } # This ends it",
    ],
)
def test_valid_text_that_looks_like_prose_is_left_alone(text):
    assert parse(text, PREFIXES).warnings == ()


def test_commas_show_which_key_a_direction_belongs_to():
    for written, standard in (
        ("?s DESC, ?o", "DESC(?s) ?o"),
        ("?s, DESC ?o", "?s DESC(?o)"),
        ("?s DESC, (?o + 1)", "DESC(?s) (?o + 1)"),
    ):
        mended, meant = (parse(f"{PLAIN} ORDER BY {k}", PREFIXES) for k in (written, standard))
        assert mended.query == meant.query


def test_a_fix_says_where_it_was_made():
    (warning,) = parse(f"{PLAIN}\nLIMIT 1 ORDER BY ?o", PREFIXES).warnings
    assert warning.message == "At line 2, column 1, moved LIMIT after ORDER."


def test_the_error_is_the_one_that_is_left_after_the_fixes():
    with pytest.raises(InputError, match=r"column 37: unexpected '}'; a pattern needs"):
        parse("SELECT * { ?s :pet#age ?o . ?s :name}", PREFIXES)


def test_a_valid_query_keeps_its_meaning_though_a_hash_cuts_a_name():
    parsed = parse("SELECT * { ?s :p :pet#cat .\n}", PREFIXES)
    assert parsed.query == parse("SELECT * { ?s :p :pet }", PREFIXES).query
    assert [warning.code for warning in parsed.warnings] == ["hash_comment"]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.sampled_from([written for _, written, _ in CASES]), st.randoms())
def test_any_damage_ends_in_a_query_or_a_clear_error(text, random):
    words = text.split(" ")
    for _ in range(random.randint(1, 3)):
        moved = words.pop(random.randrange(len(words))) if len(words) > 1 else "}"
        for _ in range(random.randint(0, 2)):
            words.insert(random.randint(0, len(words)), moved)
    try:
        parsed = parse(" ".join(words), PREFIXES)
    except InputError:
        return
    assert parse(patch(parsed, parsed.query).patched, PREFIXES).query == parsed.query


BODY = ["?s :p ?o .", "OPTIONAL { ?s :q ?v }", "FILTER(?o > 1)", "MINUS { ?s a :C }", "?o :r ?w ."]
BODY += ["?s a :D .", ":a ^:q ?s ."]
AFTER = ["GROUP BY ?s", "HAVING(COUNT(?o) > 2)", "ORDER BY DESC(?s)", "LIMIT 3", "OFFSET 4"]
STRAYS = [
    "-- keep the large ones",
    "Note: this is the main part",
    "// sorted",
    "}",
    ")",
    ".",
    "```",
]
STRAYS += ["This query lists them.", "/* a note */", "**Explanation:** it works", ";"]


def clauses(query):
    """Each clause and pattern, wherever it stands."""
    parts = [*find(query, m.Pattern), *find(query, m.Filter)]
    parts += [type(each) for each in walk(query) if isinstance(each, m.LeftJoin | m.Minus)]
    modifiers = ("group_by", "having", "order_by", "limit", "offset")
    return Counter([*parts, *((name, getattr(query, name)) for name in modifiers)])


@settings(derandomize=True, deadline=None, max_examples=400)
@given(st.randoms(use_true_random=False))
def test_no_mended_query_loses_a_clause(random):
    body = [BODY[0], *(line for line in BODY[1:] if random.random() < 0.5)]
    lines = [
        "SELECT ?s {",
        *body,
        "}",
        *AFTER[:1],
        *(x for x in AFTER[1:] if random.random() < 0.6),
    ]
    whole = clauses(parse("\n".join(lines), PREFIXES).query)
    for _ in range(random.randint(1, 2)):
        clause = random.choice([line for line in lines if line in {*BODY[1:], *AFTER}])
        added = random.choice([[clause], [random.choice(STRAYS)], [random.choice(STRAYS), clause]])
        if clause in added:
            lines.remove(clause)
        at = random.choice([0, len(lines), random.randint(2, len(lines))])
        lines[at:at] = added
    try:
        mended = parse("\n".join(lines), PREFIXES)
    except InputError:
        return
    assert clauses(mended.query) == whole, "\n".join(lines)
