"""FAISS's answers, against brute force in each model's own space and metric."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pytest

from tests.embeddings.toy import TYPE, world
from trquery_embeddings import Bundle, EmbeddingsError
from trquery_embeddings.nearest import write_inverted_files

PEOPLE = [f"<person{i}>" for i in range(30)]
COUNCILS = [f"<council{i}>" for i in range(6)]


def vector(bundle, term):
    return bundle.vectors.entity_vectors(bundle.facts.entities.id(term))[0]


def type_vector(bundle, kind):
    return np.mean([vector(bundle, s) for s, p, o in world() if (p, o) == (TYPE, kind)], axis=0)


def brute_link(bundle, predicate, subjects, objects, k):
    everything = list(bundle.facts.entities)
    pairs = product(subjects or everything, objects or everything)
    triples = [(s, predicate, o) for s, o in pairs if s != o]
    scores = bundle.plausibility(triples)
    new = ~bundle.facts.contains(*bundle.facts.ids(triples).T) & ~np.isnan(scores)
    return sorted(scores[new], reverse=True)[:k]


@pytest.mark.parametrize(
    ("predicate", "subjects", "objects"),
    [
        ("<votes>", PEOPLE, COUNCILS),
        ("<votes>", [*PEOPLE[:2], "<nobody>"], COUNCILS),
        ("<votes>", PEOPLE[:3], None),
        ("<votes>", None, COUNCILS[:2]),
        ("<joined>", None, ["<guild0>"]),
        (TYPE, PEOPLE[:2], None),
        (TYPE, None, ["<Writer>"]),
        (TYPE, PEOPLE, ["<Writer>", "<Town>", "<person1>"]),
    ],
)
def test_link_finds_what_brute_force_finds(any_bundle, predicate, subjects, objects):
    found = any_bundle.link(predicate, subjects, objects, 7)
    scores = [score for *_, score in found]
    assert scores == pytest.approx(
        brute_link(any_bundle, predicate, subjects, objects, 7), abs=1e-3
    )
    assert any_bundle.plausibility([(s, predicate, o) for s, o, _ in found]) == pytest.approx(
        scores, abs=1e-4
    )
    assert [any_bundle.count(s, predicate, o) for s, o, _ in found] == [0] * len(found)


@pytest.mark.parametrize("k", [1, 40, 400])
def test_link_goes_deep_where_one_anchor_has_most_of_the_best(transe, k):
    anchors = ["<council0>", *(f"<work{i}>" for i in range(60))]
    scores = [score for *_, score in transe.link("<votes>", None, anchors, k)]
    assert scores == pytest.approx(brute_link(transe, "<votes>", None, anchors, k), abs=1e-3)


def test_similar_and_nearest_types_use_the_models_norm(any_bundle):
    def far(other):
        return np.linalg.norm(vector(any_bundle, "<person4>") - other, ord=any_bundle.info.norm)

    others = [t for t in any_bundle.facts.entities if any_bundle.knows(t) and t != "<person4>"]
    expected = sorted(far(vector(any_bundle, term)) for term in others)[:5]
    assert [d for _, d in any_bundle.similar("<person4>", 5)] == pytest.approx(expected, abs=1e-4)
    kinds = {
        kind: far(type_vector(any_bundle, kind)) for kind in ("<Writer>", "<Singer>", "<Town>")
    }
    found = any_bundle.nearest_types(["<person4>", "<nobody>", "<Writer>"], 9)
    assert list(found) == ["<person4>"]
    assert [kind for kind, _ in found["<person4>"]] == sorted(kinds, key=kinds.get)
    assert dict(found["<person4>"]) == pytest.approx(kinds, abs=1e-4)


def test_distances_are_the_papers(transe):
    wrote = transe.vectors.weights.relations[2 * transe.facts.relations.id("<wrote>")]
    person, work = vector(transe, "<person0>"), vector(transe, "<work2>")
    triples = [("<person0>", "<wrote>", "<work2>"), ("<person0>", TYPE, "<Singer>")]
    triples += [
        ("<nobody>", "<wrote>", "<work2>"),
        ("<person0>", "<new>", "<work2>"),
        ("<person0>", TYPE, "<work2>"),
    ]
    gaps = person + wrote - work, person - type_vector(transe, "<Singer>")
    expected = [*map(np.linalg.norm, gaps), np.nan, np.nan, np.nan]
    assert transe.distances(triples) == pytest.approx(expected, rel=1e-5, nan_ok=True)


def test_complex_has_no_distance(toy_facts, quick_train, tmp_path):
    bundle = quick_train(toy_facts, tmp_path, model="complex", dim=4, epochs=1)
    assert not bundle.has_distance
    with pytest.raises(EmbeddingsError, match="no distance"):
        bundle.distances([])


def test_empty_and_unknown_input_gives_empty_answers(any_bundle):
    assert any_bundle.plausibility([]).shape == (0,)
    assert any_bundle.nearest_types([], 3) == {}
    assert any_bundle.nearest_types(["<person0>"], 0) == {"<person0>": []}
    assert any_bundle.similar("<nobody>", 3) == any_bundle.similar("<person0>", 0) == []
    for sides in ([], None), (["<nobody>"], COUNCILS), (PEOPLE, []):
        assert any_bundle.link("<votes>", *sides, 3) == []
    assert any_bundle.link("<new>", PEOPLE, None, 3) == []
    with pytest.raises(ValueError, match="subjects, objects or both"):
        any_bundle.link("<votes>", None, None, 3)


def test_the_approximate_index_finds_the_nearest(any_bundle, tmp_path):
    shutil.copytree(any_bundle.path, tmp_path, dirs_exist_ok=True)
    write_inverted_files(tmp_path / "index", any_bundle.vectors)
    approximate = Bundle.open(tmp_path)
    assert dict(approximate.similar("<person4>", 3)) == dict(any_bundle.similar("<person4>", 3))
    asked = "<votes>", ["<person3>"], None, 1
    assert approximate.link(*asked) == any_bundle.link(*asked)


def test_threads_share_a_bundle(transe):
    def ask(bundle, term):
        return bundle.similar(term, 3), bundle.link("<votes>", [term], None, 3)

    fresh = Bundle.open(transe.path)
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(ask, [fresh] * len(PEOPLE), PEOPLE))
    assert answers == [ask(transe, term) for term in PEOPLE]


def test_a_newcomer_gets_a_vector_from_its_neighbours(any_bundle):
    newer = [
        ("<new>", "<lives>", "<town2>"),
        ("<new>", "<joined>", "<guild1>"),
        ("<lost>", "<lives>", "<nowhere>"),
    ]
    view = any_bundle.extended(newer)
    assert (view.knows("<new>"), view.knows("<lost>"), any_bundle.knows("<new>")) == (
        True,
        False,
        False,
    )
    assert view.link("<votes>", ["<new>"], COUNCILS, 1)[0][1] == "<council2>"
    assert view.nearest_types(["<new>"], 1)["<new>"][0][0] == "<Singer>"
    assert view.link("<lives>", ["<new>"], ["<town2>"], 1) == []
    assert "<new>" in [s for s, *_ in view.link("<votes>", None, ["<council2>"], 500)]
    assert "<new>" in dict(view.similar("<person5>", 500))
    assert view.count("<new>", "<lives>", None) is None
    assert np.array_equal(vector(view, "<town2>"), vector(any_bundle, "<town2>"))


def test_a_newcomer_with_only_a_type_stands_at_its_vector(transe):
    view = (
        transe.extended([("<z>", TYPE, "<Town>")])
        .extended([("<b>", TYPE, "<Writer>")])
        .extended([])
    )
    assert view.distances([("<z>", TYPE, "<Town>"), ("<b>", TYPE, "<Writer>")]) == pytest.approx(
        [0, 0], abs=1e-5
    )
    assert list(view.labels())[-2:] == [("<z>", None), ("<b>", None)]
