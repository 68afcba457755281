"""Rows lost to subclasses, subproperties, or the deeper levels of a hierarchy."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from trquery_core.checks.case import Case, Suspicion, each_once
from trquery_core.checks.doubt import LIKELY, Doubt, Fix
from trquery_core.checks.outline import Scope
from trquery_core.checks.steps import known
from trquery_core.query import model as m
from trquery_core.query.terms import RDF, RDF_TYPE, RDFS, is_iri, is_literal, plain_text, split_iri
from trquery_core.query.walk import variables
from trquery_core.schema.graph_map import OWL, SUBPROPERTY

_UP = re.compile(
    r"(is_?|has_?)?(sub_?[a-z]+_?of|part_?of|broader|within|inside|located_?in"
    r"|contained_?in(place)?|kind_?of|parent_?(?!of)[a-z]+|super_?(?!vis)[a-z]+)"
    r"|P279|P361|P131|P171|BFO_0000050",
    re.IGNORECASE,
)
_DOWN = re.compile(
    r"has_?part|narrower|contains(place)?|(has_?)?sub_?(?!ject|.*of$|mit|scri)[a-z]{4,}|P527",
    re.IGNORECASE,
)
_PARENT = re.compile(r"(has_?)?parent", re.IGNORECASE)
_NESTING = re.compile(r"categor|concept|department|folder|region|tax[ao]|topic", re.IGNORECASE)
_ALL_LEVELS = re.compile(
    r"\b(ancest|descend|indirect|transitive|recursive|(any|all|every) (level|depth))"
)
_ALL = re.compile(r"\b(all|every)\b")
_ONE_LEVEL = re.compile(r"\b(direct(ly)?|immediate(ly)?|child(ren)?|top.level)\b")
_MOST_TOPS = 4
_BUILT_IN = (RDF, RDFS, OWL)


def check(case: Case) -> Iterator[Suspicion]:
    """Each pattern that names a class or the top of a tree, and goes only one step from it."""
    sample = case.lookups.sample
    for scope, pattern in case.outline.patterns:
        *_, last = (
            pattern.predicate.steps
            if isinstance(pattern.predicate, m.Chain)
            else [pattern.predicate]
        )
        if not isinstance(last, str) or is_literal(pattern.object):
            continue
        if last != case.typing and _may_go_deeper(case, scope, pattern, last):
            if not case.says(_ONE_LEVEL, pattern):
                yield known([_deeper(case, pattern, last)])
        else:
            tops = (t for t in _pinned(scope, pattern.object) if not t.startswith(_BUILT_IN, 1))
            yield from (_under(case, pattern, last, top) for top in islice(tops, _MOST_TOPS))
        if last is pattern.predicate and sample and SUBPROPERTY in sample.predicates:
            yield known([*_subproperties(case, pattern, last)])


def _ending(pattern: m.Pattern, *steps: m.Path) -> m.Pattern:
    """The pattern with these steps in place of its last one."""
    path = pattern.predicate
    steps = (*path.steps[:-1], *steps) if isinstance(path, m.Chain) else steps
    return replace(pattern, predicate=m.Chain(steps) if len(steps) > 1 else steps[0])


def _is_up(predicate: m.Term) -> bool:
    return bool(_UP.fullmatch(split_iri(predicate)[1]))


def _is_down(predicate: m.Term) -> bool:
    return bool(_DOWN.fullmatch(split_iri(predicate)[1]))


def _may_go_deeper(case: Case, scope: Scope, pattern: m.Pattern, predicate: m.Term) -> bool:
    """Going down from a named node, all levels are usually meant. Going up, only if it is said."""
    from_subject, from_object = (_is_named(scope, e) for e in (pattern.subject, pattern.object))
    if not from_subject and not from_object:
        return False
    is_up, is_down = _is_up(predicate), _is_down(predicate)
    if _PARENT.fullmatch(split_iri(predicate)[1]):  # Of a person, it means one step.
        names = [*map(plain_text, case.terms), *(each.name for each in variables(pattern))]
        is_up = bool(_NESTING.search(" ".join(names)))
    if (is_up and from_object) or (is_down and from_subject):
        return True
    graph = case.lookups.sample
    if graph and f"<{OWL}TransitiveProperty>" in (
        case.lookups.memo(("types", predicate), lambda g: g.facts.objects(predicate, RDF_TYPE))
        or ()
    ):
        return True
    return case.says(_ALL_LEVELS, pattern) or ((is_up or is_down) and case.says(_ALL, pattern))


def _is_named(scope: Scope, node: m.Node) -> bool:
    """Whether a node is a constant, or a variable that a name or a list pins down."""
    has_name = any(p.subject == node and is_literal(p.object) for p in scope.patterns)
    return has_name or any(_pinned(scope, node))


def _pinned(scope: Scope, node: m.Node) -> Iterator[m.Term]:
    """The IRIs that a node is, or that VALUES or a FILTER holds it to."""
    if isinstance(node, str):
        yield node
        return
    for element in scope.elements:
        found: Sequence[object] = ()
        match element:
            case m.Values(names, rows) if node in names:
                found = [row[names.index(node)] for row in rows]
            case m.Filter(m.Operation("=" | "IN", operands)) if node in operands:
                found = operands
        yield from (each for each in found if isinstance(each, str) and is_iri(each))


def _deeper(case: Case, pattern: m.Pattern, predicate: m.Term) -> Doubt:
    name = case.outline.show(predicate)
    query = case.outline.swapped((pattern, _ending(pattern, m.Repeat(predicate, "+"))))
    message = f"{name} is followed for one step, so the deeper levels of its hierarchy are missed."
    fix = Fix(query, f"{name}+ follows it to any depth.", LIKELY)
    return Doubt("deeper_hierarchy", message, pattern, "difference", (fix,))


def _under(case: Case, pattern: m.Pattern, predicate: m.Term, top: m.Term) -> Suspicion:
    """What is linked to something under the object is not linked to the object itself."""
    lookups, show = case.lookups, case.outline.show
    subclass = case.call.graph.subclass_predicate
    if predicate == case.typing:
        below = [(subclass, each) for each in (yield from lookups.subjects(subclass, top))]
    else:
        below = yield from lookups.neighbours(top, _is_down, _is_up)
    if not below or case.says(_ONE_LEVEL, pattern):
        return []
    link, example = below[0]
    if (graph := lookups.whole) and predicate == case.typing:
        with_members = (each for each in graph.descendants(top) if each in graph.classes)
        if not (example := next((e for e in with_members if _has_others(case, e, top)), "")):
            return []
    step = m.Inverse(link) if _is_down(link) else link
    wider = _ending(pattern, predicate, m.Repeat(step, "*"))
    plain, careful = (
        case.outline.swapped((pattern, b)) for b in (wider, each_once(pattern, [wider]))
    )
    if predicate == case.typing:
        message = (
            f"Members of subclasses of {show(top)}, such as {show(example)}, are missed: "
            "they lack it as a direct type."
        )
        fix = Fix(careful, f"{show(wider.predicate)} takes in the subclasses.", 0.85, False, plain)
        return [Doubt("missed_subclasses", message, top, "difference", (fix,), topic=pattern)]
    message = (
        f"What is linked to something under {show(top)}, such as {show(example)}, is missed: "
        "the hierarchy goes deeper."
    )
    fix = Fix(
        careful, f"{show(wider.predicate)} takes in all that is under it.", LIKELY, True, plain
    )
    return [Doubt("deeper_hierarchy", message, top, "difference", (fix,), topic=pattern)]


def _has_others(case: Case, subclass: m.Term, top: m.Term) -> bool:
    """Whether some member of the subclass lacks the class above it as a type."""
    kinds = case.lookups.whole.kinds_of_class(subclass) if case.lookups.whole else ()
    return any(kind.members.get(top, 0) < kind.size for kind in kinds)


def _subproperties(case: Case, pattern: m.Pattern, predicate: m.Term) -> Iterator[Doubt]:
    below = case.lookups.memo(
        ("below", predicate), lambda g: [p for p in g.descendants(predicate) if p in g.predicates]
    )
    if not below or predicate.startswith(_BUILT_IN, 1) or not case.terms.isdisjoint(below):
        return
    show = case.outline.show
    wider = replace(pattern, predicate=m.Alternative((predicate, *below[:20])))
    plain, careful = (
        case.outline.swapped((pattern, b)) for b in (wider, each_once(pattern, [wider]))
    )
    message = (
        f"Facts under subproperties of {show(predicate)}, such as {show(below[0])}, are missed."
    )
    fix = Fix(careful, "It takes in the subproperties.", 0.85, False, plain)
    yield Doubt("missed_subproperties", message, predicate, "difference", (fix,))
