"""`missing_facts`, and its text, CSV and Turtle."""

import csv
import io

import pyoxigraph as ox
import pytest

from tests.ranking.world import STATELESS, UNTYPED, as_turtle, country_of
from tests.support.graphs import StoreTransport, endpoint, ex
from trquery_core import InputError
from trquery_core.query.terms import RDF_TYPE
from trquery_server.text.missing import missing_csv, missing_text, missing_turtle

pytestmark = [pytest.mark.anyio, pytest.mark.slow]

CITIZENS = {(ex(f"p{n}"), ex("citizenOf"), ex(f"country{country_of(n)}")) for n in STATELESS}
WRITERS = {(ex(f"p{n}"), RDF_TYPE, ex("Writer")) for n in UNTYPED}


@pytest.fixture
def transport(large_world):
    return StoreTransport(as_turtle(large_world) + ':p3 rdfs:label "=1+1 \\"x\\"\\nP3" ; :age 3 .')


@pytest.fixture
async def graph(transport, fitted_bundle):
    async with endpoint(transport, embeddings=fitted_bundle.path) as opened:
        yield opened


def triples(result):
    return [(fact.subject, fact.predicate, fact.object) for fact in result.facts]


async def test_the_whole_graphs_likeliest_gaps_are_the_planted_ones(graph):
    result = await graph.missing_facts(limit=len(CITIZENS | WRITERS))
    chances = [fact.probability for fact in result.facts]

    assert set(triples(result)) == CITIZENS | WRITERS
    assert chances == sorted(chances, reverse=True)
    assert all(fact.evidence and fact.plausible for fact in result.facts)


@pytest.mark.parametrize(
    ("scope", "expected"),
    [
        ({"term": ":p3"}, {fact for fact in CITIZENS if fact[0] == ex("p3")}),
        ({"term": ":Person", "predicate": "rdf:type"}, WRITERS),
        ({"predicate": ":citizenOf"}, CITIZENS),
        ({"term": ":citizenOf"}, CITIZENS),
        ({"term": ":p1", "predicate": ":bornIn"}, set()),
    ],
)
async def test_a_term_or_a_predicate_narrows_the_list(graph, scope, expected):
    assert set(triples(await graph.missing_facts(**scope))) == expected


async def test_a_fact_that_the_graph_has_gained_is_not_listed(graph, transport):
    transport.store.update(f"INSERT DATA {{ {ex('p5')} a {ex('Writer')} }}")

    result = await graph.missing_facts(predicate="rdf:type")

    assert set(triples(result)) == WRITERS - {(ex("p5"), RDF_TYPE, ex("Writer"))}


@pytest.mark.parametrize(
    ("scope", "step"),
    [
        ({"term": ":nobody"}, "search_terms"),
        ({"term": "Nobody"}, "search_terms"),
        ({"predicate": ":age"}, "literals are never guessed"),
    ],
)
async def test_a_term_with_nothing_to_guess_names_the_next_step(graph, scope, step):
    with pytest.raises(InputError, match=step):
        await graph.missing_facts(**scope)


async def test_every_format_marks_a_guess_and_keeps_a_label_as_text(graph):
    result = await graph.missing_facts(":p3")
    (fact,) = triples(result)
    (row,) = csv.DictReader(io.StringIO(missing_csv(result)))
    store = ox.Store()
    store.load(missing_turtle(result), ox.RdfFormat.TURTLE)
    described = "?g a <urn:trquery:Guess> ; r:subject {} ; r:predicate {} ; r:object {}"
    prefix = "PREFIX r: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>"

    assert missing_text(result).count("NOT IN THE GRAPH") == 1
    assert (row["status"], row["subject_label"][:5]) == ("guess", "'=1+1")
    assert store.query(f"{prefix} ASK {{ {described.format(*fact)} }}")
    assert not store.query(f"ASK {{ {' '.join(fact)} }}")
    result.facts[0] = result.facts[0].model_copy(update={"plausible": False})
    assert "unlikely guess" in missing_csv(result)
    assert "trquery:plausible false" in missing_turtle(result)
