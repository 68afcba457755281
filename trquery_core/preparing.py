"""`trquery prepare`: reading what TrQuery keeps about a graph into the cache, with no budget."""

import math
import shutil
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import anyio

from trquery_core.config import GraphConfig, read_config
from trquery_core.errors import GraphError, InputError
from trquery_core.limits import MAX_TIMEOUT_S
from trquery_core.names.endpoint_index import build_index, is_current, kept_index
from trquery_core.names.index import TermIndex
from trquery_core.names.indexes import build_indexes, index_of
from trquery_core.prepared_training import PreparedTraining
from trquery_core.presets import PRESETS
from trquery_core.runtime.call import Call, Record
from trquery_core.schema.endpoint_map import kept_map
from trquery_core.schema.graph_map import GraphMap
from trquery_core.schema.maps import stored_map
from trquery_core.schema.outline import outline_of
from trquery_core.schema.storage import endpoint_folder
from trquery_core.session import open_session
from trquery_core.sources.endpoint.credentials import credential_identity
from trquery_core.sources.endpoint.limiter import in_the_background

_PAGE_S, _MAP_S = 10.0, 3_600.0
_LOG_S = 10.0
"""Where progress goes to a log and not to a terminal, it is written this seldom."""
_PAUSES_S = (1, 3, 0)
"""After each try that fails. A try that reads anything new starts the count again."""


@dataclass(frozen=True)
class Prepared:
    """What is now in the cache."""

    triples: int
    classes: int
    predicates: int
    terms: int
    """How many the index of names has."""
    estimated: bool
    """Whether the first three are lower bounds."""
    training: PreparedTraining | None = None
    """What is left to do for a bundle. It is run apart, once the graph's memory is free."""


async def prepare(
    config: GraphConfig,
    dump: Sequence[Path] = (),
    *,
    progress: bool = False,
    rebuild: bool = False,
    export_limits: tuple[int, float] | None = None,
) -> Prepared:
    """Build a graph's map and index. An endpoint's may come from a `dump` of it.

    With `export_limits`, in triples and seconds, the facts for its bundle are read too.
    What was read before an error or an interruption is kept, and the next run goes on from there.
    """
    if dump and config.files:
        raise InputError("--from gives the dump of an endpoint, and this graph is files. Drop it.")
    if config.endpoints and config.defaults.endpoint and not dump:
        raise InputError(
            "A public service is never crawled. Give a dump of it with --from FILE. For a copy of "
            "your own, give its URL with no preset."
        )
    folder = endpoint_folder(config, credential_identity(config)) if config.endpoints else None
    if folder and rebuild:
        shutil.rmtree(folder, ignore_errors=True)
    read = _as_files(config, dump) if dump else config
    read = read.model_copy(update={"embeddings": None, "train": False})
    async with open_session(read, progress=progress) as session:
        call = await session.begin(MAX_TIMEOUT_S, "if_ready", None)
        call.raise_if_unreached()
        if folder:
            with in_the_background():
                graph_map, index = await _of_endpoint(call.on(folder=folder), progress)
        else:
            graph_map, index = await _of_files(call)
        triples, training = sum(graph_map.predicates.values()), None
        if export_limits and config.train and not config.embeddings:
            training = PreparedTraining(config, call, rebuild=rebuild, progress=progress)
            await training.read(session, call, triples, *export_limits)
    outline, counts = outline_of(graph_map), (graph_map.predicate_totals, graph_map.class_totals)
    return Prepared(
        triples,
        *outline.sizes,
        index.size,
        graph_map.is_sample and not all(each.is_exact for each in counts),
        training,
    )


def _as_files(config: GraphConfig, dump: Sequence[Path]) -> GraphConfig:
    preset = next((name for name, each in PRESETS.items() if each is config.defaults), None)
    kept = config.model_dump(include={"strict", "prefixes", "language", "type_predicate"})
    return read_config(kept | {"source": list(dump), "preset": preset})


async def _of_files(call: Call) -> tuple[GraphMap, TermIndex]:
    await build_indexes(call, math.inf)
    graph_map = await stored_map(call, math.inf)
    assert graph_map
    index = await index_of(graph_map, math.inf)
    assert index
    return graph_map, index


async def _of_endpoint(call: Call, progress: bool) -> tuple[GraphMap, TermIndex]:
    from tqdm import tqdm

    shown = partial(tqdm, disable=not progress, mininterval=0.1 if sys.stderr.isatty() else _LOG_S)
    with shown(bar_format="Mapping: {n} requests [{elapsed}]") as bar:
        graph_map = await _mapped(call, bar.update)
    is_dump, kept = call.graph.is_local, kept_index(call.graph)
    if not graph_map.is_sample and not is_dump:
        index = await index_of(graph_map, math.inf)
        assert index
        return graph_map, index
    await kept.open(call, math.inf)
    if kept.latest and is_current(kept.latest, graph_map) and not is_dump:
        return graph_map, kept.latest
    with shown(desc="Reading names", unit=" rows", unit_scale=True) as bar:

        def advance(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        return graph_map, await _indexed(call, graph_map, kept.latest, advance)


async def _mapped(call: Call, on_request: Callable[[], object]) -> GraphMap:
    kept = kept_map(call.graph)

    def count(_: int) -> None:
        on_request()

    for pause in _PAUSES_S:
        fresh = Record(anyio.current_time(), count)
        attempt = Call(call.graph, fresh.started + _MAP_S, fresh)
        if await kept.refresh(attempt) is not None:
            break
        await anyio.sleep(pause)
    if kept.latest is None or not kept.is_confirmed:
        attempt.raise_if_unreached()
        raise GraphError("The endpoint gave no count of its predicates. Try again, or use --from.")
    return kept.latest


async def _indexed(
    call: Call, graph_map: GraphMap, old: TermIndex | None, advance: Callable[[int, int], None]
) -> TermIndex:
    call, pauses, index = replace(call, deadline=math.inf), list(_PAUSES_S), old
    while True:
        before = index
        try:
            index, error = await build_index(call, graph_map, index, _PAGE_S, advance)
        except BlockingIOError:  # A server is reading the same pages, and they serve here too.
            await anyio.sleep(1)
            continue
        if index and index is not old and not index.about["lacking"]:
            return index
        pauses = list(_PAUSES_S) if index is not before else pauses[1:]
        if not pauses:
            raise GraphError(
                f"Not all of the names could be read. TrQuery's last query for them met this: "
                f'"{error}" What was read is kept, so run the same command to go on, or use --from.'
            )
        await anyio.sleep(pauses[0])
