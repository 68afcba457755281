"""What fails a saved query, what is only a note, and what its comments change."""

from pathlib import Path

import pytest

from tests.support.graphs import PEOPLE, endpoint, write_graph
from trquery_core import connect

pytestmark = pytest.mark.anyio

REPOSITORY = Path(__file__).with_name("repository")
ONTOLOGY = """
@prefix owl: <http://www.w3.org/2002/07/owl#> .
:Robot a owl:Class . :retiredOn rdfs:domain :Person .
:livedIn a owl:ObjectProperty . :ages a owl:DatatypeProperty .
:AgeShape <http://www.w3.org/ns/shacl#path> :nickname .
"""
TYPO = "SELECT ?p { ?p :lievsIn :rome }"


@pytest.fixture(scope="module")
async def graph(tmp_path_factory):
    path = write_graph(tmp_path_factory.mktemp("graph"), PEOPLE + ONTOLOGY)
    async with connect(path, train=False) as opened:
        yield opened


def codes(result, severity="error"):
    return {each.code for each in result.findings if each.severity == severity}


@pytest.mark.parametrize(
    "query",
    [
        "SELECT ?r { ?r a :Robot }",
        "SELECT ?p { ?p a :Person ; :retiredOn ?day }",
        "SELECT ?p { ?p :nickname ?name }",
        "SELECT ?p { ?p :ages ?age }",
        "SELECT * { ?p a :Person OPTIONAL { ?p :livedIn ?city } }",
        "SELECT ?p FROM :production { ?p :livesIn :rome }",
        "SELECT ?c { ?c owl:deprecated true }",
        "SELECT ?age { :zachariah :age ?age }",
        'SELECT ?p { ?p rdfs:label "Quentin Xu"@en }',
        "SELECT ?p { ?p a :Person FILTER NOT EXISTS { ?p :retiredOn ?day } }",
    ],
)
async def test_a_gap_in_the_data_fails_only_if_rows_are_expected(graph, query):
    result = await graph.check_query(query, unsafe_fixes=True)
    assert (codes(result), result.fix) == (set(), None) and codes(result, "note")

    expecting = await graph.check_query(f"# trquery: expect rows\n{query}")
    assert ("no_rows" in codes(expecting)) == (result.verdict != "answered")


@pytest.mark.parametrize(
    "query",
    [
        TYPO,
        "SELECT ?p { ?p :shoeSize ?size }",
        "SELECT ?p { ?p a :Robot ; :shoeSize ?size }",
        "SELECT ?c { ?c rdfs:subclassOf ?d }",
        "SELECT ?p { :rome :livesIn ?p }",
        "SELECT ?p { ?p :Robot ?r }",
        "SELECT ?p { ?p a :Robot FILTER(?aeg > 3) }",
        "SELECT ?p FROM :production { ?p :lievsIn :rome }",
        "SELECT ?p { ?p :livesIn :Rome }",
    ],
)
async def test_a_wrong_query_is_no_gap(graph, query):
    assert (await graph.check_query(query)).verdict == "mistaken"


@pytest.mark.parametrize(
    ("comment", "query", "verdict", "errors"),
    [
        ("# trquery: expect empty", "ASK { :dan :knows :ann }", "none", set()),
        ("#TrQuery: Expect Empty -- a rule", "SELECT (COUNT(*) AS ?n) { ?p :x 1 }", "none", set()),
        ("# trquery: expect empty", "SELECT ?p { ?p :age 30 }", "doubtful", {"unexpected_rows"}),
        ("# trquery: expect empty", "SELECT ?p, ?a { ?p :x ?a }", "invalid", {"select_commas"}),
        ("# trquery: ignore", "SELECT nonsense", "skipped", set()),
        ("# trquery: ignore unknown_term, other", TYPO, "none", set()),
        ("# trquery: ignore[cross_product]", TYPO, "mistaken", {"unknown_term"}),
        ("# trquery: expect emtpy", "SELECT ?p { ?p :age 30 }", "invalid", {"bad_comment"}),
        ("", 'SELECT ?p { ?p :x "# trquery: ignore" }', "mistaken", None),
    ],
)
async def test_a_comment_says_what_is_expected(graph, comment, query, verdict, errors):
    result = await graph.check_query(f"{query}\n{comment}\n")

    assert result.verdict == verdict and errors in (None, codes(result))
    assert result.fix is None or "cross_product" in comment


async def test_an_ignore_that_misses_the_error_is_pointed_out(graph):
    result = await graph.check_query(f"# trquery: ignore unknwon_term\n{TYPO}")

    assert (codes(result), codes(result, "note")) == ({"unknown_term"}, {"unused_ignore"})


async def test_a_typo_in_a_query_that_must_be_empty_fails_it_and_is_left(graph):
    result = await graph.check_query(f"# trquery: expect empty\n{TYPO}", unsafe_fixes=True)

    assert (codes(result), result.verdict, result.fix) == ({"unknown_term"}, "mistaken", None)
    assert "misspelling of :livesIn" in result.findings[0].message


async def test_a_query_may_test_that_a_term_is_not_used(graph):
    result = await graph.check_query("# trquery: expect empty\nASK { ?p :shoeSize ?size }")

    assert (codes(result), codes(result, "note")) == (set(), {"unknown_term"})


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (
            "PREFIX : <urn:x#> WITH :g DELETE { ?s ?p ?o } WHERE { { SELECT * { ?s ?p ?o } } }",
            "update",
        ),
        ("SELECT ?p { ?p a {{ kind | iri }} }", "template"),
        ("SELECT ?p { ?p :age ?a {% if old %} FILTER(?a > 50) {% endif %} }", "template"),
        ("SELECT ?p {{ ?p :livesIn <{city}> }}", "template"),
        ("SELECT ?p { ?p :age ?a } LIMIT $most", "template"),
        ("SELECT ?p { ?p :age %d } LIMIT %(most)s", "template"),
        ('SELECT ?p { ?p rdfs:label "${name}"@en }', "template"),
        ("SELECT ?p { VALUES ?c { CITY_LIST } ?p :livesIn ?c }", "template"),
        ("SELECT ?p { ?p :age ?age FILTER(?age > $least) }", "template"),
        ("SELECT ?p { ?p :livesIn ?city FILTER(?city = ?_city) }", "template"),
        ("SELECT * { SERVICE <http://127.0.0.1:9/other> { ?s ?p ?o } }", "service"),
        ("SELECT ?n { ?p :age ?a BIND(<urn:fn#twice>(?a) AS ?n) }", "function"),
        ("SELECT ?p {{ ?p :lievsIn :rome }}", None),
        ("SELECT ?p { ?p a Person }", None),
        ('SELECT ?p { ?p rdfs:label ?l FILTER(REGEX(?l, "^\\\\p{Lu}.{2}") }} # {name}', None),
        ("SELECT ?n { ?p :aeg ?a BIND(<urn:fn#twice>(?a) AS ?n) }", None),
    ],
)
async def test_what_cannot_be_judged_is_skipped_and_what_is_wrong_is_not(graph, text, reason):
    result = await graph.check_query(text)

    assert (result.skipped, bool(codes(result))) == (reason, reason is None)


@pytest.mark.parametrize("ontology", [ONTOLOGY, ":terms { :retiredOn rdfs:domain :Person }"])
async def test_a_declared_term_is_a_note_on_an_endpoint_too(ontology):
    async with endpoint(PEOPLE + ontology) as graph:
        result = await graph.check_query("SELECT ?p { ?p a :Person ; :retiredOn ?day }")

    assert result.verdict == "none" and codes(result, "note")


async def test_a_class_with_no_member_is_a_note_on_an_endpoint_whatever_rule_finds_it():
    async with endpoint(PEOPLE + ONTOLOGY) as graph:
        result = await graph.check_query("SELECT ?r { ?r a :Robot ; :age ?age }")

    assert result.verdict == "none" and codes(result, "note")


async def test_right_queries_of_real_kinds_pass_as_they_are():
    paths = sorted(REPOSITORY.glob("*/*"))
    assert len(paths) == 11
    async with connect(REPOSITORY / "garden.ttl", train=False) as graph:
        for path in paths:
            result = await graph.check_query(path.read_text())
            assert (codes(result), result.fix) == (set(), None), path
