"""Whether a graph has moved so far from its bundle that training again is worth it."""

from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np

from trquery_core.query.model import Term, Triple
from trquery_core.query.terms import BLANK_NAMESPACE
from trquery_embeddings import Bundle

_BLANK = f"<{BLANK_NAMESPACE}"
_SHARE = 0.1
_FEW, _VERY_FEW = 50, 5
_AT_ONCE = 5_000


def has_drifted(
    bundle: Bundle, triples: Iterable[Triple], is_trained_on: Callable[[Term], bool]
) -> bool:
    """Whether over a tenth of the facts were added or removed. A tiny graph is allowed more.

    Facts about blank nodes do not count, because one more `[]` renumbers all that follow it.
    """
    facts = bundle.facts
    is_blank = np.array([name.startswith(_BLANK) for name in facts.entities], dtype=bool)
    trained = int((~is_blank[facts.triples()[:, ::2]].any(axis=1)).sum())
    links = (
        (subject, predicate, value)
        for subject, predicate, value in triples
        if value[0] == "<" and not (subject.startswith(_BLANK) or value.startswith(_BLANK))
        if subject[0] == "<" and is_trained_on(predicate)
    )
    total = kept = 0
    while batch := list(islice(links, _AT_ONCE)):
        ids = facts.ids(batch)
        total += len(batch)
        kept += int(facts.contains(*ids[(ids >= 0).all(axis=1)].T).sum())
    changed = (total - kept) + (trained - kept)
    return changed > max(_SHARE * trained, min(_FEW, trained / 2), _VERY_FEW)
