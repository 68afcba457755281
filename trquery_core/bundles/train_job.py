"""First-use training, in a thread or, run as a module, in a process of its own."""

import os
import pickle
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from trquery_core.errors import TrQueryError
from trquery_core.sources.pipes import private_pipes
from trquery_embeddings import EmbeddingsError, Facts, Origin, Settings, train


@dataclass(frozen=True)
class TrainJob:
    """All that training needs to know."""

    facts: Callable[[bool], Facts] | Facts
    origin: Origin
    out: Path
    progress: bool

    def run(self) -> str | None:
        """Train a bundle at `out`. Returns the reason if that cannot be done."""
        try:
            facts = self.facts if isinstance(self.facts, Facts) else self.facts(self.progress)
            train(facts, self.out, Settings(), origin=self.origin, progress=self.progress)
        except (TrQueryError, EmbeddingsError) as error:
            return str(error)
        return None


def _exit_with_parent(incoming: IO[bytes]) -> None:
    os.read(incoming.fileno(), 1)  # Returns when the parent closes the pipe, or dies.
    os._exit(1)


if __name__ == "__main__":
    incoming, outgoing = private_pipes()
    job = pickle.load(incoming)
    threading.Thread(target=_exit_with_parent, args=[incoming], daemon=True).start()
    if sys.platform != "win32":
        os.nice(5)  # Calls that arrive meanwhile come first.
    with outgoing:
        outgoing.write((job.run() or "").encode(errors="backslashreplace"))
