"""Running every rule on a query, and confirming what they report."""

from collections.abc import Awaitable, Iterable, Sequence
from dataclasses import replace
from functools import partial

from trquery_core.concurrency import both, together
from trquery_core.dialects.instructions import keeps_instructions
from trquery_core.lint import budgets
from trquery_core.lint.comparison import if_different
from trquery_core.lint.context import Context, FailureContext
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import LIKELY, Fix
from trquery_core.lint.kinds import MappedTree
from trquery_core.lint.locate.map_answers import unused_terms
from trquery_core.lint.registry import RULES
from trquery_core.query import model as m
from trquery_core.query.columns import is_valid, with_same_columns
from trquery_core.query.value_sorts import COMPARISONS
from trquery_core.query.walk import find
from trquery_core.schema.maps import SMALL_GRAPH

_MOST_FIXES = 4
"""Of one diagnostic."""
_MANY_MISTAKES = 3
"""With this many unused terms on a whole map, mending them one by one is hopeless."""


def read_text(tree: MappedTree) -> list[Diagnostic]:
    """What the query's text shows, not yet confirmed."""
    return [diagnostic for rule in RULES if rule.read for diagnostic in rule.read(tree)]


async def diagnose(context: Context) -> list[Diagnostic]:
    """The diagnostics that the graph's probes bear out, with their fixes."""
    if context.outcome.refusal or not context.tree.may_probe:
        return [replace(d, fixes=()) for d in read_text(context.tree) if d.proof == "text"]
    pending: list[Diagnostic | Awaitable[Sequence[Diagnostic]]] = []
    for rule in RULES:
        if rule.read:
            pending += rule.read(context.tree)
        if rule.check and context.rows in rule.rows:
            pending += rule.check(context)
    room = iter(range(budgets.DIAGNOSTICS))

    async def settle(item: Diagnostic | Awaitable[Sequence[Diagnostic]]) -> list[Diagnostic | None]:
        raised = [item] if isinstance(item, Diagnostic) else await item
        return await together(_borne_out(context, d) for d, _ in zip(raised, room, strict=False))

    return [each for found in await together(map(settle, pending)) for each in found if each]


async def _borne_out(context: Context, diagnostic: Diagnostic) -> Diagnostic | None:
    """The diagnostic if its probes agree. Where the query has rows, its fixes must change them."""
    fixes = valid_fixes(context, diagnostic.fixes)[:_MOST_FIXES]

    async def changing() -> list[Fix]:
        if context.rows != "some":
            return fixes
        return [fix for fix in await together(if_different(context, f) for f in fixes) if fix]

    probes = partial(context.ask, (*diagnostic.present, *diagnostic.absent))
    replies, kept = await both(probes, changing)
    present, absent = replies[: len(diagnostic.present)], replies[len(diagnostic.present) :]
    holds = all(reply.rows for reply in present) and not any(r.rows or r.cut for r in absent)
    if not holds or (diagnostic.proof == "difference" and not kept):
        return None
    return replace(diagnostic, fixes=tuple(kept))


def valid_fixes(context: Context, fixes: Iterable[Fix]) -> list[Fix]:
    """The fixes that are still SPARQL and keep the engine's hints, with the query's own columns."""
    query = context.query
    tidied = (
        replace(
            fix,
            query=with_same_columns(query, fix.query),
            plainer=fix.plainer and with_same_columns(query, fix.plainer),
        )
        for fix in fixes
    )
    return [
        fix
        for fix in tidied
        if fix.query != query and is_valid(fix.query) and keeps_instructions(query, fix.query)
        if _idle_tests(fix.query) <= _idle_tests(query)
    ]


def _idle_tests(query: m.Query) -> int:
    """How many tests compare a variable with itself."""
    tests = (each for each in find(query, m.Operation) if each.operator in COMPARISONS)
    return sum(isinstance(t.operands[0], m.Var) and len(set(t.operands)) == 1 for t in tests)


async def mend(context: Context, diagnostics: Sequence[Diagnostic]) -> list[Fix | Diagnostic]:
    """What the rules offer for the parts that match nothing.

    All of a scope's failures must be mended, so only its first is taken up in one step.
    """
    failures = (each.failure for each in reversed(diagnostics) if each.failure)
    firsts = list({failure.scope: failure for failure in failures}.values())[::-1]
    if not firsts:
        return []
    sites = [await context.at(failure) for failure in firsts]
    is_open = context.call.question or not all(failure.is_well_typed for failure in firsts)
    graph_map = context.prober.map
    # On a large graph, rewriting a query that fits costs much, and has nothing to go by.
    is_small = graph_map and len(graph_map.facts.triples) <= SMALL_GRAPH
    rewrites = (rule.rewrite(context) for rule in RULES if rule.rewrite and (is_open or is_small))
    whole, by_site = await both(
        partial(together, rewrites), partial(together, (_offers(s, False) for s in sites))
    )
    offers = [*whole, *by_site]
    is_far_off = graph_map and len(unused_terms(graph_map, context.query)) >= _MANY_MISTAKES
    if not is_far_off and not any(map(_has_likely_fix, whole)):
        left = (s for s, own in zip(sites, by_site, strict=True) if not _has_likely_fix(own))
        offers += await together(_offers(site, is_fallback=True) for site in left)
    return [each for offer in offers for each in offer]


async def _offers(site: FailureContext, is_fallback: bool) -> Sequence[Fix | Diagnostic]:
    rules = (rule for rule in RULES if rule.is_fallback == is_fallback)
    found = await together(rule.mend(site) for rule in rules if rule.mend)
    offers = (each for some in found for each in some)
    return [each for each in offers if not isinstance(each, Fix) or each.query != site.query]


def _has_likely_fix(offers: Sequence[Fix | Diagnostic]) -> bool:
    return any(isinstance(e, Fix) and not e.is_guess and e.cost <= LIKELY for e in offers)
