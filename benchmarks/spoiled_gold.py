"""Gold queries, spoiled as a writer who has not seen the graph would: in several places at once."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from tests.support.questions import Attempt, Question
from trquery_core import TrQueryError
from trquery_core.names.similarity import words
from trquery_core.query import model as m
from trquery_core.query.parse.parser import parse
from trquery_core.query.printer import print_query
from trquery_core.query.terms import RDF_TYPE, iri, is_iri, is_literal, literal, plain_text
from trquery_core.query.walk import find, rewrite

_NAMESPACE = "http://example.org/guessed/"
_CHANCE = 0.25


def spoiled(questions: Sequence[Question], seed: int) -> Iterator[Attempt]:
    """One spoiled query for each distinct gold query."""
    for each in {question.gold: question for question in questions}.values():
        chance = random.Random(f"{seed} {each.gold}")
        try:
            query = parse(each.gold).query
        except TrQueryError:
            continue
        query = rewrite(query, partial(_without_a_step, query, chance))
        terms = dict.fromkeys(t for p in find(query, m.Pattern) for t in find(p, str))
        swaps = {term: _guessed(term, chance) for term in terms if term != RDF_TYPE}
        query = rewrite(query, partial(_spoiled_pattern, swaps, chance))
        yield Attempt(**vars(each), model="spoiled", query=print_query(query, {}), outcome="empty")


def _guessed(term: m.Term, chance: random.Random) -> m.Term:
    """The term as it is, or with a word more or less in another namespace, or in another case."""
    if is_literal(term):
        return literal(plain_text(term).lower()) if chance.random() < _CHANCE else term
    name = list(words(plain_text(term)))
    if not name or chance.random() < _CHANCE:
        return term
    if len(name) > 1 and chance.random() < 2 * _CHANCE:
        del name[chance.randrange(len(name))]
    elif chance.random() < _CHANCE:
        name.append(chance.choice(("value", "info", "entry")))
    return iri(_NAMESPACE + "_".join(name))


def _spoiled_pattern(swaps: dict[m.Term, m.Term], chance: random.Random, item: Any) -> Any:
    if not isinstance(item, m.Pattern):
        return item
    item = rewrite(item, lambda part: swaps.get(part, part) if isinstance(part, str) else part)
    may_turn = isinstance(item.object, m.Var) and item.predicate != RDF_TYPE
    if may_turn and chance.random() < _CHANCE / 4:
        return replace(item, subject=item.object, object=item.subject)
    return item


def _without_a_step(query: m.Query, chance: random.Random, item: Any) -> Any:
    """A path as its last step, or two patterns through a node of no other use as one."""
    if isinstance(item, m.Chain) and is_iri(item.steps[-1]) and chance.random() < 2 * _CHANCE:
        return item.steps[-1]
    if not isinstance(item, m.Group):
        return item
    patterns = [each for each in item.elements if isinstance(each, m.Pattern)]
    for first in patterns:
        second = next((p for p in patterns if p.subject == first.object and p != first), None)
        is_inner = sum(variable == first.object for variable in find(query, m.Var)) == 2
        if second and is_inner and chance.random() < 2 * _CHANCE:
            direct = replace(second, subject=first.subject)
            return m.Group(tuple(direct if e == first else e for e in item.elements if e != second))
    return item
