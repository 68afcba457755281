"""What a diagnosis says, what it costs, and how it behaves when the graph lets it down."""

from itertools import combinations

import httpx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.lint.library import PREFIXES
from tests.support.graphs import answering, query_of, write_graph
from trquery_core import connect

pytestmark = pytest.mark.anyio

PATTERNS = [
    "?b a :Novel",
    "?b :genre id:lyric",
    "?b :hasAuthor ?a",
    "?b :shelvedAt id:south",
    "?b :shelvedAt id:north",
    "?a :birthPlace id:vask",
    "?a :mentor ?m",
    "?a :spouse ?m",
    "?a :nothing ?n",
    "?t :country id:Eldoria",
]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(patterns=st.lists(st.sampled_from(PATTERNS), min_size=1, max_size=6, unique=True))
async def test_the_failing_subqueries_are_those_of_brute_force(library, bare, patterns):
    minimal = []
    for size in range(1, len(patterns) + 1):
        for ids in combinations(range(1, len(patterns) + 1), size):
            body = " . ".join(patterns[number - 1] for number in ids)
            if not any(set(smaller) <= set(ids) for smaller in minimal) and not bare.rows(
                f"ASK {{ {body} }}"
            ):
                minimal.append(list(ids))
    diagnosis = await library.diagnose_query(f"SELECT * {{ {' . '.join(patterns)} }}")
    assert sorted(failing.patterns for failing in diagnosis.failing) == sorted(minimal)
    assert diagnosis.empty == bool(minimal)


@pytest.mark.parametrize(
    ("body", "patterns", "filters", "reason"),
    [
        ("?b :nothing ?x", [1], [], ":nothing is nowhere in the graph."),
        ("?b :translator ?x", [1], [], ":translator is in the graph, but no fact has it as its"),
        ("?b a :Book", [1], [], ":Book is in the graph, but nothing has it as its direct type."),
        ('?b :townName "Oslo"', [1], [], 'The value "Oslo" is nowhere in the graph.'),
        ("?b a :Town ; rdfs:label ?l ; :loans ?n", [1, 3], [], "each match, but never meet on ?b."),
        (
            "?b a :Novel ; :loans ?n FILTER(?n > 0 && ?n > 99)",
            [2],
            ["FILTER(?n > 99)"],
            "FILTER(?n > 99) rejects all 3 values of ?n in { ?b :loans ?n } alone, "
            "which look like 12, 3, 7.",
        ),
        (
            "?b a :Novel . ?a a :Writer . ?b :hasAuthor ?a FILTER(?b < ?a)",
            [3],
            ["FILTER(?b < ?a)"],
            "rejects all 3 values of ?b",
        ),
        ("?b a :Novel FILTER(?z = 1)", [], ["FILTER(?z = 1)"], "nothing gives ?z a value there."),
        ("?b a :Novel OPTIONAL { ?b :loans ?n } { ?b :nothing ?x }", [3], [], ":nothing is"),
        ("GRAPH <urn:nowhere> { ?b a :Novel }", [1], [], "GRAPH <urn:nowhere>"),
    ],
)
async def test_reasons_name_the_cause(library, body, patterns, filters, reason):
    [failing] = (await library.diagnose_query(f"SELECT * {{ {body} }}")).failing
    assert (failing.patterns, failing.filters) == (patterns, filters)
    assert reason in failing.reason


async def test_a_long_query_is_not_tried_subset_by_subset(library):
    harmless = " ".join(f"?b :loans ?n{number} ." for number in range(40))
    query = f"SELECT ?b {{ ?b :genre id:lyric . {harmless} ?b :shelvedAt id:north }}"
    diagnosis = await library.diagnose_query(query)
    assert [failing.patterns for failing in diagnosis.failing] == [[1, 42]]
    assert diagnosis.stats.requests < 60


async def test_a_query_with_rows_needs_nothing(library):
    diagnosis = await library.diagnose_query("SELECT (COUNT(*) AS ?n) { ?b a :Novel }")
    assert (diagnosis.empty, diagnosis.failing, diagnosis.repairs) == (False, [], [])
    assert not diagnosis.may_be_true


async def test_an_optional_that_is_rightly_unbound_is_left_alone(library):
    query = "SELECT ?b ?s { ?b :birthPlace id:lorn OPTIONAL { ?b :spouse ?s } }"
    diagnosis = await library.diagnose_query(query)
    assert (diagnosis.empty, diagnosis.failing, diagnosis.repairs) == (False, [], [])


async def test_a_repair_keeps_everything_else(library):
    query = """PREFIX lib: <http://example.org/library/>
        SELECT DISTINCT ?b (STR(?n) AS ?s) { ?b lib:%s ?a ; lib:loans ?n FILTER(?n > 1) }
        ORDER BY DESC(?n) LIMIT 2 OFFSET 1"""
    repair = (await library.diagnose_query(query % "author")).repairs[0]
    assert repair.sparql == (await library.parse_query(query % "hasAuthor")).sparql
    assert repair.reason == "Uses lib:hasAuthor for lib:author."
    assert repair.min_answers == len(repair.sample) == 2


@pytest.mark.parametrize(
    "query",
    ["CONSTRUCT { ?b :by ?a } { ?b :author ?a }", "DESCRIBE <http://example.org/id/ada@home>"],
)
async def test_queries_for_triples_are_repaired(library, bare, query):
    repair = (await library.diagnose_query(query)).repairs[0]
    assert list(bare.store.query(repair.sparql))
    assert not repair.changes_question


@pytest.mark.parametrize(
    "body",
    [
        "?b :formerSpouse ?x",
        "?b a :GhostWriter",
        "?b a :Novel ; :birthPlace ?x",
        "?b a :Writer ; :age ?x",
    ],
)
async def test_a_term_with_another_meaning_is_not_passed_off(library, body):
    diagnosis = await library.diagnose_query(f"SELECT * {{ {body} }}")
    assert diagnosis.repairs
    assert all(repair.changes_question for repair in diagnosis.repairs)


@pytest.mark.parametrize("body", ["?b :age ?x", "?b :translator ?x", "?b a :Spaceship"])
async def test_none_is_not_the_answer_to_a_query_in_words_that_the_graph_lacks(library, body):
    diagnosis = await library.diagnose_query(f"SELECT * {{ {body} }}")
    assert (diagnosis.empty, diagnosis.may_be_true) == (True, False)


async def test_a_repair_says_when_it_leaves_a_part_that_gives_nothing(library):
    query = "SELECT ?b ?x { ?b :author id:omar OPTIONAL { ?b :isbn ?x } }"
    repair = (await library.diagnose_query(query)).repairs[0]
    assert repair.reason.endswith("Another part of the query still gives nothing.")


async def test_dropping_keeps_the_mistakes_that_were_mended(library, bare):
    query = "SELECT ?b { ?b :author id:omar ; :loans ?n FILTER(?n > 1 && ?n > 99) }"
    repair = (await library.diagnose_query(query)).repairs[0]
    assert repair.changes_question
    assert "FILTER(?n > 1)" in repair.sparql
    assert bare.rows(repair.sparql) == bare.rows("SELECT ?b { ?b :hasAuthor id:omar }")


async def test_a_value_from_the_graph_stays_a_term_and_on_one_line(library, bare):
    diagnosis = await library.diagnose_query(r'ASK { ?x :motto "say \"hush\" }\n> twice" }')
    assert bare.answers(diagnosis.repairs[0].sparql)
    assert "\n" not in diagnosis.repairs[0].reason + diagnosis.failing[0].reason


async def test_recommend_makes_no_guesses_for_a_fact_that_is_merely_absent(library):
    assert (await library.recommend("ASK { id:moth :hasAuthor id:zoe }")).repairs == []
    assert (await library.recommend("SELECT ?b { ?b :author id:zoe }")).repairs


@pytest.mark.parametrize("failing_request", range(2, 8))
async def test_a_failed_request_is_never_read_as_no_rows(bare, failing_request):
    sent, is_mapped = [], False

    def flaky(request):
        sent.append(request)
        if is_mapped and len(sent) == failing_request:
            return httpx.Response(200, text='{"head": {"vars": []}, "results": {"bindings": [')
        return answering(bare.store)(request)

    settings = {"prefixes": PREFIXES, "retries": 0, "type_predicate": "rdf:type"}
    transport = httpx.MockTransport(flaky)
    async with connect("http://127.0.0.1:9/query", transport=transport, **settings) as graph:
        await graph.diagnose_query("ASK { ?b :nothing ?x }")  # The map is read apart from a call.
        sent.clear()
        is_mapped = True
        diagnosis = await graph.diagnose_query("SELECT ?b { ?b a :Novel ; :author id:omar }")
    assert len(sent) >= failing_request
    is_mended = diagnosis.repairs and ":hasAuthor id:omar" in diagnosis.repairs[0].sparql
    assert diagnosis.warnings or is_mended, "the fault goes unmentioned"
    assert all(2 in failing.patterns for failing in diagnosis.failing)
    assert all(bare.answers(repair.sparql) for repair in diagnosis.repairs)


async def test_a_graph_that_forbids_scans_gets_only_anchored_and_limited_joins(bare):
    sent = []

    def recording(request):
        sent.append(query_of(request))
        return answering(bare.store)(request)

    transport = httpx.MockTransport(recording)
    settings = {"prefixes": PREFIXES, "preset": "wikidata", "type_predicate": "rdf:type"}
    async with connect("http://127.0.0.1:9/query", transport=transport, **settings) as graph:
        query = 'SELECT ?b { ?b rdfs:label ?l FILTER(CONTAINS(?l, "xyzzy")) ?b :hasAuthor id:zoe }'
        diagnosis = await graph.diagnose_query(query)
    assert [failing.patterns for failing in diagnosis.failing] == [[1, 2]]
    assert not diagnosis.complete
    assert all("LIMIT" in text for text in sent)
    assert all("zoe" in text for text in sent if "xyzzy" in text and "CONTAINS" in text)


async def test_every_item_of_a_long_list_is_mended_or_the_repair_says_that_it_is_not(tmp_path):
    path = write_graph(tmp_path, " ".join(f':n{n} :name "Name {n}"@en .' for n in range(40)))
    async with connect(path, train=False) as graph:
        for length in (20, 40):
            names = " ".join(f'"name {n}"' for n in range(length))
            query = f"SELECT ?x {{ VALUES ?n {{ {names} }} ?x :name ?n }}"
            first, *others = (await graph.diagnose_query(query)).repairs
            assert (first.min_answers, first.changes_question) == (length, False)
            assert all(each.changes_question for each in others if each.min_answers != length)


async def test_the_same_number_elsewhere_is_another_thing(tmp_path):
    path = write_graph(
        tmp_path, '<urn:x/order/7> :total 3 . <urn:x/user/8> :total 4 ; :code "007" .'
    )
    async with connect(path, train=False) as graph:
        for body, fits in (("<urn:x/user/7> :total ?t", False), ('?x :code "7"', True)):
            diagnosis = await graph.diagnose_query(f"SELECT * {{ {body} }}")
            assert diagnosis.may_be_true == fits
            assert all(repair.changes_question for repair in diagnosis.repairs)
