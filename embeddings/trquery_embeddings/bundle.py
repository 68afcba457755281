"""A trained bundle, asked by name."""

from __future__ import annotations

import errno
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, repeat
from pathlib import Path

import numpy as np

from trquery_embeddings import linking
from trquery_embeddings.arrays import Floats, Ids, Triple
from trquery_embeddings.errors import EmbeddingsError
from trquery_embeddings.facts import Facts
from trquery_embeddings.manifest import Info, damaged, file_stamps, read_manifest, write_manifest
from trquery_embeddings.models import MODELS
from trquery_embeddings.nearest import APPROXIMATE_FROM, EntityIndex, nearest, write_inverted_files
from trquery_embeddings.ranker.kinds import Kinds
from trquery_embeddings.ranker.ranker import LazyRanker
from trquery_embeddings.unseen_entities import with_unseen_entities
from trquery_embeddings.vectors import Vectors


@dataclass(frozen=True, eq=False, repr=False)
class Bundle:
    """Vectors and the facts that they were trained on: read-only and thread-safe."""

    path: Path
    info: Info
    facts: Facts
    vectors: Vectors
    ranker: LazyRanker  # shared with the views that `extended` makes
    kinds: Kinds  # and so is this
    _index: EntityIndex
    _newer: Ids = field(default_factory=lambda: np.empty((0, 3), np.int64))  # from `extended`

    @classmethod
    def open(cls, path: Path) -> Bundle:
        """Read a bundle whole. What happens to its folder afterwards does not affect it."""
        before = file_stamps(path)
        try:
            info, parts = read_manifest(path)
            facts = Facts.open(path / "facts", info.type_predicate)
            vectors = Vectors.open(path / "vectors", MODELS[info.model](info.dim, info.norm))
            # A bundle that was copied over another leaves the parts that it lacks itself.
            index = EntityIndex(vectors, {})
            if "index" in parts:
                index = EntityIndex.open(path / "index", vectors)
        except PermissionError as error:
            raise EmbeddingsError(f"cannot read {error.filename}; check its permissions") from error
        except (OSError, ValueError, KeyError, TypeError, EOFError) as error:
            if isinstance(error, OSError) and error.errno == errno.ENOSPC:
                raise EmbeddingsError(
                    f"no room for a working copy of {path}; set TMPDIR to a larger disk"
                ) from error
            raise damaged(path, "its files cannot be read") from error
        if not vectors.fits(len(facts.entities), len(facts.relations)):
            raise damaged(path, "its vectors do not fit its description")
        fingerprint = info.facts_fingerprint if "ranker" in parts else ""
        ranker = LazyRanker(path, fingerprint, facts, vectors)
        if file_stamps(path) != before:
            raise EmbeddingsError(f"the bundle at {path} is being replaced; try again")
        return cls(path, info, facts, vectors, ranker, Kinds(facts), index)

    @property
    def has_distance(self) -> bool:
        """Whether the model has the paper's distance; ComplEx has none."""
        return self.vectors.model.has_distance

    def knows(self, term: str) -> bool:
        """Whether the term is an entity with a vector."""
        return bool(self.vectors.knows(self.facts.entities.id(term)))

    def distances(self, triples: Sequence[Triple]) -> Floats:
        """The paper's g for each triple; NaN where a term has no vector."""
        if not self.has_distance:
            raise EmbeddingsError(f"{self.info.model} has no distance; train another model")
        ids = self.facts.ids(triples)
        result, typed = -self.vectors.score(*ids.T), self.facts.is_type(ids[:, 1])
        result[typed] = self.vectors.type_distances(ids[typed, 0], ids[typed, 2])
        return result

    def plausibility(self, triples: Sequence[Triple]) -> Floats:
        """A score for each triple, higher for a likelier one; NaN where a term has no vector."""
        return linking.plausibility(self.vectors, self.facts, self.facts.ids(triples))

    def nearest_types(self, terms: Sequence[str], k: int) -> dict[str, list[tuple[str, float]]]:
        """For each term with a vector, the k nearest classes and their distances, nearest first."""
        vectors, ids = self.vectors, self.facts.entities.ids(terms)
        ids = ids[vectors.knows(ids)]
        points = vectors.entity_vectors(ids)
        rows = nearest(vectors.entity_metric, points, vectors.type_vectors, max(k, 0))
        distances = -vectors.entity_metric.pairs(points[:, None], vectors.type_vectors[rows])
        return {
            self.facts.entities[entity]: self._named(classes, far)
            for entity, classes, far in zip(ids, vectors.classes[rows], distances, strict=True)
        }

    def similar(self, term: str, k: int) -> list[tuple[str, float]]:
        """The k other entities nearest to the term and their distances, nearest first."""
        vectors, entity = self.vectors, self.facts.entities.id(term)
        if k < 1 or not vectors.knows(entity):
            return []
        point = np.ascontiguousarray(vectors.entity_vectors(entity))
        ids = np.append(self._index.search(vectors.entity_metric, point, k + 1), vectors.guessed)
        ids = ids[(ids >= 0) & (ids != entity)]
        distances = -vectors.entity_metric.pairs(point, vectors.entity_vectors(ids))
        return self._named(ids, distances)[:k]

    def link(
        self, predicate: str, subjects: Sequence[str] | None, objects: Sequence[str] | None, k: int
    ) -> list[tuple[str, str, float]]:
        """The k likeliest (subject, object, plausibility) that the facts lack, best first.

        One side may be None, for any entity. Terms with no vector are ignored, and no entity is
        linked to itself.
        """
        names, relation = self.facts.entities, self.facts.relations.id(predicate)
        if k < 1 or not (self.vectors.knows_relation(relation) or self.facts.is_type(relation)):
            return []
        newer = self._newer[self._newer[:, 1] == relation, ::2]
        linker = linking.Linker(self.vectors, self.facts, self._index, relation, newer)
        triples, scores = linker.best(
            None if subjects is None else names.ids(subjects),
            None if objects is None else names.ids(objects),
            k,
        )
        return [
            (names[subject], names[object], score)
            for (subject, _, object), score in zip(triples.tolist(), scores.tolist(), strict=True)
        ]

    def count(self, subject: str | None, predicate: str, object: str | None) -> int | None:
        """How many facts matched at training; None if it never saw the predicate or a term."""
        facts = self.facts
        relation = facts.relations.id(predicate)
        ids = [facts.entities.id(term) for term in (subject, object) if term is not None]
        if relation < 0 or not all(0 <= id < facts.by_subject.entity_count for id in ids):
            return None
        if not ids:
            return int(facts.relation_sizes[relation])
        if len(ids) == 2:
            return int(facts.contains(ids[0], relation, ids[1]))
        return len(facts.side(inverse=subject is None).keys_of(ids[0], relation))

    def labels(self) -> Iterator[tuple[str, str | None]]:
        """Every entity, with its label if it has one."""
        labels = chain(self.facts.labels, repeat(""))
        return (
            (name, label or None) for name, label in zip(self.facts.entities, labels, strict=False)
        )

    def extended(self, facts: Iterable[Triple]) -> Bundle:
        """A view in which entities with no vector get one from their neighbours in `facts`.

        Its `facts` number the new names too, but count and hold only the trained facts.
        """
        triples = list(facts)
        names = self.facts.entities.including(term for s, _, o in triples for term in (s, o))
        numbered = replace(self.facts, entities=names)
        ids = numbered.ids(triples)
        vectors = with_unseen_entities(self.vectors, numbered, ids)
        newer = np.concatenate([self._newer, ids])
        return replace(self, facts=numbered, vectors=vectors, _newer=newer)

    def _named(self, ids: Ids, distances: Floats) -> list[tuple[str, float]]:
        order = np.lexsort((ids, distances))
        return [(self.facts.entities[ids[at]], float(distances[at])) for at in order]


def write_bundle(folder: Path, info: Info, facts: Facts, vectors: Vectors) -> None:
    """Write a bundle's files, and last its manifest, which also lists what was there before."""
    facts.save(folder / "facts")
    vectors.save(folder / "vectors")
    if np.count_nonzero(vectors.known_entities) >= APPROXIMATE_FROM:
        write_inverted_files(folder / "index", vectors)
    write_manifest(folder, info)
