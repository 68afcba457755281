"""Reading a whole graph for `trquery train`, `export` and `prepare`."""

import logging
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from trquery_core.bundles.errors import as_input_error
from trquery_core.bundles.facts import collect_facts, is_trained_on
from trquery_core.bundles.named import open_bundle
from trquery_core.bundles.shortfall import shortfall_of
from trquery_core.bundles.snapshot import endpoint_origin, file_origin
from trquery_core.config import GraphConfig
from trquery_core.errors import GraphError
from trquery_core.limits import MAX_TIMEOUT_S
from trquery_core.runtime.call import Call
from trquery_core.session import Session, open_session
from trquery_core.sources.export.pages import export_triples
from trquery_core.sources.files.reading import read_triples
from trquery_embeddings import Facts, Origin

__all__ = ["Budget", "as_input_error", "open_bundle", "read_facts", "read_triples", "shortfall_of"]


@dataclass(frozen=True)
class Budget:
    """How much of an endpoint to export, and the folder whose pages let an export resume."""

    folder: Path
    max_triples: int
    max_seconds: float


def pages_beside(out: Path) -> Path:
    """Where an endpoint's pages stay until all of it has been read, and `out` is written."""
    return out.parent / f".{out.name}.export"


async def read_facts(config: GraphConfig, budget: Budget, progress: bool) -> tuple[Facts, Origin]:
    """The graph's facts, and where they came from."""
    config = config.model_copy(update={"embeddings": None, "train": False})
    async with open_session(config, progress=progress) as session:
        call = await session.begin(MAX_TIMEOUT_S, "unused", None)
        return await facts_of(session, call, budget, progress)


async def facts_of(
    session: Session, call: Call, budget: Budget, progress: bool
) -> tuple[Facts, Origin]:
    """The same, of a graph that is open."""
    config, labels = session.config, call.graph.labels
    type_predicate = await session.settle_type_predicate(call)
    if type_predicate is None:
        call.raise_if_unreached()
        raise GraphError("The graph's type predicate could not be found. Set type_predicate.")
    if session.contents:
        triples = read_triples(config.files, progress, strict=config.strict)
        origin = file_origin(config, session.contents)
        if session.contents.skipped:
            logging.getLogger("trquery").warning("%s", session.contents.skipped)
    else:
        export = await export_triples(
            call.graph.source,
            config,
            type_predicate=type_predicate,
            folder=budget.folder,
            max_triples=budget.max_triples,
            max_seconds=budget.max_seconds,
            progress=progress,
            label_predicates=labels.predicates,
            is_wanted=partial(is_trained_on, labels, type_predicate),
        )
        if export.error:
            logging.getLogger("trquery").warning("The export is not whole. %s", export.error)
        triples, origin = export.triples(), endpoint_origin(config, export.total, export.share)
    return collect_facts(triples, type_predicate, labels), origin
