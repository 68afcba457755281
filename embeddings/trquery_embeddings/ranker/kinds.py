"""What kind of thing an entity is, and which kinds usually take each end of a relation."""

from collections.abc import Hashable
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from trquery_embeddings.arrays import Ids, distinct
from trquery_embeddings.facts import Facts
from trquery_embeddings.ranker.graph_walk import holders_of, is_counted, steps_from
from trquery_embeddings.ranker.traits import STEPS_READ

_HOLDERS = 500
_MOST = 0.7
_ENTITIES_SEARCHED = 200_000


class Profile(NamedTuple):
    """The types of one or more entities, and the predicates by which they are linked."""

    types: AbstractSet[Hashable]
    links: AbstractSet[Hashable]

    def fits(self, usual: "Profile") -> bool:
        """Whether most of this, and over a third of its types, is in `usual`; untyped, half.

        Sharing a type is not enough, as films and people are both things. An empty profile says
        nothing, so it fits any other.
        """
        types, links = len(self.types & usual.types), len(self.links & usual.links)
        if not any(self) or not any(usual):
            return True
        if not self.types:
            return 2 * links >= len(self.links)
        is_typed_alike = 3 * types > len(self.types) or not usual.types
        return is_typed_alike and 2 * (types + links) > len(self.types) + len(self.links)


@dataclass(frozen=True, eq=False)
class Kinds:
    """Tests missing facts against a graph's own. Each relation is sampled once, on first use."""

    facts: Facts
    _usual: dict[tuple[int, int], Profile] = field(default_factory=dict)
    _classes: dict[int, int] = field(default_factory=dict)

    def fit(self, triples: Ids) -> list[bool | None]:
        """Whether both ends of each of (n, 3) facts are of usual kinds; None for unknown terms.

        The subject of a type fact is compared with the members of that class.
        """
        facts, counted = self.facts, is_counted(self.facts, triples)
        subjects, relations, objects = triples[counted].T
        has = facts.by_subject.count(subjects, relations), facts.by_object.count(objects, relations)
        typed = facts.is_type(relations)
        # An end that already has the relation is of a usual kind, and needs no profile.
        compared = distinct(np.append(subjects[typed | (has[0] == 0)], objects[has[1] == 0]))
        profiles = dict(zip(compared.tolist(), self._profiles(compared), strict=True))
        fits: list[bool | None] = [None] * len(triples)
        rows = np.column_stack([np.flatnonzero(counted), subjects, 2 * relations, objects, *has])
        for place, subject, move, object_, has_out, has_in in rows.tolist():
            if move // 2 == facts.type_relation:
                own = profiles[subject]
                fits[place] = object_ in own.types or (
                    has_in > 0 and own.fits(self._usual_for(move, object_))
                )
            else:
                ends = (has_out, subject, move), (has_in, object_, move + 1)
                fits[place] = all(has or profiles[e].fits(self._usual_for(m)) for has, e, m in ends)
        return fits

    def usual_class(self, move: int) -> int:
        """The class of those that make a move: the smallest that most have, else the commonest.

        It is -1 if they have none.
        """
        if move not in self._classes:
            holders, typing = self._holders(move, -1), self._typing
            _, _, stated = self.facts.by_subject.edges(holders, typing)
            classes, times = np.unique(stated, return_counts=True)
            sizes = self.facts.by_object.count(classes, typing)
            order = np.lexsort((classes, sizes, -np.minimum(times, _MOST * len(holders))))
            self._classes[move] = int(classes[order[0]]) if len(classes) else -1
        return self._classes[move]

    @property
    def _typing(self) -> int:
        return -1 if self.facts.type_relation is None else self.facts.type_relation

    def _usual_for(self, move: int, target: int = -1) -> Profile:
        """The profile of a sample of the entities that make a move, to a target if one is given."""
        if (move, target) not in self._usual:
            (_, moves), (_, classes) = self._steps(self._holders(move, target))
            types, links = (set(distinct(each).tolist()) for each in (classes, moves))
            self._usual[move, target] = Profile(types, links)
        return self._usual[move, target]

    def _holders(self, move: int, target: int) -> Ids:
        if target >= 0:
            return holders_of(self.facts, move, target, _HOLDERS)
        side = self.facts.side(inverse=bool(move % 2))
        searched = np.arange(0, side.entity_count, 1 + side.entity_count // _ENTITIES_SEARCHED)
        holders = searched[side.count(searched, move // 2) > 0]
        return holders[:: 1 + len(holders) // _HOLDERS]

    def _profiles(self, entities: Ids) -> list[Profile]:
        if not len(entities):
            return []
        links, types = (_sets(*pairs, len(entities)) for pairs in self._steps(entities))
        return list(map(Profile, types, links))

    def _steps(self, entities: Ids) -> tuple[tuple[Ids, Ids], tuple[Ids, Ids]]:
        """The entities' moves and their classes, each as (index of the entity, value), sorted."""
        facts = self.facts
        owners, moves, _ = steps_from(facts, entities, STEPS_READ)
        linking = ~facts.is_type(moves // 2)
        members, _, classes = facts.by_subject.edges(entities, self._typing)
        return (owners[linking], moves[linking]), (members, classes)


def _sets(owners: Ids, values: Ids, count: int) -> list[set[int]]:
    """The values of each of `count` owners, from a sorted column."""
    cuts, listed = owners.searchsorted(np.arange(count + 1)).tolist(), values.tolist()
    return [set(listed[start:stop]) for start, stop in pairwise(cuts)]
