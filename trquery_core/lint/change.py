"""The kinds of change that a fix can make. Whether it is safe follows from these alone."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeAlias

from trquery_core.names.stems import is_respelling
from trquery_core.query import model as m
from trquery_core.query.terms import is_iri, plain_text
from trquery_core.values.equality import is_same_text, is_same_value, may_stand_for

ChangeKind = Literal[
    "respelling", "stored_form", "entailed", "moved", "replaced", "added", "dropped"
]
"""
- `respelling`: the same name, as the graph or the rest of the query spells it.
- `stored_form`: the same value or fact, in the form in which the graph stores it.
- `entailed`: facts from which the schema derives those that were asked for.
- `moved`: a part now stands where it can do what it says.
- `replaced`, `added`, `dropped`: anything else.
"""
QueryPart: TypeAlias = m.Path | m.Expression | m.Element


class Change(NamedTuple):
    """One thing that a fix does. A respelling must say what was written and what is meant."""

    kind: ChangeKind
    old: QueryPart | None = None
    new: QueryPart | None = None


Changes: TypeAlias = tuple[Change, ...]
STORED_FORM: Changes = (Change("stored_form"),)
ENTAILED: Changes = (Change("entailed"),)
MOVED: Changes = (Change("moved"),)
REPLACED: Changes = (Change("replaced"),)
ADDED: Changes = (Change("added"),)


def keeps_meaning(changes: Iterable[Change]) -> bool:
    """Whether the changes are all of kinds that can leave a question as it was."""
    return all(change.kind not in ("replaced", "added", "dropped") for change in changes)


def substitution(old: m.Node, new: m.Node, labels: Iterable[str] = ()) -> Change:
    """The change from one variable or term to another, which may have labels beside its name."""
    if isinstance(old, m.Var) and isinstance(new, m.Var):
        return Change("respelling" if is_respelling(old.name, new.name) else "replaced", old, new)
    if isinstance(old, m.Var) or isinstance(new, m.Var):
        return Change("replaced", old, new)
    written, names = plain_text(old), (plain_text(new), *labels)
    if is_iri(old) and is_iri(new):
        is_same = may_stand_for(old, new) and any(is_respelling(written, n) for n in names)
        return Change("respelling" if is_same else "replaced", old, new)
    is_same = is_same_value(old, new) or any(is_same_text(written, name) for name in names)
    return Change("stored_form" if is_same else "replaced", old, new)
