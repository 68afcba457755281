"""What a check against the graph is given."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from trquery_core.checks.doubt import Doubt
from trquery_core.checks.lookups import Lookups
from trquery_core.checks.outline import Outline, Scope
from trquery_core.checks.steps import Steps
from trquery_core.fetching.outcome import Outcome
from trquery_core.names.similarity import words
from trquery_core.query import model as m
from trquery_core.query.build import Body, select
from trquery_core.query.terms import OWL, RDF, RDFS, is_iri
from trquery_core.query.walk import find, variables
from trquery_core.runtime.call import Call

Suspicion = Steps[Sequence[Doubt]]
"""The lookups that settle whether something is worth doubting."""


@dataclass(frozen=True)
class Case:
    """One query, what it gave, and its graph."""

    call: Call
    outline: Outline
    outcome: Outcome
    lookups: Lookups

    @property
    def typing(self) -> m.Term:
        """The predicate that gives things their types."""
        return self.call.graph.type_predicate

    @cached_property
    def terms(self) -> frozenset[m.Term]:
        """The IRIs in the query."""
        return frozenset(filter(is_iri, find(self.outline.query, str)))

    def says(self, cue: re.Pattern[str], *about: object) -> bool:
        """Whether the user's question, or the name of one of some variables, has a cue word."""
        names = (each.name for part in about for each in variables(part))
        return any(_has_cue(cue, text) for text in (self.call.question or "", *names))

    def source_of(self, variable: m.Var, near: Scope | None = None) -> m.Pattern | None:
        """The first pattern that has the variable as its object, in a given group if one does."""
        found = [(scope, p) for scope, p in self.outline.patterns if p.object == variable]
        return next((p for scope, p in found if scope is near), found[0][1] if found else None)


RowCheck = Callable[[Case], Iterable[Suspicion]]


@lru_cache(maxsize=4_000)
def _has_cue(cue: re.Pattern[str], text: str) -> bool:
    return bool(cue.search(" ".join(words(text, len(text)))))


def is_built_in(term: m.Term) -> bool:
    """Whether a term belongs to RDF, RDFS or OWL."""
    return term.startswith((RDF, RDFS, OWL), 1)


def last_steps(path: m.Var | m.Path) -> list[m.Term]:
    """The predicates whose objects a path can end in."""
    match path:
        case str():
            return [path]
        case m.Chain(steps):
            return last_steps(steps[-1])
        case m.Alternative(options):
            return [step for option in options for step in last_steps(option)]
    return []


def each_once(pattern: m.Pattern, wider: Body) -> list[m.Element]:
    """A wider form of a pattern in which, as in the pattern itself, no match is repeated."""
    own = variables(pattern)
    return [select(wider, own, distinct=True)] if own else list(wider)


def pinned(scope: Scope, node: m.Node) -> Iterator[m.Term]:
    """The IRIs that a node is, or that VALUES or a FILTER holds it to."""
    if isinstance(node, str):
        yield node
        return
    for element in scope.elements:
        found: Sequence[object] = ()
        match element:
            case m.Values(names, rows) if node in names:
                found = [row[names.index(node)] for row in rows]
            case m.Filter(m.Operation("=" | "IN", operands)) if node in operands:
                found = operands
        yield from (each for each in found if isinstance(each, str) and is_iri(each))
