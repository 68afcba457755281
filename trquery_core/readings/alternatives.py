"""What a query may have meant where it names an entity: another entity, or another of its links.

The candidates are the links from which readings start. Each is weighed by how close it is to both
the query and the question, against the chance that the query is right as it stands.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from trquery_core.names.similarity import likeness
from trquery_core.names.stems import stems
from trquery_core.query.model import Term
from trquery_core.readings import links as ask
from trquery_core.readings.anchors import Anchor, longer_name
from trquery_core.readings.glossary import own_names
from trquery_core.readings.paths import Path, Step
from trquery_core.readings.search import Named, PathSearch
from trquery_core.readings.weights import Features, shares
from trquery_core.readings.wording import Said
from trquery_core.results import POSSIBLE
from trquery_core.runtime.call import Call
from trquery_core.schema.graph_map import GraphMap

_UNNAMED = 0.002
"""The chance of an entity of the query whose names the question does not have."""
_NAMED, _SURE = 0.05, 0.6
_ALIKE, _LIKE_THINGS = 0.8, 0.5
_TWIN, _CONVERSE = 0.9, 0.8 * POSSIBLE
_SPELLED, _SKIPS_A_STEP, _MOST_STARTS = 0.7, 0.9 * POSSIBLE, 2
_LEAST_LINK, _LIKELY_LINK = 1e-4, 0.1


class Use(NamedTuple):
    """An entity of a query, and the first step that a pattern takes from it."""

    entity: Term
    step: Step
    is_plain: bool = True
    """Whether that step is the pattern's whole predicate, and so can be replaced."""


class Alternative(NamedTuple):
    """A link that the graph has, in the place of a use."""

    link: Path
    features: Features
    chance: float
    link_chance: float
    """That the question's query has this link, whatever was written."""


@dataclass(frozen=True)
class Weighed:
    """What the graph and the question say of one use."""

    use: Use
    holds: bool | None
    """Whether the entity has that link; None if not all of its links could be read."""
    is_used: bool
    """Whether the predicate may be that of some fact."""
    is_surely_used: bool
    links: list[Step]
    """All that the entity has, those that the question suggests first."""
    data_links: list[Step]
    """Those that give no name and lead to no statement node."""
    is_named: bool
    rival: Anchor | None
    """What the question surely names and the query lacks, if it does not name this entity."""
    alternatives: list[Alternative]
    link_chance: float
    """That the question's query has this very link."""

    @property
    def is_unknown(self) -> bool:
        """Whether the entity is in no fact."""
        return self.holds is False and not self.links


def is_named(named: Named, entity: Term) -> bool:
    """Whether the question has one of an entity's names, or enough of one."""
    anchor = named.given(entity, _UNNAMED)
    return anchor.chance >= _NAMED or anchor.features.get("share", 0) >= _ALIKE


def free_anchors(named: Named, entities: Sequence[Term], but: Term, used: set[int]) -> list[Anchor]:
    """Those that the query lacks, on words for which it has no other entity and no predicate."""
    taken = [named.given(e, _UNNAMED) for e in entities if e != but and is_named(named, e)]

    def is_free(anchor: Anchor) -> bool:
        features = anchor.features
        is_plain_word = features.get("title_of_plain_words") and (
            used.issuperset(anchor.span) or features.get("plain_word_of_name")
        )
        is_taken = anchor.term in entities or any(map(anchor.overlaps, taken))
        return not (is_taken or is_plain_word or longer_name(named.wording, anchor))

    return list(filter(is_free, named.anchors))


def better_namesake(named: Named, entity: Term, predicates: Sequence[Term]) -> Anchor | None:
    """One that has more of the question's words in an alias or in its description."""
    own = named.given(entity, _UNNAMED)
    labels = (name for each in predicates for name in own_names(named.glossary[each]))
    used = set(named.wording.best_said(labels, own.span).places)

    def described(anchor: Anchor) -> set[int]:
        places = named.wording.said(anchor.entry.description or "", own.span).places
        return {at for at, score in places.items() if score == 1} - used

    def is_better(other: Anchor) -> bool:
        if other.span == own.span:
            return other.chance >= _NAMED and described(other) > described(own)
        return other.chance >= _SURE and set(other.span) > set(own.span)

    label = own.entry.labels[:1]
    namesakes = (a for a in named.anchors if a.entry.labels[:1] == label and a.features["whole"])
    return next(filter(is_better, namesakes), None) if own.entry.description else None


def _places_of(named: Named, predicates: Sequence[Term]) -> set[int]:
    """The places of the question's words that some predicates' names have."""
    return {at for each in predicates for at in _said(named, each, range(0)).places}


def _said(named: Named, predicate: Term, but: range) -> Said:
    entry = named.glossary[predicate]
    return named.wording.best_said((*own_names(entry), *entry.synonyms), but)


async def weigh(
    call: Call,
    graph_map: GraphMap | None,
    named: Named,
    uses: Sequence[Use],
    predicates: Sequence[Term],
    has_rows: bool,
) -> list[Weighed]:
    """One request, or two if the question goes on from what it names by a link of its own.

    `named` must have been told of the uses' entities, and of the query's `predicates`.
    """
    entities = list(dict.fromkeys(use.entity for use in uses))
    search = PathSearch(call, graph_map, named, [named.given(e, _UNNAMED) for e in entities])
    await search.read_links(is_live=True)
    scale = _Scale(call, graph_map, named, search, entities, predicates, has_rows)
    await scale.follow_the_question()
    return [scale.weighed(use) for use in uses]


class _Scale:
    def __init__(
        self,
        call: Call,
        graph_map: GraphMap | None,
        named: Named,
        search: PathSearch,
        entities: Sequence[Term],
        predicates: Sequence[Term],
        has_rows: bool,
    ) -> None:
        self._call, self._used = call, _places_of(named, predicates)
        self._map, self._named, self._search = graph_map, named, search
        self._entities, self._has_rows = entities, has_rows
        self._typing, self._has_question = call.graph.type_predicate, bool(call.question)
        self._wikibase = call.graph.wikibase
        self._chances = {(e.path.anchor.term, e.path.steps[0]): e.chance for e in search.links}
        self._onward = [e.path for e in search.links if self._leads_on(e.path, predicates)]
        self._reached: set[Term] = set()

    def _leads_on(self, link: Path, predicates: Sequence[Term]) -> bool:
        """Whether the question names a link that the query lacks, as in "X's wife"."""
        anchor, predicate = link.anchor, link.steps[0].predicate
        if anchor.chance < _NAMED or anchor.term in self._entities or predicate in predicates:
            return False
        said = _said(self._named, predicate, anchor.span)
        words = {at for at, score in said.places.items() if score >= _SPELLED} - self._used
        is_own = not words.isdisjoint(self._named.wording.telling) and predicate != self._typing
        return self._has_question and said.share >= _SPELLED and is_own

    async def follow_the_question(self) -> None:
        """An entity counts as named if such a link leads to it."""
        unnamed = [self._named.given(e, _UNNAMED) for e in self._entities]
        unnamed = [each for each in unnamed if not is_named(self._named, each.term)]
        starts = list(dict.fromkeys(link.anchor for link in self._onward))[:_MOST_STARTS]
        surveys = [s for pair in product(starts, unnamed) for s in ask.directly_between(*pair)]
        asked = {(link.anchor, link.steps[0].predicate) for link in self._onward}
        for link in (await ask.surveyed(self._call, surveys)).paths if surveys else ():
            if (link.anchor, link.steps[0].predicate) in asked:
                self._reached.add(link.reaches[0].term)

    def weighed(self, use: Use) -> Weighed:
        own = [link.steps[0] for link in self._search.every_link if link.anchor.term == use.entity]
        own.sort(key=lambda step: -self._chances.get((use.entity, step), 0))
        holds = use.step in own
        is_reached = use.entity in self._reached
        free = (
            [] if is_reached else free_anchors(self._named, self._entities, use.entity, self._used)
        )
        if not self._has_question:  # Then the query's other words name nothing that it wants.
            free = list(filter(self._named.given(use.entity, _UNNAMED).overlaps, free))
        candidates = list(self._candidates(use, holds, {anchor.term for anchor in free}))
        _, *chances = shares("alternative", [{}, *(features for _, features in candidates)])
        found = (
            Alternative(
                link,
                features,
                self._bounded(chance, use, link, holds),
                self._chances.get((link.anchor.term, link.steps[0]), 0),
            )
            for (link, features), chance in zip(candidates, chances, strict=True)
        )
        sure = (anchor for anchor in free if anchor.chance >= _SURE)
        is_unnamed = self._has_question and not (is_reached or is_named(self._named, use.entity))
        return Weighed(
            use,
            holds or (False if use.entity in self._search.wholly_read else None),
            self._is_used(use.step.predicate),
            self._is_surely_used(use.step.predicate),
            own,
            [step for step in own if (use.entity, step) in self._chances],
            not is_unnamed,
            next(sure, None) if is_unnamed else None,
            sorted(found, key=lambda each: -each.chance),
            self._chances.get((use.entity, use.step), 0),
        )

    def _bounded(self, chance: float, use: Use, link: Path, holds: bool) -> float:
        """A twin states the same thing. A link between like things, reversed, states another."""
        old, new = use.step, link.steps[0]
        if link.anchor.term != use.entity and self._skips_a_step(link):
            return min(chance, _SKIPS_A_STEP)
        if link.anchor.term != use.entity or holds:
            return chance
        if _are_twins(old, new) and not self._wikibase:
            return max(chance, _TWIN)
        is_converse = new == old.reversed() and self._overlap(old, new) >= _LIKE_THINGS
        return min(chance, _CONVERSE) if is_converse else chance

    def _skips_a_step(self, link: Path) -> bool:
        """Whether it puts X where the question has "X's wife" or "the wife of X"."""
        own = (each for each in self._onward if each.anchor is link.anchor)
        others = {each.steps[0].predicate for each in own} - {link.steps[0].predicate}
        span, words = link.anchor.span, self._named.wording.words
        before = span.start - 1 - (words[span.start - 1 : span.start] == ("the",))
        beside = {span.stop + 1} if words[span.stop : span.stop + 1] == ("s",) else set()
        beside |= {before - 1} if words[before : before + 1] == ("of",) else set()
        return not (beside - self._used).isdisjoint(_places_of(self._named, list(others)))

    def _candidates(
        self, use: Use, holds: bool, free: set[Term]
    ) -> Iterator[tuple[Path, Features]]:
        may_change_step = use.is_plain and not self._has_rows
        unchanged = {use.step, use.step.reversed() if use.step.predicate == self._typing else None}
        for link in self._search.every_link:
            term, step = link.anchor.term, link.steps[0]
            is_data = (term, step) in self._chances
            if term in free and step == use.step:
                yield link, _prefixed("entity", self._of_entity(use, holds, link))
            elif step in unchanged or not (may_change_step and is_data):
                continue
            elif term == use.entity and (not holds or _are_twins(step, use.step)):
                yield link, _prefixed("step", self._of_step(use, link) | {"holds": holds})
            elif term in free and not holds and self._may_both_be_wrong(use, link):
                features = {**self._of_entity(use, holds, link), **self._of_step(use, link)}
                yield link, _prefixed("both", features)

    def _may_both_be_wrong(self, use: Use, link: Path) -> bool:
        """A like predicate of another entity; or a likely reading, if the entity is not named."""
        step = link.steps[0]
        is_lost = self._has_question and not is_named(self._named, use.entity)
        is_likely = self._chances[link.anchor.term, step] >= _LIKELY_LINK
        return (is_lost and is_likely) or self._likeness(use.step, step)[1] >= _ALIKE

    def _of_entity(self, use: Use, holds: bool, link: Path) -> dict[str, float]:
        old, new = self._named.given(use.entity, _UNNAMED), link.anchor
        is_unnamed = not is_named(self._named, use.entity)
        return {
            "bias": 1,
            "new_chance": math.log(new.chance) / 3,
            "new_sure": new.chance,
            "old_chance": math.log(old.chance) / 3,
            "old_sure": old.chance,
            "old_share": old.features.get("share", 0),
            "old_unnamed": is_unnamed,
            "old_unknown": not self._has_links(use.entity),
            "namesake": old.overlaps(new),
            "same_words": bool(old.span) and old.span == new.span,
            "like_name": likeness(stems(old.entry.names[0]), stems(new.entry.names[0])),
            "shorter_name": old.overlaps(new) and len(new.span) < len(old.span),
            "whole_name": new.features.get("whole", 0),
            "holds": holds,
            "holds_named": holds and not is_unnamed,
            "has_rows": self._has_rows,
            "typing": use.step.predicate == self._typing,
            "other_entities": len(self._entities) > 1,
            "link": self._link(link),
            "no_question": not self._has_question,
        }

    def _of_step(self, use: Use, link: Path) -> dict[str, float]:
        old, new = use.step, link.steps[0]
        by_label, by_any_name = self._likeness(old, new)
        is_unused, is_reversed = not self._is_used(old.predicate), new == old.reversed()
        is_turned = new.is_backward != old.is_backward
        said = [_said(self._named, step.predicate, link.anchor.span).share for step in (old, new)]
        alike = 0 if is_reversed else by_any_name
        return {
            "bias": 1,
            "link": self._link(link),
            "unused": is_unused,
            "unused_link": is_unused * self._link(link),
            "unused_label": is_unused * by_label**2,
            "unused_name": is_unused * by_any_name**2,
            "unused_same_name": is_unused and by_any_name > 0.98,
            "alike": (not is_unused) * alike**2,
            "twin": _are_twins(old, new),
            "reversed": is_reversed,
            "reversed_either_way": is_reversed * self._overlap(old, new),
            "turned": is_turned and not is_reversed,
            "same_values": 0 if is_reversed else self._overlap(old, new),
            "old_nameless": not any(own_names(self._named.glossary[old.predicate])),
            "old_unsaid": self._has_question and not is_reversed and not said[0],
            "said_instead": 0 if is_reversed else max(0.0, said[1] - said[0]),
            "old_said": 0 if is_reversed or is_unused else said[0],
            "new_said": 0 if is_reversed else said[1],
            "old_unnamed": not is_named(self._named, use.entity),
            "typing": new.predicate == self._typing,
            "no_question": not self._has_question,
        }

    def _link(self, link: Path) -> float:
        """Its share of the chance of its anchor's links, on a scale of logarithms."""
        term = link.anchor.term
        total = sum(chance for (anchor, _), chance in self._chances.items() if anchor == term)
        own = self._chances.get((term, link.steps[0]))
        return -1.0 if own is None else math.log(own / (total or 1) + _LEAST_LINK) / 3

    def _has_links(self, entity: Term) -> bool:
        return any(link.anchor.term == entity for link in self._search.every_link)

    def _is_surely_used(self, predicate: Term) -> bool:
        entry = self._named.glossary[predicate]
        is_mapped = self._map is not None and predicate in self._map.predicates
        return is_mapped or bool(entry.labels and (self._wikibase or entry.uses))

    def _is_used(self, predicate: Term) -> bool:
        graph_map = self._map
        if graph_map and (not graph_map.is_sample or graph_map.predicate_totals.has_all):
            seen = (link.steps[0].predicate for link in self._search.every_link)
            return predicate in graph_map.predicates or predicate in seen
        is_claim = self._wikibase and self._wikibase.form_of(predicate)
        return not is_claim or bool(self._named.glossary[predicate].labels)

    def _likeness(self, old: Step, new: Step) -> tuple[float, float]:
        """Of a written predicate's name to another's own names, and to any of its names."""
        glossary = self._named.glossary
        written, entry = stems(glossary[old.predicate].names[0]), glossary[new.predicate]
        own = max(likeness(written, stems(name)) for name in own_names(entry))
        return own, max([own, *(likeness(written, stems(name)) for name in entry.synonyms)])

    def _overlap(self, first: Step, second: Step) -> float:
        """How far two steps lead to the same kinds of thing, by the map."""
        ends = self._ends(first), self._ends(second)
        return sum(min(share, ends[1].get(kind, 0)) for kind, share in ends[0].items())

    def _ends(self, step: Step) -> dict[object, float]:
        links = self._map.links_with(step.predicate) if self._map else ()
        total = sum(link.count for link in links)
        found: dict[object, float] = {}
        for link in links:
            kind = link.subject if step.is_backward else link.object
            found[kind] = found.get(kind, 0) + link.count / total
        return found


def _are_twins(first: Step, second: Step) -> bool:
    """Whether two predicates have one name in two namespaces."""
    return first != second and first.name == second.name


def _prefixed(kind: str, features: Features) -> Features:
    return {f"{kind}_{name}": amount for name, amount in features.items()}
