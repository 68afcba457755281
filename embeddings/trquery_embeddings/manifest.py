"""`bundle.json`: what a bundle is, and the size and checksum of each of its files."""

import json
import os
import zlib
from contextlib import suppress
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

from trquery_embeddings.errors import EmbeddingsError
from trquery_embeddings.facts import Facts
from trquery_embeddings.settings import Origin, Settings

FORMAT = "trquery-bundle"
FORMAT_VERSION = 1
MANIFEST = "bundle.json"
ENTRIES = frozenset({MANIFEST, "facts", "vectors", "index", "ranker"})
_CHECKED_BYTES = 64 << 20  # a larger file is checked by its size alone, so that opening is quick


@dataclass(frozen=True)
class Training:
    """What a training run did."""

    epochs: int  # passes made, the finishing ones included
    held_out: int  # facts hidden from all but the finishing passes
    valid_mrr: float | None  # before finishing, on the facts watched for early stopping


@dataclass(frozen=True)
class Info:
    model: str
    norm: int
    dim: int
    settings: Settings  # as the caller gave them
    origin: Origin
    type_predicate: str | None
    facts_fingerprint: str
    training: Training | None  # None for imported vectors
    format_version: int = FORMAT_VERSION

    @classmethod
    def of(
        cls, settings: Settings, dim: int, origin: Origin, facts: Facts, training: Training | None
    ) -> Self:
        graph = origin, facts.type_predicate, facts.fingerprint
        return cls(settings.model, settings.norm, dim, settings, *graph, training)


def write_manifest(folder: Path, info: Info) -> None:
    """Describe the files now in `folder`, which makes it a bundle."""
    paths = sorted(path for path in folder.rglob("*") if path.is_file() and path.name != MANIFEST)
    files = {path.relative_to(folder).as_posix(): _describe(path) for path in paths}
    manifest = {"format": FORMAT, **asdict(info), "files": files}
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n", encoding="utf-8")


def read_manifest(folder: Path) -> tuple[Info, set[str]]:
    """A bundle's description and the subfolders that it lists, once its files are checked."""
    if not folder.exists():
        raise EmbeddingsError(f"no bundle at {folder}; make one with `trquery train`")
    if not (folder / MANIFEST).is_file():
        raise EmbeddingsError(
            f"{folder} is not a bundle: it has no {MANIFEST}; make one with `trquery train`"
        )
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["format_version"] > FORMAT_VERSION:
            raise EmbeddingsError(
                f"the bundle at {folder} has format {manifest['format_version']}, and this release "
                f"reads up to {FORMAT_VERSION}; upgrade trquery, or train again"
            )
        info, files = _info(manifest), manifest["files"].items()
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise damaged(folder, f"{MANIFEST} cannot be read") from error
    for name, described in files:
        if not (folder / name).is_file():
            raise damaged(folder, f"{name} is missing")
        if _describe(folder / name) != described:
            raise damaged(folder, f"{name} has changed or was cut short")
    return info, {name.partition("/")[0] for name, _ in files}


def file_stamps(folder: Path) -> frozenset[tuple[str, int, int, int]]:
    """A cheap sign of the state of a bundle's files, which any write to them changes."""
    stamps = set()
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):
                status = (path := Path(parent, name)).stat()
                stamps.add((str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    return frozenset(stamps)


def is_bundle(folder: Path) -> bool:
    """Whether we wrote this folder, even if it has since been damaged."""
    manifest = folder / MANIFEST
    marked = manifest.is_file() and f'"{FORMAT}"'.encode() in manifest.read_bytes()
    return marked or (folder / "facts" / "by_subject").is_dir()


def damaged(folder: Path, cause: str) -> EmbeddingsError:
    return EmbeddingsError(f"the bundle at {folder} is damaged: {cause}; train it again")


def _describe(path: Path) -> dict[str, int]:
    size = path.stat().st_size
    if size > _CHECKED_BYTES:
        return {"bytes": size}
    return {"bytes": size, "crc32": zlib.crc32(path.read_bytes())}


def _info(manifest: dict[str, Any]) -> Info:
    training = manifest["training"]
    try:
        Settings(manifest["model"], manifest["norm"], manifest["dim"])
        settings = Settings(**manifest["settings"])
    except EmbeddingsError as error:
        raise ValueError("impossible settings") from error
    if not isinstance(manifest["type_predicate"], str | None):
        raise TypeError("the type predicate is no term")
    origin = Origin(**manifest["origin"])
    stored = Info(**{field.name: manifest[field.name] for field in fields(Info)})
    run = None if training is None else Training(**training)
    return replace(stored, settings=settings, origin=origin, training=run)
