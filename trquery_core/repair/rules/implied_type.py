"""Edits for a class whose members the graph implies, and does not state."""

import re
from collections.abc import Iterator

from trquery_core.query import model as m
from trquery_core.query.build import select, table
from trquery_core.query.terms import RDF_TYPE
from trquery_core.query.walk import find
from trquery_core.repair import costs
from trquery_core.repair.alternatives import w3c
from trquery_core.repair.alternatives.rephrasing import (
    STORED_FORM,
    Swaps,
    any_path,
    chain,
    counted_once,
    failing_patterns,
    holding,
    idiom_rule,
    rephrased,
)
from trquery_core.repair.alternatives.vocabulary import Vocabulary
from trquery_core.repair.edits import Case, Edit
from trquery_core.repair.locate.conditions import Conditions

# Extracts of Wikidata seldom label its two properties for these, so their numbers count too.
_TYPING = re.compile(r"(is )?(an? )?instance of|is an?|p 31")
_SUBCLASS = re.compile(r"(is )?(a )?sub ?class of|p 279")

_Form = tuple[Edit, Swaps]


async def _edits(case: Case, vocabulary: Vocabulary) -> list[Edit]:
    """For each failing type, the first way to find its members that holds."""
    forms = [
        ((pattern, edit), swaps)
        for pattern in failing_patterns(case)
        if pattern.object not in case.failure.unknown or pattern.object in w3c.SUBCLASSES
        for edit, swaps in _forms(case, vocabulary, pattern)
    ]
    return list(dict(reversed(await holding(case, forms))).values())


def _forms(case: Case, vocabulary: Vocabulary, pattern: m.Pattern) -> Iterator[_Form]:
    graph, node, class_ = case.prober.call.graph, pattern.subject, pattern.object
    below = vocabulary.used([graph.subclass_predicate]) or vocabulary.called(_SUBCLASS)[:1]
    typing = next(find(pattern.predicate, str), "")
    is_unused = isinstance(class_, str) and case.failure.lacks(class_, "class")

    def form(new: Conditions, why: str, cost: float, is_same: bool = True) -> _Form:
        return rephrased(case, {pattern: new}, why, cost, is_same), {pattern: new}

    def by_path(path: m.Path, why: str, tested: m.Path | None = None) -> _Form:
        """A class with no direct member is mended wherever the query has it."""
        same = (pattern.predicate, class_)
        alike = [p for p in find(case.query, m.Pattern) if (p.predicate, p.object) == same]
        swaps: dict[m.Element, Conditions] = {}
        for old in alike if is_unused else [pattern]:
            new = m.Pattern(old.subject, path, class_)
            swaps[old] = counted_once(case, old, new) if _may_repeat(vocabulary) else (new,)
        reason = f"The matching members of {shown} {why}, so {case.format(path)} reaches them."
        return rephrased(case, swaps, reason), {pattern: (m.Pattern(node, tested or path, class_),)}

    shown = case.format(class_)
    if (
        typing == graph.subclass_predicate
        and isinstance(class_, str)
        and class_ in case.failure.roles
    ) and not is_unused:
        why = f"{shown} has members and no subclasses, so the query asks for its members."
        yield form((m.Pattern(node, graph.type_predicate, class_),), why, costs.REVERSAL, False)
    if not typing or not (
        typing == graph.type_predicate or _TYPING.fullmatch(vocabulary.name(typing))
    ):
        return
    if isinstance(class_, m.Var) and not any(
        isinstance(c, m.Values | m.Filter) for c in case.failure.members
    ):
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
        kind = case.variable("type")
        why = f"The graph has OWL's kinds of {shown}, and does not state the general type."
        kinds = table(kind, w3c.SUBCLASSES[class_])
        yield form((kinds, m.Pattern(node, typing, kind)), why, STORED_FORM)
    if w3c.ONE_OF in vocabulary.predicates:
        defined = m.Repeat(any_path([w3c.SAME_CLASS, w3c.SUBCLASS]), "?")
        listed = m.Pattern(class_, chain(defined, w3c.ONE_OF, w3c.MEMBERS), node)
        yield form((listed,), f"{shown} lists its members with owl:oneOf.", costs.CORRECTION)
    if has_subclasses:
        why = f"{shown} has subclasses and no members, so the query asks for its subclasses."
        subclasses = m.Pattern(node, m.Repeat(below[0], "+"), class_)
        yield form((subclasses,), why, costs.REVERSAL, False)
    elif uses := _typing_uses(vocabulary, class_):
        link = m.Pattern(node, any_path(uses), case.variable("value"))
        use = case.format(any_path(uses))
        why = f"Nothing is typed {shown}, but the schema gives that type to whatever has {use}."
        members = select([link], [node], distinct=True) if isinstance(node, m.Var) else link
        yield form((members,), why, costs.STEP)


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
    typings = (RDF_TYPE, *vocabulary.called(_TYPING))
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


RULE = idiom_rule(_edits)
