"""How likely it is that a predicate of the graph is the one that a query meant."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trquery_core.names.similarity import words
from trquery_core.names.stems import (
    are_converse,
    drops_a_qualifier,
    points_back,
    stems,
    variable_stems,
)
from trquery_core.query.model import Term, Var
from trquery_core.query.terms import is_iri, plain_text, split_iri
from trquery_core.repair import costs
from trquery_core.repair.alternatives.edges import Edge
from trquery_core.repair.alternatives.glossary import Glossary
from trquery_core.repair.costs import by_evidence
from trquery_core.repair.edits import Case

SAME_MEANING = 0.55
"""The likeness from which a predicate is taken for one that makes no sense where it stands."""
_SAME_NAME = 0.85
_TYPE_OR_LINK = 0.7
"""What speaks for a link to a category where a type was written, or the reverse."""
_ONLY_FIT = 0.75
"""What speaks for the one predicate that joins two ends which are both held."""
_ONLY_LINK = 0.55
"""What speaks for the one predicate that a constant has. Several share it by their counts."""
_RARITY = 0.1
_IMPLAUSIBILITY = 0.1
_AGAINST_THE_NAME = 0.09
_OTHER_NAMESPACE = 0.01


class Option(NamedTuple):
    """A predicate for an edge, how often it fits, and a value that it gives the edge's free end."""

    predicate: Term
    backward: bool
    times: int
    example: Term | None = None


class ScoredOption(NamedTuple):
    """What taking an option costs. They sort from the best."""

    cost: float
    is_guess: bool
    predicate: Term
    backward: bool


def rarity(times: int, most: int) -> float:
    """A small cost that puts the commoner of two like terms first."""
    return _RARITY * (1 - math.log1p(times) / math.log1p(max(most, 1)))


def judge(
    case: Case, edge: Edge, options: Sequence[Option], known: Glossary, pinned: bool
) -> list[ScoredOption]:
    """The options by their names, labels, counts and vectors, best first."""
    most = max((option.times for option in options), default=1)
    total = max(1, sum(option.times for option in options))
    weight = _ONLY_FIT if pinned else _ONLY_LINK if edge.has_constant else 0.0
    scored = []
    for option, implausibility in zip(options, _implausibility(case, edge, options), strict=True):
        if option.predicate == edge.predicate:
            cost, is_guess = _reversal(case, edge, option, known)
        else:
            cost, is_guess = _swap(case, edge, option, known, weight * option.times / total)
            is_foreign = split_iri(option.predicate)[0] != split_iri(edge.predicate)[0]
            cost += rarity(option.times, most) + _OTHER_NAMESPACE * is_foreign + implausibility
        scored.append(ScoredOption(cost, is_guess, option.predicate, option.backward))
    return sorted(scored)


def keeps_question(case: Case, edge: Edge, option: ScoredOption, known: Glossary) -> bool:
    """Whether the option respells the predicate, or the schema makes it the same link."""
    old, new, backward = edge.predicate, option.predicate, option.backward
    if old == new:
        # A converse is another question, unless the schema rules out the direction as written.
        return known.has_range(old) and not (case.well_typed or option.is_guess)
    return known.implies(new, old, backward) or known.respells(old, new, backward)


def _implausibility(case: Case, edge: Edge, options: Sequence[Option]) -> list[float]:
    """A small cost for options whose values the vectors find unlikely for the written predicate."""
    bundle, free = case.prober.call.graph.bundle, edge.free_end
    if bundle is None or not case.well_typed or len(options) < 2:
        return [0.0] * len(options)
    triples = []
    for option in options:
        ends = [option.example if end == free else end for end in (edge.subject, edge.object)]
        subject, object_ = (end if isinstance(end, str) else "" for end in ends)
        triples.append((subject, edge.predicate, object_))
    scores = np.nan_to_num(bundle.plausibility(triples), nan=-np.inf)
    return [_IMPLAUSIBILITY * float(np.mean(scores > score)) for score in scores]


def _named_after(edge: Edge, option: Option, known: Glossary, backward: bool) -> float:
    """How much the variable at the end that the predicate names is called like the predicate."""
    names_subject = backward != points_back(known.name(option.predicate))
    wanted = variable_stems(edge.subject if names_subject else edge.object)
    return known.likeness(wanted, option.predicate)


def _reversal(case: Case, edge: Edge, option: Option, known: Glossary) -> tuple[float, bool]:
    """A variable's name can settle the direction: `?author ex:author <book>` is backward."""
    turned, as_written = (_named_after(edge, option, known, way) for way in (True, False))
    shown_backward = edge.has_constant and turned >= _SAME_NAME
    doubtful = not shown_backward and (case.well_typed or as_written >= _SAME_NAME > turned)
    return costs.REVERSAL + costs.DOUBT * doubtful, doubtful


def _swap(
    case: Case, edge: Edge, option: Option, known: Glossary, fit: float
) -> tuple[float, bool]:
    old, new = known.name(edge.predicate), known.name(option.predicate)
    local_names = {words(plain_text(term)) for term in (edge.predicate, option.predicate)}
    if (words(old) == words(new) or len(local_names) == 1) and not option.backward:
        return costs.RESPELLING, False
    if known.implies(option.predicate, edge.predicate, option.backward):
        return costs.CORRECTION, False
    value = option.example if isinstance(edge.object, Var) else edge.object
    wanted = stems(old)
    own_words = tuple(word for word in wanted if word not in variable_stems(edge.subject))
    as_a_type = known.type_likeness(wanted, value)
    is_broader = drops_a_qualifier(own_words, stems(new)) and as_a_type < _SAME_NAME
    name = max(known.likeness(wanted, option.predicate), 0.7 * as_a_type)
    if is_broader and not case.failure.lacks(edge.predicate, "predicate"):
        name /= 2  # The graph uses both, so it tells them apart.
    hint = max(
        _named_after(edge, option, known, option.backward),
        0.8 * known.type_likeness(variable_stems(edge.free_end), option.example),
        0.8 * known.is_in_range(value, edge.predicate),
    )
    type_predicate = case.prober.call.graph.type_predicate
    if type_predicate == edge.predicate or (
        type_predicate == option.predicate and is_iri(edge.object)
    ):
        name = 0.0 if option.backward else max(name, _TYPE_OR_LINK)
    elif option.predicate == type_predicate and max(name, hint) < SAME_MEANING:
        # Nearly everything has a type, so that it fits says nothing.
        return costs.GUESS + costs.DOUBT * (1 + case.well_typed), True
    evidence = min(1.0, max(name, 0.6 * hint, fit) + 0.15 * min(name, hint))
    against_the_name = option.backward != (name >= SAME_MEANING and are_converse(old, new))
    meant = name >= SAME_MEANING and not case.well_typed and not is_broader
    meant |= name >= _SAME_NAME and not against_the_name
    doubt = costs.DOUBT * (case.well_typed and not meant)
    turn = _AGAINST_THE_NAME * against_the_name * max(name, 0.4)
    return by_evidence(evidence) + turn + doubt, not meant
