"""Finding a graph's bundle: the named one, the prepared one, or one trained on first use."""

import math
import pickle
import subprocess
import sys
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Literal

import anyio

from trquery_core.bundles.drift import has_drifted
from trquery_core.bundles.facts import is_trained_on
from trquery_core.bundles.folders import first_use_folder, note_use, prepared_folder
from trquery_core.bundles.named import NamedBundle
from trquery_core.bundles.shortfall import is_outdated, shortfall_of
from trquery_core.bundles.snapshot import EndpointSnapshots, Snapshot
from trquery_core.bundles.train_job import TrainJob
from trquery_core.concurrency import in_background, is_done_by
from trquery_core.config import GraphConfig
from trquery_core.errors import InputError
from trquery_core.runtime.context import GraphContext
from trquery_core.schema.sampling import WHOLE
from trquery_embeddings import Bundle, EmbeddingsError

SMALL_GRAPH = 5_000
"""Up to this many triples, training takes a moment: it runs in a thread, and calls wait for it."""


@dataclass(frozen=True)
class _Training:
    out: Path
    done: Future[str | None]


class BundleCache:
    """Holds one graph's bundle, or the reason why it has none."""

    def __init__(self, config: GraphConfig, identity: str | None, *, progress: bool) -> None:
        """`identity` names who signs in to an endpoint, where that is known."""
        self.endpoint = EndpointSnapshots()
        self._config = config
        self._progress = progress
        self._named = NamedBundle(config.embeddings) if config.embeddings else None
        self._prepared: NamedBundle | None = None
        if self.may_train and identity is not None:
            self._prepared = NamedBundle(prepared_folder(config, identity))
        self._last_prepared: Bundle | None = None
        self._cached: Bundle | None = None
        self._is_ranker_old = False
        self._opening = anyio.Lock()
        self._training: _Training | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._failure: str | None = None
        self._failed: Path | None = None

    @property
    def bundle(self) -> Bundle | None:
        """The newest bundle that is open."""
        return self._named.bundle if self._named else self._cached

    @property
    def may_train(self) -> bool:
        """Whether the settings leave it to TrQuery to find or train a bundle."""
        return self._config.train and not self._named

    @property
    def trains(self) -> bool:
        """Whether the graph is known to be one that is trained on first use."""
        return self.may_train and bool(self._config.files or self.endpoint.is_small)

    @property
    def absence(self) -> str:
        """Why there is no bundle, and what to do about it."""
        if self._failure:
            return f"training failed: {self._failure}"
        if self.trains:
            return "they are still being trained; ask again shortly"
        if not self.may_train:
            return (
                "training is turned off; leave out --no-train or `train = false`, or make a bundle "
                "with `trquery train` and name it as the graph's embeddings"
            )
        if self._config.defaults.endpoint:
            return "run `trquery prepare --from DUMP` for this graph, with a dump of the service"
        step = "run `trquery prepare` once, with the same --graph or --config"
        if self.endpoint.is_small is None:
            return (
                f"the endpoint's size is not known yet; up to {WHOLE:,} triples, it is trained on "
                f"first use, and for a larger one {step}"
            )
        return f"an endpoint of over {WHOLE:,} triples is not trained by itself; {step}"

    def state(self, *, eager: bool) -> Literal["ready", "training", "none"]:
        """What `list_graphs` reports. An eager graph trains as soon as it has loaded."""
        if self.bundle:
            return "ready"
        is_due = self.trains and not self._failure and (eager or self._training)
        return "training" if is_due else "none"

    def note(self, *, eager: bool) -> str | None:
        """What `list_graphs` adds: what the bundle lacks, or how to get one."""
        if self.bundle:
            return shortfall_of(self.bundle)
        if self.trains and not self._failure:
            return None if eager or self._training else "They are trained on first use."
        return f"No vectors: {self.absence}."

    async def open_named(self) -> None:
        """Open the configured or prepared bundle, or its replacement.

        After a failure, the configured one is tried again.
        """
        if self._named:
            await self._named.refresh()
        elif self._prepared:
            try:
                await self._prepared.look()
            except InputError as error:
                self._failure = f"{error}, with `trquery prepare`"
            if (found := self._prepared.bundle) and found is not self._last_prepared:
                self._cached = self._last_prepared = found
                self._is_ranker_old = False
                await anyio.to_thread.run_sync(note_use, found.path)

    async def open_cached(
        self, graph: GraphContext, snapshot: Snapshot, *, train: bool, until: float
    ) -> None:
        """Find a bundle that fits the snapshot, or `train` one and wait for it `until` then."""
        out = first_use_folder(snapshot.fingerprint, graph.type_predicate, self._config)
        for _ in range(2):  # A run that is under way may be for an earlier state of the graph.
            await self._collect(-math.inf)
            await self._drop_if_drifted(graph, snapshot, out, until)
            async with self._opening:
                if not self._cached and not self._training:
                    await self._try_open(out)
                if self._cached and not self._is_ranker_old:
                    return
                if train and not self._training and out != self._failed:
                    self._training = self._train(snapshot, out)
            training = self._training
            if not await self._collect(until) or (training and training.out == out):
                return

    def close(self) -> None:
        """Stop training. The next run resumes from its last checkpoint."""
        if self._process:
            self._process.kill()
            self._process.wait()

    async def _drop_if_drifted(
        self, graph: GraphContext, snapshot: Snapshot, out: Path, until: float
    ) -> None:
        if (bundle := self._cached) is None or bundle.path == out:
            return
        is_wanted = cache(partial(is_trained_on, graph.labels, graph.type_predicate))
        pair = ("drift", bundle.info.facts_fingerprint, snapshot.fingerprint)
        with suppress(InputError):
            drifted = await graph.builds.get(
                pair, lambda: has_drifted(bundle, snapshot.read_all(), is_wanted), until
            )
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
        self._is_ranker_old = is_outdated(self._cached)
        await anyio.to_thread.run_sync(note_use, path)
        return True

    def _train(self, snapshot: Snapshot, out: Path) -> _Training:
        is_large = snapshot.size > SMALL_GRAPH
        job = TrainJob(snapshot.facts, snapshot.origin, out, self._progress and is_large)
        self._failure = self._failed = None
        return _Training(out, self._start(job, apart=is_large))

    def _start(self, job: TrainJob, *, apart: bool) -> Future[str | None]:
        if not apart:
            return in_background(job.run)
        command = [sys.executable, "-P", "-m", TrainJob.__module__]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        return in_background(partial(_run_in, self._process, job))


def _run_in(process: subprocess.Popen[bytes], job: TrainJob) -> str | None:
    assert process.stdin and process.stdout
    with process:
        pickle.dump(job, process.stdin)
        process.stdin.flush()
        failure = process.stdout.read().decode()
        status = process.wait()
    return failure or (f"its process ended with status {status}" if status else None)
