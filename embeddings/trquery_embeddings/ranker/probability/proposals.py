"""The facts that mined rules suggest for some entities, found without trying every object."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from trquery_embeddings.arrays import Floats, Ids, Mask
from trquery_embeddings.facts import Facts
from trquery_embeddings.ranker.graph_walk import Edges, holds, members, places_within, steps_from
from trquery_embeddings.ranker.mined_rules import MinedRules
from trquery_embeddings.ranker.paths import STAY
from trquery_embeddings.ranker.traits import ANY, traits_of

_LEAST_CONFIDENCE = 0.01
_TARGETS_PER_MOVE = 8  # that one trait may suggest
_STEPS_READ = 64
_ENDS_OF_A_PATH = 24


@dataclass(frozen=True, eq=False)
class Proposals:
    """Steps that the graph lacks, each once, with the confidence of its best rule."""

    anchors: Ids
    moves: Ids
    targets: Ids
    confidence: Floats

    def __len__(self) -> int:
        return len(self.anchors)

    def take(self, rows: Ids | Mask) -> "Proposals":
        return Proposals(*(column[rows] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: "list[Proposals]") -> Self:
        return cls(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))


@dataclass(frozen=True, eq=False)
class _Rules:
    """Rules sorted by what sets them off."""

    premises: Ids  # a trait's number, or a path's first move
    moves: Ids  # of the conclusion
    rests: Ids  # the conclusion's target, or the path's second move
    confidence: Floats

    def take(self, rows: Ids | Mask) -> "_Rules":
        return _Rules(*(column[rows] for column in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Proposer:
    """Applies the mined rules forwards, from what an entity has to what it may lack."""

    facts: Facts
    mined: MinedRules
    by_trait: _Rules
    by_path: _Rules

    @classmethod
    def of(cls, facts: Facts, mined: MinedRules) -> Self:
        return cls(facts, mined, _trait_rules(facts, mined), _path_rules(facts, mined))

    def narrowed(self, moves: Ids | None = None, least: float = 0) -> "Proposer":
        """With only the rules that conclude one of these moves, and are so confident."""
        by_trait, by_path = (
            rules.take((rules.confidence >= least) & (moves is None or np.isin(rules.moves, moves)))
            for rules in (self.by_trait, self.by_path)
        )
        return Proposer(self.facts, self.mined, by_trait, by_path)

    def propose(self, anchors: Ids, moves: Ids | None = None) -> Proposals:
        """For these entities, and if `moves` are given, only by each one's own."""
        facts = self.facts
        found = Proposals.joined([self._from_traits(anchors, moves), *self._along(anchors, moves)])
        size = facts.by_subject.entity_count
        keys = (found.anchors * 2 * len(facts.relations) + found.moves).astype(np.uint64)
        keys = keys * np.uint64(size) + found.targets.astype(np.uint64)
        order = np.lexsort((-found.confidence, keys))
        found = found.take(order[places_within(keys[order]) == 0])
        is_held = holds(facts, found.anchors, found.moves, found.targets)
        return found.take(~is_held & (found.anchors != found.targets))

    def _from_traits(self, anchors: Ids, moves: Ids | None) -> Proposals:
        owners, held_moves, held_targets = traits_of(self.facts, anchors)
        numbers = self.mined.traits.numbers(self.facts, held_moves, held_targets)
        at, rules = _applying(self.by_trait, numbers, None if moves is None else moves[owners])
        return Proposals(anchors[owners[at]], rules.moves, rules.rests, rules.confidence)

    def _along(self, anchors: Ids, moves: Ids | None) -> list[Proposals]:
        steps = steps_from(self.facts, anchors, _STEPS_READ)
        staying = np.arange(len(anchors)), np.full(len(anchors), STAY), anchors
        found = []
        for (owners, firsts, middles), most in ((steps, _ENDS_OF_A_PATH), (staying, 1_000)):
            at, rules = _applying(self.by_path, firsts, None if moves is None else moves[owners])
            rows, targets = Edges.of(self.facts, middles[at], rules.rests).spread(most)
            starts = anchors[owners[at[rows]]]
            found.append(Proposals(starts, rules.moves[rows], targets, rules.confidence[rows]))
        return found


def _applying(rules: _Rules, premises: Ids, moves: Ids | None) -> tuple[Ids, _Rules]:
    """Each rule that a premise sets off, with that premise's index."""
    at, rows = members(rules.premises, premises)
    kept = slice(None) if moves is None else rules.moves[rows] == moves[at]
    return at[kept], rules.take(rows[kept])


def _trait_rules(facts: Facts, mined: MinedRules) -> _Rules:
    traits = mined.traits
    worthy = np.flatnonzero(traits.hits > 1)
    conclusions, premises = np.divmod(traits.rules[worthy], max(len(traits.keys), 1))
    moves, targets = np.divmod(traits.keys[conclusions], facts.by_subject.entity_count + 1)
    rules = _Rules(
        premises, moves, targets - 1, traits.hits[worthy] / (traits.holders[premises] + 2)
    )
    rules = rules.take((rules.rests != ANY) & (rules.confidence >= _LEAST_CONFIDENCE))
    groups = rules.premises * 2 * len(facts.relations) + rules.moves
    order = np.argsort(groups + (1 - rules.confidence), kind="stable")
    return rules.take(order[places_within(groups[order]) < _TARGETS_PER_MOVE])


def _path_rules(facts: Facts, mined: MinedRules) -> _Rules:
    paths = mined.paths
    moves, firsts = np.divmod(paths.keys, 2 * len(facts.relations) + 1)
    rules = _Rules(firsts - 1, moves, paths.seconds, paths.confidence(np.arange(len(moves))))
    rules = rules.take(rules.confidence >= _LEAST_CONFIDENCE)
    return rules.take(np.argsort(rules.premises, kind="stable"))
