"""The server's open graphs, by name."""

import gc
import logging
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from typing import Any

import anyio

from trquery_core import Graph, InputError, TrQueryError, connect
from trquery_core.concurrency import gather
from trquery_core.config import GraphConfig
from trquery_core.results import GraphInfo, GraphList

logger = logging.getLogger("trquery")

_QUIET_START_S = 0.25
"""Warming up competes for the interpreter, so the client's handshake gets a head start."""
_COLLECT_EVERY_S = 3.0
_LULL_CPU_S, _BUSY_CPU_S, _LONGEST_SPELL_CPU_S = 0.05, 1.0, 15.0


@dataclass(frozen=True)
class Catalog:
    """Graphs that are open, and the errors of those that could not be opened."""

    graphs: Mapping[str, Graph | TrQueryError]
    configs: Mapping[str, GraphConfig]

    def choose(self, name: object) -> Graph:
        """The graph that a call names, or the only one."""
        names = ", ".join(self.graphs)
        if name is None and len(self.graphs) > 1:
            raise InputError(f"There are several graphs; set `graph` to one of: {names}.")
        key = next(iter(self.graphs)) if name is None else name
        if not isinstance(key, str) or key not in self.graphs:
            raise InputError(f"`graph` takes a configured name, not a URL or a path: {names}.")
        graph = self.graphs[key]
        if isinstance(graph, TrQueryError):
            raise type(graph)(*graph.args)
        return graph

    async def list_graphs(self) -> GraphList:
        """Every graph, those that failed included."""
        opened = [graph for graph in self.graphs.values() if isinstance(graph, Graph)]
        listed = await gather(graph.list_graphs for graph in opened)
        infos = {info.name: info for each in listed for info in each.graphs}
        return GraphList(
            graphs=[
                infos.get(name)
                or GraphInfo(
                    name=name,
                    description=self.configs[name].description,
                    prefixes={},
                    embeddings="none",
                    error=str(g),
                )
                for name, g in self.graphs.items()
            ]
        )


@asynccontextmanager
async def open_catalog(configs: Mapping[str, GraphConfig]) -> AsyncIterator[Catalog]:
    """Open every graph at once. They load and train in the background, and fail one by one."""
    graphs: dict[str, Graph | TrQueryError] = {}
    limiters: dict[Any, Any] = {}  # Graphs on one endpoint share its limits.
    siblings: dict[str, Any] = {}
    async with AsyncExitStack() as stack:
        for name, config in configs.items():
            try:
                opening = connect(
                    config, name=name, background=True, limiters=limiters, siblings=siblings
                )
                graphs[name] = await stack.enter_async_context(opening)
            except TrQueryError as error:
                logger.error("graph %s: %s", name, error)
                graphs[name] = error
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(_collect_garbage)
            for graph in graphs.values():
                if isinstance(graph, Graph):
                    tasks.start_soon(_prepare, graph)
            try:
                yield Catalog(graphs, configs)
            finally:
                tasks.cancel_scope.cancel()


async def _prepare(graph: Graph) -> None:
    await anyio.sleep(_QUIET_START_S)
    try:
        await graph.prepare()
    except TrQueryError as error:
        logger.error("graph %s: %s", graph.name, error)
    except Exception:
        logger.exception("graph %s could not be prepared", graph.name)
    else:
        gc.freeze()  # The libraries' objects live for good: full collections need not visit them.
        logger.info("graph %s is ready", graph.name)


async def _collect_garbage() -> None:
    """After each busy spell, free what finished calls left in cycles.

    With a map in memory that stalls a call for some tenths of a second, so it waits for a lull.
    """
    collected = time.process_time()
    while True:
        before = time.process_time()
        await anyio.sleep(_COLLECT_EVERY_S)
        now = time.process_time()
        if now - collected > (_BUSY_CPU_S if now - before < _LULL_CPU_S else _LONGEST_SPELL_CPU_S):
            gc.collect()
            collected = time.process_time()
