"""Telling whether a store on disk is still as it was built."""

from contextlib import suppress
from pathlib import Path

RECORD = "contents.json"


def table_stamps(folder: Path) -> dict[str, str]:
    """The size and date of each file of the store's data. Nothing writes to them once it is built.

    They are compared before a query runs, because on a corrupt table the engine may not fail, but
    loop until memory runs out.
    """
    stamps = {}
    with suppress(OSError):
        for path in folder.glob("*.sst"):
            status = path.stat()
            stamps[path.name] = f"{status.st_size} {status.st_mtime_ns}"
    return stamps


def is_damage(error: Exception) -> bool:
    """Whether the engine's error is about its files, and not about the query."""
    return str(error).startswith(("Corruption", "IO error"))
