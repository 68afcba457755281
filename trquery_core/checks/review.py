"""Running every check on a query and its outcome."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import anyio

from trquery_core.checks import slow_query
from trquery_core.checks.case import Case, Suspicion
from trquery_core.checks.catalog import ROW_CHECKS, TEXT_CHECKS
from trquery_core.checks.doubt import Doubt, Fix
from trquery_core.checks.lookups import Lookups
from trquery_core.checks.outline import Outline
from trquery_core.checks.rows.misread_values import spoilt_totals
from trquery_core.checks.steps import Steps, both, carry_out, known, together
from trquery_core.checks.tied_rows import cut_ties
from trquery_core.checks.trials import Proved, is_valid, prove
from trquery_core.concurrency import gather
from trquery_core.fetching.outcome import ROWS, Outcome, outcome_of
from trquery_core.query import model as m
from trquery_core.query.parse.parser import Parsed
from trquery_core.repair.diagnosis import diagnose
from trquery_core.repair.locate.findings import finding
from trquery_core.repair.offer import offer
from trquery_core.results import Finding, Repair
from trquery_core.runtime.call import Call
from trquery_core.schema.graph_map import GraphMap
from trquery_core.schema.maps import map_of

_MOST_FINDINGS = 8
_MOST_REPAIRS = 4
_MOST_DOUBTS = 24
_MAP_WAIT_S = 4.0
_LEAST_S = 3.0
_TIMES_THE_QUERY = 5
"""The checks may take this many times as long as the call has so far, or `_LEAST_S` if more."""
_SLOW_S = 2.0
"""An endpoint that took longer is not made to sort the rows again, just to look for a tie."""
_UNCHECKED = "Some checks of these rows got no reply from the graph, so a mistake may be unnoticed."


@dataclass(frozen=True)
class Review:
    """Why the query's rows are probably not what was meant, and repairs that were run."""

    findings: list[Finding] = field(default_factory=list)
    repairs: list[Repair] = field(default_factory=list)


def text_findings(parsed: Parsed) -> list[Finding]:
    """What is doubtful about a query on any graph."""
    doubts = _text_doubts(Outline(parsed.query, parsed.prefixes))
    return _findings(parsed, _reported(each for each in doubts if not each.needs_graph))


async def review(call: Call, parsed: Parsed, outcome: Outcome) -> Review:
    """Check a query that has rows, is empty, or did not finish."""
    graph_map = None if outcome.empty else await _local_map(call)
    outline = Outline(parsed.query, call.graph.prefixes, graph_map)
    if outcome.refusal or not outline.may_probe:
        sure = (doubt for doubt in _text_doubts(outline) if doubt.proof == "text")
        return Review(_findings(parsed, _reported(sure)))
    reads_named = any(isinstance(scope.holder, m.InGraph) for scope in outline.scopes)
    case = Case(call, outline, outcome, Lookups(call, graph_map, reads_named))
    if outcome.empty is None:
        return await _speed_up(case, parsed)
    now = anyio.current_time()
    allowed = max(_LEAST_S, _TIMES_THE_QUERY * (now - call.record.started))
    bounded = replace(call, deadline=min(call.deadline, now + allowed))
    is_slow = not call.graph.is_local and now - call.record.started > _SLOW_S
    remarks = both(_unused(case), known([]) if outcome.empty or is_slow else cut_ties(case))
    (proved, (unused, ties)), is_whole = await carry_out(bounded, both(_proofs(case), remarks))
    if not is_whole and not outcome.empty:
        call.warn("unchecked", _UNCHECKED)
    for name in map(outline.show, unused):
        call.warn(
            "unused_predicate", f"No fact has {name} as its predicate, so that part never matches."
        )
    doubts = _reported(each.doubt for each in proved)
    for tie in () if doubts else ties:
        call.warn("tie_at_limit", tie)
    runs = [run for each in proved if each.doubt in doubts for run in each.fixes]
    repairs = await _offered(call, parsed, runs)
    if not repairs and not graph_map and any(doubt.part in unused for doubt in doubts):
        repairs = (await diagnose(call, parsed, outcome)).repairs
    return Review(_findings(parsed, doubts), repairs)


async def _local_map(call: Call) -> GraphMap | None:
    """A file's map. Only the first calls wait for it, and an endpoint is never surveyed for one."""
    if not call.graph.is_local or call.remaining <= 0:
        return None
    now = anyio.current_time()
    until = call.graph.builds.shared(("checks", call.graph.fingerprint), lambda: now + _MAP_WAIT_S)
    return await map_of(call, min(0.3, max(0.0, until - now) / call.remaining))


def _text_doubts(outline: Outline) -> Iterator[Doubt]:
    return (doubt for check in TEXT_CHECKS for doubt in check(outline))


def _proofs(case: Case) -> Steps[list[Proved]]:
    """Every check at once. Each doubt is put to the proof as soon as it is raised."""
    room = iter(range(_MOST_DOUBTS))

    def settled(suspicion: Suspicion) -> Steps[list[Proved | None]]:
        doubts = [doubt for doubt, _ in zip((yield from suspicion), room, strict=False)]
        query = case.outline.query
        return (
            (yield from together(prove(d, query, case.outcome) for d in doubts)) if doubts else []
        )

    suspicions: list[Suspicion] = [known(list(_text_doubts(case.outline)))]
    if not case.outcome.empty:
        suspicions += (each for check in ROW_CHECKS for each in check(case))
    elif case.outcome.unbound:
        suspicions.append(spoilt_totals(case))
    found = yield from together(map(settled, suspicions))
    return [proved for each in found for proved in each if proved]


def _unused(case: Case) -> Steps[list[str]]:
    """The predicates that no fact has, of a query that has rows all the same."""
    nested = (p for scope, p in case.outline.patterns if scope.parent and not case.outcome.empty)
    named = list(dict.fromkeys(p.predicate for p in nested if isinstance(p.predicate, str)))
    used = yield from together(case.lookups.in_use([each], "predicate") for each in named)
    return [each for each, found in zip(named, used, strict=True) if found == []]


async def _speed_up(case: Case, parsed: Parsed) -> Review:
    """The faster forms go in requests of their own, since any of them may be slow too."""
    doubts = slow_query.doubts(case)
    if doubts:
        doubts += (each for each in _text_doubts(case.outline) if each.code.endswith("_variable"))
    fixes = {fix.query: fix for doubt in doubts for fix in doubt.fixes if is_valid(fix.query)}
    tried = sorted(fixes.values(), key=lambda fix: -fix.confidence)[:2]
    outcomes = await gather(partial(outcome_of, case.call, fix.query, ROWS) for fix in tried)
    repairs = [
        _offer(case.call, parsed, *run)
        for run in zip(tried, outcomes, strict=True)
        if run[1].empty is False
    ]
    return Review(_findings(parsed, doubts), repairs)


def _reported(doubts: Iterable[Doubt]) -> list[Doubt]:
    """The first of each topic and of each part; a vague one only if there is no other."""
    by_topic: dict[object, Doubt] = {}
    for doubt in doubts:
        by_topic.setdefault(doubt.topic or doubt.message, doubt)
    kept = list({(d.code, d.part): d for d in reversed(by_topic.values())}.values())[::-1]
    return ([doubt for doubt in kept if not doubt.is_vague] or kept)[:_MOST_FINDINGS]


def _findings(parsed: Parsed, doubts: Iterable[Doubt]) -> list[Finding]:
    return list(dict.fromkeys(finding(parsed, d.code, d.message, d.part) for d in doubts))


async def _offered(call: Call, parsed: Parsed, runs: list[tuple[Fix, Outcome]]) -> list[Repair]:
    """The surest fixes, each with rows as the caller would get them."""
    once = {fix.query: (fix, outcome) for fix, outcome in runs}
    best = sorted(once.values(), key=lambda run: -run[0].confidence)[:_MOST_REPAIRS]

    async def as_given(fix: Fix, outcome: Outcome) -> tuple[Fix, Outcome]:
        """A batch gives solutions in place of triples, and an endpoint may shuffle its rows."""
        is_shuffled = fix.query.order_by and len(outcome.rows) > 1 and not call.graph.is_local
        if is_shuffled or fix.query.form in ("CONSTRUCT", "DESCRIBE"):
            outcome = await outcome_of(call, fix.query, ROWS)
        return fix, outcome

    best = await gather(partial(as_given, *run) for run in best)
    return [_offer(call, parsed, fix, outcome) for fix, outcome in best if outcome.empty is False]


def _offer(call: Call, parsed: Parsed, fix: Fix, outcome: Outcome) -> Repair:
    return offer(
        call,
        parsed,
        fix.query,
        outcome,
        fix.reason,
        changes_question=fix.changes_question,
        confidence=fix.confidence,
    )
