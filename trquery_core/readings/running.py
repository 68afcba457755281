"""A question's readings: its likeliest paths, each run for its true count and first values."""

import re
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from trquery_core.probes.batch import Sending, ask
from trquery_core.query.build import COUNT, select
from trquery_core.query.model import Aggregate, Bind, Query, Term, Var
from trquery_core.query.printer import print_part
from trquery_core.query.terms import literal, whole_number
from trquery_core.readings.anchors import longer_name
from trquery_core.readings.asked_links import also_asked, lacking, unused, without_detours
from trquery_core.readings.glossary import Glossary
from trquery_core.readings.paths import ANSWER, Path, Step
from trquery_core.readings.search import PathSearch, Ranked, named_in
from trquery_core.results import Match, Reading, Usage
from trquery_core.runtime.call import Call
from trquery_core.schema.graph_map import GraphMap
from trquery_core.sources.base import Reply

_MOST, _LEAST_CHANCE, _TWINS = 10, 0.01, 3
_ONWARD, _LEAST_LINK = 10, 0.0005
_VALUES, _FEW_VALUES, _LIKELY = 30, 6, 0.08
_SOLUTIONS, _PUBLIC_SOLUTIONS = 50_000, 5_000
_SOLVED = Var("solutions")
_IRI = re.compile(r"<[^<>]*>")


class Read(NamedTuple):
    """A question's readings, what it may name with all the links of each, and their labels."""

    readings: list[Reading]
    matches: list[Match]
    labels: dict[Term, str]
    predicates: Sequence[Usage] = ()
    """Those that the question spells out, and the likeliest reading does not account for."""


async def read_question(
    call: Call, graph_map: GraphMap | None, question: str, term: Term | None, least: float
) -> Read:
    """Nothing is sent unless a `term` is given, or something is named with the `least` chance."""
    named = await named_in(call, question, [term] if term else [])
    if named.shortfall:
        call.fall_short(named.shortfall.code, named.shortfall.message)
    given = [named.given(term, 1.0)] if term else []
    if not any(anchor.chance >= least for anchor in (*given, *named.anchors)):
        return Read([], [], {})
    search = PathSearch(call, graph_map, named, given)
    await search.read_links()
    ranked = without_detours(named.wording, await search.paths())
    if ranked and (span := longer_name(named.wording, ranked[0].path.anchor)):
        name = literal(" ".join(named.wording.words[span.start : span.stop]).title())
        message = f"Nothing called {name} was found. The readings are about a part of that name."
        call.warn("name_not_found", message)
    readings = await _run(call, search, also_asked(named.wording, ranked), named.glossary)
    matches = _matches(search, ranked, lacking(named, search, ranked))
    terms = [call.graph.type_predicate, call.graph.subclass_predicate]
    terms += (t for each in readings for t in (*_IRI.findall(each.pattern), *each.sample))
    terms += (t for each in readings for t in (*each.classes, *each.onward))
    terms += (t for each in matches for t in (each.term, *each.subject_of, *each.object_of))
    predicates = [Usage(term=each.term, count=each.entry.uses) for each in unused(named, ranked)]
    terms += (each.term for each in named.predicates)
    await named.glossary.learn(terms)
    return Read(readings, matches, named.glossary.labels(terms), predicates)


def _matches(search: PathSearch, ranked: Sequence[Ranked], lacks: list[Term]) -> list[Match]:
    """An anchor is as likely as its name makes it, or as the paths from it do."""
    by_paths: defaultdict[Term, float] = defaultdict(float)
    for each in ranked:
        for anchor in (*each.path.anchors, *each.path.reaches):
            by_paths[anchor.term] += each.chance
    chances, matches = _link_chances(search, ranked), []
    for anchor in search.anchors:
        entry = anchor.entry
        steps = [each.path.steps[0] for each in search.links if each.path.anchor is anchor]
        match = Match(
            term=entry.term,
            label=next(iter(entry.labels), None),
            kind=entry.kind,
            types=[],
            description=entry.description,
            facts=entry.uses if search.has_counts else None,
            subject_of=[step.predicate for step in steps if not step.is_backward],
            object_of=[step.predicate for step in steps if step.is_backward],
            likely_links={
                "^" * step.is_backward + step.predicate: round(chance, 4)
                for step in steps
                if (chance := chances[anchor.term, step]) >= _LEAST_LINK
            },
            lacks=lacks if lacks and anchor is ranked[0].path.anchor else [],
            likelihood=round(max(anchor.chance, min(1, by_paths[entry.term])), 3),
        )
        matches.append(match)
    return sorted(matches, key=lambda match: -(match.likelihood or 0) - by_paths[match.term])


def _link_chances(search: PathSearch, ranked: Sequence[Ranked]) -> dict[tuple[Term, Step], float]:
    """That the question's query has each link: the mean of what the two rankings say."""
    chances: defaultdict[tuple[Term, Step], float] = defaultdict(float)
    for path, _, chance in (*search.links, *ranked):
        chances[path.anchor.term, path.steps[0]] += chance / 2
    return chances


async def _run(
    call: Call, search: PathSearch, ranked: Sequence[Ranked], glossary: Glossary
) -> list[Reading]:
    """Those that have values, in one request. A path whose run was cut short is left out."""
    chosen = _with_twins(ranked)
    cap = _PUBLIC_SOLUTIONS if call.graph.is_public else _SOLUTIONS
    queries = [query for each in chosen for query in _queries(each, cap)]
    replies = await ask(call, queries, Sending("detail", share=0.7, per_request=64))
    await glossary.learn(row.get(ANSWER.name, "") for reply in replies for row in reply.rows)
    return [
        reading.model_copy(
            update={**_of_the_values(each, ranked), "empty_twins": search.empty_twins(each.path)}
        )
        for each, listed, counted in zip(chosen, replies[::2], replies[1::2], strict=True)
        if (reading := _reading(each, listed, counted, cap, glossary))
    ]


def _of_the_values(link: Ranked, ranked: Sequence[Ranked]) -> dict[str, list[Term]]:
    """For one step: what its first values are, and which predicates lead on from them."""
    path = link.path
    if len(path.steps) > 1 or path.condition:
        return {}
    start = (path.anchor, path.steps)
    longer = (each.path for each in ranked if not each.path.is_statement)
    steps = (each.steps[-1] for each in longer if (each.anchor, each.steps[:-1]) == start)
    onward = [step.predicate for step in steps if not step.is_backward]
    return {"classes": list(path.classes) if path.is_surveyed else [], "onward": onward[:_ONWARD]}


def _with_twins(ranked: Sequence[Ranked]) -> list[Ranked]:
    """The first few. Paths whose predicates are twins stand together, and are as likely."""
    families: dict[object, list[Ranked]] = {}
    for each in ranked:
        family = _family(each.path)
        if family in families or (len(families) < _MOST and each.chance >= _LEAST_CHANCE):
            families.setdefault(family, []).append(each)
    kept = [family[:_TWINS] for family in families.values()]
    return [
        each._replace(chance=fmean(twin.chance for twin in twins))
        for twins in kept
        for each in twins
    ]


def _family(path: Path) -> object:
    steps = (*path.steps, path.condition.step) if path.condition else path.steps
    return (*path.anchors, *(step if path.is_statement else step.name for step in steps))


def _queries(ranked: Ranked, cap: int) -> tuple[Query, Query]:
    solutions = select(ranked.path.body(), [ANSWER], cap)
    most = _VALUES if ranked.chance >= _LIKELY else _FEW_VALUES
    counts = (Bind(Aggregate("COUNT", ANSWER, True), COUNT), Bind(Aggregate("COUNT"), _SOLVED))
    return select([solutions], [ANSWER], most, distinct=True), select([solutions], counts)


def _reading(
    ranked: Ranked, listed: Reply, counted: Reply, cap: int, glossary: Glossary
) -> Reading | None:
    values = [row[ANSWER.name] for row in listed.rows if ANSWER.name in row]
    if not values:
        return None
    values.sort(key=lambda value: (-glossary[value].uses, value))
    values = list(dict.fromkeys([*(other.term for other in ranked.path.reaches), *values]))
    row = counted.rows[0] if counted.rows and not counted.cut else {}
    is_counted = COUNT.name in row and _SOLVED.name in row
    return Reading(
        pattern=" . ".join(map(print_part, ranked.path.body())).replace(" . FILTER", " FILTER"),
        count=max(len(values), whole_number(row[COUNT.name]) if is_counted else 0),
        sample=values,
        estimated=not is_counted or whole_number(row[_SOLVED.name]) >= cap,
        likelihood=round(ranked.chance, 3),
        coverage=round(ranked.features["covered"], 2),
    )
