"""Facts that are stated of another name of the entity: a redirect's target, or the same thing.

Wrong: :Bombay :population ?n
Right: :Bombay :redirectsTo/:population ?n
"""

from collections.abc import Iterator
from functools import partial

from trquery_core.concurrency import both
from trquery_core.lint.change import ADDED, ENTAILED, REPLACED
from trquery_core.lint.context import Checks, Context, FailureContext, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.edges import Edge
from trquery_core.lint.fix import SURE, Fix
from trquery_core.lint.locate.conditions import equalities
from trquery_core.lint.rephrasing import Rephrasing, failing_edges, holding_fixes, walking
from trquery_core.lint.rules.twin_namespace import other_spellings
from trquery_core.query import model as m
from trquery_core.query.build import each_once, table
from trquery_core.query.paths import any_path, chain
from trquery_core.query.scope import pinned
from trquery_core.query.terms import is_iri, is_literal, is_writable
from trquery_core.query.walk import find, replaced
from trquery_core.schema import w3c
from trquery_core.schema.purposes import Purpose
from trquery_core.schema.vocabulary import Vocabulary

_MOVES: tuple[Purpose, ...] = ("redirect", "successor")


def check(context: Context) -> Checks:
    """Each entity that a pattern names."""
    named: dict[m.Term, list[m.Pattern]] = {}
    for scope, pattern in context.tree.patterns:
        is_typing = pattern.predicate == context.typing
        for node in (pattern.subject,) if is_typing else (pattern.subject, pattern.object):
            entities = list(pinned(scope, node))
            if len(entities) == 1 and is_iri(entities[0]):
                named.setdefault(entities[0], []).append(pattern)
    return (_suspect(context, entity, patterns) for entity, patterns in named.items())


async def _suspect(context: Context, entity: m.Term, patterns: list[m.Pattern]) -> list[Diagnostic]:
    vocabulary, show = context.vocabulary, context.show
    found, twins = await both(
        partial(vocabulary.related, entity, (*_MOVES, "same"), ("same",)),
        partial(vocabulary.in_use, other_spellings(entity), "node"),
    )
    found = [(p, t) for p, t in found if is_iri(t) and is_writable(t) and p != w3c.EXACT_MATCH]
    link, other = found[0] if found else ("", next(iter(twins or ()), ""))
    if not other or other == entity or link in context.terms or other in context.terms:
        return []
    is_subject = any(p.subject == entity or isinstance(p.predicate, m.Var) for p in patterns)
    if link and vocabulary.serves(link, *_MOVES) and is_subject:
        message = f"{show(entity)} only redirects to {show(other)}, whose facts are missed."
        changes = ENTAILED if vocabulary.serves(link, "redirect") else REPLACED
        query = replaced(context.query, {entity: other})
        fix = Fix(query, f"{show(entity)} is now {show(other)}.", changes, SURE)
        return [Diagnostic("redirect", message, entity, "difference", (fix,))]
    either = context.variable("either")
    swaps = [
        (p, each_once(p, [table(either, [entity, other]), replaced(p, {entity: either})]))
        for p in patterns
        if entity in (p.subject, p.object)
    ]
    message = f"{show(entity)} is also named {show(other)}, whose facts are missed."
    fix = Fix(context.tree.swapped(*swaps), "It takes the facts of both names.", ADDED)
    code = "redirect" if link else "twin_namespace"
    return [Diagnostic(code, message, entity, "difference", (fix,))]


async def mend(context: FailureContext) -> list[Fix]:
    """One fix, since following an alias at either end of a join gives the same rows."""
    forms = []
    for edge in failing_edges(context):
        for alias, path in _paths(context, edge):
            reason = (
                f"The facts are under another name, which {context.show(alias)} gives, so "
                f"{context.show(path)} reaches them."
            )
            is_other = context.vocabulary.serves(alias, "successor") or alias == w3c.EXACT_MATCH
            forms.append(
                Rephrasing(walking(edge, path), reason, REPLACED if is_other else ENTAILED)
            )
    return (await holding_fixes(context, forms))[:1]


def _paths(context: FailureContext, edge: Edge) -> Iterator[tuple[m.Term, m.Path]]:
    predicate = edge.predicate
    same, moved = context.vocabulary.serving("same"), context.vocabulary.serving(*_MOVES)
    if predicate in (*same, *moved) or not context.vocabulary.may_use(predicate):
        return
    members = context.failure.members
    is_tested = any(edge.object in equalities(c) for c in members if isinstance(c, m.Filter))
    is_pinned = edge.is_pinned(members) or is_tested or isinstance(edge.object, str)
    for alias in (*same, *moved):
        ways: list[m.Path] = [alias, m.Inverse(alias)]
        onward, back = (m.Repeat(any_path(ways) if alias in same else way, "+") for way in ways)
        if _may_have(context.vocabulary, edge, alias, is_subject=True):
            yield alias, chain(onward, predicate)
        if is_pinned and _may_have(context.vocabulary, edge, alias, is_subject=False):
            yield alias, chain(predicate, onward)
            if back != onward:
                yield alias, chain(predicate, back)
    if any(pattern.predicate == edge.subject for pattern in find(context.query, m.Pattern)):
        for claim in context.vocabulary.serving("claim"):  # Wikibase describes it as an entity.
            yield claim, chain(m.Inverse(claim), predicate)


def _may_have(vocabulary: Vocabulary, edge: Edge, alias: m.Term, is_subject: bool) -> bool:
    """Whether one end of the edge may have an alias, or be one."""
    node = edge.subject if is_subject else edge.object
    if is_literal(node) or not (whole := vocabulary.whole_map):
        return not is_literal(node)
    if isinstance(node, str):
        return bool(vocabulary.either_way(node, alias))
    named = {kind for link in whole.links_with(alias) for kind in (link.subject, link.object)}
    links = whole.links_with(edge.predicate)
    return any((link.subject if is_subject else link.object) in named for link in links)


RULE = Rule(check=check, mend=mend)
