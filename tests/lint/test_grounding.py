"""Queries with most of their terms and paths wrong, on a graph that shares no names with them."""

import pytest

from tests.support.graphs import write_graph
from tests.support.repair_scores import BareEngine
from trquery_core import connect

pytestmark = pytest.mark.anyio

HEAD = """PREFIX : <http://port.example/ns#> PREFIX g: <http://guess.example/>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> PREFIX id: <http://port.example/id/>
"""
PORT = """
:Ferry rdfs:subClassOf :Vessel . :Tug rdfs:subClassOf :Vessel .
id:f1 a :Ferry ; :vesselName "Marta" ; :seats 120 ; :fuel "diesel" ; :built "1998" ;
    :hasBerth id:b1 ; :register [ :callSign "LA1" ; :tonnage 900 ] .
id:f2 a :Ferry ; :vesselName "Ingrid" ; :seats 80 ; :fuel "battery" ; :built "2019" ;
    :hasBerth id:b2 ; :register [ :callSign "LA2" ; :tonnage 400 ] .
id:t1 a :Tug ; :vesselName "Bull" ; :fuel "diesel" ; :built "2005" ;
    :hasBerth id:b3 ; :register [ :callSign "LA3" ; :tonnage 150 ] .
id:b1 a :Berth ; :depth 9 ; :inHarbour id:h1 . id:b2 a :Berth ; :depth 6 ; :inHarbour id:h2 .
id:b3 a :Berth ; :depth 4 ; :inHarbour id:h2 .
id:h1 a :Harbour ; rdfs:label "Skarn Sound" . id:h2 a :Harbour ; rdfs:label "Olby" .
id:c1 a :Crossing ; :ofVessel id:f1 ; :minutes 40 .
id:c2 a :Crossing ; :ofVessel id:f1 ; :minutes 45 .
id:c3 a :Crossing ; :ofVessel id:f2 ; :minutes 15 .
"""
SKETCHES = {
    "every term": (
        "SELECT ?name ?seats { ?v a g:Ferries ; g:name ?name ; g:seatCount ?seats }",
        "SELECT ?name ?seats { ?v a :Ferry ; :vesselName ?name ; :seats ?seats }",
    ),
    "missing steps and subclasses": (
        "SELECT ?v ?h ?sign { ?v a g:Vessel ; g:harbour ?h ; g:callSign ?sign . ?h a g:Harbour }",
        "SELECT ?v ?h ?sign { ?v :hasBerth/:inHarbour ?h ; :register/:callSign ?sign }",
    ),
    "an invented node": (
        "SELECT ?v ?seats { ?v a g:Ferry ; g:specification ?s . ?s g:seats ?seats }",
        "SELECT ?v ?seats { ?v :seats ?seats }",
    ),
    "an invented pattern": (
        "SELECT ?v ?seats { ?v a g:Ferry ; g:seats ?seats ; g:status g:Running }",
        "SELECT ?v ?seats { ?v :seats ?seats }",
    ),
    "an invented entity": (
        "SELECT ?v { ?v g:hasBerth ?b . ?b g:inHarbour g:SkarnSound }",
        "SELECT ?v { ?v :hasBerth id:b1 }",
    ),
    "a value as a class": (
        "SELECT ?v ?n { ?v a g:Diesel ; g:vesselName ?n ; g:built ?y }",
        'SELECT ?v ?n { ?v :fuel "diesel" ; :vesselName ?n }',
    ),
    "filters": (
        """SELECT ?n { ?v g:vesselName ?n ; g:built ?y ; g:fuel ?f
           FILTER(?y > 2000 && ?f = "Diesel" && LANG(?n) = "en") }""",
        "SELECT ?n { id:t1 :vesselName ?n }",
    ),
    "a negation": (
        """SELECT ?n { ?v a g:Vessel ; g:vesselName ?n
           FILTER NOT EXISTS { ?c a g:Crossing . ?c g:vessel ?v } }""",
        "SELECT ?n { id:t1 :vesselName ?n }",
    ),
    "a key that nothing binds": (
        "SELECT ?n { ?v a g:Ferry ; g:name ?n ; g:fuelType ?f } ORDER BY ?seats LIMIT 1",
        'SELECT ?n { ?v :vesselName ?n FILTER(?n IN ("Ingrid", "Marta")) }',
    ),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return write_graph(tmp_path_factory.mktemp("port"), HEAD + PORT)


@pytest.fixture(scope="module")
def engine(path):
    return BareEngine(path)


@pytest.fixture(scope="module")
async def port(path, anyio_backend):
    async with connect(path, train=False) as graph:
        yield graph


@pytest.mark.parametrize("name", SKETCHES)
async def test_the_first_repair_is_what_was_meant(port, engine, name):
    query, meant = SKETCHES[name]
    diagnosis = await port.diagnose_query(HEAD + query)

    assert engine.rows(diagnosis.repairs[0].sparql) == engine.rows(HEAD + meant)
    assert all(engine.answers(repair.sparql) for repair in diagnosis.repairs)
    confidences = [repair.confidence for repair in diagnosis.repairs]
    assert confidences == sorted(confidences, reverse=True)
    assert diagnosis.stats.requests <= 40


async def test_a_key_that_nothing_binds_gets_its_pattern(port):
    diagnosis = await port.diagnose_query(HEAD + SKETCHES["a key that nothing binds"][0])

    assert diagnosis.repairs[0].sample == [{"n": '"Ingrid"'}]
    assert "Adds { ?v :seats ?seats }." in diagnosis.repairs[0].reason


async def test_only_respelt_terms_keep_the_question(port):
    respelt = "SELECT ?n { ?v a g:ferry ; g:vessel_name ?n ; g:berth ?b }"
    assert not (await port.diagnose_query(HEAD + respelt)).repairs[0].changes_question
    for other in ("g:formerBerth", "g:noBerth", "g:berthOf"):
        repairs = (await port.diagnose_query(HEAD + respelt.replace("g:berth", other))).repairs
        assert repairs
        assert all(each.changes_question for each in repairs if "?v :hasBerth" in each.sparql)


async def test_the_question_settles_what_the_names_leave_open(port):
    query = HEAD + "SELECT ?x { ?r g:callSign 'LA1' . ?v g:register ?r ; g:size ?x }"
    for question, value in (
        ("How many seats has the vessel with call sign LA1?", "120"),
        ("What fuel does the vessel with call sign LA1 use?", "diesel"),
    ):
        repair = (await port.diagnose_query(query, question=question)).repairs[0]
        assert repair.sample[0]["x"].startswith(f'"{value}"')


async def test_a_shown_entity_gains_the_value_that_the_question_asks_for(port):
    query = HEAD + "SELECT ?v { ?v a g:Tugboat ; g:berth ?b }"
    diagnosis = await port.diagnose_query(query, question="What is the call sign of each tug?")

    assert '"LA3"' in diagnosis.repairs[0].sample[0].values()
    assert diagnosis.repairs[0].changes_question


async def test_a_respelling_is_surer_than_a_guess(port):
    confidences = [
        (await port.diagnose_query(HEAD + f"SELECT ?x {{ ?v {body} }}")).repairs[0].confidence
        for body in ("a g:Ferry ; g:fuel ?f ; g:seats ?x", "a g:Ferry ; g:aaa ?f ; g:bbb ?x")
    ]
    assert confidences[0] > 0.5 > confidences[1]


async def test_a_wrong_prefix_is_one_edit_however_many_terms_it_has(port, engine):
    query = """SELECT ?n ?d ?m { ?v a g:Ferry ; g:vesselName ?n ; g:seats ?s ; g:fuel ?f ;
        g:built ?y ; g:hasBerth ?b ; g:register ?r . ?r g:callSign ?c ; g:tonnage ?t .
        ?b a g:Berth ; g:depth ?d ; g:inHarbour ?h . ?x g:ofVessel ?v ; g:minutes ?m }"""
    diagnosis = await port.diagnose_query(HEAD + query)
    first = diagnosis.repairs[0]

    assert engine.rows(first.sparql) == engine.rows(HEAD + query.replace("g:", ":"))
    assert (
        first.reason == "The namespace is <http://port.example/ns#>, not <http://guess.example/>."
    )
    assert not first.changes_question and first.confidence > 0.7
    assert diagnosis.stats.requests <= 12


@pytest.mark.parametrize(
    ("query", "question", "meant"),
    [
        pytest.param(
            "SELECT ?tug { ?h a g:Harbour ; g:hasTug ?tug }",
            None,
            "SELECT ?tug { ?tug a :Tug }",
            id="a predicate that names a class",
        ),
        pytest.param(
            "SELECT ?n ?d { ?v a g:Tug ; g:vesselName ?n . ?b a g:Berth ; g:depth ?d }",
            None,
            "SELECT ?n ?d { ?v a :Tug ; :vesselName ?n ; :hasBerth/:depth ?d }",
            id="two parts that nothing joins",
        ),
        pytest.param(
            'SELECT ?b { ?b g:inHarbour ?h ; g:depth ?d . ?h g:name "Skarn" }',
            None,
            "SELECT ?b { ?b :inHarbour id:h1 }",
            id="part of a name",
        ),
        pytest.param(
            "SELECT ?n ?s { ?v g:name ?n ; g:fuel ?f OPTIONAL { ?v g:seatCount ?s } }",
            "How many seats are there on each?",
            "SELECT ?n ?s { ?v :vesselName ?n ; :seats ?s }",
            id="an OPTIONAL that the question takes for granted",
        ),
        pytest.param(
            "SELECT ?n { ?v g:vesselName ?n ; g:seats ?s } ORDER BY DESC(?s) LIMIT 1",
            "Which is the roomiest?",
            "SELECT ?n ?s { ?v :vesselName ?n ; :seats ?s FILTER(?s = 120) }",
            id="the number that decides",
        ),
    ],
)
async def test_one_of_the_repairs_is_the_other_reading(port, engine, query, question, meant):
    repairs = (await port.diagnose_query(HEAD + query, question=question)).repairs[:3]
    wanted = _rows(engine, HEAD + meant)
    fitting = [each for each in repairs if _rows(engine, each.sparql, HEAD + meant) == wanted]

    assert wanted and fitting
    assert all(each.changes_question for each in fitting)


def _rows(engine, query, columns_of=None):
    """A query's set of rows, in the columns of another."""
    columns = engine.store.query(columns_of or query).variables
    return {tuple(row[column] for column in columns) for row in engine.store.query(query)}


async def test_a_repair_that_leaves_a_negation_dead_is_not_the_same_question(port, engine):
    query = """SELECT ?n { ?v g:vesselName ?n ; g:fuel ?f
        FILTER NOT EXISTS { ?c g:minutes ?m ; g:ship ?v } }"""
    repairs = (await port.diagnose_query(HEAD + query)).repairs

    assert engine.rows(repairs[0].sparql) == {('"Bull"',)}
    assert all(each.changes_question for each in repairs)


async def test_neither_of_two_equal_spellings_is_the_same_question(tmp_path):
    facts = """id:a :colour "red" ; :mass 1 ; :length 2 ; <http://other.example/colour> "blue" ."""
    query = "SELECT ?x { ?t g:colour ?x ; g:mass ?y ; g:length ?z }"
    async with connect(write_graph(tmp_path, HEAD + facts), train=False) as graph:
        repairs = (await graph.diagnose_query(HEAD + query.replace("g:mass", "g:Mass"))).repairs

    assert {'"red"', '"blue"'} <= {each.sample[0]["x"] for each in repairs}
    assert all(each.changes_question for each in repairs)
