"""What a scorer is given, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from trquery_core.query.model import (
    Chain,
    Inverse,
    Node,
    Pattern,
    Repeat,
    Row,
    Term,
    Triple,
    Var,
)


@dataclass(frozen=True)
class Guess:
    """A mapping of the query's variables, with the ids of the patterns that it fails."""

    witness: Row
    missing: tuple[int, ...]
    patterns: Mapping[int, Pattern]
    """All of its relaxable patterns by id. The guesses of one UNION branch share this object."""


@dataclass(frozen=True)
class Score:
    """A guess's score, from 0 to below 1, which depends on no other guess."""

    value: float
    paper_score: float | None = None
    probability: float | None = None


@dataclass(frozen=True)
class Support:
    """A reason to believe a missing fact, not yet checked against the live graph.

    `reason` names terms as `{0}`, `{1}` and so on, to be filled in with the labels of `terms`.
    """

    reason: str
    terms: tuple[str, ...]
    facts: tuple[Triple, ...]


class Scorer(Protocol):
    """One way to rank near-answers, made for one call."""

    @property
    def name(self) -> str:
        """What the result reports as `scoring`."""
        ...

    async def score(self, guesses: Sequence[Guess]) -> list[Score]:
        """Score guesses that each miss at least one pattern."""
        ...

    def support(self, guess: Guess) -> list[Support]:
        """Evidence for a scored guess, best first, with no request to the graph."""
        ...


def plain_form(pattern: Pattern, type_predicate: Term) -> tuple[Node, Node, Node] | None:
    """A pattern as one edge, or None for a longer path.

    An inverse is turned round, and a type followed by `subClassOf*` counts as a type triple.
    """
    subject, path, object_ = pattern.subject, pattern.predicate, pattern.object
    if isinstance(path, Inverse):
        return plain_form(Pattern(object_, path.path, subject), type_predicate)
    if isinstance(path, str | Var):
        return subject, path, object_
    match path:
        case Chain(steps=(first, Repeat(path=str(), times="*"))) if first == type_predicate:
            return subject, type_predicate, object_
    return None


def plain_triple(pattern: Pattern, witness: Row, type_predicate: Term) -> Triple | None:
    """A pattern's `plain_form`, filled in from a witness."""
    form = plain_form(pattern, type_predicate)
    if form is None:
        return None
    s, p, o = form
    return (
        s if isinstance(s, str) else witness[s.name],
        p if isinstance(p, str) else witness[p.name],
        o if isinstance(o, str) else witness[o.name],
    )


def missing_triples(guess: Guess, type_predicate: Term) -> list[Triple]:
    """The plain triples that a guess lacks; longer paths are left out."""
    triples = (
        plain_triple(guess.patterns[i], guess.witness, type_predicate) for i in guess.missing
    )
    return [triple for triple in triples if triple]
