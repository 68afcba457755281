"""Edits for a subselect whose LIMIT cuts its rows before the rest of the query has chosen them."""

from collections.abc import Iterator
from dataclasses import replace

from trquery_core.query import model as m
from trquery_core.query.walk import in_scope, projected, variables
from trquery_core.repair import costs
from trquery_core.repair.alternatives.rephrasing import with_same_columns
from trquery_core.repair.edits import Case, Edit, Rule, replaced


def _propose(case: Case) -> Iterator[Edit]:
    """The other failing conditions are tested inside it too."""
    members = case.failure.members
    for inner in (member for member in members if isinstance(member, m.Query) and member.limit):
        others = tuple(member for member in members if member != inner)
        if not others:
            continue
        own = set(variables(others)) - set(in_scope(inner.where))
        if own and not all(isinstance(other, m.Filter) for other in others):
            others = (m.Filter(m.Exists(m.Group(others))),)  # A join could multiply its rows.
        where = m.Group((*inner.where.elements, *others))
        changed = replace(inner, where=where, projection=inner.projection or projected(inner))
        yield Edit(
            with_same_columns(case.query, replaced(case.query, {inner: changed})),
            f"The subselect's LIMIT {inner.limit} is applied before the conditions outside it, so "
            "they are tested inside it too.",
            costs.CORRECTION,
            changes_question=True,
            is_likely=True,
        )


RULE = Rule(_propose)
