"""First-use training of a file graph, in a thread or, run as a module, in a process of its own."""

import os
import sys
import threading
from pathlib import Path
from typing import IO

from pydantic import BaseModel

from trquery_core.bundles.facts import collect_facts
from trquery_core.config import GraphConfig
from trquery_core.errors import InputError, TrQueryError
from trquery_core.runtime.label_policy import LabelPolicy
from trquery_core.sources.files.reading import fingerprint, read_triples
from trquery_core.sources.pipes import private_pipes
from trquery_embeddings import EmbeddingsError, Origin, Settings, train


class TrainJob(BaseModel):
    """All that training needs to know."""

    config: GraphConfig
    type_predicate: str
    origin: Origin
    out: Path
    progress: bool

    def run(self) -> str | None:
        """Train a bundle at `out`. Returns the reason if that cannot be done."""
        files = self.config.files
        try:
            triples = read_triples(files, self.progress, strict=self.config.strict)
            facts = collect_facts(triples, self.type_predicate, LabelPolicy.of(self.config))
            if fingerprint(files) != self.origin.fingerprint:
                raise InputError("the files changed after they were loaded")
            train(facts, self.out, Settings(), origin=self.origin, progress=self.progress)
        except (TrQueryError, EmbeddingsError) as error:
            return str(error)
        return None


def _exit_with_parent(incoming: IO[bytes]) -> None:
    os.read(incoming.fileno(), 1)  # Returns when the parent closes the pipe, or dies.
    os._exit(1)


if __name__ == "__main__":
    incoming, outgoing = private_pipes()
    job = TrainJob.model_validate_json(incoming.readline())
    threading.Thread(target=_exit_with_parent, args=[incoming], daemon=True).start()
    if sys.platform != "win32":
        os.nice(5)  # Calls that arrive meanwhile come first.
    with outgoing:
        outgoing.write((job.run() or "").encode(errors="backslashreplace"))
