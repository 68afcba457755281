"""What may become of a FILTER or VALUES on one variable, once its values are known."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from trquery_core.lint.change import REPLACED, Change, ChangeKind, keeps_meaning
from trquery_core.lint.search.grounding.choice import Choice, End, Source, charged, dropped
from trquery_core.lint.search.grounding.constants import Constants
from trquery_core.lint.search.grounding.name_matcher import NameMatcher
from trquery_core.lint.search.weights import Features, added
from trquery_core.names.stems import stems
from trquery_core.query import model as m
from trquery_core.query.terms import is_iri, is_literal, literal, plain_text
from trquery_core.query.value_sorts import ORDERINGS, SEARCHES, as_number, sort_of
from trquery_core.query.walk import rewrite, walk
from trquery_core.readings.paths import Step
from trquery_core.values.equality import lowered
from trquery_core.values.reader import reading_of

_MOST_VALUES = 5_000
_PLAIN_TEXT = re.compile(r"[\w ,'-]+")


class FilterChoices:
    """The test as written, the test put so that the stored values can pass, or no test."""

    def __init__(self, matcher: NameMatcher, constants: Constants) -> None:
        self.matcher, self.graph, self.constants = matcher, matcher.graph, constants
        self.texts = cache(self._texts)

    def __call__(self, test: m.Filter | m.Values, end: End | None) -> list[Choice]:
        texts = [term for term in walk(test) if is_literal(term) and plain_text(term)]
        asked = max(map(self.matcher.asked, texts), default=0.0)
        drop = dropped(test, {"filter_dropped": 1, "filter_dropped_asked": asked})
        if end is None or not end.kinds:
            return [Choice({}, test), drop]
        fitting = _Fitting(self, end)
        new = fitting.table(test) if isinstance(test, m.Values) else rewrite(test, fitting.change)
        is_negative = any(
            isinstance(item, m.Operation) and item.operator in ("!", "!=", "NOT IN")
            for item in walk(test)
        )
        if fitting.lacks_language:
            return [Choice({"filter_language": 1}, None, changes=(Change("replaced", test),))]
        if fitting.verdicts and not any(fitting.verdicts) and not is_negative:
            return [*self._as_facts(test, end), charged(drop, "filter_dropped_failing")]
        kind: ChangeKind = "stored_form" if keeps_meaning(fitting.changes) else "replaced"
        changes = (Change(kind, test, new),) if new != test else ()
        # A list whose items are all misspelt in one way has one mistake.
        features = added(*{tuple(each.items()): each for each in fitting.features}.values())
        kept = Choice(features, new, changes=changes)
        return [kept, drop, *(self._as_facts(test, end) if changes and not is_negative else ())]

    def _as_facts(self, test: m.Filter | m.Values, end: End) -> Iterator[Choice]:
        """A test of an entity, as the fact that the entity has what the test looks for."""
        operands = (
            x.arguments[1:2] if isinstance(x, m.Function) else x.operands
            for x in walk(test)
            if isinstance(x, m.Function)
            or (isinstance(x, m.Operation) and x.operator not in ORDERINGS)
        )
        wanted = [term for each in operands for term in each if isinstance(term, str)]
        for term, features, _ in self.constants.stand_ins(wanted[0]) if len(wanted) == 1 else ():
            for step, move in self.graph.moves(term).items():
                if step.is_backward and (kinds := move.ends & end.kinds):
                    new = m.Pattern(end.node, step.predicate, term)
                    more = added(features, {"filter_as_fact": 1})
                    change = Change("replaced", test, new)
                    yield Choice(more, new, (end._replace(kinds=kinds),), changes=(change,))

    def _texts(self, source: Source) -> tuple[str, bool]:
        """The texts of a source's values, a line each, and whether those are all."""
        graph_map = self.graph.map
        links = self.graph.links_into(source.subjects, source.predicate, -1)
        numbers = [
            n
            for link in links
            for n in graph_map.index.terms_of(link.id)[: _MOST_VALUES + 1].tolist()
        ]
        terms = (graph_map.facts.terms[number] for number in numbers[:_MOST_VALUES])
        text = "\n".join(term if is_iri(term) else plain_text(term) for term in terms)
        return text, len(numbers) <= _MOST_VALUES and not graph_map.is_sample


class _Fitting:
    """Rewrites one test for one variable's values, and notes which comparisons can hold."""

    def __init__(self, choices: FilterChoices, end: End) -> None:
        self._choices, self._graph, self._end = choices, choices.graph, end
        self._kinds = list(self._graph.kinds_in(end.kinds))
        self.features: list[Features] = []
        self.verdicts: list[bool] = []
        self.changes: list[Change] = []
        self.lacks_language = False

    def table(self, values: m.Values) -> m.Values:
        rows = (tuple(term and self._stored(term) for term in row) for row in values.rows)
        return m.Values(values.variables, tuple(dict.fromkeys(rows)))

    def change(self, item: Any) -> Any:
        node = self._end.node
        match item:
            case m.Operation("=", (m.Function("LANG"), str(tag))) | m.Function(
                "LANGMATCHES", (_, str(tag))
            ):
                has_tags = any(kind.language for kind in self._kinds)
                self.lacks_language = bool(plain_text(tag)) and not has_tags
            case m.Operation("=" | "!=" | "IN" | "NOT IN", operands) if node in operands:
                stored = (
                    self._stored(each) if isinstance(each, str) else each for each in operands
                )
                return m.Operation(item.operator, tuple(stored))
            case m.Operation(operator, (first, str(bound))) if operator in ORDERINGS:
                if first == node:
                    return m.Operation(operator, self._comparable(bound))
            case m.Function(name, (subject, str(text), *rest)) if name in SEARCHES:
                return self._search(item, subject, text, rest)
            case m.Operation("=", (m.Function("STR" | "LCASE" | "UCASE") as subject, str(text))):
                self.verdicts.append(self._has_text(plain_text(text).lower()) is not False)
        return item

    def _stored(self, constant: m.Term) -> m.Term:
        """The constant as the variable's values have it."""
        source, graph = self._end.source, self._graph
        for term, features, change in self._choices.constants.stand_ins(constant):
            is_there = graph.kinds_at(term) & self._end.kinds and (
                not source or graph.after(term, Step(source.predicate, True)) & source.subjects
            )
            if is_there:
                self.verdicts.append(True)
                if sort_of(term) == sort_of(constant) == "number":
                    return constant
                self.features.append(features)
                self.changes += filter(None, [change])
                return term
        self.verdicts.append(graph.map.is_sample)
        return constant

    def _comparable(self, bound: m.Term) -> tuple[m.Expression, m.Expression]:
        node, objects, source = self._end
        if not source or not (number := as_number(bound)):
            self.verdicts.append(bool(objects & self._graph.literals))
            return node, bound
        links = self._graph.links_into(source.subjects, source.predicate, objects)
        reading = reading_of(tuple(value for link in links for value in link.values))
        self.verdicts.append(reading is not None)
        if not reading or not reading.is_number or (reading.of(node), number) == (node, bound):
            return node, bound
        is_mixed = any(0 < link.numbers_as_text < link.count for link in links)
        if reading.misstored and (reading.is_guess or is_mixed):
            self.changes += REPLACED  # The cast may not suit every value.
        self.features.append({"filter_recast": 1})
        return reading.of(node), number

    def _search(
        self, call: m.Function, subject: m.Expression, text: m.Term, rest: list[Any]
    ) -> Any:
        written = plain_text(text)
        if call.name == "REGEX" and not _PLAIN_TEXT.fullmatch(written):
            self.verdicts.append(True)
            return call
        options = list(dict.fromkeys(_shorter_texts(written)))
        found = next((each for each in options if self._has_text(each) is not False), None)
        self.verdicts.append(found is not None)
        as_text = m.Function("STR", (self._end.node,))
        is_readable = as_text in walk(subject) or all(kind.is_text for kind in self._kinds)
        is_caseless = bool(rest) or any(
            isinstance(x, m.Function) and "CASE" in x.name for x in walk(subject)
        )
        is_spelled = is_caseless or self._has_text(written, exactly=True) is not False
        if found is None or (found == options[0] and is_readable and is_spelled):
            return call
        self.features.append({"filter_recast": 1, "filter_shortened": found != options[0]})
        if found == options[0] and is_spelled and subject == self._end.node:
            return m.Function(call.name, (as_text, text, *rest))
        self.changes += REPLACED
        return m.Function(call.name, lowered(subject, literal(found)))

    def _has_text(self, text: str, exactly: bool = False) -> bool | None:
        if not self._end.source:
            return None
        texts, is_whole = self._choices.texts(self._end.source)
        return text in (texts if exactly else texts.lower()) or (False if is_whole else None)


def _shorter_texts(text: str) -> Iterator[str]:
    """A text in lower case, then in the singular, then each longer word of it."""
    yield text.lower()
    yield " ".join(stems(text)) or text.lower()
    yield from sorted((word for word in stems(text) if len(word) > 3), key=len, reverse=True)
