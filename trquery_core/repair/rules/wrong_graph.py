"""Edits for patterns that look in another graph than the one that has their facts."""

from collections.abc import Iterator
from dataclasses import replace

from trquery_core.query import model as m
from trquery_core.query.walk import find, variables
from trquery_core.repair import costs
from trquery_core.repair.alternatives.graph_names import graph_names, named_like
from trquery_core.repair.alternatives.rephrasing import (
    STORED_FORM,
    idiom_rule,
    rephrased,
    with_same_columns,
)
from trquery_core.repair.alternatives.vocabulary import Vocabulary
from trquery_core.repair.edits import Case, Edit, replaced
from trquery_core.repair.locate.conditions import Conditions, Scope

_Form = tuple[Conditions, Edit]


async def _edits(case: Case, vocabulary: Vocabulary) -> list[Edit]:
    """The first form that holds."""
    call, failure = case.prober.call, case.failure
    blocks = [
        block
        for block in find(case.query.where, m.InGraph)
        if block in failure.members or failure.members[0] in block.group.elements
    ]
    is_merged = call.graph.is_local or any(call.graph.dataset) or call.graph.config.default_graphs
    if not blocks and (is_merged or not failure.unknown):
        return []
    names = await graph_names(call)
    forms = [form for block in blocks[:1] for form in _moved(case, block, names)]
    if names and not blocks:
        anywhere = m.InGraph(case.variable("graph"), case.query.where)
        reason = "The facts are in named graphs, which the default graph does not include."
        query = with_same_columns(case.query, replace(case.query, where=m.Group((anywhere,))))
        forms = [
            ((replace(anywhere, group=m.Group(failure.members)),), Edit(query, reason, STORED_FORM))
        ]
    scope = Scope(tuple(part for parts, _ in forms for part in parts))
    held = await case.prober.holds_each(scope, [parts for parts, _ in forms])
    return [edit for (_, edit), holds in zip(forms, held, strict=True) if holds][:1]


def _moved(case: Case, block: m.InGraph, names: list[m.Term]) -> Iterator[_Form]:
    def form(new: Conditions, why: str, cost: float, is_same: bool) -> _Form:
        return new, rephrased(case, {block: new}, why, cost, is_same)

    name, shown = block.name, case.format(block.name)
    if not names:
        why = "The data is in no named graph, so the patterns stand outside GRAPH."
        yield form(block.group.elements, why, costs.RESPELLING, True)
        return
    if isinstance(name, str):
        if (meant := named_like(name, names)) and meant != name:
            why = f"No graph is called {shown}; {case.format(meant)} takes its place."
            query = replaced(case.query, {name: meant})
            yield (replace(block, name=meant),), Edit(query, why, STORED_FORM)
        why = f"These facts are in another named graph than {shown}, so any may hold them."
        yield form((replace(block, name=case.variable("graph")),), why, costs.REVERSAL, False)
    apart: list[m.Element] = []
    for number, element in enumerate(block.group.elements):
        own = name if number == 0 and isinstance(name, m.Var) else case.variable(f"graph{number}")
        if isinstance(element, m.LeftJoin | m.Minus):
            apart.append(replace(element, group=m.Group((m.InGraph(own, element.group),))))
        elif isinstance(element, m.Pattern | m.Union | m.Group):
            apart.append(m.InGraph(own, m.Group((element,))))
        else:
            apart.append(element)
    if len(apart) > 1 and not any(variable.hidden for variable in variables(block)):
        why = "These facts are in different named graphs, and one GRAPH matches within one graph."
        yield form(tuple(apart), why, costs.REVERSAL, False)


RULE = idiom_rule(_edits)
