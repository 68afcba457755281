"""The one judgement of a query, which `run_query`, `recommend` and `diagnose_query` all report."""

from dataclasses import dataclass, field, replace

from trquery_core.checks.review import Review, review
from trquery_core.fetching.outcome import Outcome
from trquery_core.planning.candidates import missing_triples
from trquery_core.query.model import Filter, Pattern, Query, Term, Var
from trquery_core.query.parse.parser import Parsed
from trquery_core.query.walk import find
from trquery_core.ranking.answers import ScoredCandidate
from trquery_core.repair.diagnosis import Cause, diagnose
from trquery_core.repair.locate.map_answers import unused_terms
from trquery_core.repair.locate.warning_signs import is_stated_otherwise, may_be_a_gap
from trquery_core.repair.offer import with_patches
from trquery_core.results import POSSIBLE, Finding, MapPart, Repair, Verdict
from trquery_core.runtime.call import Call
from trquery_core.schema.maps import SMALL_GRAPH, local_map
from trquery_core.tools.describe_map import map_part
from trquery_core.tools.near_search import NearSearch

HIDING = frozenset(
    {
        "timeout",
        "truncated",
        "subquery_failed",
        "skipped_lines",
        "split_graph",
        "foreign_instruction",
    }
)
"""The warnings after which "nothing is near, and the query fits" would be a guess."""
_REPAIR_SHARE = 0.7
_MOST_REPAIRS = 5
_OTHER_ROWS = 3
"""Rows that come with each repair but the best."""
_MAP_PATIENCE = 0.2
_NEARBY_LINKS = 16


@dataclass(frozen=True)
class Judged:
    """A verdict, and all that led to it."""

    verdict: Verdict
    empty: bool | None
    findings: list[Finding] = field(default_factory=list)
    repairs: list[Repair] = field(default_factory=list)
    near: list[ScoredCandidate] = field(default_factory=list)
    """The plausible near-answers, if the verdict is `missing_fact`."""
    cause: Cause | None = None
    """None if the verdict was reached with no diagnosis."""
    nearby: MapPart | None = None

    @property
    def has_sure_repair(self) -> bool:
        """Whether a repair keeps the question, so that guesses would only distract."""
        return any(not repair.changes_question for repair in self.repairs)

    @property
    def terms(self) -> list[Term]:
        """The terms in the repairs' rows, which need labels."""
        return [term for each in self.repairs for row in each.sample for term in row.values()]


async def judge(call: Call, parsed: Parsed, outcome: Outcome, near: NearSearch) -> Judged:
    """Check the query. If it is empty, say whether it is mistaken, lacks a fact, or is just so."""
    judged = await _judge(call, parsed, outcome, near)
    is_mended = judged.has_sure_repair or any(r.confidence >= POSSIBLE for r in judged.repairs)
    if judged.verdict == "mistaken" and not is_mended:
        terms = dict.fromkeys(find(parsed.query.where, str))
        judged = replace(judged, nearby=await map_part(call, terms, _NEARBY_LINKS, _MAP_PATIENCE))
    return replace(judged, repairs=await with_patches(parsed, judged.repairs))


async def _judge(call: Call, parsed: Parsed, outcome: Outcome, near: NearSearch) -> Judged:
    checked = await review(call.within(_REPAIR_SHARE), parsed, outcome)
    if outcome.empty is False:
        verdict: Verdict = "doubtful" if checked.findings else "answered"
        return Judged(verdict, False, checked.findings, checked.repairs)
    if outcome.refusal or (outcome.empty is None and checked.findings):
        return Judged("unknown", None, checked.findings, checked.repairs)
    if (
        outcome.empty
        and not checked.findings
        and await _only_lacks_a_fact(call, parsed.query, outcome, near)
    ):
        return Judged("missing_fact", True, near=(await near.guesses(outcome)).plausible)
    cause = await diagnose(call.within(_REPAIR_SHARE), parsed, outcome)
    if outcome.empty is None and not cause.proves_empty:
        return Judged("unknown", None, cause=Cause())
    judged = Judged("mistaken", True, *_merged(checked, cause), cause=cause)
    if judged.findings or judged.has_sure_repair:
        return judged
    if plausible := (await near.guesses(outcome)).plausible:
        least = max(POSSIBLE, plausible[0].score.value)
        likely = (repair for repair in judged.repairs if repair.confidence >= least)
        rivals = [repair for repair in likely if repair.sparql not in cause.relaxations]
        return replace(judged, verdict="missing_fact", near=plausible, repairs=rivals)
    warnings = (*call.record.warnings, *near.call.record.warnings)
    return replace(judged, verdict="unknown" if any(w.code in HIDING for w in warnings) else "none")


async def _only_lacks_a_fact(call: Call, query: Query, outcome: Outcome, near: NearSearch) -> bool:
    """Whether plausible near-answers settle the verdict, which spares the search for repairs.

    On a small file they never do: its scores rest on few facts, and the search costs little.
    """
    whole = await local_map(call)
    if whole and (len(whole.facts.triples) <= SMALL_GRAPH or unused_terms(whole, query)):
        return False
    if not call.graph.bundle and _may_hide_a_mistake(query, call.graph.type_predicate):
        return False
    counts, patterns = await near.counts(), near.relaxable.patterns
    if not all(count.value or may_be_a_gap(call, patterns[i]) for i, count in counts.items()):
        return False
    guesses, typing = await near.guesses(outcome), call.graph.type_predicate
    missing = (t for each in guesses.plausible for t in missing_triples(each.candidate, typing))
    is_near = guesses.connected and bool(guesses.plausible)
    return is_near and not await is_stated_otherwise(call, missing)


def _may_hide_a_mistake(query: Query, typing: Term) -> bool:
    """Whether it has a filter or a variable class, whose misuse looks like a missing fact."""
    classes = (p.object for p in find(query.where, Pattern) if p.predicate == typing)
    return any(find(query.where, Filter)) or any(isinstance(each, Var) for each in classes)


def _merged(checked: Review, cause: Cause) -> tuple[list[Finding], list[Repair]]:
    """The findings and repairs of the checks and of the diagnosis, each once."""
    repairs = list({each.sparql: each for each in (*cause.repairs, *checked.repairs)}.values())
    if checked.repairs and cause.repairs:
        repairs.sort(key=lambda repair: (repair.changes_question, -repair.confidence))
    repairs[1:] = (r.model_copy(update={"sample": r.sample[:_OTHER_ROWS]}) for r in repairs[1:])
    return list(dict.fromkeys([*checked.findings, *cause.findings])), repairs[:_MOST_REPAIRS]
