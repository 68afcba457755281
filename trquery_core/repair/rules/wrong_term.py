"""Edits to a constant: in its place, the term that the graph has for it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from string import digits

from trquery_core.names.index import Entry
from trquery_core.names.search import ALL_KINDS
from trquery_core.names.similarity import words
from trquery_core.names.stems import stems, variable_stems
from trquery_core.probes.labels import labels
from trquery_core.query.model import Filter, Node, Term, Var
from trquery_core.query.terms import is_iri, is_literal, plain_text
from trquery_core.query.value_sorts import as_number, sort_of
from trquery_core.repair import costs, edits
from trquery_core.repair.alternatives.glossary import glossary
from trquery_core.repair.alternatives.predicate_score import rarity
from trquery_core.repair.alternatives.slots import Slot, slots
from trquery_core.repair.alternatives.term_candidates import TermCandidates
from trquery_core.repair.alternatives.term_score import (
    SURE,
    Lookalike,
    by_name,
    like_name,
    may_stand_for,
    same_value,
)
from trquery_core.repair.costs import by_evidence
from trquery_core.repair.edits import Case, Edit, LazyEdits, Rule, replaced
from trquery_core.repair.locate.conditions import swapped

_MOST_CONSTANTS = 30
_MOST_SEARCHES_ON_AN_ENDPOINT = 5
_WORTH_TRYING = 0.8
_SAME_CLASS = 0.7
_FITTING_CLASS = 0.1
"""Another class keeps more of a query than another predicate does."""
_INITIAL = 0.35
"""How well `?t` suits the class `Town`, where a name that says the same scores 1."""
_MERE_LETTERS = frozenset("abosxyz")
"""Variables that are so called whatever they stand for."""


def _propose(case: Case) -> Iterator[LazyEdits]:
    """Edits for each constant that is in doubt: any literal, and an IRI that makes no sense."""
    hole, type_predicate = case.variable("value"), case.prober.call.graph.type_predicate
    for member in case.failure.members:
        for slot in slots(member, hole, type_predicate):
            if case.well_typed and not any(map(is_literal, slot.constants)):
                continue
            if case.failure.unknown and not _is_missing(case, slot):
                continue
            if slot.typed and is_iri(slot.constants[0]):
                yield LazyEdits(costs.RESPELLING, partial(_other_class, case, slot))
            if slot.constants and (not slot.typed or _is_missing(case, slot)):
                yield LazyEdits(0.0, partial(_stand_ins, case, slot, True))
                yield LazyEdits(
                    costs.STEP, partial(_stand_ins, case, slot, False), is_fallback=True
                )


def _is_missing(case: Case, slot: Slot) -> bool:
    return any(is_literal(term) or term in case.failure.unknown for term in slot.constants)


async def _stand_ins(case: Case, slot: Slot, wide: bool) -> list[Edit]:
    """For one constant its best stand-ins; for a list, one edit with the best for each."""
    context = await case.context(slot.condition, wide)
    if not wide and context == await case.context(slot.condition):
        return []
    candidates = await TermCandidates.of(
        case, swapped(context, slot.condition, *slot.opened), slot.hole
    )
    found = await _lookalikes(case, candidates, slot.constants[:_MOST_CONSTANTS])
    best = {old: options[0] for old, options in found.items() if options}
    meant = {old: new for old, new in best.items() if not new.is_guess}
    choices = [meant or best] if best else []
    if len(found) == 1:
        choices = [{old: new} for old in found for new in found[old][: edits.MOST_ALTERNATIVES]]
    made = [_edit(case, slot, choice) for choice in choices]
    if len(found) < len(slot.constants):  # The rest stay wrong.
        made = [edit._replace(changes_question=True, is_likely=False) for edit in made]
    if wide:
        return made
    return [e._replace(cost=e.cost + costs.UNTESTED) for e in made if not e.is_guess]


async def _lookalikes(
    case: Case, candidates: TermCandidates, constants: Sequence[Term]
) -> dict[Term, list[Lookalike]]:
    """Each constant's stand-ins. Names are searched only for one that no respelling mends."""
    call = case.prober.call
    fitting = await candidates.spelled_like(constants)
    unmended = [
        constant
        for constant in constants
        if not any(same_value(constant, term, call.graph.config.languages) for term in fitting)
    ]
    own_labels = await labels(call, [term for term in unmended if term not in case.failure.unknown])
    named: dict[Term, Entry] = {}
    for constant in unmended if call.graph.is_local else unmended[:_MOST_SEARCHES_ON_AN_ENDPOINT]:
        named |= await _named(case, constant, own_labels.get(constant, plain_text(constant)))
    fitting |= await candidates.called_like(unmended, named.values())
    return {
        constant: _ranked(case, constant, own_labels.get(constant), fitting, named)
        for constant in constants
    }


async def _named(case: Case, constant: Term, name: str) -> dict[Term, Entry]:
    """The terms that are called like the constant."""
    is_a_name = is_iri(constant) or (sort_of(constant) == "text" and not as_number(constant))
    if not (is_a_name and words(name)) or (case.well_typed and not case.guessing):
        return {}
    return {entry.term: entry for entry in await case.terms_called(name, ALL_KINDS)}


def _ranked(
    case: Case, constant: Term, label: str | None, fitting: set[Term], named: Mapping[Term, Entry]
) -> list[Lookalike]:
    names = [plain_text(constant), *filter(None, [label])]
    called = defaultdict(tuple, {term: entry.labels for term, entry in named.items()})
    scores = {
        term: like_name(constant, names, term, called[term])
        for term in fitting.union(() if case.well_typed else named)
        if may_stand_for(constant, term)
    }
    sure = [term for term, score in scores.items() if score >= SURE]
    sure = [term for term in sure if term in fitting] or sure
    is_missing = is_literal(constant) or constant in case.failure.unknown
    found = []
    for term, score in scores.items():
        option = same_value(constant, term, case.prober.call.graph.config.languages) or by_name(
            constant, term, called[term], score, is_sure=is_missing and sure == [term]
        )
        if option and term in fitting and (is_missing or score >= SURE):
            found.append(option)
        elif option and is_missing and (not option.is_guess or score >= _WORTH_TRYING):
            found.append(option._replace(cost=option.cost + costs.UNTESTED))
    found = [option for option in found if case.guessing or not option.is_guess]
    return sorted(found, key=lambda o: (o[:2], -named[o.term].uses if o.term in named else 0, o))


async def _other_class(case: Case, slot: Slot) -> list[Edit]:
    """The classes that the typed node really has."""
    [old] = slot.constants
    chosen = swapped(await case.context(slot.condition), slot.condition, *slot.opened)
    counts = await case.prober.survey(case.failure.scope, chosen, slot.hole)
    times = {count.term: count.times for count in counts if count.term != old}
    is_unknown = old in case.failure.unknown
    called = (
        await case.terms_called(" ".join(stems(plain_text(old))), ["class"]) if is_unknown else []
    )
    terms = list(dict.fromkeys([*times, *(entry.term for entry in called)]))
    known = await glossary(case.prober.call, [old, *terms])
    options = []
    for term in terms:
        name = known.likeness(stems(known.name(old)), term)
        hint = known.likeness(variable_stems(slot.typed), term)
        if _is_initial(slot.typed, known.name(term)) and not _is_initial(
            slot.typed, known.name(old)
        ):
            hint = _INITIAL
        cost = by_evidence(min(1.0, max(name, 0.5 * hint, _FITTING_CLASS) + 0.1 * min(name, hint)))
        cost += rarity(times[term], max(times.values())) if term in times else costs.UNTESTED
        meant = name >= (_SAME_CLASS if is_unknown else 1)
        if meant or (case.guessing and term in times):
            options.append(Lookalike(cost, not meant, term, known.respells(old, term)))
    return [_edit(case, slot, {old: new}) for new in sorted(options)[: edits.MOST_ALTERNATIVES]]


def _is_initial(node: Node | None, name: str) -> bool:
    """Whether a variable is called by the first letter of a word in the name."""
    if not isinstance(node, Var) or node.hidden:
        return False
    letter = node.name.rstrip(digits).lower()
    return letter not in _MERE_LETTERS and any(word[0] == letter for word in stems(name))


def _edit(case: Case, slot: Slot, choice: Mapping[Term, Lookalike]) -> Edit:
    swaps = {old: new.term for old, new in choice.items()}
    part = slot.condition.condition if isinstance(slot.condition, Filter) else slot.condition
    query = replaced(case.query, {part: replaced(part, swaps)})
    query = replaced(query, {old: new for old, new in swaps.items() if old in case.failure.unknown})
    return Edit(
        query,
        " ".join(_reason(case, old, new) for old, new in swaps.items()),
        max(new.cost for new in choice.values()),
        any(new.is_guess or not new.is_same for new in choice.values()),
        is_likely=not any(new.is_guess for new in choice.values()),
    )


def _reason(case: Case, old: Term, new: Term) -> str:
    before, after = case.format(old), case.format(new)
    if is_literal(old) and is_iri(new):
        return f"The graph has the entity {after} here, not the text {before}."
    if is_iri(old) and is_literal(new):
        return f"The graph has the text {after} here, not the entity {before}."
    fault = "is nowhere in the graph" if old in case.failure.unknown else "does not match here"
    return f"{before} {fault}; {after} takes its place."


RULE = Rule(_propose)
