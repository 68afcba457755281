"""Where bundles lie in the cache, and which of them are evicted."""

import hashlib
import os
import shutil
from contextlib import suppress
from pathlib import Path

from trquery_core.config import GraphConfig, cache_dir
from trquery_embeddings.manifest import file_stamps

_MOST_KEPT = 16
_MOST_BYTES = 4 * 2**30
"""Of the bundles that were trained on first use. A prepared one was asked for, and may be huge."""
_FIRST_USE, _PREPARED = "bundles", "prepared"


def first_use_folder(fingerprint: str, type_predicate: str, config: GraphConfig) -> Path:
    """Where the bundle of a graph with this content is kept."""
    return _folder(_FIRST_USE, f"{fingerprint} {type_predicate} {config.languages}")


def prepared_folder(config: GraphConfig, identity: str) -> Path:
    """Where `prepare` puts an endpoint's bundle, for the user who signs in as `identity`."""
    settings = config.endpoints[0], identity, config.default_graphs, config.languages
    return _folder(_PREPARED, ascii(settings))


def note_use(bundle: Path) -> None:
    """Mark a cached bundle as just used, and evict those beside it that were used longest ago.

    What a killed training left counts as a bundle. A bundle that is open does not need its folder.
    """
    room = _MOST_BYTES if bundle.parent.name == _FIRST_USE else float("inf")
    with suppress(OSError):  # The cache may be read-only, or another process may be at it too.
        os.utime(bundle)
        others = [path for path in bundle.parent.iterdir() if path.is_dir() and path != bundle]
        others.sort(key=lambda path: -path.stat().st_mtime)
        for place, path in enumerate(others, 2):
            room -= sum(size for _, size, _, _ in file_stamps(path))
            is_being_trained = path.with_suffix(".lock").exists() and place <= 2 * _MOST_KEPT
            if (place > _MOST_KEPT or room < 0) and not is_being_trained:
                shutil.rmtree(path, ignore_errors=True)


def _folder(kind: str, key: str) -> Path:
    return cache_dir() / kind / hashlib.sha256(key.encode()).hexdigest()[:32]
