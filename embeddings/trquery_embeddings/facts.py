"""A graph's facts between entities, as integer arrays."""

from __future__ import annotations

import hashlib
from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from trquery_embeddings.adjacency import Adjacency
from trquery_embeddings.arrays import Ids, Mask, Triple, map_array, save_arrays
from trquery_embeddings.errors import EmbeddingsError
from trquery_embeddings.names import NameTable, Strings


@dataclass(frozen=True, eq=False)
class Facts:
    """Distinct facts, type facts included, sorted from both sides. Classes are entities too."""

    entities: NameTable
    relations: NameTable
    labels: Strings  # one for each entity; empty where it has none
    type_predicate: str | None
    by_subject: Adjacency
    by_object: Adjacency
    relation_sizes: Ids  # how many facts each relation has

    @classmethod
    def of(
        cls,
        entities: NameTable,
        relations: NameTable,
        labels: Strings,
        type_predicate: str | None,
        triples: Ids,
    ) -> Facts:
        """Index (n, 3) ids, which may repeat."""
        shape = len(entities), len(relations)
        if shape[0] ** 2 * shape[1] >= 2**63:
            raise EmbeddingsError(
                f"{shape[0]:,} entities with {shape[1]:,} predicates are too many to index; "
                "train on a part of the graph"
            )
        subjects, predicates, objects = triples.T
        by_subject = Adjacency.of(subjects, predicates, objects, *shape)
        by_object = Adjacency.of(objects, predicates, subjects, *shape)
        sizes = np.bincount(by_subject.columns()[1], minlength=len(relations))
        return cls(entities, relations, labels, type_predicate, by_subject, by_object, sizes)

    @classmethod
    def open(cls, folder: Path, type_predicate: str | None) -> Facts:
        relations = NameTable.open(folder / "relations")
        return cls(
            NameTable.open(folder / "entities"),
            relations,
            Strings.open(folder / "labels"),
            type_predicate,
            Adjacency.open(folder / "by_subject", len(relations)),
            Adjacency.open(folder / "by_object", len(relations)),
            map_array(folder, "relation_sizes"),
        )

    def save(self, folder: Path) -> None:
        self.entities.save(folder / "entities")
        self.relations.save(folder / "relations")
        self.labels.save(folder / "labels")
        self.by_subject.save(folder / "by_subject")
        self.by_object.save(folder / "by_object")
        save_arrays(folder, relation_sizes=self.relation_sizes)

    def __len__(self) -> int:
        return len(self.by_subject.keys)

    @cached_property
    def type_relation(self) -> int | None:
        """The type predicate's id, or None if no fact uses it."""
        number = -1 if self.type_predicate is None else self.relations.id(self.type_predicate)
        return number if number >= 0 else None

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the names and facts (not the labels), whatever order they came in."""
        digest = hashlib.sha256(repr(self.type_predicate).encode("utf-8", "surrogatepass"))
        for strings in (self.entities.strings, self.relations.strings):
            digest.update(strings.offsets.data)
            digest.update(strings.text.data)
        digest.update(self.by_subject.keys.data)
        return digest.hexdigest()

    def side(self, inverse: bool) -> Adjacency:
        """The facts anchored at their objects if `inverse`, else at their subjects."""
        return self.by_object if inverse else self.by_subject

    def typical_fanouts(self, predicate: str) -> tuple[float, float]:
        """For a random fact of the predicate: its subject's objects, and its object's subjects."""
        at = self.relations.id(predicate)
        return float(self.by_subject.typical_fanouts[at]), float(self.by_object.typical_fanouts[at])

    def triples(self) -> Ids:
        """Every fact as (n, 3) ids, sorted."""
        return np.stack(self.by_subject.columns(), axis=1, dtype=np.int32)

    def relation_triples(self) -> Ids:
        """Every fact but the type facts: what a model is trained on."""
        triples = self.triples()
        return triples[~self.is_type(triples[:, 1])]

    def is_type(self, relations: ArrayLike) -> Mask:
        """Which of these relation ids are the type predicate."""
        if self.type_relation is None:
            return np.zeros(np.shape(relations), dtype=bool)
        return np.asarray(np.equal(relations, self.type_relation))

    def contains(self, subjects: ArrayLike, relations: ArrayLike, objects: ArrayLike) -> Mask:
        return self.by_subject.contains(subjects, relations, objects)

    def ids(self, triples: Iterable[Triple]) -> Ids:
        """Named triples as (n, 3) ids, with -1 for an unknown name."""
        entity, relation = self.entities.id, self.relations.id
        ids = [(entity(s), relation(p), entity(o)) for s, p, o in triples]
        return np.array(ids, np.int64).reshape(-1, 3)

    def without(self, triples: Ids) -> Facts:
        """These facts less the given (n, 3) ids. Every name keeps its id."""
        rows = self.by_subject.find(*triples.T)
        kept = np.delete(self.triples(), rows[rows >= 0], axis=0)
        return Facts.of(self.entities, self.relations, self.labels, self.type_predicate, kept)


class FactsBuilder:
    """Collects a stream of facts at 12 bytes each, plus one copy of each name."""

    def __init__(self, type_predicate: str | None) -> None:
        self._type_predicate = type_predicate
        self._entities: dict[str, int] = {}
        self._relations: dict[str, int] = {}
        self._labels: dict[str, str] = {}
        self._ids = array("i")

    def add(self, subject: str, predicate: str, object: str) -> None:
        """Add a fact between two entities. Repeats merge."""
        entities, relations = self._entities, self._relations
        self._ids.append(entities.setdefault(subject, len(entities)))
        self._ids.append(relations.setdefault(predicate, len(relations)))
        self._ids.append(entities.setdefault(object, len(entities)))

    def add_label(self, term: str, label: str) -> None:
        """Label an entity. The first label wins; a term that is in no fact keeps none."""
        self._labels.setdefault(term, label)

    def build(self) -> Facts:
        """Number the names in sorted order, so that the order of `add` calls leaves no trace."""
        entities, entity_ids = _sort_names(self._entities)
        relations, relation_ids = _sort_names(self._relations)
        triples = np.array(self._ids, np.int32).reshape(-1, 3)
        for column, ids in enumerate((entity_ids, relation_ids, entity_ids)):
            triples[:, column] = ids[triples[:, column]]
        labels = Strings.of(self._labels.get(name, "") for name in entities)
        return Facts.of(
            NameTable.of(entities), NameTable.of(relations), labels, self._type_predicate, triples
        )


def _sort_names(numbered: dict[str, int]) -> tuple[list[str], Ids]:
    """The names in order, and each old number's place in that order."""
    names = sorted(numbered)
    places = np.empty(len(names), np.int32)
    places[np.fromiter(map(numbered.__getitem__, names), np.int32)] = np.arange(len(names))
    return names, places
