"""Rows lost because the graph has the same class or predicate in a second namespace.

Wrong: ?b dc:title ?t, where newer books have dct:title
Right: ?b dc:title|dct:title ?t
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial

from trquery_core.concurrency import together
from trquery_core.lint.change import ADDED, STORED_FORM
from trquery_core.lint.context import Checks, Context, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import Fix
from trquery_core.query import model as m
from trquery_core.query.build import Body, absent, any_of, each_once, select
from trquery_core.query.terms import OWL, RDF, RDFS, iri, is_iri, split_iri
from trquery_core.query.walk import find, replaced
from trquery_core.query.well_known import WELL_KNOWN
from trquery_core.schema.graph_map import GraphMap, grouped

_Twins = Mapping[m.Term, Sequence[m.Term]]

_PAIRS = [(WELL_KNOWN[a], WELL_KNOWN[b]) for a, b in (("dc", "dct"), ("dbo", "dbp"))]
_COUNTERPARTS = dict(_PAIRS) | {b: a for a, b in _PAIRS}
_INCIDENTAL = re.compile(r"^https?://(www\.)?|[/#]+$|/v?\d[\d.]*(?=[/#])")


def check(context: Context) -> Checks:
    """One diagnostic for all the terms, since the facts in a twin namespace use it throughout."""
    yield _suspect(context)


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
    tree = context.tree
    patterns = [p for _, p in tree.patterns if not any(find(p.predicate, m.Negated))]
    terms = {term: _is_typing(context, p) for p in patterns for term in _terms(context, p)}
    found = await together(_twins(context, *each) for each in terms.items())
    twins = {term: own for term, own in zip(terms, found, strict=True) if own}
    if not twins:
        return []
    twinned = [p for p in patterns if not twins.keys().isdisjoint(_terms(context, p))]
    plain = tree.swapped(*((p, _plain(context, p, twins)) for p in twinned))
    careful = tree.swapped(*((p, _careful(context, p, twins)) for p in twinned))
    is_slip = all(_is_respelling(term, twin) for term in twins for twin in twins[term])
    fix = Fix(
        careful, "It takes both namespaces.", STORED_FORM if is_slip else ADDED, plainer=plain
    )
    term, (twin, *_) = next(iter(twins.items()))
    message = (
        f"The graph also has {context.show(term)} as {context.show(twin)}, "
        "and the facts in that namespace are missed."
    )
    lost = select(any_of([[*_plain(context, p, twins), absent(p)] for p in twinned]), (), 1)
    return [Diagnostic("twin_namespace", message, term, "difference", (fix,), (lost,))]


def _is_typing(context: Context, pattern: m.Pattern) -> bool:
    return pattern.predicate == context.typing and is_iri(pattern.object)


def _terms(context: Context, pattern: m.Pattern) -> list[m.Term]:
    """The pattern's class, or else its predicates."""
    terms = find(pattern.object if _is_typing(context, pattern) else pattern.predicate, str)
    return [term for term in terms if is_iri(term) and split_iri(term)[0] not in (RDF, RDFS, OWL)]


async def _twins(context: Context, term: m.Term, is_class: bool) -> Sequence[m.Term]:
    twins: list[m.Term] = []
    if graph := context.vocabulary.map:
        key = ("twins", term, is_class)
        twins += graph.derived.shared(key, partial(_in_map, graph, term, is_class))
    if not context.vocabulary.whole_map:
        namespace, local = split_iri(term)
        declared = (iri(each + local) for each in context.call.graph.config.prefixes.values())
        guesses = [*other_spellings(term), *filter(partial(_is_respelling, term), declared)]
        if namespace in _COUNTERPARTS:
            guesses.append(iri(_COUNTERPARTS[namespace] + local))
        others = [each for each in dict.fromkeys(guesses) if each != term]
        twins += await context.vocabulary.in_use(others, "class" if is_class else "predicate") or ()
    return list(dict.fromkeys(twins)) if context.terms.isdisjoint(twins) else []


def _in_map(graph: GraphMap, term: m.Term, is_class: bool) -> list[m.Term]:
    """Terms of the same name, or stated to be equivalent, that are used for the same things."""
    used = graph.classes if is_class else graph.predicates
    if term not in used:
        return []
    names = graph.derived.shared(("names", is_class), lambda: grouped((_name(t), t) for t in used))
    alike = [t for t in names.get(_name(term), ()) if split_iri(t)[0] != split_iri(term)[0]]
    if not is_class:
        own = _subject_classes(graph, term)
        alike = [t for t in alike if _is_respelling(term, t) or own & _subject_classes(graph, t)]
    return [*alike, *(each for each in graph.equivalents(term) if each in used)]


def _name(term: m.Term) -> str:
    return split_iri(term)[1].lower()


def _subject_classes(graph: GraphMap, predicate: m.Term) -> set[str]:
    kinds = (link.subject for link in graph.links_with(predicate))
    return {name for kind in kinds for name in [*map(_name, kind.types)] or [""]}


def _is_respelling(first: m.Term, second: m.Term) -> bool:
    a, b = (_INCIDENTAL.sub("", split_iri(each)[0]) for each in (first, second))
    return a == b


def _plain(context: Context, pattern: m.Pattern, twins: _Twins) -> list[m.Element]:
    if _is_typing(context, pattern):
        classes = (pattern.object, *twins[str(pattern.object)])
        return list(any_of([[replace(pattern, object=each)] for each in classes]))
    either = {term: m.Alternative((term, *own)) for term, own in twins.items()}
    return [replace(pattern, predicate=replaced(pattern.predicate, either))]


def _careful(context: Context, pattern: m.Pattern, twins: _Twins) -> list[m.Element]:
    """The wider pattern, which adds nothing for a subject that has the term already."""
    if _is_typing(context, pattern) or not isinstance(pattern.predicate, str):
        return each_once(pattern, _plain(context, pattern, twins))
    lacking = absent(replace(pattern, object=context.variable("any")))
    others: list[Body] = [
        [replace(pattern, predicate=t), lacking] for t in twins[pattern.predicate]
    ]
    return list(any_of([[pattern], *others]))


RULE = Rule(check=check)
