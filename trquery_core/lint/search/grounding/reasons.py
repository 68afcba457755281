"""What a grounding changed, in a sentence or two."""

from collections.abc import Callable, Sequence

from trquery_core.lint.change import Change, QueryPart
from trquery_core.query import model as m
from trquery_core.query.terms import is_iri, split_iri

_MOST_LISTED = 6


def reason_for(changes: Sequence[Change], show: Callable[[QueryPart], str]) -> str:
    """The replacements, then what is dropped, then what is added."""

    def text(part: m.Path | m.Expression | m.Element) -> str:
        return f"{{ {show(part)} }}" if isinstance(part, m.Pattern) else show(part)

    moved = [change for change in changes if _is_a_namespace(change)]
    sentences = {
        "Takes another namespace for": [text(old) for _, old, _ in moved if old],
        "Uses": [
            f"{text(c.new)} for {text(c.old)}"
            for c in changes
            if c.old and c.new and c not in moved
        ],
        "Drops": [text(old) for _, old, new in changes if old and not new],
        "Adds": [text(new) for _, old, new in changes if new and not old],
    }
    return " ".join(f"{verb} {_listed(items)}." for verb, items in sentences.items() if items)


def _listed(items: list[str]) -> str:
    items = list(dict.fromkeys(items))
    rest = len(items) - _MOST_LISTED
    return ", ".join(items if rest < 2 else [*items[:_MOST_LISTED], f"and {rest} more"])


def _is_a_namespace(change: Change) -> bool:
    """Whether an IRI gives way to one with the same local name."""
    terms = (change.old, change.new)
    return (
        change.kind == "respelling"
        and all(map(is_iri, terms))
        and len({split_iri(str(term))[1] for term in terms}) == 1
    )
