"""What kind of thing an entity is, and which kinds usually take each end of a relation."""

from collections import Counter
from collections.abc import Hashable
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from trquery_embeddings.arrays import Ids
from trquery_embeddings.facts import Facts
from trquery_embeddings.ranker.graph_walk import Edges, is_counted, steps_from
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
        profiles = self._profiles(np.concatenate([subjects, objects]))
        has = facts.by_subject.count(subjects, relations), facts.by_object.count(objects, relations)
        fits: list[bool | None] = [None] * len(triples)
        for row, place in enumerate(np.flatnonzero(counted).tolist()):
            move, subject, object_ = (
                2 * int(relations[row]),
                profiles[row],
                profiles[row + len(has[0])],
            )
            if move // 2 == facts.type_relation:
                class_ = int(objects[row])
                is_alike = bool(has[1][row]) and subject.fits(self._usual_for(move, class_))
                fits[place] = class_ in subject.types or is_alike
            else:
                ends = (has[0][row], subject, move), (has[1][row], object_, move + 1)
                fits[place] = all(held or own.fits(self._usual_for(m)) for held, own, m in ends)
        return fits

    def usual_class(self, move: int) -> int:
        """The class of those that make a move: the smallest that most have, else the commonest.

        It is -1 if they have none.
        """
        if move not in self._classes:
            holders = self._profiles(self._holders(move, -1)) if move >= 0 else []
            counts = Counter(class_ for profile in holders for class_ in profile.types)
            classes, times = np.array(list(counts.items()), np.int64).reshape(-1, 2).T
            sizes = self.facts.by_object.count(classes, self.facts.type_relation)
            order = np.lexsort((classes, sizes, -np.minimum(times, _MOST * len(holders))))
            self._classes[move] = int(classes[order[0]]) if counts else -1
        return self._classes[move]

    def _usual_for(self, move: int, target: int = -1) -> Profile:
        """The profile of a sample of the entities that make a move, to a target if one is given."""
        if (move, target) not in self._usual:
            types, links = set[Hashable](), set[Hashable]()
            for profile in self._profiles(self._holders(move, target)):
                types |= profile.types
                links |= profile.links
            self._usual[move, target] = Profile(types, links)
        return self._usual[move, target]

    def _holders(self, move: int, target: int) -> Ids:
        if target >= 0:
            return Edges.of(self.facts, np.array([target]), np.array([move ^ 1])).spread(_HOLDERS)[
                1
            ]
        side = self.facts.side(inverse=bool(move % 2))
        searched = np.arange(0, side.entity_count, 1 + side.entity_count // _ENTITIES_SEARCHED)
        holders = searched[side.count(searched, move // 2) > 0]
        return holders[:: 1 + len(holders) // _HOLDERS]

    def _profiles(self, entities: Ids) -> list[Profile]:
        facts = self.facts
        types: list[set[int]] = [set() for _ in entities]
        links: list[set[int]] = [set() for _ in entities]
        owners, moves, _ = steps_from(facts, entities, STEPS_READ)
        linking = ~facts.is_type(moves // 2)
        for owner, move in zip(owners[linking].tolist(), moves[linking].tolist(), strict=True):
            links[owner].add(move)
        if facts.type_relation is not None:
            owners, _, classes = facts.by_subject.edges(entities, facts.type_relation)
            for owner, class_ in zip(owners.tolist(), classes.tolist(), strict=True):
                types[owner].add(class_)
        return list(map(Profile, types, links))
