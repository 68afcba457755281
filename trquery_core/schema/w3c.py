"""The terms of the W3C vocabularies that idioms are made of, and what the standards say of them."""

from trquery_core.query import model as m
from trquery_core.query.terms import OWL, RDF, RDF_TYPE, RDFS, SKOS
from trquery_core.query.well_known import WELL_KNOWN


def _terms(namespace: str, names: str) -> list[m.Term]:
    return [f"<{namespace}{name}>" for name in names.split()]


SKOS_XL = "http://www.w3.org/2008/05/skos-xl#"

FIRST, REST, FIRST_MEMBER, ITEM, PROPERTY = _terms(RDF, "first rest _1 li Property")
SUBCLASS, SUBPROPERTY, DOMAIN, RANGE = _terms(RDFS, "subClassOf subPropertyOf domain range")
MEMBER, LABEL, CLASS = _terms(RDFS, "member label Class")
SAME_AS, SAME_CLASS, SAME_PROPERTY = _terms(OWL, "sameAs equivalentClass equivalentProperty")
INVERSE, TRANSITIVE, SYMMETRIC = _terms(OWL, "inverseOf TransitiveProperty SymmetricProperty")
INTERSECTION, UNION, ONE_OF = _terms(OWL, "intersectionOf unionOf oneOf")
ON_PROPERTY, ALL_VALUES = _terms(OWL, "onProperty allValuesFrom")
FILLERS = _terms(OWL, "someValuesFrom hasValue onClass onDataRange")
"""The predicates by which a restriction says that there is a value."""
BROADER, NARROWER, EXACT_MATCH, MEMBER_LIST = _terms(SKOS, "broader narrower exactMatch memberList")
SKOS_LABELS = _terms(SKOS, "prefLabel altLabel hiddenLabel")
XL_LABELS = _terms(SKOS_XL, "prefLabel altLabel hiddenLabel")
[LITERAL_FORM] = _terms(SKOS_XL, "literalForm")
[DERIVED_FROM] = _terms(WELL_KNOWN["prov"], "wasDerivedFrom")
REIFICATIONS = (
    _terms(RDF, "subject predicate object"),
    _terms(OWL, "annotatedSource annotatedProperty annotatedTarget"),
)
MEMBERS = m.Chain((m.Repeat(REST, "*"), FIRST))
"""From a list to each of its members."""

SUBCLASSES = {
    CLASS: _terms(OWL, "Class"),
    PROPERTY: _terms(OWL, "ObjectProperty DatatypeProperty AnnotationProperty"),
}
_INVERSES = (
    (BROADER, NARROWER),
    _terms(SKOS, "broaderTransitive narrowerTransitive"),
    _terms(SKOS, "broadMatch narrowMatch"),
    _terms(SKOS, "hasTopConcept topConceptOf"),
)
_SYMMETRIC = (
    *_terms(SKOS, "related exactMatch closeMatch relatedMatch"),
    *_terms(OWL, "sameAs equivalentClass equivalentProperty inverseOf disjointWith differentFrom"),
)
AXIOMS: frozenset[m.Triple] = frozenset(
    [(first, INVERSE, second) for first, second in _INVERSES]
    + [(predicate, RDF_TYPE, SYMMETRIC) for predicate in _SYMMETRIC]
    + [(p, RDF_TYPE, TRANSITIVE) for p in (SUBCLASS, SUBPROPERTY, SAME_AS, EXACT_MATCH)]
)
"""What holds in every graph, though few state it."""

SIGNS = (
    *(FIRST, FIRST_MEMBER, MEMBER_LIST, INTERSECTION, UNION, ONE_OF, ON_PROPERTY, ALL_VALUES),
    *(*FILLERS, SAME_AS, SAME_CLASS, EXACT_MATCH, SUBCLASS, BROADER, NARROWER),
    *(LABEL, *SKOS_LABELS, *XL_LABELS, LITERAL_FORM, *(parts[1] for parts in REIFICATIONS)),
)
"""The predicates whose use shows that a graph has an idiom."""
