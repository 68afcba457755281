"""Trees give LightGBM's scores in a process that never loads it."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

from trquery_embeddings import EmbeddingsError
from trquery_embeddings.ranker.fit.boost import grow_trees
from trquery_embeddings.ranker.forest import Forest

REFERENCE = """
import pickle, sys, lightgbm
table, target, asked, settings = pickle.load(sys.stdin.buffer)
data = lightgbm.Dataset(table, target, feature_name=list("abcde"))
model = lightgbm.train({"verbose": -1, "num_threads": 1, **settings}, data, 25)
pickle.dump((model.model_to_string(), model.predict(asked, raw_score=True)), sys.stdout.buffer)
"""


def run_python(script, *arguments, given=None):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.check_output(command, input=pickle.dumps(given))


@pytest.mark.parametrize(
    "settings",
    [{"num_leaves": 64, "min_data_in_leaf": 2}, {"min_gain_to_split": 1e9}],
    ids=["the largest trees", "a single leaf"],
)
def test_the_scores_are_lightgbms(settings):
    rng = np.random.default_rng(0)
    table = rng.normal(size=(3000, 5)).astype(np.float32)
    table[:, 3] = rng.integers(-2, 3, len(table))
    table[:, :2][rng.random((len(table), 2)) < 0.2] = np.nan
    target = np.nan_to_num(table[:, 0], nan=2) * table[:, 2] + np.isnan(table[:, 1]) * table[:, 3]
    asked = table[:1000].copy()
    for odd in (np.nan, np.inf, -np.inf, 0):  # also in the features that never had one
        asked[rng.random(asked.shape) < 0.05] = odd
    text, expected = pickle.loads(run_python(REFERENCE, given=(table, target, asked, settings)))
    forest = Forest(text)
    assert forest.predict(dict(zip("abcde", asked.T, strict=True))).tolist() == expected.tolist()
    assert len(forest.predict(dict.fromkeys("abcde", np.empty(0)))) == 0


def test_searching_and_ranking_never_load_lightgbm(fitted_bundle):
    script = """
import pathlib, sys, numpy
from trquery_embeddings import Bundle
bundle = Bundle.open(pathlib.Path(sys.argv[1]))
assert any(bundle.similar(name, 1) for name in bundle.facts.entities)
forest = bundle.ranker.load().classifier.forest
assert forest.predict(dict.fromkeys(forest.features, numpy.ones(1))).any()
print(*sorted({"faiss", "lightgbm"} & set(sys.modules)), end="")
"""
    assert run_python(script, fitted_bundle.path) == b"faiss"
    assert "lightgbm" not in sys.modules  # nor does fitting


def test_a_missing_openmp_library_is_named(tmp_path, monkeypatch):
    (tmp_path / "lightgbm.py").write_text("raise OSError('Library not loaded: libomp.dylib')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(EmbeddingsError, match=r"libomp\.dylib.*brew install libomp"):
        grow_trees(None, 0)
