"""What a call knows about its graph. It never changes: a stage that needs another makes a copy."""

from collections.abc import Callable, Iterable, Mapping, MutableMapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from trquery_core.concurrency import Builds
from trquery_core.config import GraphConfig
from trquery_core.query.made_up_prefixes import made_up_prefixes
from trquery_core.query.model import Term, Triple
from trquery_core.query.terms import RDFS_SUBCLASS
from trquery_core.runtime.label_policy import LabelPolicy
from trquery_core.runtime.siblings import Sibling
from trquery_core.sources.base import GraphSource
from trquery_core.wikibase import Wikibase
from trquery_embeddings import Bundle


@dataclass(frozen=True)
class GraphContext:
    """One graph, as it stood when a call began."""

    source: GraphSource
    config: GraphConfig
    prefixes: Mapping[str, str]
    type_predicate: Term
    labels: LabelPolicy
    cache: MutableMapping[Any, Any]
    """Bounded and expiring. Only `probes.cache` reads and writes it."""
    builds: Builds
    bundle: Bundle | None = None
    standing_prefixes: Mapping[str, str] = field(default_factory=dict)
    """Those that a query need not declare. `prefixes` has the query's own laid over them."""
    dataset: tuple[tuple[Term, ...], tuple[Term, ...]] = ((), ())
    """The FROM and FROM NAMED of the user's query, which every request of the call carries."""
    fingerprint: str | None = None
    """A hash of a local graph's content."""
    read_all: Callable[[], Iterable[Triple]] | None = None
    """Every triple of a local graph, some perhaps twice. It may raise `InputError`."""
    subclass_predicate: Term = RDFS_SUBCLASS
    """The predicate that puts one class under another."""
    folder: Path | None = None
    """Where an endpoint's map and index are kept. It is None until its conventions are known."""
    merged_graphs: tuple[Term, ...] = ()
    """The named graphs that are read in place of an endpoint's empty default graph."""
    siblings: Mapping[str, Sibling] = field(default_factory=dict)
    """The other graphs that are open beside it, by name."""

    @property
    def namespaces(self) -> list[str]:
        """The common namespaces of the graph's latest map, which fills this list."""
        return self.builds.shared("namespaces", list)

    @property
    def made_up_prefixes(self) -> Mapping[str, str]:
        """Prefixes for those namespaces that have none. Replies use them, and queries may."""
        known = self.standing_prefixes or self.prefixes
        return made_up_prefixes(tuple(self.namespaces), tuple(known.items()))

    @property
    def shown_prefixes(self) -> Mapping[str, str]:
        """Those with which replies are written, and so arguments read."""
        return {**self.prefixes, **self.made_up_prefixes, **self.prefixes}

    @property
    def is_local(self) -> bool:
        """Whether the graph is held here, so that a scan burdens nobody else."""
        return self.source.dialect.is_local

    @property
    def is_public(self) -> bool:
        """Whether the graph is a preset's service, which is far too large to survey."""
        return bool(self.config.defaults.endpoint) and not self.is_local

    @property
    def may_scan(self) -> bool:
        """Whether a query may read all the facts of a predicate. Public services forbid it."""
        return self.config.defaults.may_scan

    @property
    def wikibase(self) -> Wikibase | None:
        """The namespaces of the graph, if it is a Wikibase."""
        return self.labels.wikibase
