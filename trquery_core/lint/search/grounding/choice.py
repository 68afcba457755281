"""One way to decide one part of a sketch, and what is known when it is decided."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from trquery_core.lint.change import Change
from trquery_core.lint.search.grounding.kind_graph import Kinds, Route
from trquery_core.lint.search.weights import Features, cost_of
from trquery_core.query import model as m
from trquery_core.query.scope import Scope


class Source(NamedTuple):
    """The facts that give a variable its values."""

    subjects: Kinds
    predicate: m.Term


class End(NamedTuple):
    """A node of a pattern, with the kinds that earlier choices leave it; 0 if they left it free."""

    node: m.Node
    kinds: Kinds = 0
    source: Source | None = None


@dataclass(frozen=True, eq=False)
class Choice:
    """What becomes of a part. With no `element`, the part is dropped."""

    features: Features
    element: m.Pattern | m.Filter | m.Values | None = None
    ends: tuple[End, ...] = ()
    """What is known of the nodes afterwards."""
    route: Route = ()
    """The steps of a pattern whose predicate was changed."""
    renames: tuple[tuple[m.Node, m.Node], ...] = ()
    """Nodes that are others from here on: a variable that was merged, or a replaced IRI."""
    changes: tuple[Change, ...] = ()
    typing: m.Pattern | None = None
    """A pattern that goes with the element, and gives the class of its object."""
    removes: Scope | None = None
    """The block that goes, with all its parts."""

    @cached_property
    def cost(self) -> float:
        return cost_of(self.features)


def dropped(element: m.Element, features: Features) -> Choice:
    """The choice to do without a part."""
    return Choice(features, changes=(Change("dropped", element),))


def cheapest(choices: Iterable[Choice], most: int) -> list[Choice]:
    """The few choices that are worth a place in the beam."""
    return sorted(choices, key=lambda choice: choice.cost)[:most]


def charged(choice: Choice, feature: str) -> Choice:
    """The choice with one more feature."""
    return replace(choice, features={**choice.features, feature: 1})
