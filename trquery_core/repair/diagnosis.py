"""The two ways in: a whole diagnosis, and only the repairs of a query known to be empty."""

from trquery_core.call import Call
from trquery_core.lookups import labels
from trquery_core.query.parser import Parsed
from trquery_core.repair.failures import Failure, locate
from trquery_core.repair.outcome import Outcome, run
from trquery_core.repair.probing import Prober
from trquery_core.repair.reasons import Wording
from trquery_core.repair.search import Search
from trquery_core.results import Diagnosis, Repair

_FIRST_RUN = 0.5


async def diagnose(call: Call, parsed: Parsed) -> Diagnosis:
    """The minimal failing subqueries and repairs. A query with rows may still get repairs."""
    prober, say, query = Prober(call), _wording(call, parsed), parsed.query
    outcome = await run(prober, query, _FIRST_RUN)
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


def _wording(call: Call, parsed: Parsed) -> Wording:
    others = {name: iri for name, iri in call.prefixes.items() if name not in parsed.prefixes}
    return Wording({**parsed.prefixes, **others}, call.type_predicate)


def _first(failures: list[Failure]) -> list[Failure]:
    """One failure in each scope. All of a scope's must be mended, so any may go first."""
    return list({failure.scope: failure for failure in reversed(failures)}.values())[::-1]
