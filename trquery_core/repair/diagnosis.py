"""From an empty query to the parts of it that fail, whether they fit the graph, and repairs."""

from dataclasses import dataclass, field, replace
from functools import partial

from trquery_core.concurrency import gather
from trquery_core.fetching.outcome import ROWS, Outcome, outcome_of
from trquery_core.probes.batch import first_rows
from trquery_core.query.build import ANY_FACT
from trquery_core.query.model import Query
from trquery_core.query.parse.parser import Parsed
from trquery_core.repair.best_first import Search
from trquery_core.repair.locate.explain import Formatter
from trquery_core.repair.locate.failures import Failure, locate
from trquery_core.repair.locate.findings import finding, findings_of
from trquery_core.repair.locate.prober import Prober
from trquery_core.repair.locate.value_check import has_a_wrong_value
from trquery_core.repair.locate.vocabulary_check import is_well_typed
from trquery_core.repair.offer import offer
from trquery_core.results import FailingSubquery, Finding, Repair
from trquery_core.runtime.call import Call

_NO_SUCH_GRAPH = "FROM names no graph that has a triple here."


@dataclass(frozen=True)
class Cause:
    """Why a query is empty."""

    failing: list[FailingSubquery] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    """Where the query does not fit the graph. With none, its empty result may be true."""
    repairs: list[Repair] = field(default_factory=list)
    proves_empty: bool = False
    """Whether a required part matches nothing, which settles a query that did not finish."""


async def diagnose(
    call: Call, parsed: Parsed, outcome: Outcome, query: Query | None = None
) -> Cause:
    """The minimal failing subqueries and repairs. `query` is a changed form of the parsed one."""
    prober, query = Prober(call), query or parsed.query
    formatter = Formatter(call.graph.prefixes, call.graph.type_predicate)
    if outcome.empty and await _names_no_graph(call):
        return await _without_from(call, parsed)
    failures = await locate(prober, query, outcome, every=True)
    fitting = await gather(partial(_fits, prober, failure) for failure in failures)
    search = Search(prober, parsed, formatter, True)
    repairs = await search.repairs(query, _first(failures))
    wrong = [failure for failure, fits in zip(failures, fitting, strict=True) if not fits]
    if not wrong and search.is_mended:
        wrong = failures
    return Cause(
        [formatter.report(failure, query) for failure in failures],
        findings_of(wrong, parsed, formatter),
        repairs,
        proves_empty=any(not (failure.optional or failure.modified) for failure in failures),
    )


async def _fits(prober: Prober, failure: Failure) -> bool:
    return await is_well_typed(prober, failure) and not await has_a_wrong_value(
        prober.call, failure
    )


async def _names_no_graph(call: Call) -> bool:
    """Whether the query's FROM names only graphs with no triple, so that nothing can match."""
    default, named = call.graph.dataset
    return bool(default and not named) and await first_rows(call, [[ANY_FACT]]) == {0: None}


async def _without_from(call: Call, parsed: Parsed) -> Cause:
    """The query on the default graph, repaired further if it is empty there too."""
    call.warn("empty_graph", _NO_SUCH_GRAPH)
    graphs = parsed.query.default_graphs
    clauses = [f"FROM {graph}" for graph in graphs]
    failing = FailingSubquery(patterns=[], filters=clauses, reason=_NO_SUCH_GRAPH)
    call, query = call.on(dataset=((), ())), replace(parsed.query, default_graphs=())
    reason = f"{_NO_SUCH_GRAPH} The default graph takes its place."
    outcome = await outcome_of(call, query, ROWS, share=0.5)
    repairs = []
    if outcome.empty is False:
        repairs = [
            offer(call, parsed, query, outcome, reason, changes_question=False, confidence=0.9)
        ]
    elif outcome.empty:
        further = (await diagnose(call, parsed, outcome, query)).repairs
        repairs = [r.model_copy(update={"reason": f"{reason} {r.reason}"}) for r in further]
    found = finding(parsed, "unknown_graph", _NO_SUCH_GRAPH, graphs[0])
    return Cause([failing], [found], repairs, proves_empty=True)


def _first(failures: list[Failure]) -> list[Failure]:
    """One failure in each scope. All of a scope's must be repaired, so any may go first."""
    return list({failure.scope: failure for failure in reversed(failures)}.values())[::-1]
