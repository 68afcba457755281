"""Making a repair, as the caller sees it, from a changed query that was run."""

from typing import Any

import anyio
from pydantic import Field

from trquery_core.fetching.outcome import ROWS, Outcome
from trquery_core.names.contrast import Contrast, contrast
from trquery_core.query.model import Query
from trquery_core.query.parse.parser import Parsed
from trquery_core.query.patching import patch
from trquery_core.query.printer import print_query
from trquery_core.query.terms import is_iri, plain_text
from trquery_core.query.walk import find, projected
from trquery_core.results import LIKELY, POSSIBLE, Repair
from trquery_core.runtime.call import Call

_SAMPLE_ROWS = 3
_SHORT_ANSWER = 20
"""A repair with this many rows or fewer carries them all, which spares the caller a call."""
_CONTRASTS = {
    "the opposite": ("the opposite of", POSSIBLE / 2),
    "another unit": ("in another unit than", (POSSIBLE + LIKELY) / 2),
}
"""How each is said, and the most confidence that such a repair can have."""


class _Unpatched(Repair):
    """A repair that keeps its query for `with_patches`."""

    query: Any = Field(exclude=True, repr=False)


def offer(
    call: Call,
    parsed: Parsed,
    query: Query,
    outcome: Outcome,
    reason: str,
    *,
    changes_question: bool,
    confidence: float,
) -> Repair:
    """`query` as a repair of `parsed`. `outcome` is of a run that asked for `ROWS` rows."""
    rows = outcome.rows
    is_all = not outcome.cut and len(rows) < ROWS
    sparql = print_query(query, call.graph.prefixes)
    if changes_question and (found := _contrast(parsed.query, query)):
        old, new, kind = found
        words, most = _CONTRASTS[kind]
        reason, confidence = f"{reason} Beware: {new} is {words} {old}.", min(confidence, most)
    return _Unpatched(
        query=query,
        sparql=sparql,
        reason=reason,
        min_answers=len(rows),
        total=len(rows) if is_all else None,
        sample=rows if len(rows) <= _SHORT_ANSWER else rows[:_SAMPLE_ROWS],
        variables=[v.name for v in projected(query)] if query.form == "SELECT" else [],
        boolean=True if query.form == "ASK" else None,
        changes_question=changes_question,
        confidence=round(confidence, 3),
        patched=sparql,
    )


def _contrast(written: Query, repaired: Query) -> tuple[str, str, Contrast] | None:
    """If a repair changes one name, to its opposite or to another unit: the two, and which."""
    before, after = (
        {plain_text(term) for term in find(query.where, str) if is_iri(term)}
        for query in (written, repaired)
    )
    if len(before - after) != 1 or len(after - before) != 1:
        return None
    [old], [new] = before - after, after - before
    return (old, new, kind) if (kind := contrast(old, new)) else None


async def with_patches(parsed: Parsed, repairs: list[Repair]) -> list[Repair]:
    """The repairs that will be shown, each with its edits to the user's own text.

    A patch is checked by parsing it, which must not happen on the event loop.
    """

    def patched(repair: Repair) -> Repair:
        if not isinstance(repair, _Unpatched):
            return repair
        fields = {name: getattr(repair, name) for name in Repair.model_fields}
        return Repair(**fields | patch(parsed, repair.query)._asdict())

    if not repairs:
        return []
    return await anyio.to_thread.run_sync(list, map(patched, repairs), abandon_on_cancel=True)
