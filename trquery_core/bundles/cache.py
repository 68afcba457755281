"""Finding a graph's bundle: the one that is named, or one trained on first use and cached."""

import hashlib
import math
import subprocess
import sys
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Literal

import anyio

from trquery_core.bundles.errors import as_input_error
from trquery_core.bundles.train_job import TrainJob
from trquery_core.concurrency import in_background, is_done_by
from trquery_core.config import GraphConfig, cache_dir
from trquery_core.query.model import Term
from trquery_core.sources.embedded.source import Contents
from trquery_embeddings import Bundle, EmbeddingsError, Origin

SMALL_GRAPH = 5_000
"""Up to this many triples, training takes a moment: it runs in a thread, and calls wait for it."""


def open_bundle(path: Path) -> Bundle:
    """Open a bundle that the user named."""
    with as_input_error():
        return Bundle.open(path.expanduser())


def file_origin(config: GraphConfig, contents: Contents) -> Origin:
    """What a bundle records of a file graph."""
    names = ", ".join(path.name for path in config.files)
    return Origin(names, contents.fingerprint, contents.triples, share=1.0)


class BundleCache:
    """Holds one graph's bundle, or the reason why it has none."""

    def __init__(self, config: GraphConfig, *, progress: bool) -> None:
        self.bundle: Bundle | None = None
        self._config = config
        self._progress = progress
        self._opening = anyio.Lock()
        self._training: Future[str | None] | None = None
        self._process: subprocess.Popen[str] | None = None
        self._failure: str | None = None

    @property
    def trains(self) -> bool:
        """Whether the graph is one that is trained on first use."""
        config = self._config
        return bool(config.files) and config.train and not config.embeddings and not self._failure

    @property
    def absence(self) -> str:
        """Why there is no bundle, and what to do about it."""
        if self._failure:
            return f"training failed: {self._failure}"
        if self.trains:
            return "they are still being trained; ask again shortly"
        return "make a bundle with `trquery train`, and name it as the graph's embeddings"

    def state(self, *, eager: bool) -> Literal["ready", "training", "none"]:
        """What `list_graphs` reports. An eager graph trains as soon as it has loaded."""
        if self.bundle:
            return "ready"
        return "training" if self.trains and (eager or self._training) else "none"

    async def open_named(self) -> None:
        """Open the configured bundle. After a failure, the next call tries again."""
        if self._config.embeddings and not self.bundle:
            async with self._opening:
                path = self._config.embeddings
                self.bundle = self.bundle or await anyio.to_thread.run_sync(open_bundle, path)

    async def open_cached(
        self, contents: Contents, type_predicate: Term, *, train: bool, until: float = -math.inf
    ) -> None:
        """Open the cached bundle. If there is none, `train` one, and wait for it `until` then."""
        if self.bundle or not self.trains:
            return
        key = f"{contents.fingerprint} {type_predicate} {self._config.languages}"
        out = cache_dir() / "bundles" / hashlib.sha256(key.encode()).hexdigest()[:32]
        async with self._opening:
            if not self._training and not await self._try_open(out) and train:
                origin = file_origin(self._config, contents)
                job = TrainJob(
                    config=self._config,
                    type_predicate=type_predicate,
                    origin=origin,
                    out=out,
                    progress=self._progress and contents.triples > SMALL_GRAPH,
                )
                self._training = self._start(job, apart=contents.triples > SMALL_GRAPH)
        if self._training and await is_done_by(self._training, until):
            error = self._training.exception()  # A graph with no vectors still answers.
            failure = repr(error) if error else self._training.result()
            if not await self._try_open(out):
                self._failure = failure or "its bundle could not be opened"

    def close(self) -> None:
        """Stop training. The next run resumes from its last checkpoint."""
        if self._process:
            self._process.kill()
            self._process.wait()

    async def _try_open(self, path: Path) -> bool:
        try:
            self.bundle = self.bundle or await anyio.to_thread.run_sync(Bundle.open, path)
        except EmbeddingsError:
            return False
        return True

    def _start(self, job: TrainJob, *, apart: bool) -> Future[str | None]:
        if not apart:
            return in_background(job.run)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", TrainJob.__module__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
        )
        return in_background(partial(_run_in, self._process, job))


def _run_in(process: subprocess.Popen[str], job: TrainJob) -> str | None:
    assert process.stdin and process.stdout
    with process:
        process.stdin.write(job.model_dump_json() + "\n")
        process.stdin.flush()
        failure = process.stdout.read()
        status = process.wait()
    return failure or (f"its process ended with status {status}" if status else None)
