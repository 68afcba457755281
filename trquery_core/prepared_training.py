"""The training step of `trquery prepare`, which puts a bundle where `serve` looks for one."""

import shutil
from contextlib import suppress
from dataclasses import replace

from trquery_core.bundles.errors import as_input_error
from trquery_core.bundles.folders import first_use_folder, note_use, prepared_folder
from trquery_core.bundles.shortfall import is_outdated, shortfall_of
from trquery_core.config import GraphConfig
from trquery_core.errors import GraphError
from trquery_core.runtime.call import Call
from trquery_core.session import Session
from trquery_core.sources.endpoint.credentials import credential_identity
from trquery_core.training import Budget, facts_of, pages_beside
from trquery_embeddings import Bundle, EmbeddingsError, Facts, Origin, Settings, train


class PreparedTraining:
    """`read` the facts while the graph is open, and then `run`. A sound bundle of them is kept."""

    def __init__(self, config: GraphConfig, call: Call, *, rebuild: bool, progress: bool) -> None:
        graph = call.graph
        if config.endpoints:
            self._out = prepared_folder(config, credential_identity(config))
        else:
            self._out = first_use_folder(str(graph.fingerprint), graph.type_predicate, config)
        self._progress = progress
        self._kept: Bundle | None = None
        self._read: tuple[Facts, Origin] | GraphError | None = None
        if rebuild:
            shutil.rmtree(pages_beside(self._out), ignore_errors=True)
            return
        with suppress(EmbeddingsError):
            old = Bundle.open(self._out)
            is_sound = not (old.ranker.failure or is_outdated(old))
            if is_sound and old.info.type_predicate == graph.type_predicate:
                self._kept = old

    async def read(
        self, session: Session, call: Call, triples: int, max_triples: int, max_seconds: float
    ) -> None:
        """Read the facts, unless the bundle is of the same files, or of as many `triples`."""
        state = call.graph.fingerprint, triples
        old = self._kept.info.origin if self._kept else None
        if old and old.share == 1 and (old.fingerprint, old.triples) == state:
            return
        budget = Budget(pages_beside(self._out), max_triples, max_seconds)
        try:
            facts, origin = await facts_of(session, call, budget, self._progress)
        except GraphError as error:
            self._read = error
        else:
            self._read = facts, replace(origin, triples=triples)

    def run(self) -> str:
        """Train, and say what came of it."""
        if isinstance(self._read, GraphError):
            raise GraphError(
                f"The facts for training could not be read. {self._read} The map and the index "
                "are kept. Run the same command to go on, or add --from or --no-train."
            )
        bundle, done = self._kept, "Kept"
        if self._read:
            facts, origin = self._read
            if not len(facts.relation_triples()):
                return "Trained no vectors: the graph has no facts between entities but types."
            if not bundle or bundle.info.facts_fingerprint != facts.fingerprint:
                bundle, done = self._train(facts, origin), "Trained"
            if origin.share == 1:
                shutil.rmtree(pages_beside(self._out), ignore_errors=True)
        assert bundle
        note_use(self._out)
        entities, size = int(bundle.vectors.known_entities.sum()), len(bundle.facts)
        said = f"{done} the vectors of {entities:,} entities, from {size:,} facts, in {self._out}."
        return "\n".join(filter(None, (said, shortfall_of(bundle))))

    def _train(self, facts: Facts, origin: Origin) -> Bundle:
        with as_input_error():
            return train(facts, self._out, Settings(), origin=origin, progress=self._progress)
