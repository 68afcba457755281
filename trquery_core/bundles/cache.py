"""Finding a graph's bundle: the one that is named, or one trained on first use and cached."""

import hashlib
import math
import subprocess
import sys
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

import anyio

from trquery_core.bundles.drift import has_drifted
from trquery_core.bundles.named import NamedBundle
from trquery_core.bundles.train_job import TrainJob
from trquery_core.concurrency import Builds, in_background, is_done_by
from trquery_core.config import GraphConfig, cache_dir
from trquery_core.errors import InputError
from trquery_core.query.model import Term
from trquery_core.sources.embedded.source import Contents, EmbeddedSource
from trquery_embeddings import Bundle, EmbeddingsError, Origin

SMALL_GRAPH = 5_000
"""Up to this many triples, training takes a moment: it runs in a thread, and calls wait for it."""


def file_origin(config: GraphConfig, contents: Contents) -> Origin:
    """What a bundle records of a file graph."""
    names = ", ".join(path.name for path in config.files)
    return Origin(names, contents.fingerprint, contents.triples, share=1.0)


@dataclass(frozen=True)
class LoadedFiles:
    """One state of a file graph, with the place where what is worked out about it is kept."""

    source: EmbeddedSource
    contents: Contents
    builds: Builds


@dataclass(frozen=True)
class _Training:
    out: Path
    done: Future[str | None]


class BundleCache:
    """Holds one graph's bundle, or the reason why it has none."""

    def __init__(self, config: GraphConfig, *, progress: bool) -> None:
        self._config = config
        self._progress = progress
        self._named = NamedBundle(config.embeddings) if config.embeddings else None
        self._cached: Bundle | None = None
        self._is_ranker_old = False
        self._opening = anyio.Lock()
        self._training: _Training | None = None
        self._process: subprocess.Popen[str] | None = None
        self._failure: str | None = None
        self._failed: Path | None = None

    @property
    def bundle(self) -> Bundle | None:
        """The newest bundle that is open."""
        return self._named.bundle if self._named else self._cached

    @property
    def trains(self) -> bool:
        """Whether the graph is one that is trained on first use."""
        return bool(self._config.files) and self._config.train and not self._named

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
        is_due = self.trains and not self._failure and (eager or self._training)
        return "training" if is_due else "none"

    async def open_named(self) -> None:
        """Open the configured bundle, or its replacement. After a failure, it is tried again."""
        if self._named:
            await self._named.refresh()

    async def open_cached(
        self, files: LoadedFiles, type_predicate: Term, *, train: bool, until: float = -math.inf
    ) -> None:
        """Find a bundle that fits these files, or `train` one and wait for it `until` then."""
        if not self.trains:
            return
        key = f"{files.contents.fingerprint} {type_predicate} {self._config.languages}"
        out = cache_dir() / "bundles" / hashlib.sha256(key.encode()).hexdigest()[:32]
        for _ in range(2):  # A run that is under way may be for an earlier state of the files.
            await self._collect(-math.inf)
            await self._drop_if_drifted(files, out, until)
            async with self._opening:
                if not self._cached and not self._training:
                    await self._try_open(out)
                if self._cached and not self._is_ranker_old:
                    return
                if train and not self._training and out != self._failed:
                    self._training = self._train(files.contents, type_predicate, out)
            training = self._training
            if not await self._collect(until) or (training and training.out == out):
                return

    def close(self) -> None:
        """Stop training. The next run resumes from its last checkpoint."""
        if self._process:
            self._process.kill()
            self._process.wait()

    async def _drop_if_drifted(self, files: LoadedFiles, out: Path, until: float) -> None:
        if (bundle := self._cached) is None or bundle.path == out:
            return
        compare = partial(has_drifted, bundle, files.source.read_all(()))
        with suppress(InputError):
            drifted = await files.builds.get(("drift", bundle.path), compare, until)
            if drifted and self._cached is bundle:
                self._cached = None

    async def _collect(self, until: float) -> bool:
        """Take up what the training run has made, if one ends by then."""
        if (training := self._training) is None or not await is_done_by(training.done, until):
            return False
        async with self._opening:
            if self._training is training:
                error = training.done.exception()  # A graph with no vectors still answers.
                failure = repr(error) if error else training.done.result()
                if not await self._try_open(training.out) or self._is_ranker_old:
                    self._failure = failure or "its bundle could not be opened"
                    self._failed = training.out
                self._training = None
        return True

    async def _try_open(self, path: Path) -> bool:
        try:
            self._cached = await anyio.to_thread.run_sync(Bundle.open, path)
        except EmbeddingsError:
            return False
        # A ranker of another version is not read. The vectors serve until a new one is fitted.
        self._is_ranker_old = self._cached.ranker.loaded is None
        return True

    def _train(self, contents: Contents, type_predicate: Term, out: Path) -> _Training:
        is_large = contents.triples > SMALL_GRAPH
        job = TrainJob(
            config=self._config,
            type_predicate=type_predicate,
            origin=file_origin(self._config, contents),
            out=out,
            progress=self._progress and is_large,
        )
        self._failure = self._failed = None
        return _Training(out, self._start(job, apart=is_large))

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
