"""A literal has no vector, so a missing one is scored by how close the subject's own values are."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rapidfuzz import fuzz, utils

from trquery_core.planning.candidates import Candidate, missing_triples
from trquery_core.probes.batch import MAX_ROWS, Sending
from trquery_core.probes.lookup import Lookup, look_up
from trquery_core.query.build import ANY_FACT, OBJECT, PREDICATE, SUBJECT
from trquery_core.query.model import Term, Triple
from trquery_core.query.terms import is_literal, plain_text
from trquery_core.ranking.scorer import Score, Scorer, Support
from trquery_core.runtime.call import Call

_DATE = re.compile(r"(-?\d{4,})-(\d\d)(?:-(\d\d))?")
_MAX_SUBJECTS = 5_000
_LOG_ODDS_RANGE = 10.0
_VALUES = Lookup("values", (SUBJECT, PREDICATE), (ANY_FACT,), (OBJECT,), is_cached=False)
_SENDING = Sending(share=0.5, per_request=1)


def closeness(wanted: Term, held: Term) -> float:
    """From 0 to 1: numbers by their ratio, dates by the years between, text by edit distance."""
    a, b = plain_text(wanted)[:500], plain_text(held)[:500]
    if (first := _year(a)) is not None and (second := _year(b)) is not None:
        return 1 / (1 + abs(first - second))
    if (x := _number(a)) is not None and (y := _number(b)) is not None:
        return 1.0 if x == y else max(0.0, 1 - abs(x - y) / max(abs(x), abs(y)))
    return fuzz.ratio(a, b, processor=utils.default_process) / 100


async def literal_closeness(call: Call, triples: Iterable[Triple]) -> dict[Triple, float]:
    """For each triple with a literal object, the closeness of the subject's nearest value.

    A triple whose subject has no value for the predicate is left out.
    """
    wanted = [triple for triple in triples if is_literal(triple[2])]
    slots = list(dict.fromkeys((s, p) for s, p, _ in wanted))
    if len(slots) > _MAX_SUBJECTS:
        call.fall_short("row_limit", f"Only {_MAX_SUBJECTS:,} subjects' values were compared.")
    values = (await look_up(call, {_VALUES: slots[:_MAX_SUBJECTS]}, _SENDING))[_VALUES]
    if any(len(found) >= MAX_ROWS for found in values.values()):
        call.fall_short("row_limit", "Some subjects have too many values to compare them all.")
    return {
        (s, p, o): max(closeness(o, value) for (value,) in values[s, p])
        for s, p, o in wanted
        if values.get((s, p))
    }


@dataclass(frozen=True)
class WithLiterals:
    """Moves a scorer's odds up or down by the closeness of each missing literal."""

    call: Call
    inner: Scorer

    @property
    def name(self) -> str:
        """The inner scorer's name."""
        return self.inner.name

    async def score(self, guesses: Sequence[Candidate]) -> list[Score]:
        """The inner scores, moved."""
        scores = await self.inner.score(guesses)
        if not _may_lack_literals(guesses):
            return scores
        lacking = [missing_triples(guess, self.call.graph.type_predicate) for guess in guesses]
        close = await literal_closeness(self.call, {t for triples in lacking for t in triples})
        for position, triples in enumerate(lacking):
            if known := [close[triple] for triple in triples if triple in close]:
                # Squared, since unrelated values are often half alike.
                shift = sum(_LOG_ODDS_RANGE * (value**2 - 0.5) for value in known)
                odds = scores[position].value / (1 - scores[position].value) * math.exp(shift)
                scores[position] = Score(odds / (1 + odds))
        return scores

    def support(self, guesses: Sequence[Candidate]) -> list[list[Support]]:
        """The inner scorer's evidence."""
        return self.inner.support(guesses)


def _may_lack_literals(guesses: Sequence[Candidate]) -> bool:
    for guess in guesses:
        for i in guess.missing:
            for end in (guess.patterns[i].object, guess.patterns[i].subject):
                if (end if isinstance(end, str) else guess.witness[end.name])[0] == '"':
                    return True
    return False


def _year(text: str) -> float | None:
    date = _DATE.match(text)
    return int(date[1]) + (int(date[2]) - 1) / 12 + int(date[3] or 1) / 365 if date else None


def _number(text: str) -> float | None:
    try:
        value = float(text)
    except ValueError:
        return None
    return value if math.isfinite(value) else None
