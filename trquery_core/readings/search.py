"""From a question to its likeliest paths, in two requests: anchors' links, then what follows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import NamedTuple

from trquery_core.names.entries import SYNONYM_PREDICATES, naming_of
from trquery_core.names.indexes import names_of
from trquery_core.names.similarity import Words
from trquery_core.query.model import Term
from trquery_core.query.terms import is_iri
from trquery_core.readings import links as ask
from trquery_core.readings.anchors import (
    Anchor,
    anchors_among,
    candidates,
    likeliest,
    predicates_among,
)
from trquery_core.readings.features import Describer
from trquery_core.readings.glossary import Glossary
from trquery_core.readings.paths import Condition, Path, Step
from trquery_core.readings.unindexed import asked_of_the_graph
from trquery_core.readings.weights import Features, shares
from trquery_core.readings.wording import Wording
from trquery_core.results import Notice
from trquery_core.runtime.call import Call
from trquery_core.runtime.threads import in_thread
from trquery_core.schema.graph_map import ENGINE_NAMESPACES, GraphMap, grouped
from trquery_core.schema.outline import outline_of
from trquery_core.wikibase import DIRECT

_ANCHORS, _LEAST_ANCHOR = 10, 0.005
_FOLLOWED, _LEAST_FOLLOWED, _RETURNS = 5, 0.03, 2
_PAIRS, _LEAST_PAIR = 3, 0.015
_QUALIFIERS, _QUALIFYING, _QUALIFIED = 2, 0.3, ("claim", "qualifier")
_KINDS = ("type", "kind", "class", "sort", "instance", "category")
_INDEX_PATIENCE = 0.4
_Links = Mapping[tuple[Anchor, tuple[Step, ...]], Path]


class Ranked(NamedTuple):
    """A path, what speaks for it, and its share of the likelihood."""

    path: Path
    features: Features
    chance: float


@dataclass(frozen=True)
class Named:
    """What a question names."""

    wording: Wording
    glossary: Glossary
    anchors: list[Anchor]
    """Every candidate, the likeliest first."""
    predicates: list[Anchor]
    """Those that it spells out, whether or not an anchor has them."""
    shortfall: Notice | None = None
    """Why some may have been missed."""

    def given(self, term: Term, least: float) -> Anchor:
        """A term that the caller names, as an anchor with at least some chance."""
        for anchor in self.anchors:
            if anchor.term == term:
                return replace(anchor, chance=max(least, anchor.chance))
        return Anchor(self.glossary[term], range(0), {}, least)


async def named_in(
    call: Call, question: str, also: Iterable[Term] = (), *, is_quick: bool = False
) -> Named:
    """The question's anchors. With a whole index, it sends no request.

    The terms in `also` are candidates too, if the question has some of their names' words. If it
    `is_quick`, no index is waited for, and the graph is not searched in its place.
    """
    patience = 0 if is_quick else _INDEX_PATIENCE
    index, has_all, notice = await names_of(call, call.within(patience).deadline)
    wording, glossary = Wording(question), Glossary(call, index, has_all)
    entries = await in_thread(call.within(0.5), candidates, wording, index) if index else []
    if not (glossary.has_all or is_quick):
        entries = [*await asked_of_the_graph(call.within(0.5), question), *entries]
    await glossary.learn(also := list(also))
    once = {entry.term: entry for entry in (*(glossary[term] for term in also), *entries)}
    glossary.keep(once.values())
    whole = index if glossary.has_all else None
    anchors = await in_thread(call, anchors_among, wording, once.values(), whole)
    predicates = predicates_among(wording, once.values(), anchors[0].span if anchors else range(0))
    return Named(wording, glossary, anchors, predicates, notice)


class PathSearch:
    """Finds and ranks the paths round some anchors."""

    def __init__(
        self, call: Call, graph_map: GraphMap | None, named: Named, given: Sequence[Anchor] = ()
    ) -> None:
        """The `given` anchors are read whatever their chance."""
        self._call, self._map, self._named = call, graph_map, named
        self._typing = call.graph.type_predicate
        chosen = [*likeliest(named.anchors, _ANCHORS, _LEAST_ANCHOR), *given]
        self.anchors = list({anchor.term: anchor for anchor in chosen}.values())
        naming = naming_of(graph_map).all if graph_map else SYNONYM_PREDICATES
        self._naming = {*naming, *call.graph.labels.predicates}
        self._of_the_ontology = _of_the_ontology(graph_map) if graph_map else set()
        self.links: list[Ranked] = []
        """Each link of each anchor, with the chance that the question's query has it."""
        self.every_link: list[Path] = []
        """Those too that give names or lead to statement nodes."""
        self.wholly_read: set[Term] = set()
        """The anchors that have no other link."""
        self.has_counts = named.glossary.has_all
        """Whether the anchors' numbers of facts are the graph's own."""

    async def read_links(self, *, is_live: bool = False) -> None:
        """Fill `links`, in one request."""
        surveys = [each for anchor in self.anchors for each in ask.links_of(self._call, anchor)]
        found, is_whole = await ask.surveyed(self._call, surveys, is_live=is_live)
        both_ways = zip(self.anchors, is_whole[::2], is_whole[1::2], strict=True)
        self.every_link = found
        self.wholly_read = {anchor.term for anchor, *ways in both_ways if all(ways)}
        links = [self._with_classes(path) for path in found if self._is_data(path.steps[0])]
        await self._learn(links)
        features = await in_thread(self._call, list, map(self._describer(links).of_link, links))
        self.links = _ranked(links, features, shares("link", features))

    async def paths(self) -> list[Ranked]:
        """The links and the longer paths from the likeliest of them, in one more request."""
        found, _ = await ask.surveyed(self._call, [*self._further(), *self._joins()])
        paths = list({_key(path): path for path in self._completed(found)}.values())
        await self._learn(paths)
        chances = {each.path: each.chance for each in self.links}
        describer = self._describer(list(chances))
        features = await in_thread(
            self._call, list, (describer.of_reading(path, chances) for path in paths)
        )
        return _ranked(paths, features, shares("reading", features))

    def empty_twins(self, link: Path) -> list[Term]:
        """The graph's predicates with the name of a path's first step, which its anchor lacks."""
        anchor, step = link.anchor, link.steps[0]
        has_none = self._call.graph.wikibase or step.predicate == self._typing
        if not self._map or has_none or anchor.term not in self.wholly_read:
            return []
        own = {each.steps[0] for each in self.every_link if each.anchor is anchor}
        by_name = self._map.derived.shared("twins", partial(_by_name, self._map))
        twins = by_name.get(Step(step.predicate).name, ())
        return [twin for twin in twins if Step(twin, step.is_backward) not in own]

    def _followed(self) -> list[Path]:
        likely = (each.path for each in self.links if each.chance >= _LEAST_FOLLOWED)
        return list(likely)[:_FOLLOWED]

    def _further(self) -> Iterator[ask.Survey]:
        for place, link in enumerate(self._followed()):
            step = link.steps[0]
            if (statement := self._statement_forms(step)) and not step.is_backward:
                yield ask.statements(link, *statement)
            if is_iri(link.example):
                yield ask.classes_at(link, self._typing, self._map.classes if self._map else {})
                yield ask.onward(link, False)
            if is_iri(link.example) and step.predicate != self._typing:
                yield ask.onward(link, True)
                if place < _RETURNS and not step.is_backward:
                    back = replace(link, steps=(step, step.reversed()), parent=link)
                    yield ask.onward(back, False)

        for link in self._as_qualifiers()[:_QUALIFIERS]:
            yield ask.onward(link, False)

    def _as_qualifiers(self) -> list[Path]:
        """The links by which a likely anchor qualifies statements, as a role does a part played."""
        own = (link for link in self.every_link if self._form(link.steps[0]) == "qualifier")
        likely = (link for link in own if link.anchor.chance >= _QUALIFYING)
        return sorted(likely, key=lambda link: -link.anchor.chance * link.size)

    def _joins(self) -> Iterator[ask.Survey]:
        """Each pair is joined from its less linked term."""
        pairs = [
            (first.chance * second.chance, sorted((first, second), key=lambda a: a.entry.uses))
            for first, second in combinations(self.anchors, 2)
            if not first.overlaps(second)
        ]
        for chance, (start, other) in sorted(pairs, key=lambda pair: -pair[0])[:_PAIRS]:
            if chance >= _LEAST_PAIR:
                yield from ask.between(start, other)

    def _completed(self, found: Sequence[Path]) -> Iterator[Path]:
        """Every path. Of those with one pattern, the last knows the most."""
        links = {(each.path.anchor, each.path.steps): each.path for each in self.links}
        known = dict(links)
        for path in (each for each in found if len(each.steps) == 1 and not each.condition):
            if link := known.get(key := (path.anchor, path.steps)):
                best, reaches = path if path.is_surveyed else link, link.reaches + path.reaches
                known[key] = replace(best, reaches=reaches, parent=links[key])
        yield from known.values()
        yield from self._by_subclasses()
        for path in found:
            if path.is_statement:
                yield from self._as_qualifier(path, found)
            elif path.condition:
                yield from self._as_join(path, path.condition, links)
                yield from self._as_qualified(path, links)
            elif self._form(path.steps[0]) == "qualifier":
                if self._form(last := path.steps[-1]) == "statementProperty":
                    claim = Step(self._as_form(last, "claim"), is_backward=True)
                    yield replace(path, is_statement=True, stated_by=claim)
            elif len(path.steps) > 1 and self._may_end_with(path.steps[-1]):
                yield self._with_classes(path)

    def _may_end_with(self, step: Step) -> bool:
        """A reading has its values' classes, so a step to those is only for who asks for them."""
        is_asked = step != Step(self._typing) or self._named.wording.has(*_KINDS)
        return is_asked and self._is_data(step)

    def _as_qualified(self, join: Path, links: _Links) -> Iterator[Path]:
        """The values of one term's statements, where the other term is a qualifier."""
        for way in (join, join.turned()):
            first, condition = way.steps[0], way.condition
            if condition and (self._form(first), self._form(condition.step)) == _QUALIFIED:
                value = Step(self._as_form(first, "statementProperty"))
                link = links.get((way.anchor, (Step(self._as_form(first, DIRECT)),)))
                yield replace(way, steps=(first, value), is_statement=True, parent=link)

    def _as_qualifier(self, path: Path, found: Sequence[Path]) -> Iterator[Path]:
        """A part of a link's statements; and of those alone that hold another named term."""
        form = self._form(last := path.steps[-1])
        if form == "qualifier":
            yield path
        for join in found if form in ("qualifier", "statementProperty") else ():
            for way in (join, join.turned()) if join.condition else ():
                condition = way.condition
                is_own = (way.anchor, way.steps[0]) == (path.anchor, path.steps[0])
                if is_own and condition and condition.step != last:
                    yield replace(path, condition=condition, stated_by=None, size=join.size)

    def _as_join(self, path: Path, condition: Condition, links: _Links) -> Iterator[Path]:
        """A join starts from the likelier of its two links."""
        if not (self._is_data(path.steps[0]) and self._is_data(condition.step)):
            return
        chances = {each.path: each.chance for each in self.links}
        ways = [
            replace(way, parent=link, classes=link.classes)
            for way in (path, path.turned())
            if (link := links.get((way.anchor, way.steps)))
            and way.steps[0].predicate != self._typing
        ]
        if ways:
            best = max(ways, key=lambda way: chances[way.parent or way])
            yield replace(best, condition=best.condition and self._widened(best.condition))

    def _by_subclasses(self) -> Iterator[Path]:
        """A join sees only a class's direct members, so the others are left for the run to find."""
        classes = [anchor for anchor in self.anchors if anchor.is_class][:2]
        for link in self._followed()[:3]:
            for anchor in classes:
                condition = self._widened(Condition(Step(self._typing), anchor))
                is_apart = not anchor.overlaps(link.anchor) and is_iri(link.example)
                if condition.subclass_predicate and is_apart and link.predicates != (self._typing,):
                    yield replace(link, condition=condition, parent=link)

    def _widened(self, condition: Condition) -> Condition:
        graph, subclass = self._call.graph, self._call.graph.subclass_predicate
        has_subclasses = subclass in self._map.predicates if self._map else graph.wikibase
        if condition.step == Step(self._typing) and has_subclasses:
            return condition._replace(subclass_predicate=subclass)
        return condition

    def _statement_forms(self, step: Step) -> tuple[Term, Term] | None:
        """The forms of a property that lead to its statements, and on to their values."""
        claim, value = (self._as_form(step, form) for form in ("claim", "statementProperty"))
        return None if step.predicate in (claim, value) else (claim, value)

    def _form(self, step: Step) -> str | None:
        wikibase = self._call.graph.wikibase
        return wikibase.form_of(step.predicate) if wikibase else None

    def _as_form(self, step: Step, form: str) -> Term:
        wikibase = self._call.graph.wikibase
        return wikibase.as_form(step.predicate, form) if wikibase else step.predicate

    def _is_data(self, step: Step) -> bool:
        wikibase, predicate = self._call.graph.wikibase, step.predicate
        if wikibase and wikibase.form_of(predicate) != DIRECT:
            return False
        is_aside = predicate in self._naming or predicate in self._of_the_ontology
        return not is_aside and not predicate.startswith(ENGINE_NAMESPACES)

    def _with_classes(self, path: Path) -> Path:
        """With the classes that the map has at the end of its last step."""
        step = path.steps[-1]
        if self._map is None or step.predicate == self._typing:
            return path
        links = self._map.links_with(step.predicate)[:2]
        kinds = (link.subject if step.is_backward else link.object for link in links)
        classes = (c for kind in kinds for c, size in kind.members.items() if 2 * size > kind.size)
        return replace(path, classes=tuple(dict.fromkeys(classes))[:6])

    async def _learn(self, paths: Sequence[Path]) -> None:
        glossary = self._named.glossary
        terms = [term for path in paths for term in (*path.predicates, *path.classes)]
        examples = [path.example or "" for path in paths] if glossary.has_all else []
        await glossary.learn([*terms, *examples])

    def _describer(self, links: Sequence[Path]) -> Describer:
        named = self._named
        return Describer(named.wording, named.glossary, self.anchors, links, self._typing)


def _of_the_ontology(graph_map: GraphMap) -> set[Term]:
    """The predicates that only the ontology beside the data uses, where a whole map shows that."""
    if graph_map.is_sample or graph_map.labels.wikibase:
        return set()
    return graph_map.predicates.keys() - outline_of(graph_map).predicates.keys()


def _by_name(graph_map: GraphMap) -> Mapping[tuple[bool, Words], Sequence[Term]]:
    return grouped((Step(predicate).name, predicate) for predicate in graph_map.predicates)


def _key(path: Path) -> frozenset[object]:
    return frozenset(path.body())


def _ranked(
    paths: Sequence[Path], features: Sequence[Features], chances: Sequence[float]
) -> list[Ranked]:
    ranked = map(Ranked, paths, features, chances)
    return sorted(ranked, key=lambda each: -each.chance)
