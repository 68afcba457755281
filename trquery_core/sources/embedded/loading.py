"""Filling a store from files: in memory, or on disk, once, when the graph is large."""

import json
import shutil
import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from itertools import chain, islice
from pathlib import Path

import pyoxigraph as ox

from trquery_core.errors import GraphError, InputError
from trquery_core.sources.embedded.messages import Contents, Load, Loaded
from trquery_core.sources.embedded.on_disk import RECORD, copying, table_stamps
from trquery_core.sources.files.faults import Skipped
from trquery_core.sources.files.reading import QuadReader, fingerprint

_LAYOUT = 4


def load(job: Load) -> tuple[Loaded, ox.Store | None]:
    """Read the files, or find them already on disk. The store is returned if it is in memory."""
    started = time.monotonic()
    contents, folder, store = _load(job)
    return Loaded(contents, folder, time.monotonic() - started), store


def _load(job: Load) -> tuple[Contents, Path | None, ox.Store | None]:
    key = fingerprint(job.files)
    folder = job.stores / f"{key}-{_LAYOUT}-{ox.__version__}"
    if job.rebuild:
        (folder / RECORD).unlink(missing_ok=True)
    if contents := _finished(folder, job):
        return contents, folder, None
    reader = QuadReader(job.files, job.progress, strict=job.strict)
    quads = _also_in_default_graph(reader)
    first = deque(islice(quads, job.memory_triples + 1))
    everything = chain(_drained(first), quads)
    if job.memory_triples and len(first) <= job.memory_triples:
        store = ox.Store()
        store.bulk_extend(everything)
        return _contents(store, reader, key), None, store
    from filelock import FileLock

    try:
        job.stores.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{folder}.lock"):
            contents = _finished(folder, job) or _build(folder, everything, reader, job, key)
    except OSError as error:
        raise GraphError(
            f"The on-disk store cannot be written in {job.stores} ({error}). "
            "Free some space, or set TRQUERY_CACHE_DIR to another folder."
        ) from error
    return contents, folder, None


def _drained(quads: deque[ox.Quad]) -> Iterator[ox.Quad]:
    while quads:
        yield quads.popleft()


def _also_in_default_graph(quads: Iterable[ox.Quad]) -> Iterator[ox.Quad]:
    """A copy in the default graph shows a triple once, however many named graphs hold it."""
    for quad in quads:
        yield quad
        if type(quad.graph_name) is not ox.DefaultGraph:
            yield ox.Quad(quad.subject, quad.predicate, quad.object)


def _contents(store: ox.Store, reader: QuadReader, key: str) -> Contents:
    if any(True for _ in store.named_graphs()):
        triples = sum(1 for _ in store.quads_for_pattern(None, None, None, ox.DefaultGraph()))
    else:
        triples = len(store)
    return Contents(reader.prefixes, key, triples, reader.has_blank_nodes, reader.skipped)


def _finished(folder: Path, job: Load) -> Contents | None:
    """The record is written last, so a store that still matches it, and opens, is whole."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        if record.pop("tables") != table_stamps(folder):
            return None
        contents = Contents(**record | {"skipped": Skipped(**record["skipped"])})
        ox.Store.read_only(str(folder))
    except (OSError, RuntimeError, ValueError, TypeError, KeyError, AttributeError):
        return None
    if job.strict and contents.skipped:
        raise InputError(f"{contents.skipped.first[0]} Correct or remove it.")
    return contents


def _build(
    folder: Path, quads: Iterable[ox.Quad], reader: QuadReader, job: Load, key: str
) -> Contents:
    shutil.rmtree(folder, ignore_errors=True)
    try:
        store = ox.Store(folder)
        store.bulk_extend(copying(quads, folder))
        store.optimize()
        contents = _contents(store, reader, key)
        del store
        if fingerprint(job.files) != key:
            raise InputError("The graph's files changed while they were being read. Try again.")
    except (InputError, OSError):
        shutil.rmtree(folder, ignore_errors=True)
        raise
    record = asdict(contents) | {"tables": table_stamps(folder)}
    (folder / RECORD).write_text(json.dumps(record), encoding="utf-8")
    return contents
