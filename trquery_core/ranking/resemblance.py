"""What the vectors say of the entity that a guess is about: its type, and others like it."""

from collections.abc import Container, Iterator, Mapping
from typing import NamedTuple

from trquery_core.planning.candidates import Candidate, plain_form, plain_triple
from trquery_core.query.model import Node, Term, Triple, Var
from trquery_core.query.terms import is_iri
from trquery_core.results import Resemblance
from trquery_embeddings import Bundle
from trquery_embeddings.ranker.resemblance import nearness, similar_holders

_SIMILAR = 3


class Compared(NamedTuple):
    """A resemblance as the bundle has it, and the fact that each similar entity is said to have."""

    found: Resemblance
    claims: Mapping[Term, Triple]

    def checked(self, held: Container[tuple[Term, ...]]) -> Resemblance:
        """With only the similar entities that have the fact in the live graph."""
        similar = [each for each, fact in self.claims.items() if fact in held]
        return self.found.model_copy(update={"similar": similar})


def compare(bundle: Bundle | None, guess: Candidate, typing: Term) -> Compared | None:
    """For the first missing fact: its subject, or its object if only that is a variable.

    None if that entity has no vector, or if there is nothing to compare it with.
    """
    if bundle is None or not guess.missing:
        return None
    pattern = guess.patterns[guess.missing[0]]
    form, fact = plain_form(pattern, typing), plain_triple(pattern, guess.witness, typing)
    if form is None or fact is None:
        return None
    is_object = isinstance(form[2], Var) and not isinstance(form[0], Var) and fact[1] != typing
    end, facts, names = 2 * is_object, bundle.facts, bundle.facts.entities
    ids = facts.ids([fact])[0].tolist()
    entity, move, target = ids[end], 2 * ids[1] + is_object, ids[2 - end]
    if not bundle.vectors.knows(entity):
        return None
    stated = fact[2] if fact[1] == typing else next(_classes_of(form[end], guess, typing), None)
    class_ = names.id(stated) if stated else bundle.kinds.usual_class(move)
    near = nearness(facts, bundle.vectors, entity, class_)
    similar = similar_holders(facts, bundle.vectors, entity, move, target, _SIMILAR).tolist()
    if near is None and not similar:
        return None
    found = Resemblance(
        entity=fact[end],
        expected_type=names[class_] if near else None,
        distance=round(near[0], 4) if near else None,
        nearer_than=round(near[1], 2) if near else None,
        similar=[names[each] for each in similar],
    )
    s, p, o = fact
    return Compared(found, {e: (s, p, e) if is_object else (e, p, o) for e in found.similar})


def _classes_of(node: Node, guess: Candidate, typing: Term) -> Iterator[Term]:
    """The classes that the query itself gives a node."""
    for pattern in guess.patterns.values():
        form = plain_form(pattern, typing)
        if form and form[:2] == (node, typing) and is_iri(form[2]):
            yield str(form[2])
