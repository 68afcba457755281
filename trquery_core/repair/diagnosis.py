"""From an empty query to the parts of it that fail, whether they fit the graph, and repairs."""

from dataclasses import dataclass, field
from functools import partial

import anyio

from trquery_core.concurrency import gather
from trquery_core.fetching.outcome import ROWS, Outcome, outcome_of
from trquery_core.query.model import Pattern, Query
from trquery_core.query.parse.parser import Parsed
from trquery_core.query.walk import find
from trquery_core.repair.confidence import Rated
from trquery_core.repair.edits import Edit
from trquery_core.repair.locate.explain import Formatter
from trquery_core.repair.locate.failures import Failure
from trquery_core.repair.locate.findings import finding, findings_of
from trquery_core.repair.locate.prober import Prober
from trquery_core.repair.locate.value_check import has_a_wrong_value
from trquery_core.repair.locate.vocabulary_check import is_well_typed
from trquery_core.repair.offer import offer
from trquery_core.repair.patience import for_trial
from trquery_core.repair.rules.wrong_dataset import mended_dataset, wider_dataset
from trquery_core.repair.search import RepairSearch
from trquery_core.results import FailingSubquery, Finding, Repair
from trquery_core.runtime.call import Call
from trquery_core.schema.maps import map_of

_MAP_PATIENCE = 0.3


@dataclass(frozen=True)
class Cause:
    """Why a query is empty."""

    failing: list[FailingSubquery] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    """Where the query does not fit the graph. With none, its empty result may be true."""
    repairs: list[Repair] = field(default_factory=list)
    proves_empty: bool = False
    """Whether a required part matches nothing, which settles a query that did not finish."""
    relaxations: frozenset[str] = frozenset()
    """The repairs that only leave patterns out, as near-answers do."""


async def diagnose(
    call: Call, parsed: Parsed, outcome: Outcome, query: Query | None = None
) -> Cause:
    """The minimal failing subqueries and repairs. `query` is a changed form of the parsed one."""
    query = query or parsed.query
    formatter = Formatter(call.graph.prefixes, call.graph.type_predicate)
    if outcome.empty and query is parsed.query:
        if edit := await mended_dataset(call, formatter, query):
            return await _on_other_graphs(call, parsed, edit)
        edit = await wider_dataset(call, query)
        if edit and (cause := await _on_other_graphs(call, parsed, edit)).repairs:
            return cause
    graph_map = await map_of(call, _MAP_PATIENCE)
    prober = Prober(call, graph_map)
    search = RepairSearch(prober, formatter, query, outcome)
    found = await search.repairs(graph_map)
    repairs = [_offered(call, parsed, each) for each in found]
    patterns = set(find(query.where, Pattern))
    failures = search.failures
    doubted = [] if search.is_far_off else failures
    fitting = await gather(partial(_fits, prober, failure) for failure in doubted)
    wrong = [failure for failure, fits in zip(doubted, fitting, strict=True) if not fits]
    if not wrong and (search.is_mended or search.is_far_off):
        wrong = failures
    return Cause(
        await anyio.to_thread.run_sync(
            lambda: [formatter.report(f, query) for f in failures], abandon_on_cancel=True
        ),
        await anyio.to_thread.run_sync(
            findings_of, wrong, parsed, formatter, abandon_on_cancel=True
        ),
        sorted(repairs, key=lambda repair: -repair.confidence),
        proves_empty=any(not (failure.optional or failure.modified) for failure in failures),
        relaxations=frozenset(
            repair.sparql
            for repair, each in zip(repairs, found, strict=True)
            if set(find(each.found.query.where, Pattern)) < patterns
        ),
    )


async def _fits(prober: Prober, failure: Failure) -> bool:
    return await is_well_typed(prober, failure) and not await has_a_wrong_value(
        prober.call, failure
    )


async def _on_other_graphs(call: Call, parsed: Parsed, edit: Edit) -> Cause:
    """The query with other FROM clauses, repaired further if it is empty with those too."""
    written, query, reason = parsed.query, edit.query, edit.reason
    clauses = [f"FROM {graph}" for graph in written.default_graphs]
    clauses += [f"FROM NAMED {graph}" for graph in written.named_graphs]
    failing = FailingSubquery(patterns=[], filters=clauses, reason=reason)
    call = call.on(dataset=(query.default_graphs, query.named_graphs))
    outcome = await outcome_of(for_trial(call, is_likely=True), query, ROWS, share=0.5)
    repairs, differs = [], edit.changes_question
    if outcome.empty is False:
        sure = 0.6 if differs else 0.9
        repairs = [
            offer(call, parsed, query, outcome, reason, changes_question=differs, confidence=sure)
        ]
    elif outcome.empty and not differs:
        further = (await diagnose(call, parsed, outcome, query)).repairs
        repairs = [r.model_copy(update={"reason": f"{reason} {r.reason}"}) for r in further]
    first = (*written.default_graphs, *written.named_graphs)[0]
    found = finding(parsed, "unknown_graph", reason, first)
    return Cause([failing], [found], repairs, proves_empty=True)


def _offered(call: Call, parsed: Parsed, rated: Rated) -> Repair:
    found = rated.found
    return offer(
        call,
        parsed,
        found.query,
        found.outcome,
        found.reason,
        changes_question=found.changes_question,
        confidence=rated.confidence,
    )
