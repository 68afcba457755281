"""A graph's triples as numbers, sorted from both ends, so that looking one up sends no query."""

from array import array
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path
from typing import Self

import numpy as np

from trquery_core.query.model import Term, Triple
from trquery_core.query.terms import is_blank as is_blank
from trquery_embeddings.arrays import Ids, map_array, save_arrays
from trquery_embeddings.names import NameTable


def starts_of(groups: Ids, size: int) -> Ids:
    """Where each of `size` groups begins once the rows are sorted by group, and where all end."""
    return np.concatenate(([0], np.bincount(groups, minlength=size).cumsum()))


@dataclass(frozen=True, eq=False)
class FactTable:
    """Distinct triples. A term's number is its place in `terms`."""

    terms: NameTable
    triples: Ids
    """Shape (n, 3), sorted by subject and predicate."""
    subject_starts: Ids
    by_object: Ids
    """Row numbers of `triples`, sorted by object."""
    object_starts: Ids

    @classmethod
    def of(cls, triples: Iterable[Triple]) -> Self:
        """Number the terms in the order that they appear."""
        numbers: defaultdict[Term, int] = defaultdict(count().__next__)
        flat = array("i", map(numbers.__getitem__, chain.from_iterable(triples)))
        terms = NameTable.of(list(numbers))
        del numbers
        rows = np.array(flat, np.int32).reshape(-1, 3)
        rows = rows[np.lexsort(rows.T[::-1])]
        is_new = np.ones(len(rows), bool)
        is_new[1:] = (rows[1:] != rows[:-1]).any(axis=1)
        rows = rows[is_new]
        by_object = np.argsort(rows[:, 2], kind="stable").astype(np.int32)
        size = len(terms)
        return cls(terms, rows, starts_of(rows[:, 0], size), by_object, starts_of(rows[:, 2], size))

    @classmethod
    def open(cls, folder: Path) -> Self:
        """Map a saved table into memory."""
        names = ("triples", "subject_starts", "by_object", "object_starts")
        return cls(NameTable.open(folder / "terms"), *(map_array(folder, n) for n in names))

    def save(self, folder: Path) -> None:
        """Write the table as plain arrays."""
        self.terms.save(folder / "terms")
        save_arrays(folder, **{k: v for k, v in vars(self).items() if k != "terms"})

    def __contains__(self, term: Term) -> bool:
        return term in self.terms

    def rows_from(self, number: int) -> Ids:
        """The triples whose subject has this number; none for -1."""
        if number < 0:
            return self.triples[:0]
        return self.triples[self.subject_starts[number] : self.subject_starts[number + 1]]

    def rows_to(self, number: int) -> Ids:
        """The triples whose object has this number; none for -1."""
        if number < 0:
            return self.triples[:0]
        rows = self.by_object[self.object_starts[number] : self.object_starts[number + 1]]
        return self.triples[rows]

    def rows_with(self, predicates: Iterable[Term]) -> Ids:
        """The triples of some predicates. This one reads the whole table."""
        return self.triples[np.isin(self.triples[:, 1], self.terms.ids(list(predicates)))]

    def objects(self, subject: Term, predicate: Term) -> list[Term]:
        """Every `o` of `subject predicate o`."""
        if (number := self.terms.id(predicate)) < 0:
            return []
        rows = self.rows_from(self.terms.id(subject))
        return self.named(rows[rows[:, 1] == number, 2])

    def subjects(self, predicate: Term, object_: Term) -> list[Term]:
        """Every `s` of `s predicate object_`."""
        if (number := self.terms.id(predicate)) < 0:
            return []
        rows = self.rows_to(self.terms.id(object_))
        return self.named(rows[rows[:, 1] == number, 0])

    def named(self, numbers: Ids) -> list[Term]:
        """The terms that have these numbers."""
        return [self.terms[number] for number in numbers.tolist()]
