"""What the ontology says of its terms in words, and which of them are deprecated."""

import re
from collections.abc import Iterable, Sequence

from trquery_core.probes.batch import Sending
from trquery_core.probes.lookup import Lookup, Terms, look_up_terms
from trquery_core.query.build import OBJECT, PREDICATE, SUBJECT, select
from trquery_core.query.model import Filter, Function, Operation, Pattern, Query, Term
from trquery_core.query.terms import (
    OWL,
    RDF_TYPE,
    RDFS,
    SKOS,
    is_iri,
    is_literal,
    literal,
    literal_parts,
)
from trquery_core.results import TermComment
from trquery_core.runtime.call import Call
from trquery_core.runtime.label_policy import LabelPolicy

_DCT, _OBO = "http://purl.org/dc/terms/", "http://purl.obolibrary.org/obo/"
_COMMENTS = (
    f"<{RDFS}comment>",
    f"<{SKOS}scopeNote>",
    f"<{SKOS}definition>",
    f"<{_OBO}IAO_0000115>",
    f"<{_DCT}description>",
    f"<{SKOS}note>",
)
"""The most useful first."""
_ADVICE = (f"<{SKOS}changeNote>", f"<{SKOS}historyNote>")
_SUPERSEDED = ("<http://schema.org/supersededBy>", "<https://schema.org/supersededBy>")
_REPLACED_BY = f"<{_OBO}IAO_0100001>"
_ON_RETIREMENT = "(deprecat|replaced_?by|superseded_?by|use_?instead)[^/#]*$"
"""The names of other predicates that give a replacement or advice. Many ontologies coin theirs."""
_DEPRECATED = f"<{OWL}deprecated>"
_STATUS = "<http://www.w3.org/2003/06/sw-vocab-status/ns#term_status>"
_DEPRECATED_KINDS = (f"<{OWL}DeprecatedClass>", f"<{OWL}DeprecatedProperty>")
_SAYS_DEPRECATED = re.compile(
    r"\W*(?:deprecated|obsolete|archaic)\s*(?:$|[^\w\s]|since|in fav)", re.I
)

_PREDICATES = (*_COMMENTS, *_ADVICE, _REPLACED_BY, *_SUPERSEDED, _DEPRECATED, _STATUS)
TELLING = (*_PREDICATES, RDF_TYPE)
_IS_A_DEPRECATED_KIND = Operation("IN", (OBJECT, *_DEPRECATED_KINDS))
_IS_ADVICE = Function(
    "REGEX", (Function("STR", (PREDICATE,)), literal(_ON_RETIREMENT), literal("i"))
)
_IS_SAID = Operation(
    "||", (Operation("IN", (PREDICATE, *_PREDICATES)), _IS_A_DEPRECATED_KIND, _IS_ADVICE)
)
_SAID = Lookup(
    "what is said of a term",
    (SUBJECT,),
    (Pattern(SUBJECT, PREDICATE, OBJECT), Filter(_IS_SAID)),
    (PREDICATE, OBJECT),
)
_SENDING = Sending("optional", share=0.3)
_LONGEST = 1_000


def sign_of_deprecation(term: Term) -> Query:
    """A small question that has a row if the term may be deprecated. `comments_on` settles it."""
    opening = literal("^.{0,3}(deprecated|obsolete|archaic)")
    says_so = Function("REGEX", (Function("STR", (OBJECT,)), opening, literal("i")))
    signs = (
        Operation("IN", (PREDICATE, _DEPRECATED, *_SUPERSEDED)),
        _IS_A_DEPRECATED_KIND,
        Operation("&&", (Operation("IN", (PREDICATE, _STATUS, *_COMMENTS)), says_so)),
    )
    return select([Pattern(term, PREDICATE, OBJECT), Filter(Operation("||", signs))], (), 1)


def ahead_of_comments(call: Call, terms: Iterable[Term]) -> dict[Lookup, list[Terms]]:
    """What another request can also ask, so that `comments_on` needs none of its own."""
    return {} if call.graph.wikibase else {_SAID: [(term,) for term in terms]}


async def comments_on(call: Call, terms: Iterable[Term]) -> dict[Term, TermComment]:
    """For each term that has a comment or is deprecated, in the order given."""
    if call.graph.wikibase:  # It says both in statements, and its entities have thousands of them.
        return {}
    terms = list(dict.fromkeys(filter(is_iri, terms)))
    said = await look_up_terms(call.aside(), _SAID, terms, _SENDING)
    comments = (comment_from(term, said.get(term, ()), call.graph.labels) for term in terms)
    return {each.term: each for each in comments if each.text or each.deprecated}


def comment_from(term: Term, facts: Sequence[Terms], labels: LabelPolicy) -> TermComment:
    """`facts` has the predicate and object of the term's facts: at least those of `TELLING`."""

    def objects(*predicates: Term) -> list[Term]:
        return [o for wanted in predicates for p, o in facts if p == wanted]

    def texts(*predicates: Term) -> list[str]:
        parts = [literal_parts(each) for each in objects(*predicates) if is_literal(each)]
        best = min((labels.rank(each.language) for each in parts), default=0)
        return [" ".join(each.text.split()) for each in parts if labels.rank(each.language) == best]

    deprecated = (
        any(text.lower() in ("true", "1") for text in texts(_DEPRECATED))
        or any(kind in _DEPRECATED_KINDS for kind in objects(RDF_TYPE))
        or any(map(_SAYS_DEPRECATED.match, texts(_STATUS) + texts(*_COMMENTS)))
        or bool(objects(*_SUPERSEDED))
    )
    said, replacements = texts(*_COMMENTS), []
    if deprecated:
        coined = {p: None for p, _ in facts if re.search(_ON_RETIREMENT, p, re.I)}
        sentences = (text for text in texts(*coined, *_ADVICE) if " " in text)
        said = [*sentences, *said]
        replacements = list(filter(is_iri, objects(*coined, _REPLACED_BY)))
    return TermComment(
        term=term,
        text=" ".join(dict.fromkeys(said))[:_LONGEST],
        deprecated=deprecated,
        replaced_by=replacements,
    )
