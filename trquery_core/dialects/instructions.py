"""Patterns that tell an engine what to do, such as a text search or a hint, and state no fact.

They work only where they were written, so nothing may drop, move, probe or repair them.
"""

from collections.abc import Hashable, Sequence

from trquery_core.dialects import DIALECTS
from trquery_core.query import model as m
from trquery_core.query.terms import RDF
from trquery_core.query.walk import find, in_scope, variables

_OTHER_ENGINES = (
    "http://www.ontotext.com/connectors/",
    "http://www.ontotext.com/owlim/",
    "http://www.ontotext.com/fts",
    "http://www.openrdf.org/contrib/lucenesail#",
    "http://franz.com/ns/allegrograph/",
)
_STARTS = tuple(
    f"<{namespace}"
    for namespace in (*_OTHER_ENGINES, *(n for d in DIALECTS for n in d.instruction_namespaces))
)
_LIST_LINKS = (f"<{RDF}first>", f"<{RDF}rest>")


def is_special(predicate: object) -> bool:
    """Whether a predicate is some engine's instruction."""
    return isinstance(predicate, str) and predicate.startswith(_STARTS)


def is_instruction(element: object) -> bool:
    """Whether an element is a pattern with such a predicate."""
    return isinstance(element, m.Pattern) and is_special(element.predicate)


def has_instructions(query: m.Query) -> bool:
    """Whether the query has one at any depth."""
    return any(map(is_instruction, find(query, m.Pattern)))


def pinned(elements: Sequence[m.Element]) -> set[m.Element]:
    """A group's instructions, with the lists that they take and the elements that they act on."""
    own = _with_arguments(elements)
    places = (place for place, element in enumerate(elements) if element in own) if own else ()
    return own.union(*(_targets(elements, place) for place in places))


def without_instructions(elements: Sequence[m.Element]) -> Sequence[m.Element]:
    """The elements that mean the same with no instruction beside them."""
    own = _with_arguments(elements)
    if not own:
        return elements
    kept = [element for element in elements if element not in own]
    lost = set(variables(tuple(own)))
    while True:
        sources = (e for e in kept if not isinstance(e, m.LeftJoin | m.Bind))
        unbound = lost.difference(*map(in_scope, sources))
        dependent = [e for e in kept if not unbound.isdisjoint(variables(e))]
        if not dependent:
            return kept
        lost.update(*map(in_scope, dependent))
        kept = [element for element in kept if element not in dependent]


def keeps_instructions(before: m.Query, after: m.Query) -> bool:
    """Whether a changed query has the same instructions, acting on patterns of the same form."""
    return _placements(before) == _placements(after)


def _placements(query: m.Query) -> list[Hashable]:
    return [
        (element, *map(_form, _targets(group.elements, place)))
        for group in find(query, m.Group)
        for own in [_with_arguments(group.elements)]
        for place, element in enumerate(group.elements if own else ())
        if element in own
    ]


def _form(target: m.Element) -> Hashable:
    is_one_step = isinstance(target, m.Pattern) and isinstance(target.predicate, str | m.Var)
    return is_one_step, frozenset(variables(target))


def _with_arguments(elements: Sequence[m.Element]) -> set[m.Element]:
    """The instructions, and the patterns that spell out an argument written as `( ... )`."""
    patterns = [element for element in elements if isinstance(element, m.Pattern)]
    found = set(filter(is_instruction, patterns))
    while found:
        used = variables(tuple(found))
        cells = {p for p in patterns if p.predicate in _LIST_LINKS and p.subject in used}
        if cells <= found:
            break
        found |= cells
    return {*found}


def _targets(elements: Sequence[m.Element], place: int) -> Sequence[m.Element]:
    """What comes just before a `Prior` hint, or the patterns that give a search its text."""
    instruction = elements[place]
    if not (isinstance(instruction, m.Pattern) and is_instruction(instruction)):
        return []
    facts = [e for e in elements if not is_instruction(e)]
    if str(instruction.subject).endswith("#Prior>"):
        return [e for e in elements[:place] if e in facts and not isinstance(e, m.Filter)][-1:]
    return [e for e in facts if isinstance(e, m.Pattern) and e.object == instruction.subject]
