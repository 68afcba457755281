"""The part of a map that a question, or some terms, need: its links in order of relevance."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple

from trquery_core import results
from trquery_core.names.entries import is_naming
from trquery_core.names.mentions import Mention
from trquery_core.names.question import Question
from trquery_core.names.similarity import words
from trquery_core.query.model import Term
from trquery_core.query.terms import OWL, RDFS, RESOURCE, plain_text
from trquery_core.runtime.threads import out_of_time
from trquery_core.schema.graph_map import GraphMap, Kind, Link, grouped
from trquery_core.schema.kinds import is_schema_class
from trquery_core.schema.outline import Key, Outline, outline_of

_NAMED = 0.45
"""From this score on, a class counts as named."""
_FULLY = 0.85
_MANY_CLASSES, _SIZEABLE = 500, 30
_IDENTIFYING = 0.25
"""Most answers are given by a name, an id or a value, whether or not the question says so."""
_MOST_SEEDS, _FARTHEST, _SLACK = 8, 7.0, 0.4
_ANY_KIND = 0.03
_RELEVANT, _NEAR = 0.1, 0.05
_FEW_ENDS, _MOST_FAMILIES = 3, 40
_SMALL_MAP = 70
"""A map of up to this many links is given whole, since a question may use any word for any part."""
_ASKED_OF = {f"<{OWL}Class>", f"<{RDFS}Class>"}


class Focus(NamedTuple):
    """How much each class and predicate is wanted, from 0 to 1, and the terms that were named."""

    classes: Mapping[Term, float] = {}
    predicates: Mapping[Term, float] = {}
    terms: Mapping[Term, float] = {}


class Part(NamedTuple):
    """Links, groups and predicates, each list with the most relevant first."""

    links: list[results.Link]
    classes: list[results.Usage]
    predicates: list[Term]
    relevant: int
    """How many of the first links bear on the focus; all of them if nothing is in focus."""
    is_whole: bool


@dataclass
class _End:
    """One far end of a group's predicate: its facts, its best link's score, how wanted it is."""

    count: float = 0
    score: float = 0
    pull: float = 0


def focus_of(graph_map: GraphMap, text: str, mentions: Iterable[Mention]) -> Focus:
    """What a question's words and names point to."""
    outline, question = outline_of(graph_map), Question(text)
    said = question.scores(graph_map, _with_ancestors(graph_map, list(outline.classes)))
    fully = [set(each.words) for each in said.values() if each.share >= _FULLY]
    # Words that make up one class's whole name are weak evidence for another that only has them.
    classes = {
        class_: share * (0.6 if share < _FULLY and any(f >= set(its) for f in fully) else 1)
        for class_, (share, its) in said.items()
    }
    if len(outline.classes) > _MANY_CLASSES:  # Then most words are the name of some tiny one.
        sizes = {c: outline.classes.get(c, _SIZEABLE) for c in classes}
        classes = {c: s * min(1, sizes[c] / _SIZEABLE) ** 0.25 for c, s in classes.items()}
    predicates = {
        p: each.share for p, each in question.scores(graph_map, outline.predicates).items()
    }
    terms: dict[Term, float] = {}
    for match, score in mentions:
        terms.setdefault(match.term, score)
        # A term that is named also names the predicates that lead to it.
        found = [each for each in graph_map.occurrences(match.term) if not each.link.is_ontology]
        found = [each for each in found if each.link.predicate != graph_map.type_predicate]
        for predicate, times in grouped(
            (each.link.predicate, each.times) for each in found
        ).items():
            share = (sum(times) / sum(each.times for each in found)) ** 0.3
            predicates[predicate] = max(predicates.get(predicate, 0), 0.8 * score * share)
        if match.kind == "class":
            classes[match.term] = max(score, classes.get(match.term, 0))
    return Focus(classes, predicates, terms)


def part_of(graph_map: GraphMap, focus: Focus, most: int) -> Part:
    """With no focus, the largest links, and one of each predicate before a second of any."""
    outline = outline_of(graph_map)
    wanted = _with_subclasses(graph_map, focus.classes)
    seeds = _seeds(graph_map, focus, wanted)
    bonus = _joining(graph_map, focus, seeds[:_MOST_SEEDS])
    for term, score in focus.terms.items():
        for each in graph_map.occurrences(term):
            bonus[each.link] = max(bonus[each.link], score * (1 if term[0] == '"' else 0.7))
    seeded: defaultdict[Kind, float] = defaultdict(float)
    for score, kinds in reversed(seeds):
        seeded.update(dict.fromkeys(kinds, score))
    weights = _spread(outline.links, focus, seeded, bonus)
    identifying = set(filter(_is_identifying, outline.predicates)) if seeds else set()

    def score_of(link: Link) -> float:
        own, far = weights[link.subject], weights[link.object]
        said = focus.predicates.get(link.predicate, 0)
        said = max(said, _IDENTIFYING * (link.predicate in identifying))
        score = own * (0.3 + said + 0.3 * far) + 0.4 * said**2 + 0.05 * far + 0.7 * bonus[link]
        is_aside = link.is_ontology and (
            link.subject.is_blank or not link.subject.types & _ASKED_OF
        )
        return score * (0.3 if is_aside else 1)

    heads = _heads(outline, wanted)
    ends: dict[tuple[Term, Term], dict[Term, _End]] = defaultdict(lambda: defaultdict(_End))
    for link, group in _placed(outline, heads, wanted):
        found = ends[group, link.predicate][heads[link.object]]
        found.score = max(found.score, score_of(link))
        found.pull = max(found.pull, seeded[link.object], bonus[link])
    _count_ends(outline, heads, ends)
    scores = _varied(graph_map, ends)
    order = sorted(scores, key=lambda key: -scores[key])
    if not seeds:
        best = {key[1]: key for key in reversed(order)}
        order.sort(key=lambda key: best[key[1]] != key)
    links = outline.counted(order, most + 1)
    is_whole = len(links) <= most
    idle: set[Term] = set()
    if seeds and (len(links) > _SMALL_MAP or graph_map.ontology_is_data):
        idle = outline.side_predicates - {key[1] for key in order if scores[key] >= _NEAR}
        order = [key for key in order if key[1] not in idle]
        links = outline.counted(_with_few_ends(order, wanted), 2 * most)
        links, is_whole = _telling(graph_map, links, scores), False
    links = links[:most]
    if not seeds and graph_map.is_sample:
        links = outline.with_best_ends(links)
    near = {
        c: max((weights[k] for k in graph_map.kinds_of_class(c)), default=0)
        for c in outline.classes
    }
    classes = sorted(near, key=lambda c: -(2 * wanted.get(c, 0) + near[c]) if seeds else 0)
    if seeds and graph_map.ontology_is_data:
        classes = [c for c in classes if not is_schema_class(c)]
    groups = dict.fromkeys([*classes[:most], *(link.subject for link in links)])
    shown = {c for c, score in focus.classes.items() if score >= _NAMED}
    shown |= _families(outline) if seeds and not is_whole else set()
    predicates = _worth_naming(outline, order, scores) if seeds else [p for _, p, _ in order]
    predicates += (p for p in outline.predicates if p not in idle)
    relevant = sum(not seeds or scores[_key(link)] >= _RELEVANT for link in links)
    usages = [outline.usage(group, shown) for group in groups]
    return Part(links, usages, list(dict.fromkeys(predicates)), relevant, is_whole)


def _families(outline: Outline) -> set[Term]:
    """The classes above several of those in use, but not above most: a query asks for these."""
    if len(outline.classes) > _MANY_CLASSES:
        return set()
    under = Counter(above for class_ in outline.classes for above in outline.map.ancestors(class_))
    return {class_ for class_, size in under.items() if 1 < size < 0.8 * len(outline.classes)}


def _worth_naming(
    outline: Outline, order: Sequence[Key], scores: Mapping[Key, float]
) -> list[Term]:
    """A query needs links that its question does not hint at, and mostly those with many facts."""
    best = {key[1]: scores[key] for key in reversed(order)}
    return sorted(best, key=lambda p: -(best[p] ** 0.5) * math.log1p(outline.map.predicates[p]))


def _key(link: results.Link) -> Key:
    return link.subject, link.predicate, link.object


def _telling(
    graph_map: GraphMap, links: Sequence[results.Link], scores: Mapping[Key, float]
) -> list[results.Link]:
    """The links near the focus, and the best link of each other predicate of the data."""
    if graph_map.ontology_is_data:
        return [k for k in links if scores[_key(k)] >= 3 * _RELEVANT] or list(links)
    best = {link.predicate: link for link in reversed(links)}
    return [k for k in links if scores[_key(k)] >= _NEAR or best[k.predicate] is k]


def _with_few_ends(order: Iterable[Key], wanted: Mapping[Term, float]) -> Iterator[Key]:
    """A predicate's first few far ends, and those that are named."""
    seen: Counter[tuple[Term, Term]] = Counter()
    for group, predicate, end in order:
        seen[group, predicate] += 1
        if seen[group, predicate] <= _FEW_ENDS or wanted.get(end, 0) >= _NAMED:
            yield group, predicate, end


def _is_identifying(predicate: Term) -> bool:
    return is_naming(predicate) or words(plain_text(predicate))[-1:] in (("id",), ("value",))


def _heads(outline: Outline, wanted: Mapping[Term, float]) -> dict[Kind, Term]:
    """The group that each kind is listed under. Named classes go first."""
    heads, sizes = dict(outline.heads), outline.map.classes
    for kind in outline.kinds:
        whole = (c for c, size in kind.members.items() if size == kind.size)
        named = [c for c in whole if wanted.get(c, 0) >= _NAMED]
        if named:
            heads[kind] = max(named, key=lambda class_: (wanted[class_], -sizes[class_]))
    return heads


def _placed(
    outline: Outline, heads: Mapping[Kind, Term], wanted: Mapping[Term, float]
) -> Iterator[tuple[Link, Term]]:
    """Each link with the groups that it is listed under."""
    fully = [c for c, score in wanted.items() if score >= _FULLY]
    for kind in outline.kinds:
        # Where rare kinds were merged, a named class may have only some of a kind's members.
        merged = (c for c in fully if 0 < kind.members.get(c, 0) < kind.size)
        groups = sorted({heads[kind], *merged} - {RESOURCE})
        yield from product(outline.links_from(kind), groups)


def _count_ends(
    outline: Outline, heads: Mapping[Kind, Term], ends: Mapping[tuple[Term, Term], dict[Term, _End]]
) -> None:
    """A class stands for all of its members, at both ends, wherever their own kind is listed."""
    for group in dict.fromkeys(group for group, _ in ends):
        links = (k for kind in outline.kinds_of(group) for k in outline.links_from(kind))
        for predicate, some in grouped((link.predicate, link) for link in links).items():
            if (found := ends.get((group, predicate))) is None:
                continue
            scale = _scale(outline.map, group, predicate, some)
            for link in some:
                found.setdefault(heads[link.object], _End())
            for link in some:
                facts = link.count * _share(link.subject, group) * scale
                for end in {heads[link.object], *(link.object.types & found.keys())}:
                    found[end].count += facts * _share(link.object, end)


def _scale(graph_map: GraphMap, group: Term, predicate: Term, links: Sequence[Link]) -> float:
    """How many of the graph's facts each of a sample's stands for, as far as that is known."""
    if not graph_map.is_sample:
        return 1
    if true := graph_map.link_totals.get(group, {}).get(predicate):
        return true / sum(link.count * _share(link.subject, group) for link in links)
    sampled = sum(link.count for link in graph_map.links_with(predicate))
    return math.sqrt(graph_map.predicates[predicate] / sampled)


def _share(kind: Kind, group: Term) -> float:
    return kind.members.get(group, kind.size) / kind.size


def _with_ancestors(graph_map: GraphMap, classes: list[Term]) -> dict[Term, None]:
    """The classes and all that is above the largest of them, each visited once."""
    found, waiting = dict.fromkeys(classes), classes[:2_000]
    for class_ in waiting:
        new = [parent for parent in graph_map.parents(class_) if parent not in found]
        found |= dict.fromkeys(new)
        waiting += new
    return found


def _with_subclasses(graph_map: GraphMap, classes: Mapping[Term, float]) -> dict[Term, float]:
    """A class shares its score with those under it, the more thinly the more there are."""
    used = dict.fromkeys(list(outline_of(graph_map).classes)[:2_000])
    best = sorted(classes, key=lambda class_: -classes[class_])[:_MOST_FAMILIES]
    under = {class_: [c for c in graph_map.descendants(class_) if c in used] for class_ in best}
    wanted = dict(classes)
    for class_, subclasses in under.items():
        for each in subclasses:
            share = 0.9 * classes[class_] / len(subclasses) ** 0.3
            wanted[each] = max(wanted.get(each, 0), share)
    return wanted


def _seeds(
    graph_map: GraphMap, focus: Focus, wanted: Mapping[Term, float]
) -> list[tuple[float, frozenset[Kind]]]:
    """For each thing that is named, the kinds that it may be, the surest first."""
    shown = set(outline_of(graph_map).kinds)
    found = [(score, graph_map.kinds_of_class(class_)) for class_, score in wanted.items()]
    for term, score in focus.terms.items():
        kind = graph_map.kind_of(term)
        if kind in shown and kind and graph_map.links_from(kind):
            found.append((score, [kind]))
        else:
            found.append((score, [each.link.subject for each in graph_map.occurrences(term)]))
    for predicate, score in focus.predicates.items():
        kinds = list(dict.fromkeys(k.subject for k in graph_map.links_with(predicate)))
        found.append((0.8 * score / max(1, len(kinds)) ** 0.3, kinds))
    best: dict[frozenset[Kind], float] = {}
    for score, some in sorted(found, key=lambda seed: -seed[0]):
        best.setdefault(frozenset(shown.intersection(some)), score)
    return [(score, kinds) for kinds, score in best.items() if kinds]


def _joining(
    graph_map: GraphMap, focus: Focus, seeds: Sequence[tuple[float, frozenset[Kind]]]
) -> defaultdict[Link, float]:
    """The links on the shortest ways between seeds. A step to what many share is a long one."""
    lengths = {
        link: 1
        + 0.15 * math.log(link.count / min(link.subjects, link.objects))
        + 0.08 * math.log(graph_map.predicates[link.predicate] / link.count)
        + (0 if graph_map.links_from(link.object) else 1)
        - 0.4 * focus.predicates.get(link.predicate, 0)
        for link in outline_of(graph_map).links
        if not link.object.is_literal and not link.object.is_ontology
    }
    ends = ((k, pair) for k in lengths for pair in ((k.subject, k.object), (k.object, k.subject)))
    steps = grouped((a.id, (lengths[link], b.id)) for link, (a, b) in ends)
    reaches = [(score, _distances(steps, kinds)) for score, kinds in seeds if score >= 0.3]
    bonus: defaultdict[Link, float] = defaultdict(float)
    for (one, here), (other, there) in combinations(reaches, 2):
        if out_of_time():
            break
        through = {
            k: length
            + min(here[k.subject.id] + there[k.object.id], here[k.object.id] + there[k.subject.id])
            for k, length in lengths.items()
        }
        shortest = min(through.values(), default=math.inf)
        is_apart = not any(here[kind] == 0 == far for kind, far in there.copy().items())
        for link, length in through.items():
            if is_apart and length <= min(shortest + _SLACK, _FARTHEST):
                bonus[link] = max(bonus[link], min(one, other) * 0.93**length)
    return bonus


def _distances(
    steps: Mapping[int, Sequence[tuple[float, int]]], kinds: Iterable[Kind]
) -> defaultdict[int, float]:
    found: defaultdict[int, float] = defaultdict(lambda: math.inf)
    waiting = sorted((0.0, kind.id) for kind in kinds)
    while waiting:
        distance, kind = heapq.heappop(waiting)
        if kind not in found:
            found[kind] = distance
            for length, other in steps.get(kind, ()):
                if other not in found:
                    heapq.heappush(waiting, (distance + length, other))
    return found


def _spread(
    links: Sequence[Link],
    focus: Focus,
    seeded: Mapping[Kind, float],
    bonus: Mapping[Link, float],
) -> defaultdict[Kind, float]:
    """How much each kind is wanted: as a seed, as a step between seeds, or as their neighbour."""
    weights = defaultdict(float, seeded)
    for link in links:
        weights[link.subject] = max(weights[link.subject], _ANY_KIND, 0.7 * bonus[link])
    for link in 2 * [link for link in links if not link.object.is_literal]:
        said = focus.predicates.get(link.predicate, 0)
        # A node that only one other points to is a part of it: an address, a price, a reference.
        is_part = link.object.is_blank or link.most_per_object == link.most_per_subject == 1
        forwards = weights[link.subject] * (0.7 if is_part else 0.3 + 0.5 * said)
        weights[link.object] = max(weights[link.object], forwards)
        weights[link.subject] = max(
            weights[link.subject], weights[link.object] * (0.2 + 0.4 * said)
        )
    return weights


def _varied(
    graph_map: GraphMap, ends: Mapping[tuple[Term, Term], Mapping[Term, _End]]
) -> dict[Key, float]:
    """Scores that fall for a rare link, a predicate's further groups, and a link's further ends."""
    pairs = {}
    for (group, predicate), some in ends.items():
        total = sum(end.count for end in some.values())
        cover = min(1, total / graph_map.classes.get(group, total))
        if group not in graph_map.classes and len(graph_map.classes) > _MANY_CLASSES:
            cover *= 1e-4  # Where so much has a class, what has none is left over.
        best = max(end.score * (end.count / total) ** 0.1 for end in some.values())
        pairs[group, predicate] = best * cover**0.12 * (0.7 + 0.04 * math.log1p(total))
    seen: Counter[Term] = Counter()
    scores = {}
    for group, predicate in sorted(pairs, key=lambda pair: (-pairs[pair], pair)):
        score, some = pairs[group, predicate] / (1 + seen[predicate]), ends[group, predicate]
        seen[predicate] += 1
        order = sorted(some, key=lambda end: -math.sqrt(some[end].count) * (0.1 + some[end].pull))
        for place, end in enumerate(order):
            share = min(1, some[end].count / some[order[0]].count) ** 0.2
            further = 0.7**place * share * (0.25 + 0.75 * some[end].pull)
            scores[group, predicate, end] = score * (further if place else 1)
    return scores
