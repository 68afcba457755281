"""Edits for a value that the graph stores in a form that no respelling of the term reaches."""

from collections.abc import Iterator

from trquery_core.names.variants import is_valid_iri
from trquery_core.query import model as m
from trquery_core.query.build import table
from trquery_core.query.terms import (
    XSD,
    integer,
    iri,
    is_iri,
    is_literal,
    literal,
    literal_parts,
    plain_text,
)
from trquery_core.repair import costs
from trquery_core.repair.alternatives.rephrasing import (
    STORED_FORM,
    Swaps,
    failing_patterns,
    holding,
    idiom_rule,
    rephrased,
)
from trquery_core.repair.alternatives.slots import Slot, slots
from trquery_core.repair.alternatives.term_score import same_value
from trquery_core.repair.alternatives.vocabulary import Vocabulary
from trquery_core.repair.edits import Case, Edit, replaced
from trquery_core.repair.rules.filters.dates import dates_in, given_date, suited

_TRUTHS = (("true", "1", "yes", "y", "t"), ("false", "0", "no", "n", "f"))
_SAMPLE = 100


async def _edits(case: Case, vocabulary: Vocabulary) -> list[Edit]:
    hole, type_predicate = case.variable("value"), case.prober.call.graph.type_predicate
    forms = [
        form
        for member in case.failure.members
        for slot in slots(member, hole, type_predicate)
        for form in _other_sorts(case, vocabulary, slot)
    ]
    for pattern in failing_patterns(case):
        if isinstance(pattern.object, str) and is_literal(pattern.object):
            opened = m.Pattern(pattern.subject, pattern.predicate, hole)
            forms += _several_spellings(case, vocabulary, pattern, opened)
            forms += await _within_a_period(case, vocabulary, pattern, opened)
    return await holding(case, forms)


def _other_sorts(case: Case, vocabulary: Vocabulary, slot: Slot) -> Iterator[tuple[Edit, Swaps]]:
    """A truth value in other words, and an IRI in quotes or the reverse."""
    part = slot.condition.condition if isinstance(slot.condition, m.Filter) else slot.condition
    for old in slot.constants[:_SAMPLE]:
        is_sought = vocabulary.whole_map or is_literal(old) or old in case.failure.unknown
        for new in _same_values(case, old) if is_sought else ():
            is_a_subject = isinstance(part, m.Pattern) and part.subject == old
            if not is_a_subject and (not vocabulary.whole_map or new in vocabulary.facts):
                query = replaced(case.query, {part: replaced(part, {old: new})})
                reason = f"The graph stores {case.format(old)} as {case.format(new)}."
                swaps = {slot.condition: (replaced(slot.condition, {old: new}),)}
                yield Edit(query, reason, costs.RESPELLING), swaps


def _same_values(case: Case, term: m.Term) -> list[m.Term]:
    if is_iri(term):
        return [literal(term[1:-1]), literal(term[1:-1], datatype=f"{XSD}anyURI")]
    text = plain_text(term)
    for truth, digit, *others in _TRUTHS:
        if text.lower() in (truth, digit, others[0]):
            spelled = [
                literal(w)
                for word in (truth, digit, *others)
                for w in (word, word.title(), word.upper())
            ]
            found = [literal(truth, datatype=f"{XSD}boolean"), integer(int(digit)), *spelled]
            return [
                other
                for other in dict.fromkeys(found[: 1 if text == digit else None])
                if other != term
            ]
    prefix, colon, rest = text.strip("<>").partition(":")
    address = iri(case.format.prefixes.get(prefix, prefix + colon) + rest)
    is_an_address = prefix in case.format.prefixes or rest.startswith("//") or prefix == "urn"
    return [address] if colon and is_an_address and is_valid_iri(address) else []


def _several_spellings(
    case: Case, vocabulary: Vocabulary, pattern: m.Pattern, opened: m.Pattern
) -> Iterator[tuple[Edit, Swaps]]:
    """No one spelling would give all the rows."""
    written, languages = str(pattern.object), case.prober.call.graph.config.languages
    found = vocabulary.map.find_text(plain_text(written)) if vocabulary.map else []
    stored = dict.fromkeys(each.value for each in found if each.link.predicate == pattern.predicate)
    same = [value for value in stored if same_value(written, value, languages)]
    if len(same) > 1 and len({literal_parts(value).language for value in same}) == 1:
        assert isinstance(opened.object, m.Var)
        swaps: Swaps = {pattern: (table(opened.object, same), opened)}
        reason = (
            f"The graph stores {case.format(written)} as {' and as '.join(map(case.format, same))}."
        )
        yield rephrased(case, swaps, reason, STORED_FORM), swaps


async def _within_a_period(
    case: Case, vocabulary: Vocabulary, pattern: m.Pattern, opened: m.Pattern
) -> list[tuple[Edit, Swaps]]:
    """A day where the graph has times, or a year where it has days."""
    written, hole = str(pattern.object), opened.object
    assert isinstance(hole, m.Var)
    if not (given := given_date(written)):
        return []
    if whole := vocabulary.whole_map:
        values = [v for link in whole.links_with(str(pattern.predicate)) for v in link.values]
    else:
        rows, _ = await case.prober.rows(case.failure.scope, (opened,), [hole], _SAMPLE)
        values = [row[hole.name] for row in rows]
    dates = dates_in(hole, values)
    if not dates or (
        dates._replace(text=given.text, datatype=given.datatype) == given
        and dates.text == m.Function("STR", (hole,))
    ):
        return []
    swaps: Swaps = {
        pattern: (opened, m.Filter(suited({hole: dates}, m.Operation("=", (hole, written)))))
    }
    example, period = case.format(values[0]), case.format(written)
    reason = f"The values look like {example}, so a test picks those of {period}."
    is_same = not dates.is_ambiguous and (
        dates.precision >= given.precision or "T00:00:00" in written
    )
    return [
        (rephrased(case, swaps, reason, STORED_FORM, is_same)._replace(is_likely=is_same), swaps)
    ]


RULE = idiom_rule(_edits)
