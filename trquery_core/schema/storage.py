"""Maps and term indexes on disk, as JSON and plain arrays. Losing one costs only a new build."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import TypeVar

from trquery_core.config import cache_dir
from trquery_core.runtime.label_policy import LabelPolicy
from trquery_core.schema.fact_table import FactTable
from trquery_core.schema.graph_map import GraphMap, Kind
from trquery_core.schema.values import ValueIndex
from trquery_embeddings.arrays import map_array, save_arrays

T = TypeVar("T")

_LAYOUT = 4
"""Raise it whenever a map or an index of the same content would come out differently."""
_MOST_KEPT = 32
_UNREADABLE = (OSError, EOFError, ValueError, KeyError, TypeError)


def folder_for(*settings: object) -> Path:
    """Where the map is kept that follows from a content hash and these settings."""
    key = hashlib.sha256(ascii((_LAYOUT, settings)).encode()).hexdigest()[:32]
    return cache_dir() / "maps" / key


def stored(folder: Path, open_: Callable[[Path], T]) -> T | None:
    """What a folder holds; None if it is absent or damaged."""
    try:
        return open_(folder)
    except _UNREADABLE:
        return None


def store(folder: Path, save: Callable[[Path], None]) -> None:
    """Write a folder whole or not at all. A full or read-only disk is no error."""
    with suppress(OSError):
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".") as workspace:
            save(Path(workspace, "draft"))
            shutil.rmtree(folder, ignore_errors=True)
            Path(workspace, "draft").rename(folder)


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
    record = {name: getattr(graph_map, name) for name in names}
    record["kinds"] = [[getattr(k, f.name) for f in fields(Kind)] for k in graph_map.kinds]
    (folder / "map.json").write_text(json.dumps(record), encoding="ascii")


def open_map(labels: LabelPolicy, folder: Path) -> GraphMap:
    """Open a saved map. Its arrays are read from the disk only as they are needed."""
    record = json.loads((folder / "map.json").read_bytes())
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
