import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import trquery_embeddings
from tests.embeddings.toy import ORIGIN, TYPE
from trquery_embeddings import Bundle, EmbeddingsError, Settings, arrays, atomic_write


@pytest.fixture
def copy(transe, tmp_path):
    return shutil.copytree(transe.path, tmp_path / "bundle")


def edit_manifest(folder, **changes):
    path = folder / "bundle.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_a_bundle_records_its_settings_and_graph(transe, toy_facts):
    info = Bundle.open(transe.path).info
    assert (info.settings, info.origin, info.type_predicate) == (Settings(), ORIGIN, TYPE)
    assert (info.model, info.norm, info.format_version) == ("transe", 2, 1)
    assert info.facts_fingerprint == toy_facts.fingerprint == transe.facts.fingerprint


def test_counts_and_labels(transe):
    assert transe.count(None, "<lives>", None) == 120
    assert transe.count(None, "<lives>", "<town0>") == 20
    assert transe.count("<person0>", TYPE, None) == transe.count("<person0>", TYPE, "<Writer>") == 1
    assert transe.count("<town0>", "<lives>", None) == 0
    assert transe.count("<nobody>", "<lives>", None) is transe.count(None, "<new>", None) is None
    labels = dict(transe.labels())
    assert (labels["<person0>"], labels["<Writer>"], labels["<person1>"]) == ("Zoë", "writer", None)
    assert (transe.knows("<person0>"), transe.knows("<Writer>")) == (True, False)


def test_damage_to_any_file_is_found(copy):
    for path in sorted(copy.rglob("*.npy")):
        whole = path.read_bytes()
        for broken in whole[:-1], whole[:-1] + bytes([whole[-1] ^ 1]):
            path.write_bytes(broken)
            with pytest.raises(EmbeddingsError, match=f"damaged: .*{path.name} has changed"):
                Bundle.open(copy)
        path.unlink()
        with pytest.raises(EmbeddingsError, match=f"damaged: .*{path.name} is missing"):
            Bundle.open(copy)
        path.write_bytes(whole)
    assert Bundle.open(copy).knows("<person0>")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 2}, "upgrade trquery"),
        ({"format_version": "one"}, "damaged"),
        ({"model": "rotate"}, "damaged"),
        ({"dim": 3}, "damaged"),
        ({"norm": 7}, "damaged"),
        ({"type_predicate": 7}, "damaged"),
        ({"settings": {"dim": -1}}, "damaged"),
        ({"files": 3}, "damaged"),
        ({"origin": None}, "damaged"),
    ],
)
def test_a_changed_manifest_is_refused(copy, changes, message):
    edit_manifest(copy, **changes)
    with pytest.raises(EmbeddingsError, match=message):
        Bundle.open(copy)


def test_a_missing_bundle_is_named(tmp_path):
    with pytest.raises(EmbeddingsError, match="no bundle at"):
        Bundle.open(tmp_path / "none")
    with pytest.raises(EmbeddingsError, match="is not a bundle"):
        Bundle.open(tmp_path)


@pytest.mark.parametrize("name", ["notes.txt", "bundle.json"])
def test_other_files_are_never_overwritten(name, toy_facts, quick_train, tmp_path):
    (tmp_path / name).write_text("{}")
    for out in tmp_path, tmp_path / name:
        with pytest.raises(EmbeddingsError, match="is not a bundle"):
            quick_train(toy_facts, out)
    with pytest.raises(EmbeddingsError, match="cannot write"):
        quick_train(toy_facts, tmp_path / name / "inside")
    assert (tmp_path / name).read_text() == "{}"


@pytest.mark.parametrize("name", ["notes.txt", ".env"])
def test_a_file_left_in_a_bundle_is_not_deleted_with_it(name, copy, toy_facts, quick_train):
    (copy / name).write_text("mine")
    with pytest.raises(EmbeddingsError, match=f"would delete .*{name}"):
        quick_train(toy_facts, copy)
    assert (copy / name).exists()


@pytest.mark.parametrize("atomic", [True, False])
def test_a_damaged_bundle_is_replaced_under_its_reader(
    atomic, copy, transe, toy_facts, quick_train, monkeypatch
):
    if not atomic:
        monkeypatch.setattr(atomic_write, "_exchange", lambda *_: False)
    reader = Bundle.open(copy)
    (copy / "bundle.json").write_text("{")
    assert quick_train(toy_facts, copy, dim=2, epochs=1).info.dim == 2
    assert reader.similar("<person0>", 3) == transe.similar("<person0>", 3)


def test_a_format_1_bundle_opens_whole():
    """Written once, by the first release. Never regenerate it: later releases must read it."""
    bundle = Bundle.open(Path(__file__).parent / "format-1")
    assert (bundle.info.format_version, bundle.info.model, bundle.info.dim) == (1, "transh", 4)
    assert (bundle.info.origin, bundle.info.facts_fingerprint) == (ORIGIN, bundle.facts.fingerprint)
    assert bundle.count(None, "<lives>", "<town0>") == 4
    assert dict(bundle.labels())["<person0>"] == "Zoë"
    triples = [("<person0>", "<lives>", "<town0>"), ("<person0>", TYPE, "<Singer>")]
    assert bundle.distances(triples) == pytest.approx([0.001, 4.13], abs=1e-3)
    assert bundle.nearest_types(["<town0>"], 1)["<town0>"][0][0] == "<Town>"
    assert bundle.link("<votes>", ["<person0>"], None, 1)[0][1] == "<person6>"
    assert bundle.similar("<person0>", 1)[0][0] == "<person6>"


def test_the_import_is_light():
    heavy = "{'faiss', 'scipy', 'lightgbm'}"
    script = f"import sys, trquery_embeddings; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_exports_are_the_public_names():
    public = {
        n
        for n, v in vars(trquery_embeddings).items()
        if n[0] != "_" and not isinstance(v, type(sys))
    }
    assert public == set(trquery_embeddings.__all__)


@pytest.mark.parametrize("in_memory", [arrays.IN_MEMORY_BYTES, 128], ids=["small", "large"])
def test_an_open_bundle_outlives_the_overwriting_of_its_files(copy, in_memory, monkeypatch):
    expected = np.load(copy / "vectors" / "entities.npy")
    monkeypatch.setattr(arrays, "IN_MEMORY_BYTES", in_memory)
    reader = Bundle.open(copy)
    names = list(reader.facts.entities)
    for path in copy.rglob("*.npy"):
        path.write_bytes(b"")  # as `cp` begins
    assert np.array_equal(reader.vectors.weights.entities, expected)
    assert list(reader.facts.entities) == names


def test_a_bundle_that_changes_while_it_is_read_is_not_opened(copy, monkeypatch):
    def load_then_write(path, **options):
        (copy / "vectors" / "more").write_text(str(path))
        return load(path, **options)

    load = np.load
    monkeypatch.setattr(np, "load", load_then_write)
    with pytest.raises(EmbeddingsError, match="being replaced"):
        Bundle.open(copy)


def test_an_index_that_an_earlier_bundle_left_is_not_used(copy):
    names = list(Bundle.open(copy).facts.entities)
    before = Bundle.open(copy)
    expected = [before.similar(name, 2) for name in names]
    arrays.save_arrays(copy / "index", distance=np.zeros(9, np.uint8))
    after = Bundle.open(copy)
    assert [after.similar(name, 2) for name in names] == expected
