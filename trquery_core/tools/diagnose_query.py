"""`diagnose_query`: why a query is empty, and repairs that were run."""

from trquery_core.fetching.outcome import outcome_of
from trquery_core.probes.labels import labels
from trquery_core.query.parse.parser import Parsed
from trquery_core.repair.best_first import ROWS
from trquery_core.repair.diagnosis import diagnose
from trquery_core.results import Diagnosis
from trquery_core.runtime.call import Call


async def diagnose_query(call: Call, parsed: Parsed) -> Diagnosis:
    """Run the query, then find every way in which it fails."""
    outcome = await outcome_of(call, parsed.query, ROWS, share=0.5)
    diagnosis = await diagnose(call, parsed, outcome, thorough=True)
    sampled = [term for each in diagnosis.repairs for row in each.sample for term in row.values()]
    return diagnosis.model_copy(update={"labels": await labels(call, sampled)})
