"""Turning plans into queries."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, takewhile

from trquery_core.planning.join_order import Sizes, order_patterns
from trquery_core.planning.plans import Plan
from trquery_core.planning.relaxable import Branch, RelaxableQuery, Step
from trquery_core.query import model as m
from trquery_core.query.build import is_entity, select
from trquery_core.query.terms import integer
from trquery_core.query.variables import ORDER_SENSITIVE, Vars, certain
from trquery_core.query.walk import variables


def relaxed_query(
    relaxable: RelaxableQuery,
    plan: Plan,
    sizes: Sizes,
    limit: int | None,
    only: m.Values | None = None,
) -> m.Query:
    """The plan's subquery; `only` narrows it to some values of its variables.

    Its rows fail every dropped pattern or, for a tree, no more of them than are tolerated.
    """
    branch = plan.branch
    elements = list(_arranged(plan, branch.steps, sizes, only))
    dropped = [] if plan.sure_to_fail else [branch.patterns[i] for i in plan.dropped]
    if plan.tolerated is None:
        elements.extend(
            m.Filter(m.Exists(m.Group((pattern,)), negated=True)) for pattern in dropped
        )
    else:
        fails = (
            m.Function("IF", (m.Exists(m.Group((p,))), integer(0), integer(1))) for p in dropped
        )
        failures = m.Operation("+", (*fails, integer(0)))
        elements.append(m.Filter(m.Operation("<=", (failures, integer(plan.tolerated)))))
    return with_where(relaxable, branch.enclose(elements), branch.variables, limit)


def side_query(plan: Plan, side: Vars, sizes: Sizes, limit: int) -> m.Query:
    """One component of a bridge on its own, under the filters that concern it alone."""
    branch = plan.branch
    steps = [
        step
        for step, link in zip(branch.steps, branch.links, strict=True)
        if (set(variables(step)) <= side if isinstance(step, m.Filter | m.Bind) else link & side)
    ]
    elements = _arranged(plan, steps, sizes, None)
    shown = tuple(v for v in branch.variables if v in side)
    return m.Query(branch.alone(*elements), shown, modifier="DISTINCT", limit=limit)


def neighbour_query(
    plan: Plan, link: m.Pattern, fit: Sequence[m.Pattern], sizes: Sizes, limit: int
) -> m.Query:
    """A bridge's witnesses where `link` holds in place of the dropped pattern, and `fit` too."""
    branch = plan.branch
    size_of = {branch.patterns[i]: sizes.matches[i] for i in plan.kept}
    size_of[link] = math.inf
    tables = [step for step in branch.steps if isinstance(step, m.Values)]
    patterns = order_patterns(size_of, size_of.__getitem__, variables(tables))
    entities = map(is_entity, variables((link.subject, link.object)))
    where = branch.alone(
        *tables, *patterns, *entities, *(m.Filter(m.Exists(m.Group((p,)))) for p in fit)
    )
    return m.Query(where, branch.variables, modifier="DISTINCT", limit=limit)


def seeded_query(
    relaxable: RelaxableQuery, branch: Branch, witnesses: Sequence[m.Row], index: m.Var, limit: int
) -> m.Query:
    """The query as if its patterns held for these witnesses; `index` says which gave a row."""
    elements: list[m.Element] = []
    for is_pattern, steps in groupby(branch.steps, key=lambda step: isinstance(step, int)):
        run = [branch.patterns[s] if isinstance(s, int) else s for s in steps]
        if is_pattern:
            table = numbered_values(index, variables(run), witnesses)
            # rdflib loses the rows of a bare VALUES that an OPTIONAL after it does not match.
            has_optional = any(isinstance(step, m.LeftJoin) for step in branch.steps)
            run = [select([table], table.variables) if has_optional else table]
        elements.extend(run)
    where = branch.enclose(elements)
    if isinstance(branch.graph, m.Var):
        where = m.Group((where, numbered_values(index, (branch.graph,), witnesses)))
    return replace(with_where(relaxable, where, (index,), limit), modifier="DISTINCT")


def numbered_values(index: m.Var, names: Sequence[m.Var], rows: Iterable[m.Row]) -> m.Values:
    """VALUES with some variables of each row, and the row's position. Select it with DISTINCT.

    A lone row is given twice: some engines turn one into constants, and then misjudge an OPTIONAL.
    """
    table = tuple((integer(i), *(row[v.name] for v in names)) for i, row in enumerate(rows))
    return m.Values((index, *names), table * 2 if len(table) == 1 else table)


def with_where(
    relaxable: RelaxableQuery, where: m.Group, extra: Iterable[m.Var], limit: int | None
) -> m.Query:
    """The query over another WHERE, projecting more variables."""
    added = tuple(v for v in dict.fromkeys(extra) if v not in relaxable.shown)
    shown = select([where], (*added, *(relaxable.query.projection or ()))).projection
    return replace(relaxable.query, where=where, projection=shown, limit=limit)


def _arranged(
    plan: Plan, steps: Sequence[Step], sizes: Sizes, only: m.Values | None
) -> Iterator[m.Element]:
    """The kept steps, each run of patterns in join order, and `only` as early as is safe."""
    branch = plan.branch
    steps = [step for step in steps if not (isinstance(step, int) and step in plan.dropped)]
    bound: set[m.Var] = set()
    up_front = takewhile(lambda step: not isinstance(step, ORDER_SENSITIVE), steps)
    bound_up_front = (certain(branch.patterns[s] if isinstance(s, int) else s) for s in up_front)
    if only and not set(only.variables).difference(*bound_up_front):
        yield only
        bound.update(only.variables)
        only = None
    for is_pattern, group in groupby(steps, key=lambda step: isinstance(step, int)):
        run = list(group)
        ids = [s for s in run if isinstance(s, int)]
        hard = [s for s in run if not isinstance(s, int)]
        written = [branch.patterns[i] for i in ids] or hard
        is_free = is_pattern and not branch.keeps_order
        for element in sizes.join(ids, bound).elements if is_free else written:
            bound |= certain(element)
            yield element
    if only:
        yield only
