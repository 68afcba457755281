"""Rows that are repeated, because a path reaches the same end in several ways.

Wrong: SELECT ?t { ?t a/rdfs:subClassOf* :Town }
Right: SELECT DISTINCT ?t { ?t a/rdfs:subClassOf* :Town }
"""

from dataclasses import replace

from trquery_core.lint.context import Checks, Context, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import SURE, Fix
from trquery_core.query import model as m
from trquery_core.query.build import distinct_rows
from trquery_core.query.walk import is_aggregated


def check(context: Context) -> Checks:
    """A plain list in which a row stands twice, and a path that may be the cause."""
    query, rows = context.query, context.outcome.rows
    if query.form != "SELECT" or query.modifier or is_aggregated(query):
        return
    paths = (
        p for _, p in context.tree.patterns if isinstance(p.predicate, m.Chain | m.Alternative)
    )
    if len(distinct_rows(rows)) == len(rows) or not (pattern := next(paths, None)):
        return
    message = (
        f"Some rows are repeated: {context.show(pattern.predicate)} gives a row for each way "
        "that it matches."
    )
    fix = Fix(replace(query, modifier="DISTINCT"), "DISTINCT gives each row once.", cost=SURE)
    yield Diagnostic("repeated_rows", message, pattern, "difference", (fix,), severity="note")


RULE = Rule(check=check)
