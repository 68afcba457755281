"""Rows lost because the graph has the same class or predicate in a second namespace.

Wrong: ?b dc:title ?t, where newer books have dct:title
Right: ?b dc:title|dct:title ?t
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

from trquery_core.concurrency import together
from trquery_core.lint.change import ADDED, STORED_FORM
from trquery_core.lint.context import Checks, Context, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import Fix
from trquery_core.query import model as m
from trquery_core.query.build import OBJECT, SUBJECT, Body, any_of, each_once, select
from trquery_core.query.terms import OWL, RDF, RDFS, iri, is_iri, split_iri
from trquery_core.query.walk import find, rewrite
from trquery_core.query.well_known import WELL_KNOWN
from trquery_core.schema.graph_map import GraphMap, grouped

_PAIRS = [(WELL_KNOWN[a], WELL_KNOWN[b]) for a, b in (("dc", "dct"), ("dbo", "dbp"))]
_COUNTERPARTS = dict(_PAIRS) | {b: a for a, b in _PAIRS}
_INCIDENTAL = re.compile(r"^https?://(www\.)?|[/#]+$|/v?\d[\d.]*(?=[/#])")


def check(context: Context) -> Checks:
    """One diagnostic for all the terms, since the facts in a twin namespace use it throughout."""
    yield _suspect(context)
    for _, pattern in context.tree.patterns:
        if not isinstance(pattern.predicate, str | m.Var):
            yield _in_path(context, pattern)


@lru_cache(maxsize=4_000)
def other_spellings(term: m.Term) -> list[m.Term]:
    """An IRI with the other of http and https, or of `#` and `/`."""
    namespace, local = split_iri(term)
    if not namespace.startswith("http") or namespace in (RDF, RDFS, OWL):
        return []
    scheme = namespace.replace("s:", ":", 1) if namespace[4] == "s" else f"https{namespace[4:]}"
    ending = namespace[:-1] + ("#" if namespace.endswith("/") else "/")
    return [iri(each + local) for each in (scheme, ending)]


async def _suspect(context: Context) -> list[Diagnostic]:
    patterns = [p for _, p in context.tree.patterns if isinstance(p.predicate, str)]
    if context.vocabulary.whole_map:
        patterns = [each for each in patterns if _mapped_twins(context, each)]
    found = await together(_twins(context, pattern) for pattern in patterns)
    twinned = [(pattern, twins) for pattern, twins in zip(patterns, found, strict=True) if twins]
    if not twinned:
        return []
    tree = context.tree
    careful = tree.swapped(*((p, _careful(context, p, twins)) for p, twins in twinned))
    plain = tree.swapped(*((p, _plain(context, p, twins)) for p, twins in twinned))
    pattern, (twin, *_) = twinned[0]
    term = _term(context, pattern)
    is_slip = all(_is_respelling(_term(context, p), t) for p, twins in twinned for t in twins)
    changes = STORED_FORM if is_slip else ADDED
    fix = Fix(careful, "It takes both namespaces.", changes, plainer=plain)
    return [_diagnostic(context, term, twin, fix)]


async def _in_path(context: Context, pattern: m.Pattern) -> list[Diagnostic]:
    steps = list(dict.fromkeys(find(pattern.predicate, str)))
    found = await together(_twins(context, m.Pattern(SUBJECT, step, OBJECT)) for step in steps)
    twinned = {step: twins for step, twins in zip(steps, found, strict=True) if twins}
    if not twinned or any(find(pattern.predicate, m.Negated)):
        return []

    def widened(part: Any) -> Any:
        is_twinned = isinstance(part, str) and part in twinned
        return m.Alternative((part, *twinned[part])) if is_twinned else part

    wider = replace(pattern, predicate=rewrite(pattern.predicate, widened))
    plain, careful = (
        context.tree.swapped((pattern, each)) for each in (wider, each_once(pattern, [wider]))
    )
    term, (twin, *_) = next(iter(twinned.items()))
    is_lost = m.Filter(m.Exists(m.Group((pattern,)), negated=True))
    diagnostic = _diagnostic(
        context, term, twin, Fix(careful, "It takes both namespaces.", plainer=plain)
    )
    return [replace(diagnostic, present=(select([wider, is_lost], (), 1),))]


def _diagnostic(context: Context, term: m.Term, twin: m.Term, fix: Fix) -> Diagnostic:
    message = (
        f"The graph also has {context.show(term)} as {context.show(twin)}, "
        "and the facts in that namespace are missed."
    )
    return Diagnostic("twin_namespace", message, term, "difference", (fix,))


def _is_typing(context: Context, pattern: m.Pattern) -> bool:
    return pattern.predicate == context.typing and is_iri(pattern.object)


def _term(context: Context, pattern: m.Pattern) -> m.Term:
    return str(pattern.object if _is_typing(context, pattern) else pattern.predicate)


async def _twins(context: Context, pattern: m.Pattern) -> Sequence[m.Term]:
    term, is_class = _term(context, pattern), _is_typing(context, pattern)
    namespace, local = split_iri(term)
    if namespace in (RDF, RDFS, OWL):
        return []
    twins = _mapped_twins(context, pattern)
    if not context.vocabulary.whole_map:
        declared = [
            *context.call.graph.config.prefixes.values(),
            *filter(None, [_COUNTERPARTS.get(namespace)]),
        ]
        near = [
            iri(n + local)
            for n in declared
            if n != namespace
            and (n == _COUNTERPARTS.get(namespace) or _is_respelling(term, iri(n + local)))
        ]
        guesses = list(dict.fromkeys([*other_spellings(term), *near]))
        used = await context.vocabulary.in_use(guesses, "class" if is_class else "predicate")
        twins = list(dict.fromkeys([*(twins or ()), *(used or ())]))
    return twins if twins and context.terms.isdisjoint(twins) else []


def _mapped_twins(context: Context, pattern: m.Pattern) -> list[m.Term] | None:
    term, is_class = _term(context, pattern), _is_typing(context, pattern)
    if not (graph := context.vocabulary.map):
        return None
    return graph.derived.shared(("twins", term, is_class), partial(_in_map, graph, term, is_class))


def _in_map(graph: GraphMap, term: m.Term, is_class: bool) -> list[m.Term]:
    """Terms of the same name, or stated to be equivalent, that are used for the same things."""
    used = graph.classes if is_class else graph.predicates
    if term not in used:
        return []
    by_name = graph.derived.shared(
        ("names", is_class), lambda: grouped((_name(t), t) for t in used)
    )
    namespace = split_iri(term)[0]
    alike = [t for t in by_name.get(_name(term), ()) if split_iri(t)[0] != namespace]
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


def _plain(context: Context, pattern: m.Pattern, twins: Sequence[m.Term]) -> list[m.Element]:
    terms = (_term(context, pattern), *twins)
    if _is_typing(context, pattern):
        return list(any_of([[replace(pattern, object=each)] for each in terms]))
    return [replace(pattern, predicate=m.Alternative(terms))]


def _careful(context: Context, pattern: m.Pattern, twins: Sequence[m.Term]) -> list[m.Element]:
    """The wider pattern, which adds nothing for a subject that has the term already."""
    if _is_typing(context, pattern):
        return each_once(pattern, _plain(context, pattern, twins))
    has_it = m.Group((replace(pattern, object=context.variable("any")),))
    lacking = m.Filter(m.Exists(has_it, negated=True))
    others: list[Body] = [[replace(pattern, predicate=each), lacking] for each in twins]
    return list(any_of([[pattern], *others]))


RULE = Rule(check=check)
