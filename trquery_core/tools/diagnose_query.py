"""`diagnose_query`: the judgement of a query, with every part of it that fails."""

from dataclasses import replace

from trquery_core.fetching.outcome import ROWS, outcome_of
from trquery_core.lint.linter import lint
from trquery_core.probes.labels import labels
from trquery_core.query.parse.parser import Parsed
from trquery_core.results import Diagnosis
from trquery_core.runtime.call import Call
from trquery_core.tools.judgement import judge
from trquery_core.tools.near_search import NearSearch
from trquery_core.tools.summary import reported


async def diagnose_query(call: Call, parsed: Parsed) -> Diagnosis:
    """Where near-answers settled the verdict, this goes on to list other questions with answers."""
    outcome = await outcome_of(call, parsed.query, ROWS + 1, share=0.5)
    near = NearSearch(call.aside(), parsed.query)
    judged = await judge(call, parsed, outcome, near)
    for notice in near.call.record.warnings:
        if notice in near.call.record.blind_spots:
            call.fall_short(notice.code, notice.message)
        elif notice.code == "count_estimated":
            call.warn(notice.code, notice.message)
    if judged.failing is None:
        linted = await lint(call, parsed, outcome)
        another_question = {"changes_question": True, "safe": False}
        others = [each.model_copy(update=another_question) for each in linted.repairs]
        judged = replace(judged, repairs=others, failing=linted.failing)
    form = parsed.query.form
    rows = "" if form == "ASK" else "The query has answers; run_query lists them."
    return Diagnosis(
        **reported(judged, rows, form),
        empty=judged.empty,
        may_be_true=judged.verdict in ("missing_fact", "none"),
        failing=judged.failing or [],
        labels=await labels(call, judged.terms),
    )
