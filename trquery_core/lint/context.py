"""What a rule is, and what it is given."""

import re
from collections.abc import Awaitable, Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, Self, TypeAlias

from trquery_core.fetching.outcome import Outcome
from trquery_core.lint import budgets
from trquery_core.lint.change import QueryPart
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import Fix
from trquery_core.lint.kinds import MappedTree
from trquery_core.lint.locate.failures import Failure
from trquery_core.lint.locate.prober import Prober
from trquery_core.names.hits import Hit
from trquery_core.names.search import find_terms
from trquery_core.names.similarity import words
from trquery_core.probes.pool import ProbePool
from trquery_core.query import model as m
from trquery_core.query.walk import variables
from trquery_core.results import TermKind
from trquery_core.runtime.call import Call
from trquery_core.schema.graph_map import GraphMap
from trquery_core.schema.vocabulary import Vocabulary
from trquery_core.sources.base import Reply

Rows = Literal["some", "none", "unknown"]
Checks: TypeAlias = Iterator[Diagnostic | Awaitable[Sequence[Diagnostic]]]
"""Diagnostics, and coroutines that find more. All coroutines run at once, and share requests."""


@dataclass(frozen=True)
class Context:
    """One query, what it gave, and its graph."""

    call: Call
    tree: MappedTree
    outcome: Outcome
    vocabulary: Vocabulary
    prober: Prober

    @classmethod
    def of(cls, call: Call, query: m.Query, outcome: Outcome, graph_map: GraphMap | None) -> Self:
        """The context of the user's query, or of a changed one. It sends nothing."""
        call = call.on(dataset=(query.default_graphs, query.named_graphs))
        tree = MappedTree(query, call.graph.prefixes, graph_map)
        reads_named = any(isinstance(scope.holder, m.InGraph) for scope in tree.scopes)
        vocabulary = Vocabulary.of(call, ProbePool(call), graph_map, reads_named)
        return cls(call, tree, outcome, vocabulary, Prober(call, graph_map))

    @property
    def query(self) -> m.Query:
        """The query that is being judged."""
        return self.tree.query

    @property
    def rows(self) -> Rows:
        """Whether the query has answers."""
        if self.outcome.empty is None:
            return "unknown"
        return "none" if self.outcome.empty else "some"

    @property
    def typing(self) -> m.Term:
        """The predicate that gives things their types."""
        return self.call.graph.type_predicate

    @property
    def terms(self) -> frozenset[m.Term]:
        """The IRIs in the query."""
        return self.tree.terms

    def show(self, part: QueryPart) -> str:
        """A part of a query, short enough for a sentence."""
        return self.tree.show(part)

    def variable(self, stem: str) -> m.Var:
        """A variable that the query does not use."""
        return self.tree.variable(stem)

    def says(self, cue: re.Pattern[str], *about: object) -> bool:
        """Whether the user's question, or the name of one of some variables, has a cue word."""
        texts = (self.call.question or "", *(each.name for each in variables(about)))
        return any(cue.search(" ".join(words(text, len(text)))) for text in texts)

    async def ask(self, probes: Iterable[m.Query]) -> list[Reply]:
        """The reply to each SELECT. Those of all the rules share a request."""
        return await self.vocabulary.pool.ask(probes)

    async def terms_called(self, name: str, kinds: Collection[TermKind]) -> list[Hit]:
        """The graph's terms whose names are most like this one."""
        found = await find_terms(self.call, name, kinds, budgets.NAMESAKES, budgets.INDEX_SHARE)
        if found.shortfall:
            self.call.warn(found.shortfall.code, found.shortfall.message)
        return found.hits

    async def at(self, failure: Failure) -> "FailureContext":
        """The context in which to mend one failure."""
        ends = (end for p in failure.patterns for end in (p.subject, p.object))
        vocabulary = await self.vocabulary.around(end for end in ends if isinstance(end, str))
        return FailureContext(self.call, self.tree, self.outcome, vocabulary, self.prober, failure)


@dataclass(frozen=True)
class FailureContext(Context):
    """A context, and conditions of its query that together match nothing."""

    failure: Failure


@dataclass(frozen=True)
class Rule:
    """One kind of mistake. It has whichever of these steps it needs."""

    read: Callable[[MappedTree], Iterable[Diagnostic]] | None = None
    """Finds the mistake in the query's text."""
    check: Callable[[Context], Checks] | None = None
    """Finds it by asking the graph."""
    rows: tuple[Rows, ...] = ("some",)
    """The outcomes for which `check` is worth its requests."""
    mend: Callable[[FailureContext], Awaitable[Sequence[Fix | Diagnostic]]] | None = None
    """Offers fixes, or a note, for conditions that match nothing."""
    is_fallback: bool = False
    """True if `mend` takes many requests, and is asked only when no other rule has a likely fix."""
    rewrite: Callable[[Context], Awaitable[Sequence[Fix]]] | None = None
    """Offers fixes for all the parts that match nothing at once."""
