"""Rows lost because the graph has the same class or predicate in a second namespace."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from trquery_core.checks.case import Case, Suspicion, each_once
from trquery_core.checks.doubt import LIKELY, Doubt, Fix
from trquery_core.checks.steps import Steps, together
from trquery_core.query import model as m
from trquery_core.query.build import OBJECT, SUBJECT, Body, any_of, select
from trquery_core.query.terms import OWL, RDF, RDFS, iri, is_iri, split_iri
from trquery_core.query.walk import find, rewrite
from trquery_core.query.well_known import WELL_KNOWN
from trquery_core.schema.graph_map import GraphMap, grouped

_PAIRS = [(WELL_KNOWN[a], WELL_KNOWN[b]) for a, b in (("dc", "dct"), ("dbo", "dbp"))]
_COUNTERPARTS = dict(_PAIRS) | {b: a for a, b in _PAIRS}
_INCIDENTAL = re.compile(r"^https?://(www\.)?|[/#]+$|/v?\d[\d.]*(?=[/#])")


def check(case: Case) -> Iterator[Suspicion]:
    """One suspicion for all the terms, since the facts in a twin namespace use it throughout."""
    yield _suspect(case)
    for _, pattern in case.outline.patterns:
        if not isinstance(pattern.predicate, str | m.Var):
            yield _in_path(case, pattern)


@lru_cache(maxsize=4_000)
def other_spellings(term: m.Term) -> list[m.Term]:
    """An IRI with the other of http and https, or of `#` and `/`."""
    namespace, local = split_iri(term)
    if not namespace.startswith("http") or namespace in (RDF, RDFS, OWL):
        return []
    scheme = namespace.replace("s:", ":", 1) if namespace[4] == "s" else f"https{namespace[4:]}"
    ending = namespace[:-1] + ("#" if namespace.endswith("/") else "/")
    return [iri(each + local) for each in (scheme, ending)]


def _suspect(case: Case) -> Suspicion:
    patterns = [p for _, p in case.outline.patterns if isinstance(p.predicate, str)]
    if case.lookups.whole:
        patterns = [each for each in patterns if _mapped_twins(case, each)]
    found = yield from together(_twins(case, pattern) for pattern in patterns)
    twinned = [(pattern, twins) for pattern, twins in zip(patterns, found, strict=True) if twins]
    if not twinned:
        return []
    outline = case.outline
    careful = outline.swapped(*((p, _careful(case, p, twins)) for p, twins in twinned))
    plain = outline.swapped(*((p, _plain(case, p, twins)) for p, twins in twinned))
    pattern, (twin, *_) = twinned[0]
    term = _term(case, pattern)
    is_same = all(_is_respelling(_term(case, p), t) for p, twins in twinned for t in twins)
    fix = Fix(careful, "It takes both namespaces.", 0.9 if is_same else LIKELY, not is_same, plain)
    return [_doubt(case, term, twin, fix)]


def _in_path(case: Case, pattern: m.Pattern) -> Suspicion:
    steps = list(dict.fromkeys(find(pattern.predicate, str)))
    found = yield from together(_twins(case, m.Pattern(SUBJECT, step, OBJECT)) for step in steps)
    twinned = {step: twins for step, twins in zip(steps, found, strict=True) if twins}
    if not twinned or any(find(pattern.predicate, m.Negated)):
        return []

    def widened(part: Any) -> Any:
        is_twinned = isinstance(part, str) and part in twinned
        return m.Alternative((part, *twinned[part])) if is_twinned else part

    wider = replace(pattern, predicate=rewrite(pattern.predicate, widened))
    plain, careful = (
        case.outline.swapped((pattern, each)) for each in (wider, each_once(pattern, [wider]))
    )
    term, (twin, *_) = next(iter(twinned.items()))
    is_lost = m.Filter(m.Exists(m.Group((pattern,)), negated=True))
    doubt = _doubt(case, term, twin, Fix(careful, "It takes both namespaces.", plainer=plain))
    return [replace(doubt, present=(select([wider, is_lost], (), 1),))]


def _doubt(case: Case, term: m.Term, twin: m.Term, fix: Fix) -> Doubt:
    message = (
        f"The graph also has {case.outline.show(term)} as {case.outline.show(twin)}, "
        "and the facts in that namespace are missed."
    )
    return Doubt("twin_namespace", message, term, "difference", (fix,))


def _is_typing(case: Case, pattern: m.Pattern) -> bool:
    return pattern.predicate == case.typing and is_iri(pattern.object)


def _term(case: Case, pattern: m.Pattern) -> m.Term:
    return str(pattern.object if _is_typing(case, pattern) else pattern.predicate)


def _twins(case: Case, pattern: m.Pattern) -> Steps[Sequence[m.Term]]:
    term, is_class = _term(case, pattern), _is_typing(case, pattern)
    namespace, local = split_iri(term)
    if namespace in (RDF, RDFS, OWL):
        return []
    twins = _mapped_twins(case, pattern)
    if not case.lookups.whole:
        declared = [
            *case.call.graph.config.prefixes.values(),
            *filter(None, [_COUNTERPARTS.get(namespace)]),
        ]
        near = [
            iri(n + local)
            for n in declared
            if n != namespace
            and (n == _COUNTERPARTS.get(namespace) or _is_respelling(term, iri(n + local)))
        ]
        guesses = list(dict.fromkeys([*other_spellings(term), *near]))
        used = yield from case.lookups.in_use(guesses, "class" if is_class else "predicate")
        twins = list(dict.fromkeys([*(twins or ()), *(used or ())]))
    return twins if twins and case.terms.isdisjoint(twins) else []


def _mapped_twins(case: Case, pattern: m.Pattern) -> list[m.Term] | None:
    term, is_class = _term(case, pattern), _is_typing(case, pattern)
    return case.lookups.memo(("twins", term, is_class), lambda g: _in_map(case, g, term, is_class))


def _in_map(case: Case, graph: GraphMap, term: m.Term, is_class: bool) -> list[m.Term]:
    """Terms of the same name, or stated to be equivalent, that are used for the same things."""
    used = graph.classes if is_class else graph.predicates
    if term not in used:
        return []
    by_name = case.lookups.memo(("names", is_class), lambda _: grouped((_name(t), t) for t in used))
    namespace = split_iri(term)[0]
    alike = [t for t in (by_name or {}).get(_name(term), ()) if split_iri(t)[0] != namespace]
    stated = [each for each in graph.equivalents(term) if each in used]
    if not is_class:
        own = _subject_classes(graph, term)
        alike = [t for t in alike if _is_respelling(term, t) or own & _subject_classes(graph, t)]
    else:
        # A second type that the same things have anyway loses nothing.
        lacking = (
            t
            for t in (*alike, *stated)
            for k in graph.kinds_of_class(t)
            if k.members.get(term, 0) < k.size
        )
        return list(dict.fromkeys(lacking))
    return list(dict.fromkeys([*alike, *stated]))


def _name(term: m.Term) -> str:
    return split_iri(term)[1].lower()


def _subject_classes(graph: GraphMap, predicate: m.Term) -> set[str]:
    kinds = (link.subject for link in graph.links_with(predicate))
    return {name for kind in kinds for name in [*map(_name, kind.types)] or [""]}


def _is_respelling(first: m.Term, second: m.Term) -> bool:
    a, b = (_INCIDENTAL.sub("", split_iri(each)[0]) for each in (first, second))
    return a == b


def _plain(case: Case, pattern: m.Pattern, twins: Sequence[m.Term]) -> list[m.Element]:
    terms = (_term(case, pattern), *twins)
    if _is_typing(case, pattern):
        return list(any_of([[replace(pattern, object=each)] for each in terms]))
    return [replace(pattern, predicate=m.Alternative(terms))]


def _careful(case: Case, pattern: m.Pattern, twins: Sequence[m.Term]) -> list[m.Element]:
    """The wider pattern, which adds nothing for a subject that has the term already."""
    if _is_typing(case, pattern):
        return each_once(pattern, _plain(case, pattern, twins))
    has_it = m.Group((replace(pattern, object=case.outline.variable("any")),))
    lacking = m.Filter(m.Exists(has_it, negated=True))
    others: list[Body] = [[replace(pattern, predicate=each), lacking] for each in twins]
    return list(any_of([[pattern], *others]))
