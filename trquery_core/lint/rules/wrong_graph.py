"""Patterns that look in another named graph than the one that has their facts.

Wrong: GRAPH :peopel { ?p a :Person }
Right: GRAPH :people { ?p a :Person }
"""

from collections.abc import Iterator
from dataclasses import replace

from trquery_core.lint.change import REPLACED, STORED_FORM
from trquery_core.lint.context import FailureContext, Rule
from trquery_core.lint.fix import POSSIBLE, SURE, Fix
from trquery_core.lint.graph_names import graph_names, named_like
from trquery_core.lint.locate.conditions import Conditions, Conjunction
from trquery_core.lint.rephrasing import rephrased
from trquery_core.query import model as m
from trquery_core.query.walk import find, replaced, variables

_Form = tuple[Conditions, Fix]


async def mend(context: FailureContext) -> list[Fix]:
    """The first form that holds."""
    call, failure = context.call, context.failure
    if not failure.members:
        return []
    blocks = [
        block
        for block in find(context.query.where, m.InGraph)
        if block in failure.members or failure.members[0] in block.group.elements
    ]
    is_merged = call.graph.is_local or any(call.graph.dataset) or call.graph.config.default_graphs
    if not blocks and (is_merged or not failure.unknown):
        return []
    names = await graph_names(call)
    forms = [form for block in blocks[:1] for form in _moved(context, block, names)]
    if names and not blocks:
        anywhere = m.InGraph(context.variable("graph"), context.query.where)
        reason = "The facts are in named graphs, which the default graph does not include."
        query = replace(context.query, where=m.Group((anywhere,)))
        forms = [
            (
                (replace(anywhere, group=m.Group(failure.members)),),
                Fix(query, reason, STORED_FORM, SURE),
            )
        ]
    scope = Conjunction(tuple(part for parts, _ in forms for part in parts))
    held = await context.prober.holds_each(scope, [parts for parts, _ in forms])
    return [fix for (_, fix), holds in zip(forms, held, strict=True) if holds][:1]


def _moved(context: FailureContext, block: m.InGraph, names: list[m.Term]) -> Iterator[_Form]:
    def form(new: Conditions, why: str, cost: float) -> _Form:
        return new, rephrased(context, {block: new}, why, REPLACED, cost)

    name, shown = block.name, context.show(block.name)
    if not names:
        why = "The data is in no named graph, so the patterns stand outside GRAPH."
        yield form(block.group.elements, why, SURE)
        return
    if isinstance(name, str):
        if (meant := named_like(name, names)) and meant != name:
            why = f"No graph is called {shown}; {context.show(meant)} takes its place."
            query = replaced(context.query, {name: meant})
            yield (replace(block, name=meant),), Fix(query, why, cost=SURE)
        why = f"These facts are in another named graph than {shown}, so any may hold them."
        yield form((replace(block, name=context.variable("graph")),), why, POSSIBLE)
    elif sum(each.name == name for each in find(context.query, m.InGraph)) > 1:
        why = f"These facts are in another named graph than the other facts of {shown}."
        yield form((replace(block, name=context.variable("graph")),), why, POSSIBLE)
    apart: list[m.Element] = []
    for number, element in enumerate(block.group.elements):
        own = (
            name if number == 0 and isinstance(name, m.Var) else context.variable(f"graph{number}")
        )
        if isinstance(element, m.LeftJoin | m.Minus):
            apart.append(replace(element, group=m.Group((m.InGraph(own, element.group),))))
        elif isinstance(element, m.Pattern | m.Union | m.Group):
            apart.append(m.InGraph(own, m.Group((element,))))
        else:
            apart.append(element)
    if len(apart) > 1 and not any(variable.hidden for variable in variables(block)):
        why = "These facts are in different named graphs, and one GRAPH matches within one graph."
        yield form(tuple(apart), why, POSSIBLE)


RULE = Rule(mend=mend)
