"""The two ways in: a whole diagnosis, and only the repairs of a query known to be empty."""

from dataclasses import replace

from trquery_core.fetching.outcome import Outcome, run
from trquery_core.probes.labels import labels
from trquery_core.query.model import Group, Pattern, Query, Var
from trquery_core.query.parse.parser import Parsed
from trquery_core.query.printer import print_query
from trquery_core.repair.best_first import Search
from trquery_core.repair.locate.explain import Wording
from trquery_core.repair.locate.failures import Failure, locate
from trquery_core.repair.locate.prober import Prober
from trquery_core.repair.locate.warning_signs import warn_of_unused_predicates
from trquery_core.results import Diagnosis, FailingSubquery, Repair
from trquery_core.runtime.call import Call

_FIRST_RUN = 0.5
_NO_SUCH_GRAPH = "FROM names no graph that has a triple here."


async def diagnose(call: Call, parsed: Parsed) -> Diagnosis:
    """The minimal failing subqueries and repairs. A query with rows may still get repairs."""
    prober, say, query = Prober(call), _wording(call, parsed), parsed.query
    outcome = await run(prober, query, _FIRST_RUN)
    if outcome.empty and await names_no_graph(call):
        clauses = [f"FROM {graph}" for graph in query.default_graphs]
        failing = FailingSubquery(patterns=[], filters=clauses, reason=_NO_SUCH_GRAPH)
        repairs = await repairs_without_from(call, parsed)
        return Diagnosis(empty=True, failing=[failing], repairs=repairs)
    if outcome.has_answers:
        await warn_of_unused_predicates(call, query)
    failures = await locate(prober, query, outcome, every=True)
    repairs = await Search(prober, say, thorough=True).repairs(query, _first(failures))
    empty = outcome.empty
    if empty is None and any(not (failure.dormant or failure.modified) for failure in failures):
        empty = True
    is_mended = any(not repair.changes_question for repair in repairs)
    is_misspelt = any(failure.misuses_vocabulary(call.type_predicate) for failure in failures)
    return Diagnosis(
        empty=empty,
        may_be_true=bool(empty) and not is_mended and not is_misspelt,
        failing=[say.report(failure, query) for failure in failures] if empty else [],
        repairs=repairs,
        labels=await labels(call, [t for r in repairs for row in r.sample for t in row.values()]),
    )


async def find_repairs(call: Call, parsed: Parsed) -> list[Repair]:
    """Repairs for a query that is known to be empty. One that makes sense gets no guesses."""
    prober = Prober(call)
    failures = await locate(prober, parsed.query, Outcome(empty=True), every=False)
    search = Search(prober, _wording(call, parsed), thorough=False)
    return await search.repairs(parsed.query, failures)


async def names_no_graph(call: Call) -> bool:
    """Whether the query's FROM names only graphs with no triple, so that nothing can match."""
    if not call.dataset[0] or call.dataset[1]:
        return False
    anything = Query(Group((Pattern(Var("s"), Var("p"), Var("o")),)), limit=1)
    reply = await call.fetch(anything, share=_FIRST_RUN)
    if reply.rows or reply.cut:
        return False
    call.warn("empty_graph", _NO_SUCH_GRAPH)
    return True


async def repairs_without_from(call: Call, parsed: Parsed) -> list[Repair]:
    """The query on the default graph, mended further if it is empty there too."""
    call.dataset = ((), ())
    parsed = replace(parsed, query=replace(parsed.query, default_graphs=()))
    reason = f"{_NO_SUCH_GRAPH} The default graph takes its place."
    outcome = await run(Prober(call), parsed.query, _FIRST_RUN)
    if outcome.has_answers:
        sparql, rows = print_query(parsed.query, _wording(call, parsed).prefixes), outcome.rows
        return [Repair(sparql=sparql, reason=reason, min_answers=len(rows), sample=rows[:3])]
    further = await find_repairs(call, parsed) if outcome.empty else []
    return [each.model_copy(update={"reason": f"{reason} {each.reason}"}) for each in further]


def _wording(call: Call, parsed: Parsed) -> Wording:
    others = {name: iri for name, iri in call.prefixes.items() if name not in parsed.prefixes}
    return Wording({**parsed.prefixes, **others}, call.type_predicate)


def _first(failures: list[Failure]) -> list[Failure]:
    """One failure in each scope. All of a scope's must be mended, so any may go first."""
    return list({failure.scope: failure for failure in reversed(failures)}.values())[::-1]
