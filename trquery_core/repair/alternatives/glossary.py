"""What a graph says of some predicates and classes, for comparing them with written names."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from trquery_core.names.similarity import Words, word_likeness
from trquery_core.names.stems import alike, is_respelling, stems
from trquery_core.probes.batch import Sending
from trquery_core.probes.labels import details_of
from trquery_core.probes.lookup import Lookup, Terms, look_up_terms
from trquery_core.query.build import ANY_FACT, OBJECT, PREDICATE, SUBJECT, table
from trquery_core.query.model import Term
from trquery_core.query.terms import OWL, RDFS, plain_text
from trquery_core.runtime.call import Call

CODE = re.compile(r"[A-Za-z]{0,4}[ _]?\d+")
_COMMENT, _RANGE, _SUBPROPERTY = (
    f"<{RDFS}{name}>" for name in ("comment", "range", "subPropertyOf")
)
_INVERSE, _EQUIVALENT = (f"<{OWL}{name}>" for name in ("inverseOf", "equivalentProperty"))

_RELATIONS = table(PREDICATE, (_COMMENT, _RANGE, _SUBPROPERTY, _INVERSE, _EQUIVALENT))
_STATEMENTS = Lookup("schema", (SUBJECT,), (_RELATIONS, ANY_FACT), (PREDICATE, OBJECT))


@dataclass(frozen=True)
class Glossary:
    """Some terms' labels and schema statements, and the types of some values."""

    labels: dict[Term, str]
    types: dict[Term, list[Term]]
    statements: dict[Term, list[Terms]]
    """The predicate and object of each."""

    def name(self, term: Term) -> str:
        """The local name, or the label where that is only a code such as P31."""
        local = plain_text(term)
        return self.labels.get(term, local) if CODE.fullmatch(local) else local

    def likeness(self, wanted: Words, term: Term) -> float:
        """How like the wanted stems the term's name or label is; a comment counts for less."""
        names = {self.name(term), self.labels.get(term, "")}
        said = [word for text in self._objects(term, _COMMENT) for word in stems(plain_text(text))]
        mentioned = wanted and all(any(word_likeness(a, b) > 0.7 for b in said) for a in wanted)
        return max(0.45 if mentioned else 0.0, *(alike(wanted, stems(name)) for name in names))

    def respells(self, written: Term, found: Term, backward: bool = False) -> bool:
        """Whether the written term's name is the other's name or label, however it is spelled."""
        if plain_text(written) == plain_text(found):
            return not backward
        names = (self.name(found), self.labels.get(found, ""))
        return any(is_respelling(self.name(written), name, backward) for name in names)

    def type_likeness(self, wanted: Words, value: Term | None) -> float:
        """How like the wanted stems the name of one of the value's types is."""
        return max((self.likeness(wanted, t) for t in self.types.get(value or "", [])), default=0.0)

    def is_in_range(self, value: Term | None, predicate: Term) -> bool:
        """Whether the value has a type that is declared as the predicate's range."""
        return not self._objects(predicate, _RANGE).isdisjoint(self.types.get(value or "", []))

    def has_range(self, predicate: Term) -> bool:
        """Whether the schema says what the predicate's values are."""
        return bool(self._objects(predicate, _RANGE))

    def implies(self, found: Term, written: Term, backward: bool) -> bool:
        """Whether the schema says that a fact with `found` is one with `written`."""
        relation = _INVERSE if backward else _EQUIVALENT
        is_narrower = not backward and written in self._objects(found, _SUBPROPERTY)
        pairs = ((found, written), (written, found))
        return is_narrower or any(b in self._objects(a, relation) for a, b in pairs)

    def _objects(self, term: Term, relation: Term) -> set[Term]:
        return {value for key, value in self.statements.get(term, ()) if key == relation}


async def glossary(call: Call, terms: Iterable[Term], values: Iterable[Term] = ()) -> Glossary:
    """Look up what the graph says of the terms, and the values' types, through the cache."""
    terms = list(terms)
    details = await details_of(call, labelled=terms, typed=values)
    statements = await look_up_terms(call, _STATEMENTS, terms, Sending("detail"))
    return Glossary(details.labels, details.types, statements)
