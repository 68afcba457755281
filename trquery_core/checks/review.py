"""Running every check on a query and its outcome."""

from dataclasses import dataclass, field

from trquery_core.fetching.outcome import Outcome
from trquery_core.probes.roles import roles
from trquery_core.query.model import InGraph, Pattern, Service
from trquery_core.query.parse.parser import Parsed
from trquery_core.query.prefixes import shorten
from trquery_core.query.terms import is_iri
from trquery_core.query.walk import walk
from trquery_core.repair.diagnosis import diagnose
from trquery_core.repair.locate.findings import finding
from trquery_core.results import Finding, Repair
from trquery_core.runtime.call import Call

_MOST_CHECKED = 16


@dataclass(frozen=True)
class Review:
    """Why the query's rows are probably not what was meant, and repairs that were run."""

    findings: list[Finding] = field(default_factory=list)
    repairs: list[Repair] = field(default_factory=list)


async def review(call: Call, parsed: Parsed, outcome: Outcome) -> Review:
    """Find each predicate outside the top-level patterns that no fact has.

    In an OPTIONAL it leaves a column empty or a count at 0, and in a negation it lets every row by.
    """
    if outcome.empty is not False:
        return Review()
    nested = [e for e in parsed.query.where.elements if not isinstance(e, Pattern)]
    patterns = (item for item in walk(nested, (Service, InGraph)) if isinstance(item, Pattern))
    predicates = dict.fromkeys(str(p.predicate) for p in patterns if is_iri(p.predicate))
    findings = []
    for term, taken in (await roles(call, list(predicates)[:_MOST_CHECKED], ["predicate"])).items():
        if not taken:
            name = shorten(term, call.graph.prefixes)
            message = f"No fact has {name} as its predicate, so that part never matches."
            call.warn("unused_predicate", message)
            findings.append(finding(parsed, "unused_predicate", message, term))
    return Review(findings, (await diagnose(call, parsed, outcome)).repairs if findings else [])
