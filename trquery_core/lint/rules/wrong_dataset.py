"""FROM or FROM NAMED clauses that hide the facts from the patterns.

Wrong: FROM NAMED :people { ?p a :Person }
Right: FROM :people { ?p a :Person }
"""

from dataclasses import replace

from trquery_core.lint.change import ADDED, STORED_FORM
from trquery_core.lint.context import Checks, Context, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import SURE, Fix
from trquery_core.lint.graph_names import graph_names, named_like
from trquery_core.probes.batch import first_rows
from trquery_core.query import model as m
from trquery_core.query.build import ANY_FACT
from trquery_core.query.walk import find, replaced, walk
from trquery_core.runtime.call import Call

_NO_SUCH_GRAPH = "FROM names no graph that has a triple here."
_NO_SUCH_NAMED_GRAPH = "FROM NAMED names no graph that has a triple here."
_MOST_GRAPHS = 12


def check(context: Context) -> Checks:
    """A query with FROM clauses."""
    if context.query.default_graphs or context.query.named_graphs:
        yield _suspect(context)


async def _suspect(context: Context) -> list[Diagnostic]:
    query = context.query
    first = (*query.default_graphs, *query.named_graphs)[0]
    if fix := await _mended(context):
        return [Diagnostic("unknown_graph", fix.reason, first, "text", (fix,), is_whole_cause=True)]
    if fix := await _wider(context.call, query):
        return [Diagnostic("unknown_graph", fix.reason, first, "difference", (fix,))]
    return []


async def _mended(context: Context) -> Fix | None:
    """The query with clauses that let its patterns see a triple, if they cannot as it stands."""
    call, shown, query = context.call, context.show, context.query
    names = await graph_names(call)
    written = (*query.default_graphs, *query.named_graphs)
    swaps = {old: new for old in written if (new := named_like(old, names)) and new != old}
    swaps = {old: swaps[old] for old in await _empty(call, list(swaps))}
    reasons = [
        f"No graph is called {shown(old)}; {shown(new)} takes its place."
        for old, new in swaps.items()
    ]
    changed = replaced(query, swaps)
    default, named = changed.default_graphs, changed.named_graphs
    blocks = list(find(changed.where, m.InGraph))
    given = [block.name for block in blocks if block.name in names and block.name not in named]
    if named and not (swaps or given) and await _are_empty(call, written):
        reason = f"{_NO_SUCH_NAMED_GRAPH} The repair has no FROM clauses."
        changed = replace(query, default_graphs=(), named_graphs=())
        return Fix(changed, reason, cost=SURE)
    if default and not swaps and await _are_empty(call, default):
        call.warn("empty_graph", _NO_SUCH_GRAPH)
        default, reasons = (), [f"{_NO_SUCH_GRAPH} The default graph takes its place."]
    elif not default and any(
        isinstance(x, m.Pattern) for x in walk(changed.where, (m.InGraph, m.Service))
    ):
        default, named = named, named if blocks else ()
        reasons.append(
            "FROM NAMED serves only GRAPH, so FROM gives the other patterns their graph."
        )
    if (default or named) and blocks and (given or not named):
        named = tuple(dict.fromkeys((*(named or default), *map(str, given))))
        reasons.append("GRAPH sees only the graphs of FROM NAMED, so they are listed there.")
    changed = replace(changed, default_graphs=default, named_graphs=named)
    return Fix(changed, " ".join(reasons), STORED_FORM, SURE) if changed != query else None


async def _wider(call: Call, query: m.Query) -> Fix | None:
    """The query on all the named graphs, where its FROM leaves some out."""
    names = await graph_names(call)
    everything = tuple(dict.fromkeys((*query.default_graphs, *query.named_graphs, *names)))
    changed = replace(
        query,
        default_graphs=everything if query.default_graphs else (),
        named_graphs=everything if query.named_graphs else (),
    )
    if len(names) > _MOST_GRAPHS or set(names) <= {*query.default_graphs, *query.named_graphs}:
        return None
    reason = "The facts are in graphs that the query does not list, so it reads all of them."
    return Fix(changed, reason, ADDED)


async def _are_empty(call: Call, names: tuple[m.Term, ...]) -> bool:
    return len(await _empty(call, list(names))) == len(names)


async def _empty(call: Call, names: list[m.Term]) -> list[m.Term]:
    """Those of the names that have no triple."""
    bodies = [[m.InGraph(name, m.Group((ANY_FACT,)))] for name in names]
    rows = await first_rows(call.on(dataset=((), tuple(names))), bodies)
    return [name for place, name in enumerate(names) if rows.get(place, {}) is None]


RULE = Rule(check=check, rows=("none",))
