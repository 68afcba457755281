import json

import numpy as np
import pytest

from tests.embeddings.toy import ORIGIN, TYPE, VARIANTS, facts_of, plain_score
from trquery_embeddings import MODELS, EmbeddingsError, export_triples, import_vectors

FACTS = facts_of([("<x>", "<p>", "<y>"), ("<y>", "<q>", "<z>"), ("<x>", TYPE, "<Kind>")])


def write_vectors(folder, name="transe", norm=2):
    """Rows in an order of their own, with a stranger among them and <z> left out."""
    model, rng = MODELS[name](4, norm), np.random.default_rng(0)
    (folder / "model.json").write_text(json.dumps({"model": name, "dim": 4, "norm": norm}))
    (folder / "entities.txt").write_text("<y>\n<stranger>\n<x>\n")
    (folder / "relations.txt").write_text("<q>\n<p>\n")
    shapes = {
        "entities": (3, model.entity_width),
        "relations": (2, 4),
        "projections": (2, model.projection_width),
    }
    tables = {table: rng.normal(size=shape) for table, shape in shapes.items()}
    for table, rows in tables.items():
        np.save(folder / table, rows)
    return tables.values()


def test_export_leaves_types_out(tmp_path):
    export_triples(FACTS, tmp_path / "new")
    assert (tmp_path / "new/triples.tsv").read_text() == "<x>\t<p>\t<y>\n<y>\t<q>\t<z>\n"


@pytest.mark.parametrize(
    ("triple", "message"), [(("a\tb", "<p>", "<y>"), "tab"), (("<x>", TYPE, "<y>"), "nothing")]
)
def test_export_refuses_what_it_cannot_write(tmp_path, triple, message):
    with pytest.raises(EmbeddingsError, match=message):
        export_triples(facts_of([triple]), tmp_path)


@pytest.mark.parametrize(("name", "norm"), VARIANTS)
def test_imported_vectors_keep_their_scores(tmp_path, name, norm):
    entities, relations, projections = write_vectors(tmp_path, name, norm)
    bundle = import_vectors(FACTS, tmp_path, tmp_path / "bundle", origin=ORIGIN)
    expected = plain_score(name, norm, entities[2], relations[1], projections[1], entities[0])
    assert bundle.plausibility([("<x>", "<p>", "<y>")])[0] == pytest.approx(expected, rel=1e-4)
    assert bundle.nearest_types(["<x>", "<z>"], 1) == {"<x>": [("<Kind>", 0)]}
    assert bundle.info.training is None


def test_inverse_relations_and_complex_arrays_are_read(tmp_path):
    entities, relations, _ = write_vectors(tmp_path, "complex")
    np.save(tmp_path / "entities", entities.view(complex))
    np.save(tmp_path / "inverse_relations", 2 * relations)
    bundle = import_vectors(FACTS, tmp_path, tmp_path / "bundle", origin=ORIGIN)
    expected = plain_score("complex", 2, entities[0], 2 * relations[1], None, entities[2])
    ids = FACTS.ids([("<x>", "<p>", "<y>")]).T
    assert bundle.vectors.score(*ids, inverse=True)[0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("model.json", None, "model.json is missing"),
        ("model.json", "[]", "write it like"),
        ("model.json", '{"model": "rotate", "dim": 4}', "unknown model"),
        ("model.json", '{"model": "transe", "dim": null}', "dim must be"),
        ("entities.txt", "y\nstranger\nx\n", "no name .* is in the graph"),
        ("entities.txt", "<x>\n<x>\n<y>\n", "repeats"),
        ("relations.txt", TYPE, "only the type predicate"),
        ("entities.npy", "", "no plain array"),
        ("entities.npy", np.zeros((2, 4)), "needs 3 rows"),
        ("entities.npy", np.full((3, 4), np.nan), "diverged"),
        ("relations.npy", np.array([{}, {}]), "no plain array"),
    ],
)
def test_a_bad_import_is_refused_in_one_line(tmp_path, file, content, message):
    write_vectors(tmp_path)
    if content is None:
        (tmp_path / file).unlink()
    elif isinstance(content, str):
        (tmp_path / file).write_text(content)
    else:
        np.save(tmp_path / file, content)
    with pytest.raises(EmbeddingsError, match=message):
        import_vectors(FACTS, tmp_path, tmp_path / "bundle", origin=ORIGIN)
    assert not (tmp_path / "bundle").exists()
