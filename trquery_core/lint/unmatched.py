"""Diagnostics for the parts of a query that match nothing."""

from dataclasses import replace

from trquery_core.concurrency import together
from trquery_core.lint.context import Context
from trquery_core.lint.diagnostic import Diagnostic, Proof
from trquery_core.lint.locate.explain import why_empty
from trquery_core.lint.locate.failures import Failure, locate, locate_in
from trquery_core.lint.locate.vocabulary_check import has_a_wrong_value, is_well_typed
from trquery_core.query import model as m
from trquery_core.query.scope import Scope, is_unbound, outer_expressions, parts_of, read_by
from trquery_core.query.terms import is_built_in, plain_text
from trquery_core.query.walk import find, projected, variables

_MOST_PARTS = 8


async def unmatched(context: Context, every: bool) -> list[Diagnostic]:
    """Why a query is empty, in `every` way or in one; or else its parts that do nothing."""
    failures = []
    if context.rows != "some":
        failures = await locate(context.prober, context.query, context.outcome, every)
    if not failures and context.rows != "unknown" and context.tree.may_probe:
        return await _dead_parts(context)
    found = await together(_required(context, failure) for failure in failures)
    return [diagnostic for diagnostics in found for diagnostic in diagnostics]


async def _required(context: Context, failure: Failure) -> list[Diagnostic]:
    """Conditions that fit the graph may rightly be empty, so only a repair proves them wrong."""
    fits = await is_well_typed(context.prober, failure)
    failure = replace(failure, is_well_typed=fits)
    if failure.unknown:
        return [
            Diagnostic(
                "unknown_term",
                f"{context.show(term)} is nowhere in the graph.",
                term,
                "evidence",
                failure=failure,
            )
            for term in failure.unknown
        ]
    members = failure.members or failure.scope.conditions
    tests = [member for member in members if isinstance(member, m.Filter | m.Minus)]
    if failure.modified or tests:
        code = "filter_mismatch"
    elif failure.unused(context.typing):
        code = "misused_term"
    else:
        code = "no_such_link" if len(failure.patterns) == len(members) else "no_match"
    fits = fits and not await has_a_wrong_value(context.call, context.vocabulary.map, failure)
    message, part = why_empty(context.tree, failure, context.typing), (tests or members)[-1:]
    proof: Proof = "difference" if fits else "evidence"
    return [Diagnostic(code, message, part, proof, failure=failure, is_vague=fits)]


async def _dead_parts(context: Context) -> list[Diagnostic]:
    """Negations, UNION branches and OPTIONALs with a blank column that never match."""
    parts = [
        (scope, effect) for scope in context.tree.scopes if (effect := _effect(context, scope))
    ]
    parts = parts[:_MOST_PARTS]
    replies = await context.ask(scope.probe(scope.elements) for scope, _ in parts)
    dead = (part for part, r in zip(parts, replies, strict=True) if not r.rows and not r.cut)
    found = await together(_dead_part(context, scope, *effect) for scope, effect in dead)
    return [diagnostic for diagnostic in found if diagnostic]


async def _dead_part(context: Context, scope: Scope, code: str, effect: str) -> Diagnostic | None:
    """A part that fits the graph is left alone: that nothing matches it may simply be so."""
    failure = await locate_in(context.prober, scope)
    if not failure:
        return None
    fits = await is_well_typed(context.prober, failure)
    failure = replace(failure, is_well_typed=fits)
    unused = failure.unused(context.typing) or failure.unknown
    message = f"{effect}: {why_empty(context.tree, failure, context.typing)}"
    if code == "dead_branch" and failure.unused(context.typing):
        code = "unused_predicate" if failure.lacks(unused[0], "predicate") else code
    diagnostic = Diagnostic(
        code, message, unused[:1] or failure.members[-1:], "difference", failure=failure
    )
    # A branch, or the negation of a standard term such as owl:deprecated, is often a hedge.
    is_a_hedge = scope.role in ("union", "exists") or any(map(is_built_in, unused))
    if code == "no_value" and not fits:
        return replace(diagnostic, proof="evidence", severity="note", topic=scope)
    return replace(
        diagnostic, proof="difference" if fits or is_a_hedge else "evidence", topic=scope
    )


def _effect(context: Context, scope: Scope) -> tuple[str, str] | None:
    """A code, and what comes of it if this part never matches. None if that would not matter."""
    parent = scope.parent
    if not parent or scope.role in ("where", "group") or not any(find(scope.group, m.Pattern)):
        return None
    if scope.role in ("minus", "not_exists"):
        name = "MINUS" if scope.role == "minus" else "NOT EXISTS"
        return "negation_removes_nothing", f"This {name} removes nothing"
    outside = [p for home, p in context.tree.patterns if scope not in home.lineage()]
    own = scope.bound.difference(variables(outside))
    tests = [part for test in parent.tests for part in parts_of(test)]
    if scope.role == "optional" and any(is_unbound(variable) in tests for variable in own):
        return "negation_removes_nothing", "This OPTIONAL with !BOUND removes nothing"
    if scope.role == "optional":
        own = scope.bound - parent.bound_before(scope.place)
    if column := _blank_column(context, own):
        return "no_value", f"?{column.name} has no value in any row"
    return None if scope.role == "optional" else ("dead_branch", "This branch never matches")


def _blank_column(context: Context, own: frozenset[m.Var]) -> m.Var | None:
    """A variable of an OPTIONAL that no row shows, and that leaves a column blank or at 0."""
    query, rows = context.query, context.outcome.rows
    if query.form != "SELECT" or any(v.name in row for v in own for row in rows):
        return None
    if blank := [v for v in projected(query) if v in own]:
        return blank[0]
    columns = (c for s in context.tree.selects for c in s.select.projection or ())
    for column in (each for each in columns if isinstance(each, m.Bind)):
        read = [v for v in read_by(column.expression) if v in own]
        values = {plain_text(row.get(column.variable.name, "")) for row in rows}
        if read and values <= {"", "0"}:
            return read[0]
    tested = (v for each in outer_expressions(query) for v in read_by(each) if v in own)
    return next(tested, None) if query.having else None
