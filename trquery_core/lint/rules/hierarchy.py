"""A hierarchy that is followed for one step, or not at all, where any depth was meant.

Wrong: ?part :partOf :engine
Right: ?part :partOf+ :engine
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

from trquery_core.lint.change import ADDED, ENTAILED, REPLACED, Changes
from trquery_core.lint.context import Checks, Context, FailureContext, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.edges import Edge
from trquery_core.lint.fix import LIKELY, POSSIBLE, Fix
from trquery_core.lint.rephrasing import (
    Rephrasing,
    failing_edges,
    holding_fixes,
    named_nodes,
    widened,
)
from trquery_core.names.similarity import words
from trquery_core.query import model as m
from trquery_core.query.paths import any_path, chain
from trquery_core.query.scope import Scope, pinned
from trquery_core.query.terms import RDF_TYPE, iri, is_iri, is_literal, plain_text, split_iri
from trquery_core.query.walk import find, replaced, variables
from trquery_core.schema import w3c
from trquery_core.schema.purposes import Purpose
from trquery_core.schema.vocabulary import CODE, Vocabulary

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
_STRICTLY = re.compile(r"\bsub.?(class|type)")
_MOST_TOPS = 4
_NESTINGS: tuple[Purpose, ...] = ("upward", "downward", "parent", "child")
_CLOSURES = {"ancestor": "parent", "descendant": "child"}
_MOST_PARENTS = 1.5
"""The mean number of parents up to which a predicate is taken for a hierarchy."""


def check(context: Context) -> Checks:
    """Each pattern that names a class or the top of a tree, and goes only part of the way."""
    for scope, pattern in context.tree.patterns:
        if is_literal(pattern.object):
            continue
        path = pattern.predicate
        match path.steps[-1] if isinstance(path, m.Chain) else path:
            case m.Inverse(str(step)) as last if last is path:
                turned = m.Pattern(pattern.object, step, pattern.subject)
                if _may_go_deeper(context, scope, turned, step):
                    yield _deeper(context, pattern, last)
            case m.Repeat(str(step), "?" | "+") as some:
                yield from _part_of_the_way(context, pattern, step, some)
            case str(step) if step != context.typing:
                if _may_go_deeper(context, scope, pattern, step):
                    yield _deeper(context, pattern, step)
                elif not context.vocabulary.serves(step, "typing"):
                    tops = islice(named_nodes(context, scope, pattern.object), _MOST_TOPS)
                    yield from (_under(context, pattern, step, top) for top in tops)


def _ending(pattern: m.Pattern, *steps: m.Path) -> m.Pattern:
    """The pattern with these steps in place of its last one."""
    path = pattern.predicate
    before = path.steps[:-1] if isinstance(path, m.Chain) else ()
    return replace(pattern, predicate=chain(*before, *steps))


def _wants_one_level(context: Context, pattern: m.Pattern) -> bool:
    return context.says(_ONE_LEVEL, pattern) and not context.says(_ALL_LEVELS, pattern)


def _may_go_deeper(context: Context, scope: Scope, pattern: m.Pattern, predicate: m.Term) -> bool:
    """Going down from a named node, all levels are usually meant. Going up, only if it is said."""
    serves = partial(context.vocabulary.serves, predicate)
    declared = (predicate, RDF_TYPE, w3c.TRANSITIVE) not in w3c.AXIOMS
    is_transitive = declared and context.vocabulary.is_a(predicate, w3c.TRANSITIVE)
    is_deep = is_transitive or context.says(_ALL_LEVELS, pattern)
    if not (is_deep or serves(*_NESTINGS)) or _counts_steps(context, predicate):
        return False
    from_subject, from_object = (_is_named(scope, e) for e in (pattern.subject, pattern.object))
    if not (from_subject or from_object) or _wants_one_level(context, pattern):
        return False
    is_up, is_down = serves("upward"), serves("downward")
    if serves("parent", "child") and _is_nesting(context, pattern):
        is_up, is_down = serves("parent"), serves("child")
    if (is_up and from_object) or (is_down and from_subject):
        return True
    return is_deep or ((is_up or is_down) and context.says(_ALL, pattern))


def _counts_steps(context: Context, predicate: m.Term) -> bool:
    """Whether the query repeats the predicate elsewhere, and so tells one step from many."""
    return any(each.path == predicate for each in find(context.query, m.Repeat))


def _is_nesting(context: Context, pattern: m.Pattern) -> bool:
    """Whether a parent or a child is that of a category or the like. A person's is one step."""
    graph = context.vocabulary.map
    ends = (end for end in (pattern.subject, pattern.object) if isinstance(end, str))
    types = [t for end in ends if graph and (kind := graph.kind_of(end)) for t in kind.types]
    names = [*map(plain_text, (*context.terms, *types)), *(v.name for v in variables(pattern))]
    return bool(_NESTING.search(" ".join(names)))


def _is_named(scope: Scope, node: m.Node) -> bool:
    """Whether a node is a constant, or a variable that a name or a list pins down."""
    has_name = any(p.subject == node and is_literal(p.object) for p in scope.patterns)
    return has_name or any(pinned(scope, node))


def _part_of_the_way(
    context: Context, pattern: m.Pattern, step: m.Term, last: m.Repeat
) -> Iterator[Diagnostic]:
    """After a type, `+` skips the class itself, and `?` stops one level under it."""
    path, show = pattern.predicate, context.show
    is_typing = isinstance(path, m.Chain) and path.steps[:-1] == (context.typing,)
    is_up_to_a_class = isinstance(pattern.object, str) and context.vocabulary.serves(step, "upward")
    is_meant = _wants_one_level(context, pattern) or context.says(_STRICTLY)
    if not (is_typing and is_up_to_a_class) or is_meant:
        return
    whole = m.Repeat(step, "*")
    query = context.tree.swapped((pattern, _ending(pattern, whole)))
    fix = Fix(query, f"{show(whole)} takes in the class and all that is under it.")
    code, lost = "deeper_hierarchy", "goes down one level, so the deeper subclasses"
    if last == m.Repeat(step, "+"):
        code, lost = "missed_subclasses", "takes at least one step, so the class's own members"
    yield Diagnostic(code, f"{show(last)} {lost} are missed.", pattern, "difference", (fix,))


def _deeper(context: Context, pattern: m.Pattern, step: m.Term | m.Inverse) -> Diagnostic:
    name = context.show(step)
    deep = replaced(step, {term: m.Repeat(term, "+") for term in find(step, str)})
    query = context.tree.swapped((pattern, _ending(pattern, deep)))
    message = f"{name} is followed for one step, so the deeper levels of its hierarchy are missed."
    fix = Fix(query, f"{name}+ follows it to any depth.")
    return Diagnostic("deeper_hierarchy", message, pattern, "difference", (fix,))


async def _under(
    context: Context, pattern: m.Pattern, predicate: m.Term, top: m.Term
) -> list[Diagnostic]:
    """What is linked to something under the object is not linked to the object itself."""
    vocabulary, show = context.vocabulary, context.show
    below = await vocabulary.related(top, ["downward"], ["upward"])
    if not below or _wants_one_level(context, pattern):
        return []
    link, example = below[0]
    step = m.Inverse(link) if vocabulary.serves(link, "downward") else link
    wider = _ending(pattern, predicate, m.Repeat(step, "*"))
    message = (
        f"What is linked to something under {show(top)}, such as {show(example)}, is missed: "
        "the hierarchy goes deeper."
    )
    reason = f"{show(wider.predicate)} takes in all that is under it."
    fix = widened(context, pattern, [wider], reason, ADDED)
    found = Diagnostic("deeper_hierarchy", message, top, "difference", (fix,), topic=pattern)
    if context.call.graph.wikibase and context.rows == "some":
        # There most genres and occupations have subclasses, and the plain link is the usual query.
        return [replace(found, severity="note", fixes=(replace(fix, chance=POSSIBLE),))]
    return [found]


async def mend(context: FailureContext) -> list[Fix]:
    """Paths that match where a failing pattern's single step does not."""
    forms = (form for edge in failing_edges(context) for form in _paths(context, edge))
    return await holding_fixes(context, forms)


def _paths(context: FailureContext, edge: Edge) -> Iterator[Rephrasing]:
    def form(new: m.Pattern, why: str, changes: Changes, is_guess: bool = False) -> Rephrasing:
        reason, cost = f"{why}: {{ {context.show(new)} }}.", POSSIBLE if is_guess else LIKELY
        return Rephrasing({edge.pattern: (new,)}, reason, changes, cost, is_guess)

    vocabulary, predicate, fits = context.vocabulary, edge.predicate, context.failure.is_well_typed
    shown = context.show(predicate)
    if steps := _single_steps(vocabulary, predicate):
        why = f"The graph states only single steps, so {shown} is a path of them"
        changes = ENTAILED if "transitive" in predicate.lower() else REPLACED
        yield form(edge.walking(m.Repeat(any_path(steps), "+")), why, changes)
    if not vocabulary.may_use(predicate):
        return
    is_transitive = vocabulary.is_a(predicate, w3c.TRANSITIVE)
    is_transitive |= predicate == context.call.graph.subclass_predicate
    changes = ENTAILED if is_transitive else ADDED
    is_named = is_transitive or vocabulary.serves(predicate, *_NESTINGS)
    repeats = [each for each in find(edge.pattern, m.Repeat) if predicate in find(each, str)]
    for upward in _above(vocabulary, edge) if not (is_named or repeats) else ():
        why = f"{shown} leads to things below {context.show(edge.object)}, not to it"
        path = chain(predicate, m.Repeat(upward, "*"))
        yield form(edge.walking(path), why, ADDED, fits and upward != w3c.BROADER)
    if not edge.is_pinned(context.failure.members):
        return
    if is_named and edge.others and not any(each.times == "*" for each in repeats):
        starred = replaced(edge.pattern, {each: replace(each, times="*") for each in repeats})
        why = f"The path needs any number of {shown} steps, or none"
        yield form(starred if repeats else edge.walking(m.Repeat(predicate, "*")), why, changes)
    elif not _counts_steps(context, predicate) and (is_named or _is_a_tree(vocabulary, predicate)):
        why = f"{shown} links these only over several steps"
        yield form(edge.walking(m.Repeat(predicate, "+")), why, changes, fits and not is_named)
    if repeats and not edge.others and not is_literal(edge.object):
        turned = replace(edge.pattern, subject=edge.pattern.object, object=edge.pattern.subject)
        yield form(turned, f"{shown} runs the other way here", REPLACED, is_guess=True)


def _single_steps(vocabulary: Vocabulary, predicate: m.Term) -> list[m.Path]:
    """The steps that a predicate sums up, as `skos:broaderTransitive` does `skos:broader`."""
    namespace, local = split_iri(predicate)
    name = re.sub(r"(?i)_?transitive(ly)?_?", "", local)
    for closure, step in _CLOSURES.items():
        name = re.sub(f"(?i){closure}", step, name)
    if name == local or not name:
        return []
    own = [each for each in vocabulary.predicates if words(plain_text(each)) == words(name)]
    own = own or [iri(namespace + name)]
    inverses = [other for step in own for other in vocabulary.either_way(step, w3c.INVERSE)]
    return [*filter(vocabulary.may_use, own), *map(m.Inverse, vocabulary.used(inverses))]


def _above(vocabulary: Vocabulary, edge: Edge) -> list[m.Term]:
    """The predicates that lead up to the edge's object, unless that is a class."""
    if not (isinstance(edge.object, str) and is_iri(edge.object)):
        return []
    named = vocabulary.serving("upward", "parent")
    opaque = (each for each in vocabulary.predicates if CODE.fullmatch(vocabulary.name(each)))
    coded = [each for each in opaque if _is_a_tree(vocabulary, each)]
    return [
        upward
        for upward in (*named, *coded)
        if upward != w3c.SUBPROPERTY and not vocabulary.serves(upward, "subclass", "typing")
        if upward != edge.predicate and vocabulary.may_be_object(edge.object, upward)
    ]


def _is_a_tree(vocabulary: Vocabulary, predicate: m.Term) -> bool:
    """Whether its facts form chains that seldom fork, whatever it is called."""
    links = vocabulary.whole_map.links_with(predicate) if vocabulary.whole_map else ()
    facts, subjects = sum(link.count for link in links), sum(link.subjects for link in links)
    return 0 < facts <= _MOST_PARENTS * subjects and vocabulary.may_follow(predicate, predicate)


RULE = Rule(check=check, mend=mend)
