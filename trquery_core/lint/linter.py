"""The linter's stages for one query: diagnose, try the fixes, and report what is confirmed."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import anyio

from trquery_core.fetching.outcome import Outcome
from trquery_core.limits import MAX_REPAIRED_PARTS
from trquery_core.lint import budgets
from trquery_core.lint.change import STORED_FORM
from trquery_core.lint.context import Context
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import Fix
from trquery_core.lint.kinds import MappedTree
from trquery_core.lint.locate.explain import failing_subquery
from trquery_core.lint.locate.failures import Failure
from trquery_core.lint.not_recorded import not_recorded
from trquery_core.lint.runner import diagnose, read_text
from trquery_core.lint.search.confidence import RankedFix, rank
from trquery_core.lint.search.offer import is_a_decoy, offered
from trquery_core.lint.search.trials import Search
from trquery_core.lint.unmatched import unmatched
from trquery_core.query import model as m
from trquery_core.query.parse.parser import Parsed
from trquery_core.query.walk import find, walk
from trquery_core.results import LIKELY, POSSIBLE, FailingSubquery, Finding, Repair
from trquery_core.runtime.call import Call
from trquery_core.schema.graph_map import GraphMap
from trquery_core.schema.maps import map_of

_UNCHECKED = "Some checks of these rows got no reply from the graph, so a mistake may be unnoticed."
_UNCHECKED_SERVICE = (
    "This SERVICE matches nothing. Its terms belong to another endpoint, and were not checked."
)


@dataclass(frozen=True)
class LintResult:
    """What is wrong with a query, and repairs that were run."""

    findings: list[Finding] = field(default_factory=list)
    """Errors, then notes."""
    repairs: list[Repair] = field(default_factory=list)
    failing: list[FailingSubquery] = field(default_factory=list)
    proves_empty: bool = False
    """Whether a required part matches nothing, which settles a query that did not finish."""
    is_conclusive: bool = True
    """False if a part that fails could not be checked."""
    relaxations: frozenset[str] = frozenset()
    """The repairs that only leave patterns out, as near-answers do."""
    new_terms: list[m.Term] = field(default_factory=list)
    """Those that the best repair is written with."""


def text_findings(parsed: Parsed) -> list[Finding]:
    """What is doubtful about a query on any graph."""
    diagnostics = read_text(MappedTree(parsed.query, parsed.prefixes))
    return _findings(parsed, [each for each in diagnostics if not each.needs_graph])


async def lint(call: Call, parsed: Parsed, outcome: Outcome) -> LintResult:
    """Judge a query that has rows, is empty, or did not finish."""
    if outcome.empty is not False:
        return await _lint(call, parsed, outcome)
    checks = call.aside()  # A check that fails says nothing of the rows, which are at hand.
    linted = await _lint(checks, parsed, outcome)
    for notice in checks.record.warnings:
        if notice in checks.record.blind_spots:
            call.warn("unchecked", _UNCHECKED)
        else:
            call.warn(notice.code, notice.message)
    return linted


async def _lint(call: Call, parsed: Parsed, outcome: Outcome) -> LintResult:
    call = budgets.for_lint(call, has_rows=outcome.empty is False)
    context = Context.of(call, parsed.query, outcome, await _map(call, outcome))
    diagnostics = await diagnose(context)
    if outcome.refusal:
        refused = Diagnostic(
            "refused", f"It was refused: {outcome.refusal}", parsed.query, "evidence"
        )
        return LintResult(_findings(parsed, [refused, *diagnostics]))
    if not any(each.is_whole_cause for each in diagnostics):
        diagnostics += await unmatched(context, every=True)
    if context.rows == "some" and not context.vocabulary.pool.is_whole:
        call.warn("unchecked", _UNCHECKED)

    search = await _search(context, diagnostics)
    ranked = [each for each in await rank(context, search) if not is_a_decoy(context, each)]
    confirmed = [each for d in diagnostics if (each := _confirmed(context, d, ranked))]
    failures = list({id(d.failure): d.failure for d in diagnostics if d.failure}.values())
    required = [failure for failure in failures if not failure.optional]
    lacking = []
    if not any(_is_plausible(each) for each in ranked) and not search.is_cut_short:
        lacking = await not_recorded(context, required)
    services = [each for f in required for each in f.members if isinstance(each, m.Service)]
    unchecked = [
        Diagnostic("unchecked_service", _UNCHECKED_SERVICE, each, "text", severity="note")
        for each in services
    ]

    ranked = _worth_offering(context, ranked, confirmed)
    fits = context.rows == "none" and all(each.severity != "error" for each in confirmed)
    ranked = _with_asides(ranked, is_settled=bool(lacking) or fits)
    repairs = await offered(context, parsed, ranked)
    patterns = set(find(parsed.query.where, m.Pattern))
    return LintResult(
        _findings(parsed, [*lacking, *confirmed, *search.notes, *unchecked]),
        repairs,
        _failing(context, confirmed, required),
        proves_empty=any(not failure.modified for failure in required),
        is_conclusive=not services,
        relaxations=frozenset(
            repair.sparql
            for repair, each in zip(repairs, ranked, strict=True)
            if set(find(each.trial.fix.query.where, m.Pattern)) < patterns
        ),
        new_terms=[term for each in ranked[:1] for term in find(each.trial.fix.query.where, str)],
    )


async def _map(call: Call, outcome: Outcome) -> GraphMap | None:
    """A query with rows has no endpoint surveyed for it, nor waits long for a file's map."""
    if outcome.empty:
        return await map_of(call, budgets.MAP_SHARE)
    if not call.graph.is_local or call.remaining <= 0:
        return None
    now = anyio.current_time()
    key = ("first wait for the map", call.graph.fingerprint)
    until = call.graph.builds.shared(key, lambda: now + budgets.FIRST_MAP_S)
    return await map_of(call, min(1.0, max(0.0, until - now) / call.remaining))


async def _search(context: Context, diagnostics: Sequence[Diagnostic]) -> Search:
    search = Search(context)
    if not any(each.fixes or each.failure for each in diagnostics):
        return search
    if any(islice(walk(context.query), MAX_REPAIRED_PARTS, None)):
        search.is_cut_short = True
        limited = (
            f"No repair is sought for a query of over {MAX_REPAIRED_PARTS} terms, patterns "
            "and operators. Send the failing part alone."
        )
    else:
        await search.run(diagnostics)
        limited = "The search for repairs ran out of time or of requests."
    is_lacking = not search.found or not context.call.record.complete
    if search.is_cut_short and is_lacking and context.rows == "none":
        context.call.fall_short("repairs_limited", limited)
    return search


def _failing(
    context: Context, diagnostics: Sequence[Diagnostic], required: Sequence[Failure]
) -> list[FailingSubquery]:
    """The conditions that match nothing, or the FROM clauses that hide every fact from them."""
    query = context.query
    clauses = [f"FROM {graph}" for graph in query.default_graphs]
    clauses += [f"FROM NAMED {graph}" for graph in query.named_graphs]
    numbers = {p: [number] for number, p in enumerate(find(query.where, m.Pattern), 1)}
    causes = (each for each in diagnostics if each.is_whole_cause and context.rows == "none")
    whole = [
        FailingSubquery(patterns=numbers[each.part], filters=[], reason=each.message)
        if isinstance(each.part, m.Pattern)
        else FailingSubquery(patterns=[], filters=clauses, reason=each.message)
        for each in _reported(list(causes))
    ]
    return [
        *whole,
        *(failing_subquery(context.tree, failure, context.typing) for failure in required),
    ]


def _with_asides(ranked: Sequence[RankedFix], is_settled: bool) -> list[RankedFix]:
    """Another question is beside the point if the result stands, or if it trails a look-alike."""
    has_a_decoy = any(each.ceiling < POSSIBLE for each in ranked)
    asides = [
        each
        for each in ranked
        if not each.safety.keeps_question
        if is_settled or (has_a_decoy and not _is_plausible(each))
    ]
    return [replace(each, is_beside_the_point=each in asides) for each in ranked]


def _is_plausible(repair: RankedFix) -> bool:
    return repair.safety.keeps_question or repair.confidence >= POSSIBLE


def _confirmed(
    context: Context, diagnostic: Diagnostic, ranked: Sequence[RankedFix]
) -> Diagnostic | None:
    """The diagnostic, if it holds now that fixes were run. A likely repair makes it an error."""
    if failure := diagnostic.failure:
        mending = (each for each in ranked if _mends(each.trial.fix, failure))
        if any(_shows_a_mistake(each, diagnostic) for each in mending):
            return replace(diagnostic, severity="error")
        return diagnostic if diagnostic.proof == "evidence" else None
    is_a_fact = diagnostic.severity == "note" and diagnostic.proof == "evidence"
    if context.rows == "some" or diagnostic.proof == "text" or is_a_fact:
        return diagnostic
    # An empty query may be rightly so, unless its text is wrong or a fix gives it answers.
    return diagnostic if any(each.trial.origin is diagnostic for each in ranked) else None


def _shows_a_mistake(repair: RankedFix, diagnostic: Diagnostic) -> bool:
    """A part that may be a hedge, in a query that has rows, is wrong only if it is misspelt."""
    is_optional = diagnostic.failure is not None and diagnostic.failure.optional
    if is_optional and diagnostic.proof == "difference":
        fix = repair.trial.fix
        return repair.safety.keeps_question or (fix.is_plain and STORED_FORM[0] in fix.changes)
    if (diagnostic.is_vague or is_optional) and not _is_plausible(repair):
        return False  # A long shot does not show that a query which fits the graph is wrong.
    is_likely = repair.confidence >= LIKELY and not repair.difference.replaces_only_used_terms
    return not repair.trial.fix.is_guess or (is_optional and is_likely)


def _mends(fix: Fix, failure: Failure) -> bool:
    """Whether a fix changes the failing conditions. Any fix with answers mends a required part."""
    parts = set(walk(fix.query))
    conditions = (c.condition if isinstance(c, m.Filter) else c for c in failure.members)
    return not failure.optional or not parts.issuperset(conditions)


def _worth_offering(
    context: Context, ranked: Sequence[RankedFix], confirmed: Sequence[Diagnostic]
) -> list[RankedFix]:
    """The best few. A query with rows gets only repairs of what is reported."""
    if context.rows == "some":
        codes = {each.code for each in _reported(confirmed)}
        reported = [each for each in confirmed if each.code in codes]
        dead = [each.failure for each in reported if each.failure and each.severity == "error"]
        ranked = [
            each
            for each in ranked
            if each.trial.origin in reported
            or (not each.trial.origin and any(_mends(each.trial.fix, f) for f in dead))
            if not each.trial.fix.is_guess or each.confidence >= POSSIBLE / 2
        ]
    return list(ranked[: budgets.REPAIRS])


def _reported(diagnostics: Sequence[Diagnostic]) -> list[Diagnostic]:
    """Errors before notes; the first of each topic and part; a vague one only if it is alone."""
    kept: dict[object, Diagnostic] = {}
    seen = set()
    for each in sorted(diagnostics, key=lambda each: each.severity != "error"):
        place = (each.code, str(each.part))
        if place not in seen:
            kept.setdefault(each.topic or each.message, each)
        seen.add(place)
    has_a_cause = any(each.severity == "error" and not each.is_vague for each in kept.values())
    return [each for each in kept.values() if not (each.is_vague and has_a_cause)]


def _findings(parsed: Parsed, diagnostics: Sequence[Diagnostic]) -> list[Finding]:
    findings = []
    for each in _reported(diagnostics)[: budgets.FINDINGS]:
        line, column = parsed.position_of(each.part)
        findings.append(
            Finding(
                code=each.code,
                message=each.message,
                line=line,
                column=column,
                severity=each.severity,
            )
        )
    return findings
