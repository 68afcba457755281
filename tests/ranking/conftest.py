import pytest

from tests.ranking.world import as_facts, world
from trquery_embeddings import Origin, Settings, train


def trained(folder, triples, ranker=True, **settings):
    settings = Settings(dim=16, epochs=6, **settings)
    origin = Origin("world")
    return train(as_facts(triples), folder, settings, origin=origin, progress=False, ranker=ranker)


@pytest.fixture(scope="session")
def large_world():
    return world(900)


@pytest.fixture(scope="session")
def small_world():
    return world(150)


@pytest.fixture(scope="session")
def fitted_bundle(tmp_path_factory, large_world):
    return trained(tmp_path_factory.mktemp("fitted") / "bundle", large_world)


@pytest.fixture
def train_bundle(tmp_path):
    return lambda triples, **settings: trained(tmp_path / "bundle", triples, **settings)
