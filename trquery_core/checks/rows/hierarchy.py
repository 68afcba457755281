"""Rows lost to subclasses, subproperties, or the deeper levels of a hierarchy."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import islice

from trquery_core.checks.case import Case, Suspicion, each_once, is_built_in, pinned
from trquery_core.checks.doubt import LIKELY, Doubt, Fix
from trquery_core.checks.outline import Scope
from trquery_core.checks.steps import known
from trquery_core.query import model as m
from trquery_core.query.terms import OWL, RDF_TYPE, RDFS, is_iri, is_literal, plain_text, split_iri
from trquery_core.query.walk import variables
from trquery_core.schema.graph_map import SUBPROPERTY

_UP = re.compile(
    r"(is_?|has_?)?(sub_?[a-z]+_?of|part_?of|broader|within|inside|located_?in"
    r"|(unit|component|division|branch|section|type|category|region)_?of|is_?an?|in|belongs_?to"
    r"|contained_?(in(place)?|by)|kind_?of|parent_?(?!of)[a-z]+|super_?(?!vis)[a-z]+)"
    r"|P279|P361|P131|P171|BFO_0000050",
    re.IGNORECASE,
)
_DOWN = re.compile(
    r"has_?(part|unit|component|division|section)s?|narrower|contains(place)?"
    r"|(has_?)?sub_?(?!ject|.*of$|mit|scri)[a-z]{4,}|P527",
    re.IGNORECASE,
)
_PARENT = re.compile(r"(has_?)?parent|(is_?)?child_?of", re.IGNORECASE)
_CHILD = re.compile(r"(has_?)?child(ren)?|(is_?)?parent_?of", re.IGNORECASE)
_NESTING = re.compile(
    r"categor|concept|department|folder|region|tax[ao]|topic|collection|organi[sz]ation",
    re.IGNORECASE,
)
_ALL_LEVELS = re.compile(
    r"\b(ancest|descend|indirect|transitive|recursive|(any|all|every) (level|depth)"
    r"|anywhere|(every(one|body|thing)|all( \w+){1,2}) (under|below|beneath|above)\b)"
)
_ALL = re.compile(r"\b(all|every)\b")
_ONE_LEVEL = re.compile(r"\b(direct(ly)?|immediate(ly)?|child(ren)?|top.level)\b")
_INSTANCE_OF = re.compile(r"[/#](P31|instance_?of)>$", re.IGNORECASE)
_KIND_OF = re.compile(r"[/#](P279|sub_?class_?of)>$", re.IGNORECASE)
_STRICTLY = re.compile(r"\bsub.?(class|type)")
_TRANSITIVE = f"<{OWL}TransitiveProperty>"
_MOST_TOPS = 4


def check(case: Case) -> Iterator[Suspicion]:
    """Each pattern that names a class or the top of a tree, and goes only part of the way."""
    sample = case.lookups.sample
    for scope, pattern in case.outline.patterns:
        if is_literal(pattern.object):
            continue
        path = pattern.predicate
        match path.steps[-1] if isinstance(path, m.Chain) else path:
            case m.Inverse(str(step)) as last if last is path:
                turned = m.Pattern(pattern.object, step, pattern.subject)
                if _may_go_deeper(case, scope, turned, step):
                    yield known([_deeper(case, pattern, last)])
            case m.Repeat(str(step), "?" | "+") as some:
                yield known([*_part_of_the_way(case, pattern, step, some)])
            case str(step) if step != case.typing and _may_go_deeper(case, scope, pattern, step):
                yield known([_deeper(case, pattern, step)])
            case str(step):
                tops = (*pinned(scope, pattern.object), *_labelled(case, scope, pattern.object))
                own = (top for top in tops if not is_built_in(top))
                yield from (_under(case, pattern, step, top) for top in islice(own, _MOST_TOPS))
        if isinstance(path, str) and sample and SUBPROPERTY in sample.predicates:
            yield known([*_subproperties(case, pattern, path)])


def _ending(pattern: m.Pattern, *steps: m.Path) -> m.Pattern:
    """The pattern with these steps in place of its last one."""
    path = pattern.predicate
    steps = (*path.steps[:-1], *steps) if isinstance(path, m.Chain) else steps
    return replace(pattern, predicate=m.Chain(steps) if len(steps) > 1 else steps[0])


@lru_cache(maxsize=4_000)
def _is_up(predicate: m.Term) -> bool:
    return bool(_UP.fullmatch(split_iri(predicate)[1]))


@lru_cache(maxsize=4_000)
def _is_down(predicate: m.Term) -> bool:
    return bool(_DOWN.fullmatch(split_iri(predicate)[1]))


def _wants_one_level(case: Case, pattern: m.Pattern) -> bool:
    return case.says(_ONE_LEVEL, pattern) and not case.says(_ALL_LEVELS, pattern)


def _may_go_deeper(case: Case, scope: Scope, pattern: m.Pattern, predicate: m.Term) -> bool:
    """Going down from a named node, all levels are usually meant. Going up, only if it is said."""
    is_deep = _is_transitive(case, predicate) or case.says(_ALL_LEVELS, pattern)
    if not is_deep and not _may_nest(predicate):
        return False
    from_subject, from_object = (_is_named(scope, e) for e in (pattern.subject, pattern.object))
    if not (from_subject or from_object) or _wants_one_level(case, pattern):
        return False
    is_up, is_down = _is_up(predicate), _is_down(predicate)
    to_parent, to_child = (bool(e.fullmatch(split_iri(predicate)[1])) for e in (_PARENT, _CHILD))
    if (to_parent or to_child) and _is_nesting(case, pattern):
        is_up, is_down = to_parent, to_child
    if (is_up and from_object) or (is_down and from_subject):
        return True
    return is_deep or ((is_up or is_down) and case.says(_ALL, pattern))


@lru_cache(maxsize=4_000)
def _may_nest(predicate: m.Term) -> bool:
    return any(each.fullmatch(split_iri(predicate)[1]) for each in (_UP, _DOWN, _PARENT, _CHILD))


def _is_transitive(case: Case, predicate: m.Term) -> bool:
    declared = case.lookups.memo(
        "transitive", lambda graph: set(graph.facts.subjects(RDF_TYPE, _TRANSITIVE))
    )
    return predicate in (declared or ())


def _is_nesting(case: Case, pattern: m.Pattern) -> bool:
    """Whether a parent or a child is that of a category or the like. A person's is one step."""
    graph = case.lookups.sample
    ends = (end for end in (pattern.subject, pattern.object) if isinstance(end, str))
    types = [t for end in ends if graph and (kind := graph.kind_of(end)) for t in kind.types]
    names = [*map(plain_text, (*case.terms, *types)), *(v.name for v in variables(pattern))]
    return bool(_NESTING.search(" ".join(names)))


def _labelled(case: Case, scope: Scope, node: m.Node) -> Iterator[m.Term]:
    """The IRIs that the map has under a name which the query gives to a variable."""
    graph = case.lookups.whole
    for each in scope.patterns if graph and isinstance(node, m.Var) else ():
        if graph and each.subject == node and is_literal(each.object):
            named = graph.facts.subjects(str(each.predicate), str(each.object))
            yield from filter(is_iri, named if len(named) == 1 else ())


def _is_named(scope: Scope, node: m.Node) -> bool:
    """Whether a node is a constant, or a variable that a name or a list pins down."""
    has_name = any(p.subject == node and is_literal(p.object) for p in scope.patterns)
    return has_name or any(pinned(scope, node))


def _part_of_the_way(
    case: Case, pattern: m.Pattern, step: m.Term, last: m.Repeat
) -> Iterator[Doubt]:
    """After a type, `+` skips the class itself, and `?` stops one level under it."""
    path, show = pattern.predicate, case.outline.show
    is_typing = isinstance(path, m.Chain) and path.steps[:-1] == (case.typing,)
    if not is_typing or not _is_up(step) or _wants_one_level(case, pattern):
        return
    if not isinstance(pattern.object, str) or case.says(_STRICTLY):
        return
    whole = m.Repeat(step, "*")
    query = case.outline.swapped((pattern, _ending(pattern, whole)))
    fix = Fix(query, f"{show(whole)} takes in the class and all that is under it.", LIKELY)
    code, lost = "deeper_hierarchy", "goes down one level, so the deeper subclasses"
    if last == m.Repeat(step, "+"):
        code, lost = "missed_subclasses", "takes at least one step, so the class's own members"
    yield Doubt(code, f"{show(last)} {lost} are missed.", pattern, "difference", (fix,))


def _deeper(case: Case, pattern: m.Pattern, step: m.Term | m.Inverse) -> Doubt:
    name = case.outline.show(step)
    deep = (
        m.Inverse(m.Repeat(step.path, "+")) if isinstance(step, m.Inverse) else m.Repeat(step, "+")
    )
    query = case.outline.swapped((pattern, _ending(pattern, deep)))
    message = f"{name} is followed for one step, so the deeper levels of its hierarchy are missed."
    fix = Fix(query, f"{name}+ follows it to any depth.", LIKELY)
    return Doubt("deeper_hierarchy", message, pattern, "difference", (fix,))


def _under(case: Case, pattern: m.Pattern, predicate: m.Term, top: m.Term) -> Suspicion:
    """What is linked to something under the object is not linked to the object itself."""
    lookups, show = case.lookups, case.outline.show
    subclass = case.call.graph.subclass_predicate
    is_typing = predicate == case.typing or bool(_INSTANCE_OF.search(predicate))
    if predicate == case.typing and (predicate == RDF_TYPE or subclass != f"<{RDFS}subClassOf>"):
        below = [(subclass, each) for each in (yield from lookups.subjects(subclass, top))]
    else:
        below = yield from lookups.neighbours(top, _is_down, _is_up)
        below = [pair for pair in below if not is_typing or _KIND_OF.search(pair[0])]
    if not below or _wants_one_level(case, pattern):
        return []
    link, example = below[0]
    if (graph := lookups.whole) and predicate == case.typing and link == subclass:
        with_members = (each for each in graph.descendants(top) if each in graph.classes)
        if not (example := next((e for e in with_members if _has_others(case, e, top)), "")):
            return []
    step = m.Inverse(link) if _is_down(link) else link
    wider = _ending(pattern, predicate, m.Repeat(step, "*"))
    plain, careful = (
        case.outline.swapped((pattern, b)) for b in (wider, each_once(pattern, [wider]))
    )
    if is_typing:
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
    if not below or is_built_in(predicate) or not case.terms.isdisjoint(below):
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
