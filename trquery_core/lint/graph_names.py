"""The names of a graph's named graphs, and the one that a wrong name stands for."""

from trquery_core.names.stems import is_respelling
from trquery_core.names.variants import are_one_address
from trquery_core.probes.batch import Sending, always, ask
from trquery_core.query import model as m
from trquery_core.query.build import ANY_FACT, select
from trquery_core.query.terms import is_writable, plain_text
from trquery_core.runtime.call import Call
from trquery_core.schema.maps import map_of

_PATIENCE = 0.3
_MOST_GRAPHS = 200
_GRAPH = m.Var("graph")


async def graph_names(call: Call) -> list[m.Term]:
    """Some or all of them, whatever the query's FROM clauses say. An engine's own are left out."""
    call = call.on(dataset=((), ()))
    graph_map = await map_of(call, _PATIENCE)
    if graph_map and (graph_map.named_graphs or not graph_map.is_sample):
        names = list(graph_map.named_graphs)
    else:
        question = select([m.InGraph(_GRAPH, m.Group((ANY_FACT,)))], [_GRAPH], _MOST_GRAPHS, True)
        [reply] = await ask(call, [question], Sending("optional", share=0.2), always)
        names = [row[_GRAPH.name] for row in reply.rows]
    own = call.graph.source.dialect.system_graphs
    return sorted(name for name in names if is_writable(name) and name[1:-1] not in own)


def named_like(written: m.Term, names: list[m.Term]) -> m.Term | None:
    """The one name that this is, or is a slip for, or whose last part it respells."""
    if written in names:
        return written
    slips = [name for name in names if are_one_address(written[1:-1], name[1:-1])]
    alike = slips or [name for name in names if is_respelling(_last(written), _last(name))]
    return alike[0] if len(alike) == 1 else None


def _last(name: m.Term) -> str:
    return plain_text(f"<{name[1:-1].rstrip('/#')}>")
