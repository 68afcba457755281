"""How well the names of the graph's terms suit a query's words, and the question's."""

from functools import cache, cached_property

from trquery_core.lint.search.grounding.kind_graph import KindGraph, Kinds
from trquery_core.names.similarity import Words
from trquery_core.names.stems import found_in, question_stems, resemblance, stems, variable_stems
from trquery_core.query.model import Node, Term
from trquery_core.query.terms import is_iri, plain_text

CLASS_WORDS = ("type", "class", "kind", "category")

_INHERITED = 0.85
"""What the name of a class above a kind counts for, beside that of its own."""


class NameMatcher:
    """One search's comparisons of names. Each is made once."""

    def __init__(self, graph: KindGraph, question: str | None) -> None:
        self.graph = graph
        self.question = question_stems(question)
        self.names = cache(self._names)
        self.likeness = cache(self._likeness)
        self.asked = cache(self._asked)
        self.suits = cache(self._suits)
        self.classes_like = cache(self._rank_classes)

    @cached_property
    def question_terms(self) -> Words:
        """The words of the question that the graph's classes and predicates have in their names."""
        data = self.graph.data
        terms = [c for c, kinds in self.graph.direct.items() if kinds & data]
        terms += [s.predicate for s, kinds in self.graph.steps.items() if kinds & data]
        known = {word for term in terms for name in self.names(term) for word in name}
        return tuple(word for word in dict.fromkeys(self.question) if word in known)

    def mentions(self, node: Node) -> float:
        """The share of a variable's name that the question has."""
        return found_in(variable_stems(node), self.question)

    def unasked(self, term: Term) -> float:
        """How much of a term's name the question lacks; a half if there is no question."""
        return 1 - self.asked(term) if self.question else 0.5

    def kinds_like(self, words: Words) -> Kinds:
        """The kinds whose classes are most like some words."""
        return next((kinds for score, kinds, _ in self.classes_like(words) if score > 0.5), 0)

    def _names(self, term: Term) -> tuple[Words, ...]:
        label = self.graph.map.label(term) if is_iri(term) else None
        return tuple(dict.fromkeys(filter(None, map(stems, (label or "", plain_text(term))))))

    def _likeness(self, words: Words, term: Term) -> float:
        return max((resemblance(words, name) for name in self.names(term)), default=0.0)

    def _asked(self, term: Term) -> float:
        """The share of a term's name that the question has."""
        return max((found_in(name, self.question) for name in self.names(term)), default=0.0)

    def _suits(self, names: tuple[Words, ...], kinds: Kinds) -> float:
        """How like the best of some names is to the class of one of the kinds."""
        ranked = (self.classes_like(name) for name in names)
        return max((next((s for s, k, _ in r if k & kinds), 0.0) for r in ranked), default=0.0)

    def _rank_classes(self, words: Words) -> list[tuple[float, Kinds, Term]]:
        """Each class's direct members and all its members, by how like some words its name is."""
        scored = []
        for class_, kinds in self.graph.inherited.items():
            if kinds & self.graph.data and (score := self.likeness(words, class_)):
                direct = self.graph.direct.get(class_, 0)
                scored += [(score, direct, class_), (score * _INHERITED, kinds, class_)]
        return sorted((each for each in scored if each[1]), reverse=True)
