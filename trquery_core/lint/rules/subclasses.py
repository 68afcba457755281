"""A class whose members the graph implies, and does not state.

Wrong: ?b a :Book, where books are typed :Novel or :Atlas
Right: ?b a/rdfs:subClassOf* :Book
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from trquery_core.concurrency import together
from trquery_core.lint.change import ENTAILED, REPLACED
from trquery_core.lint.context import Checks, Context, FailureContext, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import LIKELY, POSSIBLE, Fix
from trquery_core.lint.locate.conditions import Conditions
from trquery_core.lint.rephrasing import (
    Rephrasing,
    counted_once,
    holding_fixes,
    named_nodes,
    widened,
)
from trquery_core.query import model as m
from trquery_core.query.build import select, table
from trquery_core.query.paths import any_path, chain, last_steps
from trquery_core.query.terms import RDF_TYPE
from trquery_core.query.walk import find
from trquery_core.schema import w3c
from trquery_core.schema.vocabulary import Vocabulary

_ONLY_DIRECT = re.compile(r"\b(direct(ly)?|immediate(ly)?)\b")
_MOST_CLASSES = 4


def check(context: Context) -> Checks:
    """Each pattern that asks for the direct members of a class."""
    for scope, pattern in context.tree.patterns:
        for step in last_steps(pattern.predicate)[:1]:
            is_typing = step == context.typing or context.vocabulary.serves(step, "typing")
            if is_typing and not context.says(_ONLY_DIRECT, pattern):
                classes = islice(named_nodes(context, scope, pattern.object), _MOST_CLASSES)
                yield from (_suspect(context, pattern, step, each) for each in classes)


async def _suspect(
    context: Context, pattern: m.Pattern, typing: m.Term, top: m.Term
) -> list[Diagnostic]:
    vocabulary, show = context.vocabulary, context.show
    link = context.call.graph.subclass_predicate
    example = await vocabulary.some_subject(link, top)
    if not example and typing != RDF_TYPE:
        link, example = next(iter(await vocabulary.related(top, (), ["subclass"])), (link, None))
    elif (graph := vocabulary.whole_map) and typing == context.typing:
        # Only a subclass with a member that lacks the class above it as a type loses rows.
        kinds = ((c, kind) for c in graph.descendants(top) for kind in graph.kinds_of_class(c))
        example = next((c for c, kind in kinds if kind.members.get(top, 0) < kind.size), None)
    if not example or isinstance(pattern.predicate, m.Var):
        return []
    wider = replace(pattern, predicate=chain(pattern.predicate, m.Repeat(link, "*")))
    reason = f"{show(wider.predicate)} takes in the subclasses."
    message = (
        f"Members of subclasses of {show(top)}, such as {show(example)}, are missed: "
        "they lack it as a direct type."
    )
    fix = widened(context, pattern, [wider], reason, ENTAILED)
    return [Diagnostic("missed_subclasses", message, top, "difference", (fix,), topic=pattern)]


async def mend(context: FailureContext) -> list[Fix]:
    """For each failing type, the first way to find its members that holds."""
    failure = context.failure
    known = (
        p for p in failure.patterns if p.object not in failure.unknown or p.object in w3c.SUBCLASSES
    )
    found = await together(holding_fixes(context, _forms(context, each)) for each in known)
    return [fixes[0] for fixes in found if fixes]


def _forms(context: FailureContext, pattern: m.Pattern) -> Iterator[Rephrasing]:
    graph, vocabulary = context.call.graph, context.vocabulary
    node, class_, shown = pattern.subject, pattern.object, context.show(pattern.object)
    below = vocabulary.used([graph.subclass_predicate]) or vocabulary.serving("subclass")[:1]
    typing = next(find(pattern.predicate, str), "")
    is_unused = isinstance(class_, str) and context.failure.lacks(class_, "class")

    def by_path(path: m.Path, why: str, tested: m.Path | None = None) -> Rephrasing:
        """A class with no direct member is mended wherever the query has it."""
        same = (pattern.predicate, class_)
        alike = [p for p in find(context.query, m.Pattern) if (p.predicate, p.object) == same]
        swaps: dict[m.Element, Conditions] = {}
        for old in alike if is_unused else [pattern]:
            new = m.Pattern(old.subject, path, class_)
            swaps[old] = counted_once(context, old, new) if _may_repeat(vocabulary) else (new,)
        reason = f"The matching members of {shown} {why}, so {context.show(path)} reaches them."
        probed = m.Pattern(node, tested or path, class_)
        return Rephrasing(swaps, reason, ENTAILED, tested={pattern: (probed,)})

    if typing == graph.subclass_predicate and class_ in context.failure.roles and not is_unused:
        why = f"{shown} has members and no subclasses, so the query asks for its members."
        typed = m.Pattern(node, graph.type_predicate, class_)
        yield Rephrasing({pattern: (typed,)}, why, REPLACED, POSSIBLE)
    is_typing = typing == graph.type_predicate or (typing and vocabulary.serves(typing, "typing"))
    is_tested = any(isinstance(each, m.Values | m.Filter) for each in context.failure.members)
    if not is_typing or (isinstance(class_, m.Var) and not is_tested):
        return
    ups = [m.Repeat(step, "*") for step in below]
    if _may_have(vocabulary, class_, w3c.SAME_CLASS):
        same: list[m.Path] = [w3c.SAME_CLASS, m.Inverse(w3c.SAME_CLASS)]
        path = chain(typing, m.Repeat(any_path([*below, *same]), "*"))
        why = "are typed with classes that the schema makes equal to it"
        yield by_path(path, why, chain(typing, *ups, any_path(same)))
    has_subclasses = bool(below) and _may_have(vocabulary, class_, below[0], as_subject=False)
    if has_subclasses and pattern.predicate == typing:
        yield by_path(chain(typing, *ups), "are typed with its subclasses")
    if not (isinstance(class_, str) and is_unused):
        return
    if class_ in w3c.SUBCLASSES:
        kind = context.variable("type")
        why = f"The graph has OWL's kinds of {shown}, and does not state the general type."
        kinds = table(kind, w3c.SUBCLASSES[class_])
        yield Rephrasing({pattern: (kinds, m.Pattern(node, typing, kind))}, why, ENTAILED)
    if w3c.ONE_OF in vocabulary.predicates:
        defined = m.Repeat(any_path([w3c.SAME_CLASS, w3c.SUBCLASS]), "?")
        listed = m.Pattern(class_, chain(defined, w3c.ONE_OF, w3c.MEMBERS), node)
        why = f"{shown} lists its members with owl:oneOf."
        yield Rephrasing({pattern: (listed,)}, why, ENTAILED, LIKELY)
    if has_subclasses:
        why = f"{shown} has subclasses and no members, so the query asks for its subclasses."
        subclasses = m.Pattern(node, m.Repeat(below[0], "+"), class_)
        yield Rephrasing({pattern: (subclasses,)}, why, REPLACED, POSSIBLE)
    elif uses := _typing_uses(vocabulary, class_):
        link = m.Pattern(node, any_path(uses), context.variable("value"))
        use = context.show(any_path(uses))
        why = f"Nothing is typed {shown}, but the schema gives that type to whatever has {use}."
        members = select([link], [node], distinct=True) if isinstance(node, m.Var) else link
        yield Rephrasing({pattern: (members,)}, why, ENTAILED, POSSIBLE)


def _may_have(
    vocabulary: Vocabulary, class_: m.Node, relation: m.Term, as_subject: bool = True
) -> bool:
    if isinstance(class_, m.Var):
        return relation in vocabulary.predicates
    is_subject = as_subject and bool(vocabulary.objects(class_, relation))
    return is_subject or vocabulary.may_be_object(class_, relation)


def _may_repeat(vocabulary: Vocabulary) -> bool:
    """Whether a node may have several types, and so reach a class in several ways."""
    whole = vocabulary.whole_map
    typings = (RDF_TYPE, *vocabulary.serving("typing"))
    return (
        not whole
        or any(link.most_per_subject > 1 for typing in typings for link in whole.links_with(typing))
        or any(len(link.subject.types) > 1 for link in whole.links)
    )


def _typing_uses(vocabulary: Vocabulary, class_: m.Term) -> list[m.Path]:
    """The predicates in use whose domain is the class, and backward those whose range it is."""
    forward, backward = (
        vocabulary.used(vocabulary.subjects(p, class_)) for p in (w3c.DOMAIN, w3c.RANGE)
    )
    return [*forward, *map(m.Inverse, backward)]


RULE = Rule(check=check, mend=mend)
