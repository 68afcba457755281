"""Which class usually stands at each end of a relation."""

from dataclasses import dataclass, field

import numpy as np

from trquery_embeddings.arrays import Ids
from trquery_embeddings.facts import Facts

_HOLDERS = 500
_MOST = 0.7
_ENTITIES_SEARCHED = 200_000


@dataclass(frozen=True, eq=False)
class Kinds:
    """Each relation is sampled once, on first use."""

    facts: Facts
    _classes: dict[int, int] = field(default_factory=dict)

    def usual_class(self, move: int) -> int:
        """The class of those that make a move: the smallest that most have, else the commonest.

        It is -1 if they have none.
        """
        if move not in self._classes:
            holders, typing = self._holders(move), self.facts.type_relation
            typing = -1 if typing is None else typing
            _, _, stated = self.facts.by_subject.edges(holders, typing)
            classes, times = np.unique(stated, return_counts=True)
            sizes = self.facts.by_object.count(classes, typing)
            order = np.lexsort((classes, sizes, -np.minimum(times, _MOST * len(holders))))
            self._classes[move] = int(classes[order[0]]) if len(classes) else -1
        return self._classes[move]

    def _holders(self, move: int) -> Ids:
        side = self.facts.side(inverse=bool(move % 2))
        searched = np.arange(0, side.entity_count, 1 + side.entity_count // _ENTITIES_SEARCHED)
        holders = searched[side.count(searched, move // 2) > 0]
        return holders[:: 1 + len(holders) // _HOLDERS]
