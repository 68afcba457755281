"""The small patterns that a question may mean, before they are run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from trquery_core.names.similarity import Words, words
from trquery_core.query.model import Chain, Filter, Node, Operation, Pattern, Repeat, Term, Var
from trquery_core.query.terms import split_iri
from trquery_core.readings.anchors import Anchor
from trquery_core.readings.wording import lemma

ANSWER = Var("x")
_BETWEEN = (Var("y"), Var("z"))


class Step(NamedTuple):
    """A predicate, followed from subject to object or the other way."""

    predicate: Term
    is_backward: bool = False

    def reversed(self) -> "Step":
        """The step back."""
        return Step(self.predicate, not self.is_backward)

    @property
    def name(self) -> tuple[bool, Words]:
        """What it shares with its twins: `a:birthPlace` has the name of `b:placeOfBirth`."""
        own = words(split_iri(self.predicate)[1])
        if "of" in own[1:-1]:
            at = own.index("of", 1)
            own = (*own[at + 1 :], *own[:at])
        return self.is_backward, tuple(map(lemma, own))

    def pattern(self, start: Node, end: Node) -> Pattern:
        """The step from one node to another."""
        if self.is_backward:
            return Pattern(end, self.predicate, start)
        return Pattern(start, self.predicate, end)


class Condition(NamedTuple):
    """A link that the node after `place` steps must have to another named term."""

    step: Step
    anchor: Anchor
    place: int = 1
    subclass_predicate: Term | None = None
    """Set if the term is a class whose subclasses count too."""

    def pattern(self, node: Node) -> Pattern:
        """The link, from that node."""
        if self.subclass_predicate is None:
            return self.step.pattern(node, self.anchor.term)
        path = Chain((self.step.predicate, Repeat(self.subclass_predicate, "*")))
        return Pattern(node, path, self.anchor.term)


@dataclass(frozen=True, eq=False)
class Path:
    """Steps from a named term to the values that a question may ask for."""

    anchor: Anchor
    steps: tuple[Step, ...]
    size: int
    """The number of facts that its last step or its condition was seen to have."""
    example: Term | None = None
    """A value at its end."""
    classes: tuple[Term, ...] = ()
    """The commonest classes of its values, where those are known."""
    is_surveyed: bool = False
    """Whether those classes were read from its own values, and not from the map."""
    condition: Condition | None = None
    reaches: tuple[Anchor, ...] = ()
    """The other named terms that are among its values."""
    parent: "Path | None" = None
    """The link of the anchor that it goes on from."""
    is_statement: bool = False
    """Whether its first step leads to a Wikibase's statement node."""
    stated_by: Step | None = None
    """The step from the statement to its own value or subject, which is shown beside the rest."""

    @property
    def anchors(self) -> tuple[Anchor, ...]:
        """The named terms that it is written with."""
        return (self.anchor, self.condition.anchor) if self.condition else (self.anchor,)

    @property
    def predicates(self) -> tuple[Term, ...]:
        """Those of its steps, then that of its condition."""
        steps = (*self.steps, self.condition.step) if self.condition else self.steps
        return tuple(step.predicate for step in steps)

    @property
    def returns(self) -> bool:
        """Whether it goes out and back, to the things that share something with the anchor."""
        return len(self.steps) > 1 and self.steps[1] == self.steps[0].reversed()

    def turned(self) -> "Path":
        """One step with a condition, read from the condition's term."""
        assert self.condition
        back = Condition(self.steps[0].reversed(), self.anchor)
        steps = (self.condition.step.reversed(),)
        return replace(self, anchor=self.condition.anchor, steps=steps, condition=back)

    def body(self) -> list[Pattern | Filter]:
        """Its patterns, with `ANSWER` at the end."""
        nodes: Sequence[Node] = (self.anchor.term, *_BETWEEN[: len(self.steps) - 1], ANSWER)
        body: list[Pattern | Filter] = list(self._patterns(nodes))
        if self.returns:
            body.append(Filter(Operation("!=", (nodes[2], self.anchor.term))))
        return body

    def _patterns(self, nodes: Sequence[Node]) -> Iterator[Pattern]:
        for place, step in enumerate(self.steps, 1):
            yield step.pattern(nodes[place - 1], nodes[place])
            if self.stated_by and place == 1:
                yield self.stated_by.pattern(nodes[1], _BETWEEN[1])
            if self.condition and self.condition.place == place:
                yield self.condition.pattern(nodes[place])
