"""An entity, a class or a value that the graph has in another form, or under a like name.

Wrong: ?ship rdfs:label "Millenium Falcon"
Right: ?ship rdfs:label "Millennium Falcon"@en
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import anyio
from rapidfuzz import fuzz, process
from rapidfuzz.distance import OSA

from trquery_core.concurrency import together
from trquery_core.lint.change import REPLACED, STORED_FORM, Change, substitution
from trquery_core.lint.context import FailureContext, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import LIKELY, SURE, Fix
from trquery_core.lint.locate.conditions import Conditions, equalities, swapped
from trquery_core.lint.rephrasing import Rephrasing, Swaps
from trquery_core.names import variants
from trquery_core.names.search import ALL_KINDS
from trquery_core.names.similarity import likeness, word_likeness, words
from trquery_core.names.stems import has_same_signs, question_stems, stems
from trquery_core.probes.batch import MAX_VALUES
from trquery_core.query import model as m
from trquery_core.query.build import table
from trquery_core.query.scope import parts_of, read_by
from trquery_core.query.terms import (
    is_iri,
    is_literal,
    is_writable,
    literal,
    literal_parts,
    plain_text,
    split_iri,
)
from trquery_core.query.value_sorts import as_number, sort_of
from trquery_core.query.walk import find, in_scope, replaced
from trquery_core.schema.values import folded
from trquery_core.schema.vocabulary import CODE
from trquery_core.values.equality import is_same_value, may_stand_for, other_forms

_SAMPLE = 2_000
_SHORTLIST = 20
_MOST_CONSTANTS, _MOST_SEARCHED = 50, 4
_LONGEST_TEXT = 200
_MEANT, _WORTH_TRYING, _WORTH_NAMING = 0.8, 0.6, 0.45
"""Likenesses of names."""


class _Slot(NamedTuple):
    """Constants of a condition, any of which would do, and the condition with a hole for them."""

    condition: m.Element
    constants: tuple[m.Term, ...]
    hole: m.Var
    opened: Conditions = ()
    is_search: bool = False


class _StandIn(NamedTuple):
    term: m.Term
    name: str
    likeness: float
    change: Change


async def mend(context: FailureContext) -> list[Fix | Diagnostic]:
    """The terms that match in each constant's place, and are most like it."""
    failure = context.failure
    slots = [slot for member in failure.members for slot in _slots(context, member)]
    if failure.unknown:
        slots = [
            s for s in slots if any(is_literal(c) or c in failure.unknown for c in s.constants)
        ]
    found = await together(_mend_slot(context, slot) for slot in slots if not failure.is_negative)
    return [*_as_variables(context), *(each for offers in found for each in offers)]


def _as_variables(context: FailureContext) -> Iterator[Fix]:
    """A test against `:id`, which is no node of the graph, where the query has `?id`."""
    failure = context.failure
    for term in find([each for each in failure.members if isinstance(each, m.Filter)], str):
        is_no_node = (
            is_iri(term) and failure.lacks(term, "subject") and failure.lacks(term, "object")
        )
        if is_no_node and (variable := m.Var(split_iri(term)[1])) in context.tree.mentions:
            tests = {
                each: replaced(each, {term: variable}) for each in find(context.query, m.Filter)
            }
            reason = f"{context.show(term)} is now the variable ?{variable.name}."
            yield Fix(replaced(context.query, tests), reason)


def _slots(context: FailureContext, condition: m.Element) -> Iterator[_Slot]:
    hole = context.variable("value")
    match condition:
        case m.Pattern(subject, _, object_):
            if isinstance(subject, str):
                yield _Slot(condition, (subject,), hole, (replace(condition, subject=hole),))
            if isinstance(object_, str):
                yield _Slot(condition, (object_,), hole, (replace(condition, object=hole),))
        case m.Values(names, rows):
            for variable, column in zip(names, zip(*rows, strict=True), strict=False):
                yield _Slot(condition, tuple(dict.fromkeys(filter(None, column))), variable)
        case m.Filter(test):
            for variable, constants in equalities(condition).items():
                yield _Slot(condition, tuple(dict.fromkeys(constants)), variable)
            texts = [each for each in parts_of(test) if isinstance(each, str) and is_literal(each)]
            if texts and read_by(test) and not equalities(condition):
                yield _Slot(condition, (texts[0],), read_by(test)[0], is_search=True)


async def _mend_slot(context: FailureContext, slot: _Slot) -> list[Fix | Diagnostic]:
    constants = slot.constants[:_MOST_CONSTANTS]
    names = await _fitting(context, slot, constants)

    def stand_ins() -> dict[m.Term, list[_StandIn]]:
        return {old: options for old in constants if (options := _stand_ins(context, old, names))}

    found = await anyio.to_thread.run_sync(stand_ins, abandon_on_cancel=True)
    if not found:
        return []
    old, options = next(iter(found.items()))
    same = [each for each in options if each.change.kind == "stored_form"]
    offers: list[Fix | Diagnostic] = []
    if not same and sort_of(old) == "text" and len(context.failure.patterns) == 1:
        listed = ", ".join(dict.fromkeys(context.show(literal(e.name)) for e in options[:3]))
        message = f"Nothing matches {context.show(old)}. Nearest stored names: {listed}."
        offers.append(Diagnostic("nearest_names", message, old, "evidence", severity="note"))
    tried = {old: [e for e in found[old] if e.likeness >= _WORTH_TRYING] for old in found}
    if slot.is_search:
        return [*offers, *(_fix(context, slot, {old: new}) for new in _respelt_word(old, options))]
    if not any(tried.values()):
        return offers
    if len(slot.constants) > 1:
        return [*offers, _fix(context, slot, {old: new[0] for old, new in tried.items() if new})]
    if len(same) > 1 and (several := _each_spelling(context, slot, same)):
        return [several]
    return [*offers, *(_fix(context, slot, {old: new}) for new in same[:1] or tried[old][:3])]


async def _fitting(
    context: FailureContext, slot: _Slot, constants: Sequence[m.Term]
) -> dict[m.Term, Sequence[str]]:
    """Terms that match in the slot, with their labels: a sample, and likely ones beyond it."""
    failure, config = context.failure, context.call.graph.config
    conditions = swapped(failure.members, slot.condition, *slot.opened)
    if not any(slot.hole in in_scope(each) for each in conditions):
        others = swapped(failure.scope.conditions, slot.condition)
        conditions = tuple(each for each in others if slot.hole in in_scope(each))[:1]

    if context.prober.is_forbidden(conditions):
        return {}

    async def matching(*more: m.Element) -> tuple[list[m.Term], bool]:
        chosen = (*conditions, *more)
        rows, is_all = await context.prober.rows(failure.scope, chosen, [slot.hole], _SAMPLE)
        return [term for row in rows for term in row.values() if is_writable(term)], is_all

    sample, is_all = await matching() if conditions else ([], True)
    names: dict[m.Term, Sequence[str]] = dict.fromkeys(sample, ())
    missing = [c for c in constants if is_literal(c) or not failure.is_well_typed]
    unmended = [c for c in missing if not any(is_same_value(c, term) for term in sample)]
    sought = [c for c in unmended if not as_number(c) and sort_of(c) in ("iri", "text")]
    searches = (context.terms_called(plain_text(c), ALL_KINDS) for c in sought[:_MOST_SEARCHED])
    hits = [hit for found in await together(searches) for hit in found]
    called = {hit.entry.term: hit.entry.labels for hit in hits}
    if unmended and not is_all:
        namespaces = context.tree.prefixes.values()
        likely = [form for c in unmended for form in other_forms(c, config.languages, namespaces)]
        likely += variants.literals(
            (n for own in called.values() for n in own[:2]), config.languages
        )
        likely = list(filter(is_writable, dict.fromkeys([*called, *likely])))
        names |= dict.fromkeys((await matching(table(slot.hole, likely[:MAX_VALUES])))[0], ())
    # With another mistake in the same pattern, nothing matches; a term of the very name will do.
    return {term: called.get(term, ()) for term in (names or called)}


def _stand_ins(
    context: FailureContext, old: m.Term, names: Mapping[m.Term, Sequence[str]]
) -> list[_StandIn]:
    """The terms that are the same value or have a like name, the best first."""
    text = plain_text(old)[:_LONGEST_TEXT]
    texts = {term: folded(plain_text(term)[:_LONGEST_TEXT]) for term in names}
    close = process.extract(folded(text), texts, scorer=fuzz.WRatio, limit=_SHORTLIST)
    shortlist = [term for _, _, term in close]
    shortlist += (term for term in names if names[term] or is_same_value(old, term))
    found = []
    for term in (each for each in dict.fromkeys(shortlist) if may_stand_for(old, each)):
        change = substitution(old, term, names[term])
        own = (*names[term], plain_text(term))
        score, name = max((_likeness(text, each), each) for each in own)
        if change.kind != "replaced":
            score = 1.0
        elif as_number(old) or sort_of(old) not in ("iri", "text") or CODE.fullmatch(text):
            continue  # Numbers, dates and opaque ids have no lookalikes.
        if score >= (_WORTH_NAMING if is_literal(old) else _WORTH_TRYING):
            found.append(_StandIn(term, name, score, change))
    languages = context.call.graph.config.languages

    def merit(each: _StandIn) -> tuple[object, ...]:
        tag = (literal_parts(each.term).language or "") if is_literal(each.term) else ""
        return -each.likeness, plain_text(each.term) != text, tag not in languages, each.term

    return sorted(found, key=merit)


def _likeness(written: str, name: str) -> float:
    """A name may also start with what was written, whatever its spaces and apostrophes."""
    first, second = words(written), words(name)
    is_start = len(first) > 1 and "".join(second).startswith("".join(first))
    return max(likeness(first, second), _MEANT if is_start else 0)


def _respelt_word(old: m.Term, options: Sequence[_StandIn]) -> list[_StandIn]:
    """For a search: the word of a stored name that the sought text is a slip for."""
    text = plain_text(old)
    found = (word for each in options for word in each.name.split())
    near = (w for w in found if len(text) > 4 and OSA.distance(w.lower(), text.lower()) in (1, 2))
    word = next((w for w in near if word_likeness(w.lower(), text.lower()) >= _MEANT), None)
    if not word:
        return []
    new = literal(word.lower() if text.islower() else word)
    return [_StandIn(new, word, _MEANT, Change("replaced", old, new))]


def _is_meant(context: FailureContext, old: m.Term, new: _StandIn) -> bool:
    """Whether more than its fit speaks for a stand-in. A term that has facts is seldom a slip."""
    failure, name = context.failure, plain_text(old)
    if new.likeness < _MEANT or (new.likeness < 1 and not has_same_signs(name, new.name)):
        return False
    if is_literal(old) or old in failure.unknown or new.change.kind == "stored_form":
        return True
    said = question_stems(context.call.question)
    is_asked = set(stems(new.name)) <= set(said) and not set(stems(name)) <= set(said)
    is_dangling = failure.lacks(old, "subject") and failure.lacks(old, "class")
    return is_asked or (is_dangling and OSA.distance(name, plain_text(new.term)) < 2)


def _fix(context: FailureContext, slot: _Slot, choice: Mapping[m.Term, _StandIn]) -> Fix:
    swaps = {old: new.term for old, new in choice.items()}
    part = slot.condition.condition if isinstance(slot.condition, m.Filter) else slot.condition
    query = replaced(context.query, {part: replaced(part, swaps)})
    query = replaced(query, {old: swaps[old] for old in swaps if old in context.failure.unknown})
    reasons = [f"{context.show(old)} is now {context.show(new)}." for old, new in swaps.items()]
    changes = tuple(new.change for new in choice.values())
    if len(slot.constants) > _MOST_CONSTANTS:
        changes += REPLACED  # The rest of the list stays wrong.
    is_guess = not all(_is_meant(context, old, new) for old, new in choice.items())
    cost = SURE + 1 - min(new.likeness for new in choice.values())
    return Fix(query, " ".join(reasons[:5]), changes, cost + LIKELY if is_guess else cost, is_guess)


def _each_spelling(context: FailureContext, slot: _Slot, same: Sequence[_StandIn]) -> Fix | None:
    """Where the graph has the value in several spellings, no one of them gives all the rows."""
    terms = [each.term for each in same if is_literal(each.term)]
    tags = {literal_parts(term).language for term in terms}
    if len(terms) < 2 or len(tags) > 1 or not slot.opened:
        return None
    swaps: Swaps = {slot.condition: (table(slot.hole, terms), *slot.opened)}
    spellings = " and as ".join(map(context.show, terms))
    reason = f"The graph stores {context.show(slot.constants[0])} as {spellings}."
    return Rephrasing(swaps, reason, STORED_FORM, SURE / 2).fix(context)


RULE = Rule(mend=mend)
