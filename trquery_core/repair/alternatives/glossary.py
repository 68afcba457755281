"""How much the names of two predicates or classes, or of a variable, say the same thing."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from trquery_core.names.entries import OWL
from trquery_core.names.similarity import Words, likeness, word_likeness, words
from trquery_core.probes.labels import batches, look_up, table
from trquery_core.probes.roles import OBJECT, PREDICATE, SHARE, SUBJECT, select
from trquery_core.query.model import Node, Pattern, Term, Var
from trquery_core.query.terms import RDFS, is_iri, is_writable, plain_text
from trquery_core.runtime.call import Call

_FILLERS = frozenset(
    [
        "a",
        "an",
        "the",
        "has",
        "have",
        "had",
        "is",
        "was",
        "are",
        "of",
        "by",
        "in",
        "to",
        "for",
        "at",
        "on",
        "with",
    ]
)
# The words that vocabularies use in turn for the same few notions.
_SYNONYMS = {
    **dict.fromkeys(("label", "title"), "name"),
    **dict.fromkeys(("kind", "category"), "type"),
    **dict.fromkeys(("comment", "abstract", "summary"), "description"),
    "value": "amount",
    "identifier": "id",
}
_CODE = re.compile(r"[A-Za-z]{0,4}[ _]?\d+")
_MOST_STATEMENTS = 2_000
_COMMENT, _RANGE, _SUBPROPERTY = (
    f"<{RDFS}{name}>" for name in ("comment", "range", "subPropertyOf")
)
_INVERSE, _EQUIVALENT = (f"<{OWL}{name}>" for name in ("inverseOf", "equivalentProperty"))

Statement = tuple[Term, Term]
"""A predicate and its object."""


def stems(name: str) -> Words:
    """A name's telling words, in the singular."""
    found = words(name)
    return tuple(map(_singular, [word for word in found if word not in _FILLERS] or found))


def alike(wanted: Words, found: Words) -> float:
    """The likeness of two names' stems, allowing for synonyms."""
    unified = [tuple(_SYNONYMS.get(word, word) for word in name) for name in (wanted, found)]
    return max(likeness(wanted, found), 0.85 * likeness(*unified))


def variable_stems(node: Node | None) -> Words:
    """What a variable's name says; nothing for `?x` or a blank node."""
    if not isinstance(node, Var) or node.hidden:
        return ()
    return tuple(word for word in stems(node.name) if len(word) > 1 and not word.isdigit())


def points_back(name: str) -> bool:
    """Whether a predicate is named after its subject, as `partOf` is."""
    return words(name)[-1:] == ("of",)


def are_converse(first: str, second: str) -> bool:
    """Whether two like names read in opposite directions: `partOf` or `owns`, and `has...`."""
    passive = [words(name)[-1:] == ("by",) for name in (first, second)]
    if stems(first) == stems(second) and passive[0] != passive[1]:
        return True
    is_verb = len(words(first)) == 1 and first.endswith("s") and stems(first) != stems(second)
    return points_back(first) != points_back(second) or (is_verb and words(second)[:1] == ("has",))


def drops_a_qualifier(wanted: Words, found: Words) -> bool:
    """Whether the found name lacks the wanted one's first word, as `spouse` lacks `former`."""
    return len(wanted) > 1 and likeness(wanted, found) < 0.9 and alike(wanted[:1], found) == 0


@dataclass(frozen=True)
class Glossary:
    """Some terms' labels and schema statements, and the types of some values."""

    labels: dict[Term, str]
    types: dict[Term, list[Term]]
    statements: dict[Term, set[Statement]]

    def name(self, term: Term) -> str:
        """The local name, or the label where that is only a code such as P31."""
        local = plain_text(term)
        return self.labels.get(term, local) if _CODE.fullmatch(local) else local

    def likeness(self, wanted: Words, term: Term) -> float:
        """How like the wanted stems the term's name or label is; a comment counts for less."""
        names = {self.name(term), self.labels.get(term, "")}
        said = [word for text in self._objects(term, _COMMENT) for word in stems(plain_text(text))]
        mentioned = wanted and all(any(word_likeness(a, b) > 0.7 for b in said) for a in wanted)
        return max(0.45 if mentioned else 0.0, *(alike(wanted, stems(name)) for name in names))

    def type_likeness(self, wanted: Words, value: Term | None) -> float:
        """How like the wanted stems the name of one of the value's types is."""
        return max((self.likeness(wanted, t) for t in self.types.get(value or "", [])), default=0.0)

    def is_in_range(self, value: Term | None, predicate: Term) -> bool:
        """Whether the value has a type that is declared as the predicate's range."""
        return not self._objects(predicate, _RANGE).isdisjoint(self.types.get(value or "", []))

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
    terms = [term for term in dict.fromkeys(terms) if is_iri(term) and is_writable(term)]
    details = await look_up(call, labelled=terms, typed=values)
    return Glossary(details.labels, details.types, await _statements(call, terms))


async def _statements(call: Call, terms: list[Term]) -> dict[Term, set[Statement]]:
    found = {term: call.cache.get(("schema", call.dataset, term)) for term in terms}
    relations = table(PREDICATE, (_COMMENT, _RANGE, _SUBPROPERTY, _INVERSE, _EQUIVALENT))
    columns = SUBJECT, PREDICATE, OBJECT
    for batch in batches([term for term in terms if found[term] is None]):
        body = (table(SUBJECT, batch), relations, Pattern(*columns))
        reply = await call.fetch(select(body, columns, _MOST_STATEMENTS), vital=False, share=SHARE)
        said: defaultdict[Term, set[Statement]] = defaultdict(set)
        for row in reply.rows:
            said[row[SUBJECT.name]].add((row[PREDICATE.name], row[OBJECT.name]))
        found |= {term: said[term] for term in batch}
        if not reply.cut:
            call.cache.update((("schema", call.dataset, term), said[term]) for term in batch)
    return {term: said for term, said in found.items() if said}


def _singular(word: str) -> str:
    if len(word) > 4 and word.endswith("ies"):
        return word[:-3] + "y"
    if word.endswith(("ches", "shes", "sses", "xes")):
        return word[:-2]
    return word[:-1] if len(word) > 3 and word[-1] == "s" and word[-2] not in "sui" else word
