"""The one judgement of a query, which `run_query`, `recommend` and `diagnose_query` all report."""

from dataclasses import dataclass, field, replace

from trquery_core.fetching.outcome import Outcome
from trquery_core.knowledge.bearing import reminders
from trquery_core.lint.context import Context
from trquery_core.lint.kinds import MappedTree
from trquery_core.lint.linter import lint
from trquery_core.lint.locate.map_answers import unused_terms
from trquery_core.lint.locate.warning_signs import is_stated_otherwise, may_be_a_gap
from trquery_core.lint.rules.reading import has_an_unnamed_entity
from trquery_core.lint.runner import read_text
from trquery_core.planning.candidates import missing_triples
from trquery_core.query.model import Filter, Pattern, Query, Term, Var
from trquery_core.query.parse.parser import Parsed
from trquery_core.query.terms import is_iri, plain_text
from trquery_core.query.walk import find
from trquery_core.ranking.scorer import ScoredCandidate
from trquery_core.results import POSSIBLE, FailingSubquery, Finding, MapPart, Repair, Verdict
from trquery_core.runtime.call import Call
from trquery_core.schema.maps import SMALL_GRAPH, local_map
from trquery_core.schema.vocabulary import CODE
from trquery_core.tools.describe_map import map_part
from trquery_core.tools.near_search import NearSearch
from trquery_core.tools.other_graphs import in_other_graphs

_MAP_PATIENCE = 0.2
_NEARBY_LINKS, _MOST_IDS = 16, 24


@dataclass(frozen=True)
class Judged:
    """A verdict, and all that led to it."""

    verdict: Verdict
    empty: bool | None
    findings: list[Finding] = field(default_factory=list)
    repairs: list[Repair] = field(default_factory=list)
    near: list[ScoredCandidate] = field(default_factory=list)
    """The plausible near-answers, if the verdict is `missing_fact`."""
    has_unlikely: bool = False
    """Whether, under the verdict `none`, some near-answers make sense but are not plausible."""
    failing: list[FailingSubquery] | None = None
    """None if the verdict was reached with no search for them."""
    nearby: MapPart | None = None
    ids: list[Term] = field(default_factory=list)
    """Of a failed query and its repairs, the IRIs that say nothing without their labels."""

    @property
    def errors(self) -> list[Finding]:
        """The findings that are more than notes."""
        return [finding for finding in self.findings if finding.severity == "error"]

    @property
    def has_sure_repair(self) -> bool:
        """Whether a repair keeps the question, so that guesses would only distract."""
        return any(not repair.changes_question for repair in self.repairs)

    @property
    def terms(self) -> list[Term]:
        """The ids, and the terms in the repairs' rows, which all need labels."""
        rows = (row for each in self.repairs for row in each.sample)
        return [*self.ids, *(term for row in rows for term in row.values())]


async def judge(call: Call, parsed: Parsed, outcome: Outcome, near: NearSearch) -> Judged:
    """Check the query. If it is empty, say whether it is mistaken, lacks a fact, or is just so."""
    judged = await _judge(call, parsed, outcome, near)
    if judged.verdict == "none" and parsed.query.form != "ASK":
        judged = replace(judged, has_unlikely=bool((await near.guesses(outcome)).sensible))
    if (judged.empty or judged.findings) and (elsewhere := await in_other_graphs(call, parsed)):
        # A term that another graph has is no slip of the pen, so no repair of it is sure.
        unsure = {"changes_question": True, "safe": False}
        repairs = [each.model_copy(update=unsure) for each in judged.repairs]
        judged = replace(judged, findings=[*judged.findings, *elsewhere], repairs=repairs)
    if judged.empty is False and call.graph.config.notes:
        judged = replace(judged, findings=[*judged.findings, *reminders(call, parsed)])
    if judged.verdict != "answered":
        # Only a query that is at fault has its repairs read.
        offered = judged.ids if judged.verdict in ("mistaken", "doubtful") else []
        own = dict.fromkeys([*find(parsed.query.where, str), *offered])
        ids = [term for term in own if is_iri(term) and CODE.fullmatch(plain_text(term))]
        judged = replace(judged, ids=ids[:_MOST_IDS])
    is_mended = judged.has_sure_repair or any(r.confidence >= POSSIBLE for r in judged.repairs)
    if judged.verdict == "mistaken" and not is_mended:
        terms = dict.fromkeys(find(parsed.query.where, str))
        judged = replace(judged, nearby=await map_part(call, terms, _NEARBY_LINKS, _MAP_PATIENCE))
    return judged


async def _judge(call: Call, parsed: Parsed, outcome: Outcome, near: NearSearch) -> Judged:
    if outcome.empty and await _only_lacks_a_fact(call, parsed, outcome, near):
        plausible = (await near.guesses(outcome)).plausible
        if plausible or not (call.record.blind_spots or near.call.record.blind_spots):
            return Judged("missing_fact" if plausible else "none", True, near=plausible)
    linted = await lint(call, parsed, outcome)
    empty = True if linted.proves_empty else outcome.empty
    judged = Judged("mistaken", empty, linted.findings, linted.repairs, failing=linted.failing)
    judged = replace(judged, ids=linted.new_terms)
    if empty is None:
        return replace(judged, verdict="unknown")
    if not empty:
        return replace(judged, verdict="doubtful" if judged.errors else "answered")
    if judged.errors or judged.has_sure_repair:
        return judged
    if plausible := (await near.guesses(outcome)).plausible:
        least = max(POSSIBLE, plausible[0].score.probability or 0)
        likely = (repair for repair in judged.repairs if repair.confidence >= least)
        rivals = [repair for repair in likely if repair.sparql not in linted.relaxations]
        return replace(judged, verdict="missing_fact", near=plausible, repairs=rivals)
    is_hidden = not linted.is_conclusive or call.record.blind_spots or near.call.record.blind_spots
    return replace(judged, verdict="unknown" if is_hidden else "none")


async def _only_lacks_a_fact(
    call: Call, parsed: Parsed, outcome: Outcome, near: NearSearch
) -> bool:
    """Whether near-answers settle the verdict, which spares the search for repairs.

    On a small file they never do: its scores rest on few facts, and the search costs little.
    """
    query = parsed.query
    if read_text(MappedTree(query, parsed.prefixes)):
        return False
    whole = await local_map(call)
    if whole and (len(whole.facts.triples) <= SMALL_GRAPH or unused_terms(whole, query)):
        return False
    if not call.graph.bundle and _may_hide_a_mistake(query, call.graph.type_predicate):
        return False
    counts, patterns = await near.counts(), near.relaxable.patterns
    if not all(count.value or may_be_a_gap(call, patterns[i]) for i, count in counts.items()):
        return False
    if call.question and not all(count.value for count in counts.values()):
        return False  # The entity's own links say more, and may show that another was meant.
    if await has_an_unnamed_entity(Context.of(call, query, outcome, None)):
        return False
    guesses, typing = await near.guesses(outcome), call.graph.type_predicate
    near_ones = guesses.plausible if guesses.connected else []
    if call.graph.bundle and not call.question and all(each.value for each in counts.values()):
        # Nothing points to a mistake, so it is enough that some near-answer makes sense.
        near_ones = near_ones or guesses.sensible
    missing = (t for each in near_ones for t in missing_triples(each.candidate, typing))
    return bool(near_ones) and not await is_stated_otherwise(call, missing)


def _may_hide_a_mistake(query: Query, typing: Term) -> bool:
    """Whether it has a filter or a variable class, whose misuse looks like a missing fact."""
    classes = (p.object for p in find(query.where, Pattern) if p.predicate == typing)
    return any(find(query.where, Filter)) or any(isinstance(each, Var) for each in classes)
