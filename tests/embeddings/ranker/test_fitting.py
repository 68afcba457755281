"""Making emptied queries, mining rules, and the ranker's files."""

import gc
import json
import shutil
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from tests.ranking.world import STATELESS, UNTYPED, as_facts, country_of
from tests.support.graphs import ex
from trquery_core.query.terms import RDF_TYPE
from trquery_embeddings import Bundle, EmbeddingsError
from trquery_embeddings.ranker import paths, traits
from trquery_embeddings.ranker.evidence import find_reasons
from trquery_embeddings.ranker.fit import boost
from trquery_embeddings.ranker.fit.boost import fit_ranker
from trquery_embeddings.ranker.fit.dataset import LEARNING, MIX, DatasetBuilder
from trquery_embeddings.ranker.fit.join import Matcher
from trquery_embeddings.ranker.fit.synthetic_queries import grow
from trquery_embeddings.ranker.graph_walk import Pairs
from trquery_embeddings.ranker.mined_rules import MinedRules


def noise(entities, count):
    draws = np.random.default_rng(0).integers((entities, 3, entities), size=(count, 3))
    return [(ex(f"e{s}"), ex(f"r{p}"), ex(f"e{o}")) for s, p, o in draws]


def telling(dataset, name):
    """The chance that a right answer has more of a feature than a wrong one, ties counting half."""
    column = np.nan_to_num(dataset.columns[name])
    right, wrong = column[dataset.right], np.sort(column[~dataset.right])
    return (wrong.searchsorted(right) + wrong.searchsorted(right, "right")).mean() / 2 / len(wrong)


def test_hidden_facts_do_not_leak_into_the_features(train_bundle, tmp_path, monkeypatch):
    """Nothing predicts a random fact, so a feature that picks out hidden ones has seen them."""
    triples = noise(400, 4500)
    full = as_facts(triples)
    hidden = full.ids(triples[:420])
    visible = full.without(hidden)
    vectors = train_bundle(set(triples) - set(triples[:420]), ranker=False).vectors
    seen, grow_trees = [], boost.grow_trees
    monkeypatch.setattr(boost, "grow_trees", lambda x, seed: seen.append(x) or grow_trees(x, seed))
    for name in ("LEARNING", "CALIBRATING"):
        monkeypatch.setattr(boost, name, replace(LEARNING, most_queries=300))
    fit_ranker(visible, hidden, vectors, full, tmp_path / "ranker", 0, False)
    mined = [name for name in seen[1].columns if name.startswith(("traits", "paths", "regression"))]
    assert max(telling(seen[1], name) for name in mined) < 0.6

    leaky = DatasetBuilder(
        visible, full, vectors, MinedRules.mine(full, 0), np.random.default_rng(0)
    )
    dataset = leaky.build(hidden[:60], LEARNING)
    assert telling(dataset, "traits.target_mean_out") > 0.8


@pytest.mark.parametrize("shape", [shape for shape, _ in MIX[:5]], ids=lambda shape: shape.name)
def test_the_matcher_finds_what_brute_force_finds(shape):
    facts, rng = as_facts(noise(9, 70)), np.random.default_rng(0)
    queries = grow(facts, Pairs.of(facts.triples(), 9), shape, facts.triples()[:20], rng)
    assert len(queries) > 3
    values = np.array(list(product(range(9), repeat=shape.variables)))
    owners = np.arange(len(queries)).repeat(len(values))
    nodes = queries.nodes[owners]
    nodes[:, : shape.variables] = np.tile(values, (len(queries), 1))
    held = facts.contains(*np.moveaxis(queries.fill(owners, nodes), -1, 0))
    for dropped in (None, *range(len(shape.patterns))):
        kept = np.delete(held, dropped, axis=1) if dropped is not None else held
        found = Matcher(facts, queries, rng, limit=1000).solve(dropped)
        expected = np.column_stack([owners, nodes])[kept.all(axis=1)]
        assert sorted(np.column_stack([found.owners, found.nodes]).tolist()) == expected.tolist()


def test_reasons_count_the_planted_rules_exactly(small_world):
    facts = as_facts(small_world)
    missing = [(ex("p5"), RDF_TYPE, ex("Writer")), (ex("p3"), ex("citizenOf"), ex("country3"))]
    of_type, of_country = find_reasons(facts, MinedRules.mine(facts, 0), facts.ids(missing))
    writers = 150 // 5
    assert of_type[0].kind == "habit"
    assert (of_type[0].hits, of_type[0].cases) == (writers - len(UNTYPED), writers - 1)
    films = facts.ids((ex(f"film5_{i}"), ex("writer"), ex("p5")) for i in range(2))
    assert of_type[0].facts == tuple(map(tuple, films.tolist()))
    path = of_country[0]
    assert (path.kind, path.hits, path.cases) == ("path", 150 - len(STATELESS), 150)
    assert facts.contains(*np.array(path.facts).T).all()


def test_rules_mined_from_a_sample_keep_their_confidence(large_world, monkeypatch):
    monkeypatch.setattr(paths, "FACTS_INDEXED", len(large_world) // 2)
    monkeypatch.setattr(traits, "_PAIRS_COUNTED", 150_000)
    facts = as_facts(large_world)
    knowledge = MinedRules.mine(facts, 0)
    assert knowledge.traits.holders.max() < 600
    missing = [(ex(f"p{n}"), ex("citizenOf"), ex(f"country{country_of(n)}")) for n in STATELESS]
    for reasons in find_reasons(facts, knowledge, facts.ids(missing)):
        assert 0.6 < reasons[0].confidence <= 1


@pytest.fixture
def copied(fitted_bundle, tmp_path):
    shutil.copytree(fitted_bundle.path / "ranker", tmp_path / "ranker")
    return replace(fitted_bundle.ranker, path=tmp_path)


@pytest.mark.parametrize(
    "name",
    ["trees.txt", "probability.json", "probability_trees.txt", "ranker.json", "traits/rules.npy"],
)
def test_a_damaged_file_is_named_as_damage(copied, name):
    file = copied.path / "ranker" / name
    file.write_bytes(file.read_bytes()[:40])
    with pytest.raises(EmbeddingsError, match=r"damaged.*train it again"):
        replace(copied)


@pytest.mark.parametrize("change", [{"version": 0}, {"facts": "another graph"}])
def test_trees_for_other_features_or_facts_are_not_used(copied, change):
    assert replace(copied).load().is_fitted
    file = copied.path / "ranker" / "ranker.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | change))
    assert copied.load().is_fitted
    assert not replace(copied).load().is_fitted


def test_threads_and_extended_views_share_one_ranker(fitted_bundle):
    bundle = Bundle.open(fitted_bundle.path)
    views = [bundle.extended([(ex(f"new{n}"), ex("citizenOf"), ex("country3"))]) for n in range(4)]
    assert bundle.ranker.is_fitted
    with ThreadPoolExecutor(4) as threads:
        assert set(threads.map(lambda view: view.ranker.load(), views)) == {bundle.ranker.loaded}


def test_nothing_outlives_its_bundle(fitted_bundle):
    bundle = Bundle.open(fitted_bundle.path)
    bundle.facts.typical_fanouts(ex("citizenOf"))
    held = weakref.ref(bundle.facts.by_subject), weakref.ref(bundle.ranker.load())
    del bundle
    gc.collect()
    assert [each() for each in held] == [None, None]
