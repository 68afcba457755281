"""Triples out to another trainer, and its vectors back in. docs/training.md gives the formats."""

import json
from pathlib import Path

import numpy as np

from trquery_embeddings.arrays import Floats, Ids, slices
from trquery_embeddings.atomic_write import workspace_for
from trquery_embeddings.bundle import Bundle, write_bundle
from trquery_embeddings.errors import EmbeddingsError
from trquery_embeddings.facts import Facts
from trquery_embeddings.manifest import Info
from trquery_embeddings.models import MODELS, Model
from trquery_embeddings.names import NameTable
from trquery_embeddings.settings import Origin, Settings
from trquery_embeddings.vectors import Vectors, Weights

_ROWS_PER_BLOCK = 65_536


def export_triples(facts: Facts, out: Path) -> None:
    """Write the facts that a model is trained on (no type facts) to `out/triples.tsv`."""
    triples = facts.relation_triples()
    if not len(triples):
        raise EmbeddingsError(
            "nothing to export: the graph has no facts between entities but types"
        )
    entities, relations = list(facts.entities), list(facts.relations)
    for name in (*entities, *relations):
        if "\t" in name or "\n" in name or "\r" in name:
            raise EmbeddingsError(f"cannot export {name!r}: remove its tab or line break")
    try:
        out.mkdir(parents=True, exist_ok=True)
        with (out / "triples.tsv").open("w", encoding="utf-8", newline="\n") as file:
            for block in slices(len(triples), _ROWS_PER_BLOCK):
                for s, p, o in triples[block].tolist():
                    file.write(f"{entities[s]}\t{relations[p]}\t{entities[o]}\n")
    except OSError as error:
        raise EmbeddingsError(
            f"cannot write to {out}: {error.strerror}; choose another folder"
        ) from error


def import_vectors(facts: Facts, folder: Path, out: Path, *, origin: Origin) -> Bundle:
    """Make a bundle from vectors trained elsewhere. Names that the graph lacks are ignored.

    It has no learned ranker, which needs vectors that have not seen some of the facts.
    """
    settings = _read_settings(folder)
    assert settings.dim is not None
    model = MODELS[settings.model](settings.dim, settings.norm)
    entity_ids = _read_ids(folder / "entities.txt", facts.entities)
    relation_ids = _read_ids(folder / "relations.txt", facts.relations)
    relation_ids[facts.is_type(relation_ids)] = -1
    if relation_ids.max() < 0:
        raise EmbeddingsError(
            f"{folder}/relations.txt names only the type predicate; list the others"
        )
    entities = _read_table(
        folder / "entities.npy", entity_ids, len(facts.entities), model.entity_width
    )
    weights = Weights(entities, *_read_relations(folder, model, relation_ids, len(facts.relations)))
    known_entities = np.isin(np.arange(len(facts.entities)), entity_ids)
    known_relations = np.isin(np.arange(len(facts.relations)), relation_ids)
    vectors = Vectors.of(model, weights, known_entities, known_relations, facts)
    info = Info.of(settings, model.dim, origin, facts, training=None)
    with workspace_for(out) as workspace:
        workspace.clear()
        write_bundle(workspace.draft, info, facts, vectors)
        workspace.publish()
    return Bundle.open(out)


def _read_settings(folder: Path) -> Settings:
    path = folder / "model.json"
    try:
        described = json.loads(_read_text(path))
        if not isinstance(described, dict) or set(described) - {"norm"} != {"model", "dim"}:
            raise ValueError("wrong keys")
        return Settings(str(described["model"]), described.get("norm", 2), described["dim"] or 0)
    except ValueError as error:
        example = '{"model": "transe", "dim": 128, "norm": 2}'
        raise EmbeddingsError(f"{path} cannot be read; write it like {example}") from error


def _read_ids(path: Path, names: NameTable) -> Ids:
    """The graph's id for the name on each line, or -1."""
    lines = _read_text(path).removesuffix("\n").split("\n")
    if len(set(lines)) < len(lines):
        raise EmbeddingsError(f"{path} repeats a name; list each once")
    ids = names.ids(lines)
    if ids.max() < 0:
        example = f", such as {names[0]}" if len(names) else ""
        raise EmbeddingsError(
            f"no name in {path} is in the graph; keep the exported names{example}"
        )
    return ids


def _read_text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise EmbeddingsError(
            f"{path} is missing or is not UTF-8 text; an import needs it"
        ) from error


def _read_relations(folder: Path, model: Model, ids: Ids, count: int) -> tuple[Floats, Floats]:
    """Relations and projections in both directions; a missing inverse mirrors the forward one."""

    def read(name: str, width: int) -> Floats:
        if not width:
            return np.empty((count, 0), np.float32)
        return _read_table(folder / f"{name}.npy", ids, count, width)

    moves, spaces = read("relations", model.dim), read("projections", model.projection_width)
    back_moves, back_spaces = model.invert(moves), spaces
    if (folder / "inverse_relations.npy").exists():
        back_moves = read("inverse_relations", model.dim)
        back_spaces = read("inverse_projections", model.projection_width)
    return (
        np.hstack([moves, back_moves]).reshape(2 * count, model.dim),
        np.hstack([spaces, back_spaces]).reshape(2 * count, model.projection_width),
    )


def _read_table(path: Path, ids: Ids, count: int, width: int) -> Floats:
    """An array with one row for each of `ids`, rearranged into `count` rows by id."""
    try:
        given = np.lib.format.open_memmap(path, mode="r")
    except (OSError, ValueError, EOFError) as error:
        raise EmbeddingsError(
            f"{path} is missing or is no plain array; write it with numpy.save"
        ) from error
    floats = 2 if given.dtype.kind == "c" else 1
    if given.dtype.kind not in "fc" or given.shape != (len(ids), width / floats):
        raise EmbeddingsError(
            f"{path} holds {given.dtype} of shape {given.shape}; "
            f"it needs {len(ids)} rows, one for each name, of {width} floats"
        )
    table = np.zeros((count, width), np.float32)
    for block in slices(len(ids), _ROWS_PER_BLOCK):
        if not (np.abs(given[block]) < 1e9).all():
            raise EmbeddingsError(f"{path} holds NaN or huge values; its training has diverged")
        rows = np.ascontiguousarray(given[block], np.complex64 if floats == 2 else np.float32)
        table[ids[block][ids[block] >= 0]] = rows.view(np.float32)[ids[block] >= 0]
    return table
