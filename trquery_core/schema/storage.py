"""Maps and term indexes on disk, as JSON and plain arrays. Losing one costs only a new build."""

import hashlib
import json
import os
import shutil
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import TypeVar

from trquery_core.config import GraphConfig, cache_dir
from trquery_core.runtime.label_policy import LabelPolicy
from trquery_core.schema.fact_table import FactTable
from trquery_core.schema.graph_map import GraphMap, Kind
from trquery_core.schema.totals import Totals
from trquery_core.schema.values import ValueIndex
from trquery_embeddings.arrays import map_array, save_arrays

T = TypeVar("T")

_LAYOUT = 5
"""Raise it whenever a map or an index of the same content would come out differently."""
_MOST_KEPT = 32
_CHECKSUMS = "checksums.json"
_TOTALS = ("predicate_totals", "class_totals")
_UNREADABLE = (OSError, EOFError, ValueError, KeyError, TypeError, AttributeError)


def folder_for(*settings: object) -> Path:
    """Where the map is kept that follows from a content hash and these settings."""
    return cache_dir() / "maps" / _key(settings)


def endpoint_folder(config: GraphConfig, identity: str) -> Path:
    """Where an endpoint's map and index are kept, for the user who signs in as `identity`."""
    settings = config.endpoints[0], identity, config.default_graphs, config.languages
    return cache_dir() / "endpoints" / _key((*settings, config.defaults.endpoint))


def stored(folder: Path, open_: Callable[[Path], T]) -> T | None:
    """What a folder holds; None if it is absent, or if any byte of it has changed."""
    try:
        checksums = json.loads((folder / _CHECKSUMS).read_bytes())
        is_sound = all(_checksum(folder / name) == value for name, value in checksums.items())
        return open_(folder) if is_sound else None
    except _UNREADABLE:
        return None


def store(folder: Path, save: Callable[[Path], None]) -> None:
    """`write`, for which a full or read-only disk is no error."""
    with suppress(OSError):
        write(folder, save)


def write(folder: Path, save: Callable[[Path], None]) -> None:
    """Write a folder whole or not at all, with the checksums by which `stored` trusts it."""
    folder.parent.mkdir(0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".") as workspace:
        save(draft := Path(workspace, "draft"))
        files = (path for path in draft.rglob("*") if path.is_file() and path.suffix != ".lock")
        checksums = {path.relative_to(draft).as_posix(): _checksum(path) for path in files}
        (draft / _CHECKSUMS).write_text(json.dumps(checksums), encoding="ascii")
        shutil.rmtree(folder, ignore_errors=True)
        draft.rename(folder)


def forget_old_maps(keep: Path) -> None:
    """Note that a map was used, and delete those that were used longest ago."""
    with suppress(OSError):
        os.utime(keep)
        folders = sorted(keep.parent.iterdir(), key=lambda each: -each.stat().st_mtime)
        for folder in folders[_MOST_KEPT:]:
            shutil.rmtree(folder, ignore_errors=True)


def save_map(graph_map: GraphMap, folder: Path) -> None:
    """Write a map into a new folder."""
    save_arrays(folder, link_rows=graph_map.link_rows, node_kinds=graph_map.node_kinds)
    graph_map.facts.save(folder / "facts")
    graph_map.index.save(folder / "values")
    names = ("type_predicate", "subclass_predicate", "named_graphs", "is_sample", "namespaces")
    record = {name: getattr(graph_map, name) for name in (*names, "link_totals", "read_at")}
    for name in _TOTALS:
        totals: Totals = getattr(graph_map, name)
        record[name] = totals.times, totals.has_all, sorted(totals.lower_bounds)
    record["kinds"] = [[getattr(k, f.name) for f in fields(Kind)] for k in graph_map.kinds]
    (folder / "map.json").write_text(json.dumps(record), encoding="ascii")


def open_map(labels: LabelPolicy, folder: Path) -> GraphMap:
    """Open a saved map. Its arrays are read from the disk only as they are needed."""
    record = json.loads((folder / "map.json").read_bytes())
    for name in _TOTALS:
        times, has_all, lower_bounds = record[name]
        record[name] = Totals(times, has_all, frozenset(lower_bounds))
    return GraphMap(
        kinds=[Kind(*values) for values in record.pop("kinds")],
        link_rows=map_array(folder, "link_rows"),
        node_kinds=map_array(folder, "node_kinds"),
        facts=FactTable.open(folder / "facts"),
        index=ValueIndex.open(folder / "values"),
        labels=labels,
        folder=folder,
        **record,
    )


def _key(settings: object) -> str:
    return hashlib.sha256(ascii((_LAYOUT, settings)).encode()).hexdigest()[:32]


def _checksum(path: Path) -> int:
    value = 0
    with path.open("rb") as stream:
        while block := stream.read(2**20):
            value = zlib.crc32(block, value)
    return value
