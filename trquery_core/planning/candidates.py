"""Candidate answers, and the patterns that they fail as plain triples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from trquery_core.planning.relaxable import Branch
from trquery_core.query.model import Chain, Inverse, Node, Pattern, Repeat, Row, Term, Triple, Var


@dataclass(frozen=True)
class Candidate:
    """A mapping of the query's variables, with the ids of the patterns that it fails."""

    witness: Row
    missing: tuple[int, ...]
    patterns: Mapping[int, Pattern]
    """All of its relaxable patterns by id. The candidates of a UNION branch share this object."""
    row: Row = field(default_factory=dict)
    """The engine's row, which holds the projected variables and maybe more."""

    @property
    def order(self) -> tuple[object, ...]:
        """Breaks ties the same way on every run and on every engine."""
        return (
            len(self.missing),
            self.missing,
            sorted(self.witness.items()),
            sorted(self.row.items()),
        )


def candidate_of(branch: Branch, row: Row, missing: tuple[int, ...]) -> Candidate:
    """The candidate for a row that binds the branch's variables. With none missing, it is exact."""
    return Candidate(branch.witness(row), missing, branch.patterns, row)


def one_per_witness(found: Sequence[Candidate]) -> list[Candidate]:
    """In a fixed order, fewest missing first. OPTIONAL and UNION can give a witness twice."""
    first: dict[frozenset[tuple[str, str]], Candidate] = {}
    for each in sorted(found, key=lambda each: each.order):
        first.setdefault(frozenset(each.witness.items()), each)
    return list(first.values())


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


def missing_triples(guess: Candidate, type_predicate: Term) -> list[Triple]:
    """The plain triples that a guess lacks, each once; longer paths are left out."""
    triples = (
        plain_triple(guess.patterns[i], guess.witness, type_predicate) for i in guess.missing
    )
    return [triple for triple in dict.fromkeys(triples) if triple]
