"""From a query and its outcome to the parts that fail, and to repairs."""

from dataclasses import replace

from trquery_core.fetching.outcome import Outcome, outcome_of
from trquery_core.probes.batch import first_rows
from trquery_core.query.build import ANY_FACT
from trquery_core.query.parse.parser import Parsed
from trquery_core.query.printer import print_query
from trquery_core.repair.best_first import ROWS, Search
from trquery_core.repair.locate.explain import Formatter
from trquery_core.repair.locate.failures import Failure, locate
from trquery_core.repair.locate.prober import Prober
from trquery_core.repair.locate.warning_signs import warn_of_unused_predicates
from trquery_core.results import Diagnosis, FailingSubquery, Repair
from trquery_core.runtime.call import Call

_NO_SUCH_GRAPH = "FROM names no graph that has a triple here."


async def diagnose(call: Call, parsed: Parsed, outcome: Outcome, *, thorough: bool) -> Diagnosis:
    """The minimal failing subqueries and repairs. A query with rows may still get repairs.

    A thorough diagnosis finds every failure, and guesses even where the query makes sense.
    """
    prober, query = Prober(call), parsed.query
    formatter = Formatter(call.graph.prefixes, call.graph.type_predicate)
    if outcome.empty and await _names_no_graph(call):
        return await _without_from(call, parsed)
    if outcome.empty is False and not await warn_of_unused_predicates(call, query) and not thorough:
        return Diagnosis(empty=False, failing=[], repairs=[])
    thorough |= outcome.empty is False
    failures = await locate(prober, query, outcome, every=thorough)
    search = Search(prober, formatter, thorough)
    repairs = await search.repairs(query, _first(failures))
    empty = outcome.empty
    if empty is None and any(not (failure.optional or failure.modified) for failure in failures):
        empty = True
    is_misspelt = any(each.misuses_vocabulary(call.graph.type_predicate) for each in failures)
    return Diagnosis(
        empty=empty,
        may_be_true=bool(empty) and not search.is_mended and not is_misspelt,
        failing=[formatter.report(failure, query) for failure in failures] if empty else [],
        repairs=repairs,
    )


async def _names_no_graph(call: Call) -> bool:
    """Whether the query's FROM names only graphs with no triple, so that nothing can match."""
    default, named = call.graph.dataset
    return bool(default and not named) and await first_rows(call, [[ANY_FACT]]) == {0: None}


async def _without_from(call: Call, parsed: Parsed) -> Diagnosis:
    """The query on the default graph, repaired further if it is empty there too."""
    call.warn("empty_graph", _NO_SUCH_GRAPH)
    clauses = [f"FROM {graph}" for graph in parsed.query.default_graphs]
    failing = FailingSubquery(patterns=[], filters=clauses, reason=_NO_SUCH_GRAPH)
    call, query = call.on(dataset=((), ())), replace(parsed.query, default_graphs=())
    reason = f"{_NO_SUCH_GRAPH} The default graph takes its place."
    outcome = await outcome_of(call, query, ROWS, share=0.5)
    repairs = []
    if outcome.empty is False:
        sparql, rows = print_query(query, call.graph.prefixes), outcome.rows
        repairs = [Repair(sparql=sparql, reason=reason, min_answers=len(rows), sample=rows[:3])]
    elif outcome.empty:
        further = await diagnose(call, replace(parsed, query=query), outcome, thorough=False)
        repairs = [r.model_copy(update={"reason": f"{reason} {r.reason}"}) for r in further.repairs]
    return Diagnosis(empty=True, failing=[failing], repairs=repairs)


def _first(failures: list[Failure]) -> list[Failure]:
    """One failure in each scope. All of a scope's must be mended, so any may go first."""
    return list({failure.scope: failure for failure in reversed(failures)}.values())[::-1]
