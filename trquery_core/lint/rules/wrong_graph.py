"""A FROM or a GRAPH that hides the facts from the patterns.

Wrong: FROM NAMED :people { ?p a :Person }, or GRAPH :peopel { ?p a :Person }
Right: FROM :people { ?p a :Person }, or GRAPH :people { ?p a :Person }
"""

from collections.abc import Iterator
from dataclasses import replace

from trquery_core.lint.change import ADDED, REPLACED, STORED_FORM, Change
from trquery_core.lint.context import Checks, Context, FailureContext, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import POSSIBLE, SURE, Fix
from trquery_core.lint.locate.conditions import Conditions, Conjunction
from trquery_core.lint.rephrasing import Rephrasing
from trquery_core.names.stems import is_respelling
from trquery_core.names.variants import are_one_address
from trquery_core.probes.batch import Sending, always, ask, first_rows
from trquery_core.query import model as m
from trquery_core.query.build import ANY_FACT, select
from trquery_core.query.terms import is_writable, plain_text
from trquery_core.query.walk import find, replaced, variables, walk
from trquery_core.runtime.call import Call

_Form = tuple[Conditions, Fix]

_NO_SUCH_GRAPH = "FROM names no graph that has a triple here."
_NO_SUCH_NAMED_GRAPH = "FROM NAMED names no graph that has a triple here."
_MOST_GRAPHS, _MOST_LISTED = 12, 200
_GRAPH = m.Var("graph")


def check(context: Context) -> Checks:
    """A query with FROM clauses."""
    if context.query.default_graphs or context.query.named_graphs:
        yield _suspect(context)


async def _suspect(context: Context) -> list[Diagnostic]:
    first = (*context.query.default_graphs, *context.query.named_graphs)[0]
    if fix := await _mended(context):
        return [Diagnostic("unknown_graph", fix.reason, first, "text", (fix,), is_whole_cause=True)]
    if fix := await _wider(context):
        return [Diagnostic("unknown_graph", fix.reason, first, "difference", (fix,))]
    return []


async def _mended(context: Context) -> Fix | None:
    """The query with clauses that let its patterns see a triple, if they cannot as it stands."""
    call, shown, query = context.call, context.show, context.query
    names = await _graph_names(context)
    written = (*query.default_graphs, *query.named_graphs)
    swaps = {old: new for old in written if (new := _named_like(old, names)) and new != old}
    swaps = {old: swaps[old] for old in await _empty(call, list(swaps))}
    reasons = [
        f"No graph is called {shown(old)}; the repair reads {shown(new)}."
        for old, new in swaps.items()
    ]
    changed = replaced(query, swaps)
    default, named = changed.default_graphs, changed.named_graphs
    blocks = list(find(changed.where, m.InGraph))
    outside_blocks = walk(changed.where, (m.InGraph, m.Service))
    given = [block.name for block in blocks if block.name in names and block.name not in named]
    if named and not (swaps or given) and await _are_empty(call, written):
        reason = f"{_NO_SUCH_NAMED_GRAPH} The repair has no FROM clauses."
        changed = replace(query, default_graphs=(), named_graphs=())
        return Fix(changed, reason, cost=SURE)
    if default and not swaps and await _are_empty(call, default):
        call.warn("empty_graph", _NO_SUCH_GRAPH)
        default, reasons = (), [f"{_NO_SUCH_GRAPH} The repair reads the default graph."]
    elif not default and any(isinstance(each, m.Pattern) for each in outside_blocks):
        default, named = named, named if blocks else ()
        reasons.append("FROM NAMED serves only GRAPH, so the other patterns need a FROM.")
    if (default or named) and blocks and (given or not named):
        named = tuple(dict.fromkeys((*(named or default), *map(str, given))))
        reasons.append("GRAPH sees only the graphs of FROM NAMED, so they must be listed there.")
    changed = replace(changed, default_graphs=default, named_graphs=named)
    changes = (*STORED_FORM, *(Change("respelling", old, new) for old, new in swaps.items()))
    return Fix(changed, " ".join(reasons), changes, SURE) if changed != query else None


async def _wider(context: Context) -> Fix | None:
    """The query on all the named graphs, where its FROM leaves some out."""
    query, names = context.query, await _graph_names(context)
    everything = tuple(dict.fromkeys((*query.default_graphs, *query.named_graphs, *names)))
    changed = replace(
        query,
        default_graphs=everything if query.default_graphs else (),
        named_graphs=everything if query.named_graphs else (),
    )
    if len(names) > _MOST_GRAPHS or set(names) <= {*query.default_graphs, *query.named_graphs}:
        return None
    reason = "The facts are in graphs that the query does not list; the repair reads them all."
    return Fix(changed, reason, ADDED)


async def _are_empty(call: Call, names: tuple[m.Term, ...]) -> bool:
    return len(await _empty(call, list(names))) == len(names)


async def _empty(call: Call, names: list[m.Term]) -> list[m.Term]:
    """Those of the names that have no triple."""
    bodies = [[m.InGraph(name, m.Group((ANY_FACT,)))] for name in names]
    rows = await first_rows(call.on(dataset=((), tuple(names))), bodies)
    return [name for place, name in enumerate(names) if rows.get(place, {}) is None]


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
    names = await _graph_names(context)
    forms = [form for block in blocks[:1] for form in _moved(context, block, names)]
    if names and not blocks:
        anywhere = m.InGraph(context.variable("graph"), context.query.where)
        reason = "The facts are in named graphs, which the default graph does not include."
        fix = Fix(replace(context.query, where=m.Group((anywhere,))), reason, STORED_FORM, SURE)
        forms = [((replace(anywhere, group=m.Group(failure.members)),), fix)]
    scope = Conjunction(tuple(part for parts, _ in forms for part in parts))
    held = await context.prober.holds_each(scope, [parts for parts, _ in forms])
    return [fix for (_, fix), holds in zip(forms, held, strict=True) if holds][:1]


def _moved(context: FailureContext, block: m.InGraph, names: list[m.Term]) -> Iterator[_Form]:
    def form(new: Conditions, why: str, cost: float) -> _Form:
        return new, Rephrasing({block: new}, why, REPLACED, cost).fix(context)

    name, shown = block.name, context.show(block.name)
    if not names:
        why = "The data is in no named graph, so the patterns stand outside GRAPH."
        yield form(block.group.elements, why, SURE)
        return
    if isinstance(name, str):
        if (meant := _named_like(name, names)) and meant != name:
            why = f"No graph is called {shown}; {context.show(meant)} takes its place."
            query, change = (
                replaced(context.query, {name: meant}),
                Change("respelling", name, meant),
            )
            yield (replace(block, name=meant),), Fix(query, why, (*STORED_FORM, change), SURE)
        why = f"These facts are in another named graph than {shown}, so any may hold them."
        yield form((replace(block, name=context.variable("graph")),), why, POSSIBLE)
    elif sum(each.name == name for each in find(context.query, m.InGraph)) > 1:
        why = f"These facts are in another named graph than the other facts of {shown}."
        yield form((replace(block, name=context.variable("graph")),), why, POSSIBLE)
    apart: list[m.Element] = []
    for number, element in enumerate(block.group.elements):
        keeps_name = number == 0 and isinstance(name, m.Var)
        own = name if keeps_name else context.variable(f"graph{number}")
        if isinstance(element, m.LeftJoin | m.Minus):
            apart.append(replace(element, group=m.Group((m.InGraph(own, element.group),))))
        elif isinstance(element, m.Pattern | m.Union | m.Group):
            apart.append(m.InGraph(own, m.Group((element,))))
        else:
            apart.append(element)
    if len(apart) > 1 and not any(variable.hidden for variable in variables(block)):
        why = "These facts are in different named graphs, and one GRAPH matches within one graph."
        yield form(tuple(apart), why, POSSIBLE)


async def _graph_names(context: Context) -> list[m.Term]:
    """Some or all of them, whatever the query's FROM clauses say. An engine's own are left out."""
    call, graph_map = context.call.on(dataset=((), ())), context.vocabulary.map
    if graph_map and (graph_map.named_graphs or not graph_map.is_sample):
        names = list(graph_map.named_graphs)
    else:
        question = select([m.InGraph(_GRAPH, m.Group((ANY_FACT,)))], [_GRAPH], _MOST_LISTED, True)
        [reply] = await ask(call, [question], Sending("optional", share=0.2), always)
        names = [row[_GRAPH.name] for row in reply.rows]
    own = call.graph.source.dialect.system_graphs
    return sorted(name for name in names if is_writable(name) and name[1:-1] not in own)


def _named_like(written: m.Term, names: list[m.Term]) -> m.Term | None:
    """The one name that this is, or is a slip for, or whose last part it respells."""
    if written in names:
        return written
    slips = [name for name in names if are_one_address(written[1:-1], name[1:-1])]
    alike = slips or [name for name in names if is_respelling(_last(written), _last(name))]
    return alike[0] if len(alike) == 1 else None


def _last(name: m.Term) -> str:
    return plain_text(f"<{name[1:-1].rstrip('/#')}>")


RULE = Rule(check=check, rows=("none",), mend=mend)
