"""A pattern as the plain edges that it walks, so that one step of a path can be the suspect."""

from collections.abc import Iterator
from dataclasses import dataclass

from trquery_core.lint.locate.conditions import Conditions, swapped
from trquery_core.query import model as m
from trquery_core.query.paths import chain
from trquery_core.query.terms import is_iri, is_literal
from trquery_core.query.walk import fresh, in_scope, replaced, rewrite, variables, walk


@dataclass(frozen=True)
class Edge:
    """One predicate of a pattern, between the nodes that it joins."""

    pattern: m.Pattern
    place: int
    subject: m.Node
    predicate: m.Term
    object: m.Node
    others: tuple[m.Pattern, ...]
    """The path's other steps."""

    @property
    def free_end(self) -> m.Var | None:
        """The end that is a variable; the object if both are."""
        return next((end for end in (self.object, self.subject) if isinstance(end, m.Var)), None)

    @property
    def has_constant(self) -> bool:
        """Whether either end is a constant."""
        return isinstance(self.subject, str) or isinstance(self.object, str)

    @property
    def is_a_plain_step(self) -> bool:
        """Whether the path takes it exactly once, so that `others` and it say the same."""
        return _steps(self.pattern)[self.place] in (self.predicate, m.Inverse(self.predicate))

    def walking(self, path: m.Path) -> m.Pattern:
        """The pattern, with `path` in place of this predicate."""
        steps = _steps(self.pattern)
        steps[self.place] = replaced(steps[self.place], {self.predicate: path})
        whole = rewrite(m.Chain(tuple(steps)), _tidy)
        subject, object_ = self.pattern.subject, self.pattern.object
        if isinstance(whole, m.Inverse) and not is_literal(object_):
            return m.Pattern(object_, whole.path, subject)
        return m.Pattern(subject, whole, object_)

    def is_anchored(self, context: Conditions) -> bool:
        """Whether a constant or another condition holds one of the ends, which spares a scan."""
        return any(self._held(context))

    def is_pinned(self, context: Conditions) -> bool:
        """Whether both ends are held, so that few predicates can fit by chance."""
        return all(self._held(context))

    def ends_in_a_value(self, context: Conditions) -> bool:
        """Whether the object is a literal or is tested against one, and so cannot be a subject."""
        tests = [
            c for c in context if isinstance(c, m.Filter | m.Values) and self.object in variables(c)
        ]
        return any(map(is_literal, walk((self.object, tests))))

    def _held(self, context: Conditions) -> list[bool]:
        bound = {v for c in (*swapped(context, self.pattern), *self.others) for v in in_scope(c)}
        return [isinstance(end, str) or end in bound for end in (self.subject, self.object)]


def edges(pattern: m.Pattern, query: m.Query) -> Iterator[Edge]:
    """An edge for each predicate that the pattern's path can follow."""
    steps = _steps(pattern)
    between = [fresh(f"step{number}", query) for number in range(1, len(steps))]
    nodes = [pattern.subject, *between, pattern.object]
    links = [m.Pattern(nodes[place], step, nodes[place + 1]) for place, step in enumerate(steps)]
    for place, step in enumerate(steps):
        start, end = nodes[place : place + 2][:: -1 if isinstance(step, m.Inverse) else 1]
        for term in dict.fromkeys(filter(is_iri, walk(step, (m.Negated,)))):
            yield Edge(pattern, place, start, term, end, (*links[:place], *links[place + 1 :]))


def _steps(pattern: m.Pattern) -> list[m.Path]:
    path = pattern.predicate
    if isinstance(path, m.Var):
        return []
    return list(path.steps) if isinstance(path, m.Chain) else [path]


def _tidy(path: object) -> object:
    match path:
        case m.Inverse(m.Inverse(inner)):
            return inner
        case m.Chain(steps):
            return chain(*steps)
    return path
