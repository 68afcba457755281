"""The demo graph makes the worked example empty, and lets the vectors rank its near-answers."""

from importlib.resources import files

import pytest
from pyoxigraph import NamedNode, RdfFormat, Store

from trquery_core.query.terms import RDF_TYPE
from trquery_embeddings import FactsBuilder, Origin, Settings, train

PREFIXES = {"dbo": "http://dbpedia.org/ontology/", "rdfs": "http://www.w3.org/2000/01/rdf-schema#"}
SCREENWRITER = "<http://dbpedia.org/ontology/ScreenWriter>"
WORKED_EXAMPLE = [
    "?film dbo:starring ?actor1",
    "?film dbo:starring ?actor2",
    "?film a dbo:Film",
    "?actor1 dbo:spouse ?actor2",
    "?actor1 dbo:child ?child",
    "?actor2 dbo:child ?child",
    "?child a dbo:ScreenWriter",
]


@pytest.fixture(scope="module")
def store():
    store = Store()
    store.load(files("trquery_core").joinpath("data/demo.ttl").read_bytes(), RdfFormat.TURTLE)
    return store


def children(store, patterns):
    rows = store.query(f"SELECT ?child {{ {' . '.join(patterns)} }}", prefixes=PREFIXES)
    return {str(row["child"]) for row in rows}


def writers_and_singers(store):
    return (
        children(store, [*WORKED_EXAMPLE[:-1], "?work dbo:writer ?child"]),
        children(store, [*WORKED_EXAMPLE[:-1], "?child a dbo:MusicalArtist"]),
    )


def test_it_is_large_enough_and_every_term_has_a_label(store):
    unlabelled = """{ ?child ?p ?o } UNION { ?s ?child ?o } UNION { ?s ?p ?child }
        FILTER(STRSTARTS(STR(?child), "http://dbpedia.org/"))
        FILTER NOT EXISTS { ?child rdfs:label ?label }"""
    assert len(store) >= 1200
    assert children(store, [unlabelled]) == set()


def test_marriages_are_stated_both_ways(store):
    one_way = ["?a dbo:spouse ?child", "FILTER NOT EXISTS { ?child dbo:spouse ?a }"]
    assert children(store, one_way) == set()


@pytest.mark.parametrize("dropped", WORKED_EXAMPLE[:-1])
def test_the_worked_example_stays_empty_without_any_pattern_but_the_last(store, dropped):
    assert children(store, [pattern for pattern in WORKED_EXAMPLE if pattern != dropped]) == set()


def test_each_near_answer_is_a_writer_or_a_singer(store):
    writers, singers = writers_and_singers(store)
    assert writers ^ singers == children(store, WORKED_EXAMPLE[:-1])
    assert len(singers) >= 5
    assert writers >= {
        "<http://dbpedia.org/resource/Carlo_Gabriel_Nero>",
        "<http://dbpedia.org/resource/Carey_Harrison>",
    }


def test_vectors_put_every_writer_before_every_singer_on_nine_seeds_of_ten(store, tmp_path):
    builder = FactsBuilder(RDF_TYPE)
    for quad in store:
        if isinstance(quad.object, NamedNode):
            builder.add(str(quad.subject), str(quad.predicate), str(quad.object))
    facts = builder.build()
    writers, singers = writers_and_singers(store)

    def margin(seed):
        out, settings = tmp_path / str(seed), Settings(seed=seed)
        bundle = train(facts, out, settings, origin=Origin("demo"), progress=False, ranker=False)
        near, far = (
            bundle.distances([(child, RDF_TYPE, SCREENWRITER) for child in group])
            for group in (writers, singers)
        )
        return far.min() - near.max()

    margins = [margin(seed) for seed in range(10)]
    assert sum(margin > 0 for margin in margins) >= 9, margins
