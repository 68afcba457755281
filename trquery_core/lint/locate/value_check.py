"""Whether a value that matches nothing is written wrongly, or is one that the graph just lacks."""

from collections.abc import Iterable
from itertools import chain

from trquery_core.lint.locate.conditions import equalities
from trquery_core.lint.locate.failures import Failure
from trquery_core.names.similarity import words
from trquery_core.probes.labels import details_of
from trquery_core.query import model as m
from trquery_core.query.scope import parts_of
from trquery_core.query.terms import is_iri, plain_text
from trquery_core.query.value_sorts import SEARCHES, sort_of
from trquery_core.runtime.call import Call
from trquery_core.schema.maps import map_of

_COMPARED = 12
_IDENTIFIER_MARKS = "_#/:"
_MAP_PATIENCE = 0.2


async def has_a_wrong_value(call: Call, failure: Failure) -> bool:
    """True for an entity of the wrong class, and for text that looks like a guess at a spelling."""
    if failure.is_negative:
        return False
    values, sought = _absent_texts(failure)
    if call.question and not all(_is_asked_for(text, call.question) for text in values):
        return True  # The user did not ask for these words, so they are the writer's guess.
    is_longer = await _holds_a_stored_text(call, [*values, *sought])
    return is_longer or await _is_of_another_class(call, failure)


def _is_asked_for(text: str, question: str) -> bool:
    """Whether a question has the text's words, and any mark that only an identifier would have."""
    has_marks = all(mark in question for mark in _IDENTIFIER_MARKS if mark in text)
    return has_marks and set(words(text)) <= set(words(question))


def _absent_texts(failure: Failure) -> tuple[list[str], list[str]]:
    """The texts that no value equals, and those that none contains, whatever else is asked."""
    tests = [member for member in failure.members if isinstance(member, m.Filter)]
    if len(failure.members) - len(tests) > 1:
        return [], []
    parts = [part for test in tests for part in parts_of(test.condition)]
    equal = [p.operands for p in parts if isinstance(p, m.Operation) and p.operator in ("=", "IN")]
    sought = [p.arguments[1] for p in parts if isinstance(p, m.Function) and p.name in SEARCHES]
    return _texts([*(p.object for p in failure.patterns), *chain(*equal)]), _texts(sought)


def _texts(parts: Iterable[m.Expression]) -> list[str]:
    return [plain_text(p) for p in parts if isinstance(p, str) and sort_of(p) == "text"]


async def _holds_a_stored_text(call: Call, texts: list[str]) -> bool:
    """Whether one of them is a stored value with a word added, as "Sales department" is."""
    graph_map = await map_of(call, _MAP_PATIENCE) if texts else None
    parts = (text.split() for text in texts[:_COMPARED])
    shorter = (" ".join(less) for each in parts for less in (each[1:], each[:-1]) if less)
    return graph_map is not None and any(graph_map.find_text(text) for text in shorter)


async def _is_of_another_class(call: Call, failure: Failure) -> bool:
    """Whether a filter wants entities that share no class with any value of their variable."""
    tests = (member for member in failure.members if isinstance(member, m.Filter))
    for variable, constants in (pair for test in tests for pair in equalities(test).items()):
        sides = [
            [term for term in side if is_iri(term)][:_COMPARED]
            for side in (constants, failure.seen.get(variable, []))
        ]
        if all(sides):
            types = (await details_of(call, typed=[*sides[0], *sides[1]])).types
            wanted, seen = ({t for term in side for t in types.get(term, ())} for side in sides)
            if wanted and seen and wanted.isdisjoint(seen):
                return True
    return False
