"""Each cause of an empty query is mended, and a true empty result is not, on every engine."""

import pytest

pytestmark = pytest.mark.anyio

BOOKS = "SELECT ?b {{ {} }}".format
# A mistaken query, and each text in it that was meant to be another.
MISTAKES = {
    "a type for a link": (BOOKS("?b a id:mystery"), {" a ": " :genre "}),
    "a link for a type": (BOOKS("?b :genre :Novel"), {":genre": "a"}),
    "subclasses": (BOOKS("?b a :Book ; :loans ?n"), {" a ": " a/rdfs:subClassOf* "}),
    "invented predicate": (BOOKS("?b :author id:omar"), {":author": ":hasAuthor"}),
    "converse predicate": (BOOKS("id:omar :authorOf ?b"), {":authorOf": "^:hasAuthor"}),
    "two steps in one name": (
        BOOKS("?b a :Novel ; :authorSpouse id:zoe"),
        {":authorSpouse": ":hasAuthor/:spouse"},
    ),
    "a declared inverse": (BOOKS("id:omar :wrote ?b"), {":wrote": "^:hasAuthor"}),
    "facts only in a subproperty": (BOOKS("id:omar :relative ?b"), {":relative": ":spouse"}),
    "a type variable for a link": (BOOKS("?b a ?g . ?g a :Genre"), {"b a": "b :genre"}),
    "invented class": (BOOKS("?b a :Novels"), {"Novels": "Novel"}),
    "a category as a class": (BOOKS("?b a :Mystery"), {"a :Mystery": ":genre id:mystery"}),
    "namespace of a predicate": (BOOKS("?b schema:genre id:lyric"), {"schema:": ":"}),
    "namespace of an entity": (BOOKS("?b :hasAuthor :omar"), {":omar": "id:omar"}),
    "escapes": (BOOKS("?b :hasAuthor <http://example.org/id/ada@home>"), {"@": "%40"}),
    "an IRI made from a label": (
        BOOKS("?b :hasAuthor id:Omar_Lindqvist"),
        {"Omar_Lindqvist": "omar"},
    ),
    "reversed": (BOOKS("id:omar :hasAuthor ?b"), {":hasAuthor": "^:hasAuthor"}),
    "last step missing": (BOOKS("?b :birthPlace id:Norvany"), {"Place": "Place/:country"}),
    "first step missing": (
        BOOKS("?b a :Novel ; :head id:ivo"),
        {":head": ":shelvedAt/:head"},
    ),
    "inside a path": (BOOKS("?b :hasAuthor/:birthplace/:country id:Norvany"), {"place": "Place"}),
    "no tag": (BOOKS('?b rdfs:label "Low Tide"'), {'e"': 'e"@en'}),
    "a tag too many": (BOOKS('?b :townName "Vask"@en'), {"@en": ""}),
    "datatype": (BOOKS('?b :published "2011-09-30"'), {'0"': '0"^^xsd:date'}),
    "case": (BOOKS('?b rdfs:label "low tide"@en'), {"low tide": "Low Tide"}),
    "accents": (BOOKS('?b rdfs:label "Zoe Marchetti"@en'), {"Zoe": "Zoë"}),
    "in a FILTER": (
        BOOKS('?b rdfs:label ?l FILTER(?l = "low tide")'),
        {'"low tide"': '"Low Tide"@en'},
    ),
    "in VALUES": (
        BOOKS('VALUES ?t { "lorn" "VASK" } ?b :townName ?t'),
        {"lorn": "Lorn", "VASK": "Vask"},
    ),
    "case in a search": (BOOKS('?b rdfs:label ?l FILTER(CONTAINS(?l, "moth"))'), {"moth": "Moth"}),
    "case in a regex": (BOOKS('?b rdfs:label ?l FILTER REGEX(?l, "^moth")'), {"moth": "Moth"}),
    "language test": (
        BOOKS('?b a :Branch ; rdfs:label ?l FILTER(LANG(?l) = "en")'),
        {'"en"': '""'},
    ),
    "text for an entity": (
        BOOKS('?b :hasAuthor "Omar Lindqvist"'),
        {'"Omar Lindqvist"': "id:omar"},
    ),
    "an entity for text": (BOOKS("?b :townName id:vask"), {"id:vask": '"Vask"'}),
    "three mistakes": (
        BOOKS('?b a :Book ; :author ?a . ?a rdfs:label "omar lindqvist"'),
        {":Book": ":Novel", ":author": ":hasAuthor", '"omar lindqvist"': '"Omar Lindqvist"@en'},
    ),
    "in OPTIONAL": (
        "SELECT ?b ?a { ?b a :Novel OPTIONAL { ?b :author ?a } }",
        {":author": ":hasAuthor"},
    ),
    "in an OPTIONAL that a filter needs": (
        BOOKS("?b a :Novel OPTIONAL { ?b :author ?a } FILTER(BOUND(?a))"),
        {":author": ":hasAuthor"},
    ),
    "in EXISTS": (
        BOOKS("?b a :Novel FILTER EXISTS { ?b :author id:omar }"),
        {":author": ":hasAuthor"},
    ),
    "in both branches": (
        BOOKS("{ ?b :author id:omar } UNION { ?b :genres id:lyric }"),
        {":author": ":hasAuthor", ":genres": ":genre"},
    ),
    "in a subselect": (
        "SELECT ?a { { SELECT ?a (COUNT(*) AS ?n) { ?b :author ?a } GROUP BY ?a } FILTER(?n>1) }",
        {":author": ":hasAuthor"},
    ),
    "under COUNT": ("SELECT (COUNT(*) AS ?n) { ?b :author id:zoe }", {":author": ":hasAuthor"}),
    "under ASK": ("ASK { id:salt :author id:zoe }", {":author": ":hasAuthor"}),
    "with a blank node": (BOOKS("?b :author [ :birthPlace id:vask ]"), {":author": ":hasAuthor"}),
}
# The repair is the first, but only a reader can tell that it asks what was meant.
OTHER_QUESTIONS = {
    "reversed",
    "a type for a link",
    "a link for a type",
    "a type variable for a link",
    "a category as a class",
    "last step missing",
    "first step missing",
    "case in a search",
    "case in a regex",
    "language test",
}
# Virtuoso compares across types where the standard does not, so these are not all empty there.
TYPE_MISTAKES = {
    "< on IRIs": (
        "SELECT ?a ?c { ?b :hasAuthor ?a, ?c FILTER(?a < ?c) }",
        {"?a < ?c": "STR(?a) < STR(?c)"},
    ),
    "a number for text": (BOOKS("?b :shelfMark 1042"), {"1042": '"1042"'}),
    "text for a number": (BOOKS('?b :loans ?n FILTER(?n > "5")'), {'"5"': "5"}),
    "numbers as text": (
        BOOKS("?b :pages ?n FILTER(?n > 90 && ?n < 100)"),
        {"?n >": "xsd:integer(?n) >", "?n <": "xsd:integer(?n) <"},
    ),
    "text under HAVING": (
        "SELECT ?a (SUM(?n) AS ?sum) { ?b :hasAuthor ?a ; :pages ?n } GROUP BY ?a "
        "HAVING(SUM(?n) > 99)",
        {"(?n)": "(xsd:integer(?n))"},
    ),
    "text under SUM": ("SELECT (SUM(?n) AS ?sum) { ?b :pages ?n }", {"(?n)": "(xsd:integer(?n))"}),
    "text for a date": (
        BOOKS('?b :published ?d FILTER(?d > "2000-01-01")'),
        {'1"': '1"^^xsd:date'},
    ),
    "a year for a date": (BOOKS("?b :published ?d FILTER(?d < 2000)"), {"(?d": "(YEAR(?d)"}),
    "a search in IRIs": (BOOKS('?b :genre ?g FILTER(CONTAINS(?g, "lyric"))'), {"(?g": "(STR(?g)"}),
    "a misspelt variable": (BOOKS("?b :loans ?loans FILTER(?loan > 5)"), {"?loan ": "?loans "}),
}
TRULY_EMPTY = {
    "NOT EXISTS": BOOKS("?b a :Branch FILTER NOT EXISTS { ?b :head ?h }"),
    "not BOUND": BOOKS("?b a :Branch OPTIONAL { ?b :head ?h } FILTER(!BOUND(?h))"),
    "MINUS": BOOKS("?b a :Branch MINUS { ?b :head ?h }"),
    "a high threshold": BOOKS("?b :loans ?n FILTER(?n > 1000)"),
    "an absent fact": "ASK { id:moth :hasAuthor id:zoe }",
    "an absent fact whose reverse holds": BOOKS("id:omar :mentor ?b"),
    "no such combination": BOOKS("?b :genre id:lyric ; :hasAuthor id:zoe"),
    "no such name": BOOKS('?b rdfs:label "High Tide"@en'),
    "no such number": BOOKS('?b :shelfMark "1043"'),
    "one predicate twice": BOOKS("?b :mentor ?m . ?m :mentor ?n"),
    "HAVING": "SELECT ?a { ?b :hasAuthor ?a } GROUP BY ?a HAVING(COUNT(?b) > 9)",
    "OFFSET": "SELECT ?b { ?b a :Novel } LIMIT 5 OFFSET 50",
}


async def assert_mended(graph, bare, query, corrections, changes_question=False):
    meant = query
    for wrong, right in corrections.items():
        meant = meant.replace(wrong, right)
    diagnosis = await graph.diagnose_query(query)
    assert diagnosis.complete, diagnosis.warnings
    assert not diagnosis.may_be_true
    assert diagnosis.repairs[0].changes_question == changes_question
    assert bare.rows(diagnosis.repairs[0].sparql) == bare.rows(meant) != set()
    assert all(bare.answers(repair.sparql) for repair in diagnosis.repairs)


@pytest.mark.parametrize("name", MISTAKES)
async def test_the_first_repair_is_what_was_meant(graph, bare, name):
    await assert_mended(graph, bare, *MISTAKES[name], name in OTHER_QUESTIONS)


@pytest.mark.parametrize("name", TYPE_MISTAKES)
async def test_values_of_the_wrong_sort_are_converted(library, bare, name):
    await assert_mended(library, bare, *TYPE_MISTAKES[name])


@pytest.mark.parametrize("name", TRULY_EMPTY)
async def test_no_repair_passes_for_a_question_whose_answer_is_none(graph, bare, name):
    diagnosis = await graph.diagnose_query(TRULY_EMPTY[name])
    assert (diagnosis.empty, diagnosis.may_be_true, diagnosis.complete) == (True, True, True)
    assert diagnosis.failing
    assert all(repair.changes_question for repair in diagnosis.repairs)
    assert all(bare.answers(repair.sparql) for repair in diagnosis.repairs)


async def test_a_term_that_exists_nowhere_is_a_mistake_and_not_an_answer(graph):
    diagnosis = await graph.diagnose_query(BOOKS("?b :hasAuthor id:nobody"))
    assert (diagnosis.verdict, diagnosis.may_be_true) == ("mistaken", False)
    assert [finding.code for finding in diagnosis.findings] == ["unknown_term"]
    assert all(repair.changes_question for repair in diagnosis.repairs)
