"""The endpoint that a benchmark runs on, and a copy of a Wikibase extract with other ids."""

import argparse
import gzip
import os
import re
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

import psutil

from tests.support.engines import oxigraph_server, virtuoso_server
from tests.support.serving import COMMAND

_ID = re.compile(r"<http://www\.wikidata\.org/([^<>]*?)([PQ])(\d+)([^<>]*)>")
_PRIME = 200_000_033


def add_endpoint_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--on",
        default="oxigraph",
        metavar="ENGINE|URL",
        help="oxigraph or virtuoso, to start one; or the URL of one that already holds the graph",
    )


@contextmanager
def serving(on: str, files: Sequence[Path]) -> Iterator[str]:
    """The URL of an endpoint that holds the files. One that is given is used as it is."""
    if on.startswith(("http://", "https://")):
        yield on
        return
    started = virtuoso_server(files) if on == "virtuoso" else oxigraph_server(files, timeout_s=120)
    with started as server:
        yield server.url


def engine_clock(url: str) -> Callable[[], float]:
    """The CPU seconds so far of the engine that listens at a URL on this machine."""
    port = urlsplit(url).port
    listening = (each for each in psutil.net_connections() if each.status == psutil.CONN_LISTEN)
    return cpu_clock(next(each.pid for each in listening if each.laddr.port == port))


def server_process() -> psutil.Process:
    """The one TrQuery server that this process has started."""
    [server] = [child for child in psutil.Process().children() if COMMAND in child.cmdline()]
    return server


def server_clock() -> Callable[[], float]:
    return cpu_clock(server_process().pid)


def cpu_clock(pid: int) -> Callable[[], float]:
    """A process's CPU seconds so far, from Linux's clock for it, which is finer than psutil's."""
    return partial(time.clock_gettime, ~pid << 3 | 2)


@contextmanager
def new_cache() -> Iterator[Path]:
    """An empty cache, for this process and those that it starts."""
    before = os.environ.copy()
    with tempfile.TemporaryDirectory(prefix="trquery-cache-") as folder:
        os.environ["TRQUERY_CACHE_DIR"] = folder
        try:
            yield Path(folder)
        finally:
            os.environ.clear()
            os.environ.update(before)


def renamed(text: str) -> str:
    """Text with each of Wikidata's IRIs at another address, and with another number."""

    def other(found: re.Match[str]) -> str:
        number = int(found[3]) * 7_919 % (_PRIME if found[2] == "Q" else 100_003)
        return f"<https://kb.example.org/{found[1]}{found[2]}{number}{found[4]}>"

    return _ID.sub(other, text)


def write_renamed(source: Path, target: Path) -> None:
    with gzip.open(source, "rt") as lines, gzip.open(target, "wt", compresslevel=1) as copy:
        while piece := lines.readlines(2**22):
            copy.write(renamed("".join(piece)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Copy a Wikidata extract, with its ids changed.")
    parser.add_argument("source", type=Path)
    parser.add_argument("target", type=Path)
    options = parser.parse_args()
    write_renamed(options.source, options.target)
