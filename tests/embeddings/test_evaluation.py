from dataclasses import replace

import numpy as np
import pytest

from tests.embeddings.toy import TYPE, facts_of
from trquery_embeddings import EmbeddingsError, evaluate

LINE = [("<0>", "<next>", "<1>"), ("<2>", "<next>", "<3>"), ("<3>", "<next>", "<4>")]


@pytest.fixture
def placed(quick_train, tmp_path):
    """Five entities at given places on a line, where <next> is a step of 1."""
    bundle = quick_train(facts_of(LINE), tmp_path, dim=1, epochs=1)

    def place(*places):
        entities = np.array(places, np.float32)[:, None]
        weights = replace(
            bundle.vectors.weights, entities=entities, relations=np.float32([[1], [-1]])
        )
        return replace(bundle, vectors=replace(bundle.vectors, weights=weights))

    return place


def test_ranks_worked_out_on_paper(placed):
    bundle, test = placed(0, 1, 2, 3, 4), [("<0>", "<next>", "<2>")]
    # Objects, from 1: <1> is filtered and <0> ties, so 1.5. Subjects, from 1: <1> wins, <2> ties.
    result = evaluate(bundle, test)
    assert result.mrr == pytest.approx((1 / 1.5 + 1 / 2.5) / 2)
    assert (result.hits_at_1, result.hits_at_10) == (0, 1)
    filtered = evaluate(bundle, test, known=[("<1>", "<next>", "<2>"), ("<x>", "<y>", "<z>")])
    assert filtered.mrr == pytest.approx(1 / 1.5)


def test_a_constant_model_scores_as_chance(placed):
    assert evaluate(placed(0, 0, 0, 0, 0), [("<1>", "<next>", "<2>")]).mrr == pytest.approx(1 / 3)


def test_nan_ranks_last(placed):
    assert evaluate(placed(*[np.nan] * 5), [("<1>", "<next>", "<2>")]).mrr == pytest.approx(1 / 5)
    assert evaluate(placed(np.nan, 1, 2, 3, 4), [("<1>", "<next>", "<2>")]).mrr == 1


def test_facts_with_no_vectors_are_counted_as_skipped(transe):
    unrankable = [("<person0>", TYPE, "<Singer>"), ("<nobody>", "<lives>", "<town0>")]
    result = evaluate(transe, [*unrankable, *[("<person0>", "<lives>", "<town1>")] * 2])
    assert (result.ranked, result.skipped) == (1, 2)
    with pytest.raises(EmbeddingsError, match="none of the 2 test facts"):
        evaluate(transe, unrankable)
