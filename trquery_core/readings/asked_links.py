"""Holding the likeliest readings against the links that a question spells out."""

from collections.abc import Sequence

from trquery_core.query.model import Term
from trquery_core.readings.anchors import Anchor
from trquery_core.readings.paths import Step
from trquery_core.readings.search import Named, PathSearch, Ranked
from trquery_core.readings.wording import Wording

_COVERED, _WHOLLY_COVERED, _SPELLED, _UNSAID = 0.75, 0.9, 0.85, 0.3
_MOST, _ALSO_ASKED, _SURE = 2, 0.15, 0.5


def without_detours(wording: Wording, ranked: Sequence[Ranked]) -> list[Ranked]:
    """Less those that go out by a step that was not asked for, and come back to other things.

    They would answer "Where did X die?" with the deaths of those who worked where X did.
    """

    def is_detour(each: Ranked) -> bool:
        first, *rest = each.path.steps
        turns_back = not first.is_backward and any(step.is_backward for step in rest)
        return turns_back and _starts_unasked(each) and not wording.asks_what_is_shared()

    kept = [each for each in ranked if not is_detour(each)]
    total = sum(each.chance for each in kept) or 1
    return [each._replace(chance=each.chance / total) for each in kept]


def _starts_unasked(ranked: Ranked) -> bool:
    features = ranked.features
    return features.get("chain_first_said", features.get("long_chain_first_said", 1)) < _UNSAID


def also_asked(wording: Wording, ranked: Sequence[Ranked]) -> list[Ranked]:
    """The ranking, with a place for a second link, as in "the parent and the subsidiary of X"."""
    if not ranked or (ranked[0].features["covered"] >= _WHOLLY_COVERED and not wording.has("and")):
        return list(ranked)
    best = ranked[0].path
    own = (each for each in ranked if each.path.anchor is best.anchor)
    spelled = (each for each in own if each.features.get("first_label", 0) >= _SPELLED)
    others = [each.path for each in spelled if each.path.predicates[0] not in best.predicates]
    raised = (
        each._replace(chance=max(each.chance, _ALSO_ASKED)) if each.path in others[:_MOST] else each
        for each in ranked
    )
    return sorted(raised, key=lambda each: -each.chance)


def unused(named: Named, ranked: Sequence[Ranked]) -> list[Anchor]:
    """Those on words that it does not use, or reaches only by a step that was not asked for."""
    if not ranked:
        return named.predicates[:_MOST]
    path, features, _ = ranked[0]
    if _starts_unasked(ranked[0]):
        return named.predicates[:_MOST]
    used = [each for each in named.predicates if each.term in path.predicates]
    apart = [each for each in named.predicates if not any(map(each.overlaps, used))]
    return apart[:_MOST] if features["covered"] < _COVERED else []


def lacking(named: Named, search: PathSearch, ranked: Sequence[Ranked]) -> list[Term]:
    """The parent in "the parent of X" or "X's parent", if all of X's links were read without it."""
    anchor = ranked[0].path.anchor if ranked else None
    is_sure = anchor and anchor.chance >= _SURE and not anchor.is_class
    if not (anchor and is_sure and anchor.term in search.wholly_read):
        return []
    asked = [each for each in named.predicates if _is_asked_of(named.wording, each, anchor)]
    own = {link.steps[0].name for link in search.every_link if link.anchor is anchor}
    if any(Step(each.term).name in own for each in asked):
        return []
    return [each.term for each in asked if each.features["whole_label"]][:_MOST]


def _is_asked_of(wording: Wording, predicate: Anchor, anchor: Anchor) -> bool:
    """Only at a question's start: later on, "the city of Paris" says what Paris is."""
    first, last = sorted((predicate.span, anchor.span), key=lambda span: span.start)
    joints = [("s",)] if first == anchor.span else [("of",), ("of", "the")]
    return wording.words[first.stop : last.start] in joints and first.start <= wording.telling[0]
