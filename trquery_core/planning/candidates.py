"""A mapping that fails some patterns, and those patterns as plain triples."""

from collections.abc import Mapping
from dataclasses import dataclass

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
    """The plain triples that a guess lacks, each once; longer paths are left out."""
    triples = (
        plain_triple(guess.patterns[i], guess.witness, type_predicate) for i in guess.missing
    )
    return [triple for triple in dict.fromkeys(triples) if triple]
