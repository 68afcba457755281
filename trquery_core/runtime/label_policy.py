"""What counts as a term's label, and which of several labels is the best."""

from dataclasses import dataclass
from typing import Self

from trquery_core.config import GraphConfig
from trquery_core.query.model import Filter, Function, Operation, Term, Var
from trquery_core.query.terms import RDFS_LABEL, literal
from trquery_core.wikibase import Wikibase

LABEL_PREDICATES = (
    RDFS_LABEL,
    "<http://www.w3.org/2004/02/skos/core#prefLabel>",
    "<http://schema.org/name>",
    "<https://schema.org/name>",
    "<http://xmlns.com/foaf/0.1/name>",
    "<http://purl.org/dc/terms/title>",
)


@dataclass(frozen=True)
class LabelPolicy:
    """The predicates that give labels, and the languages wanted, the most wanted first."""

    predicates: tuple[Term, ...]
    languages: tuple[str, ...]
    wikibase: Wikibase | None = None
    """Each form of its properties has the label of the property."""

    @classmethod
    def of(cls, config: GraphConfig, wikibase: Wikibase | None = None) -> Self:
        """A preset's endpoint is known to use rdfs:label, and is spared the other look-ups."""
        preset = config.defaults
        predicates = LABEL_PREDICATES[:1] if preset.endpoint else LABEL_PREDICATES
        return cls(predicates, config.languages, wikibase or preset.wikibase)

    def rank(self, language: str | None) -> float:
        """Lower is better. Another region's form of the first language comes second."""
        tag, languages = language or "", self.languages
        if tag in languages:
            return languages.index(tag)
        return 0.5 if tag.startswith(f"{languages[0]}-") else len(languages)

    def accepts(self, language: str | None) -> bool:
        """Whether the language is a wanted one."""
        return self.rank(language) < len(self.languages)

    def filter(self, label: Var) -> Filter:
        """`accepts`, as a part of a query."""
        tag = Function("LANG", (label,))
        tests = [Operation("=", (tag, literal(language))) for language in self.languages]
        regional = Function("LANGMATCHES", (tag, literal(self.languages[0])))
        return Filter(Operation("||", (*tests, regional)))

    def carrier(self, term: Term) -> Term:
        """The term under which this one's label is stored."""
        return self.wikibase.property_of(term) if self.wikibase else term
