"""Join order. Engines lean on the written order, and a poor one can cost a thousand times more."""

from collections.abc import Callable, Iterable

from trquery_core.query.model import Pattern, Var
from trquery_core.query.walk import variables
from trquery_embeddings import Bundle

_SIZE_BY_FREE_ENDS = (1.0, 300.0, 100_000.0)


def order_patterns(
    patterns: Iterable[Pattern], size: Callable[[Pattern], float], bound: Iterable[Var] = ()
) -> list[Pattern]:
    """The most selective pattern first, then always one that shares a variable if there is one.

    A pattern whose variables are all bound only filters, so it goes as early as it can.
    """
    known = set(bound)
    waiting = [(size(pattern), frozenset(variables(pattern)), pattern) for pattern in patterns]
    ordered = []
    while waiting:
        best = min(
            waiting, key=lambda item: (not item[1] <= known, known.isdisjoint(item[1]), item[0])
        )
        waiting.remove(best)
        known |= best[1]
        ordered.append(best[2])
    return ordered


def snapshot_size(pattern: Pattern, bundle: Bundle | None) -> int | None:
    """How many facts matched the pattern when the bundle was trained, if the bundle can tell."""
    if bundle is None or not isinstance(pattern.predicate, str):
        return None
    subject, object_ = (
        end if isinstance(end, str) else None for end in (pattern.subject, pattern.object)
    )
    return bundle.count(subject, pattern.predicate, object_)


def rough_size(pattern: Pattern, bundle: Bundle | None) -> float:
    """A pattern's likely number of matches, with no request to the graph."""
    counted = snapshot_size(pattern, bundle)
    if counted is not None:
        return counted
    free_ends = isinstance(pattern.subject, Var) + isinstance(pattern.object, Var)
    size = _SIZE_BY_FREE_ENDS[free_ends]
    if free_ends == 1 and isinstance(pattern.object, Var):
        size /= 30  # A subject has few values; a value may have many subjects.
    return size if isinstance(pattern.predicate, str) else size * 10
