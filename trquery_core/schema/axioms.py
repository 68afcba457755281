"""What a term's blank nodes say, in words: restrictions, unions, intersections and lists."""

from collections.abc import Iterator

from trquery_core.query.model import Term
from trquery_core.query.terms import OWL, RDF, RDF_TYPE, is_blank, is_literal, plain_text
from trquery_core.results import Axiom
from trquery_core.schema.graph_map import GraphMap, grouped

FIRST, REST = f"<{RDF}first>", f"<{RDF}rest>"
ON_PROPERTY = f"<{OWL}onProperty>"
_JOINS = {f"<{OWL}unionOf>": "or", f"<{OWL}intersectionOf>": "and", f"<{OWL}oneOf>": "or"}
_QUANTIFIERS = {
    f"<{OWL}{name}>": word
    for word, names in {
        "some": ["someValuesFrom"],
        "only": ["allValuesFrom"],
        "value": ["hasValue"],
        "self": ["hasSelf"],
        "exactly": ["cardinality", "qualifiedCardinality"],
        "min": ["minCardinality", "minQualifiedCardinality"],
        "max": ["maxCardinality", "maxQualifiedCardinality"],
        "of": ["onClass", "onDataRange"],
    }.items()
    for name in names
}
_DEEPEST, _MOST_PARTS = 3, 12


def axioms_of(graph_map: GraphMap, term: Term) -> Iterator[Axiom]:
    """One for each fact from the term to a blank node that has facts of its own."""
    for predicate, objects in _said(graph_map, term).items():
        for node in filter(is_blank, objects):
            if _said(graph_map, node):
                yield Axiom(subject=term, predicate=predicate, says=_words(graph_map, node, 0))


def axioms_on(graph_map: GraphMap, predicate: Term) -> Iterator[Axiom]:
    """The restrictions on a property, each with the class that it restricts."""
    below, facts = graph_map.subclass_predicate, graph_map.facts
    for node in facts.subjects(ON_PROPERTY, predicate):
        for class_ in facts.subjects(below, node):
            if not is_blank(class_):
                yield Axiom(subject=class_, predicate=below, says=_words(graph_map, node, 0))


def _said(graph_map: GraphMap, node: Term) -> dict[Term, list[Term]]:
    terms = graph_map.facts.terms
    rows = graph_map.facts.rows_from(terms.id(node))[:500].tolist()
    return grouped((terms[p], terms[o]) for _, p, o in rows)


def _words(graph_map: GraphMap, node: Term, depth: int) -> list[str]:
    """Terms and the words between them, after OWL's Manchester syntax."""
    if not is_blank(node):
        return [node]
    said = _said(graph_map, node)
    if depth > _DEEPEST or not said:
        return ["[…]"]

    def inner(other: Term) -> list[str]:
        return _words(graph_map, other, depth + 1)

    if FIRST in said:
        return ["(", *_joined([inner(item) for item in _items(graph_map, node)], ","), ")"]
    if ON_PROPERTY in said:
        found = inner(said[ON_PROPERTY][0])
        for predicate, word in _QUANTIFIERS.items():
            for value in said.get(predicate, ()):
                is_count = word in ("exactly", "min", "max") and is_literal(value)
                is_count = is_count and plain_text(value).isdecimal()
                found += [word, *([plain_text(value)] if is_count else inner(value))]
    elif join := next((p for p in _JOINS if p in said), None):
        found = _joined([inner(item) for item in _items(graph_map, said[join][0])], _JOINS[join])
    elif (complement := f"<{OWL}complementOf>") in said:
        found = ["not", *inner(said[complement][0])]
    else:
        pairs = [["a" if p == RDF_TYPE else p, *inner(o)] for p, some in said.items() for o in some]
        return ["[", *_joined(pairs, ";"), "]"]
    return ["(", *found, ")"] if depth else found


def _items(graph_map: GraphMap, node: Term) -> list[Term]:
    items: list[Term] = []
    while len(items) <= _MOST_PARTS and FIRST in (said := _said(graph_map, node)):
        items.append(said[FIRST][0])
        node = said.get(REST, [""])[0]
    return items


def _joined(parts: list[list[str]], word: str) -> list[str]:
    shown = parts[:_MOST_PARTS] + [["…"]] * (len(parts) > _MOST_PARTS)
    return [piece for part in shown for piece in (word, *part)][1:]
