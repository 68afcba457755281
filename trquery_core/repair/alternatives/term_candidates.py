"""Which terms of the graph match in a slot, and may be like the constants written there."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import anyio
from rapidfuzz import fuzz, process

from trquery_core.concurrency import gather
from trquery_core.names import variants
from trquery_core.names.index import Entry
from trquery_core.probes.batch import batches
from trquery_core.query.build import table
from trquery_core.query.model import Element, Filter, Function, Operation, Term, Var
from trquery_core.query.terms import XSD, is_iri, is_literal, is_writable, literal, plain_text
from trquery_core.query.value_sorts import as_number
from trquery_core.query.walk import in_scope
from trquery_core.repair.edits import Case
from trquery_core.repair.locate.conditions import Conditions

_SAMPLE = 2_000
_SHORTLIST = 30
_MOST_CHECKED = 1_000
_LONGEST_TEXT = 200


@dataclass(frozen=True)
class TermCandidates:
    """The terms that match in a slot, known from a sample and by asking after likely ones."""

    case: Case
    conditions: Conditions
    hole: Var
    sample: Sequence[Term] = ()
    is_whole: bool = True

    @classmethod
    async def of(cls, case: Case, conditions: Conditions, hole: Var) -> "TermCandidates":
        """Take the sample."""
        empty = cls(case, conditions, hole)
        if not any(hole in in_scope(condition) for condition in conditions):
            return empty
        return cls(case, conditions, hole, *await empty._matching())

    async def spelled_like(self, constants: Sequence[Term]) -> set[Term]:
        """Those that are close to a constant in the sample, or are one of its usual spellings."""
        found = await self._among(t for constant in constants for t in self._spellings(constant))
        return found | await anyio.to_thread.run_sync(
            self._close_to, constants, abandon_on_cancel=True
        )

    def _close_to(self, constants: Sequence[Term]) -> set[Term]:
        """Comparing takes time by the square of the length, so only the texts' starts count."""
        texts = list(map(_start, self.sample))
        closest = partial(process.extract, choices=texts, scorer=fuzz.WRatio, limit=_SHORTLIST)
        return {self.sample[place] for old in constants for _, _, place in closest(_start(old))}

    async def called_like(self, constants: Sequence[Term], namesakes: Iterable[Entry]) -> set[Term]:
        """Those among the namesakes and their labels; in files, also any in another letter case."""
        config, entries = self.case.prober.call.graph.config, list(namesakes)
        labels = variants.literals((e.labels[0] for e in entries if e.labels), config.languages)
        found = await self._among([*(entry.term for entry in entries), *labels])
        lowered = [literal(plain_text(term).lower()) for term in constants if is_literal(term)]
        if lowered and self.case.prober.call.graph.is_local and not self.is_whole:
            letters = Function("LCASE", (Function("STR", (self.hole,)),))
            found.update((await self._matching(Filter(Operation("IN", (letters, *lowered)))))[0])
        return found

    async def _among(self, terms: Iterable[Term]) -> set[Term]:
        likely = list(filter(is_writable, dict.fromkeys(terms)))
        if self.is_whole:
            return set(likely).intersection(self.sample)
        parts = await gather(
            partial(self._matching, table(self.hole, batch))
            for batch in batches(likely[:_MOST_CHECKED])
        )
        return {term for found, _ in parts for term in found}

    async def _matching(self, *more: Element) -> tuple[list[Term], bool]:
        case, name = self.case, self.hole.name
        chosen = (*self.conditions, *more)
        rows, is_whole = await case.prober.rows(case.failure.scope, chosen, [self.hole], _SAMPLE)
        return [row[name] for row in rows if is_writable(row.get(name, ""))], is_whole

    def _spellings(self, constant: Term) -> list[Term]:
        text, languages = plain_text(constant), self.case.prober.call.graph.config.languages
        forms = variants.cases(text) if len(text) <= _LONGEST_TEXT else [text]
        texts = variants.literals(forms, languages)
        if is_iri(constant):
            return texts + variants.iris(constant, self.case.format.prefixes.values())
        return texts + [literal(text, datatype=XSD + name) for name in _datatypes(constant)]


def _start(term: Term) -> str:
    return plain_text(term)[:_LONGEST_TEXT].casefold()


def _datatypes(constant: Term) -> tuple[str, ...]:
    """Datatypes that the text is valid in; an engine may refuse a query with an invalid literal."""
    text = plain_text(constant)
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        return ("date",)
    if text in ("true", "false"):
        return ("boolean",)
    if re.fullmatch(r"-?[0-9]+", text):
        return ("integer", "decimal", "double", *(("gYear",) if len(text) == 4 else ()))
    return ("decimal", "double") if as_number(constant) else ()
