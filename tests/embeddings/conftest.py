import pytest

from tests.embeddings.toy import ORIGIN, VARIANTS, facts_of, world
from trquery_embeddings import Settings, train


@pytest.fixture(scope="session")
def toy_facts():
    return facts_of(world(), [("<person0>", "Zoë"), ("<Writer>", "writer")])


@pytest.fixture(scope="session")
def quick_train():
    def run(facts, out, valid=None, **settings):
        return train(
            facts,
            out,
            Settings(**settings),
            origin=ORIGIN,
            valid=valid,
            progress=False,
            ranker=False,
        )

    return run


@pytest.fixture(scope="session")
def transe(toy_facts, quick_train, tmp_path_factory):
    return quick_train(toy_facts, tmp_path_factory.mktemp("transe"))


@pytest.fixture(scope="session", params=VARIANTS, ids=lambda variant: "{}-L{}".format(*variant))
def any_bundle(request, toy_facts, quick_train, tmp_path_factory):
    """Each model, trained without some facts that follow from the others."""
    model, norm = request.param
    unseen = toy_facts.ids((f"<person{i}>", "<votes>", f"<council{i // 2}>") for i in range(12))
    out = tmp_path_factory.mktemp(model)
    return quick_train(toy_facts.without(unseen), out, model=model, norm=norm, dim=16, epochs=30)
