"""Terms as strings in N-Triples form: making them, taking them apart, and checking them."""

import re
from typing import NamedTuple
from urllib.parse import unquote

from trquery_core.query.model import Term

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"
XSD = "http://www.w3.org/2001/XMLSchema#"
OWL = "http://www.w3.org/2002/07/owl#"
SKOS = "http://www.w3.org/2004/02/skos/core#"
RESOURCE = f"<{RDFS}Resource>"
"""The end of a map's link whose objects have no type and no facts of their own."""
FILE_BASE = "file:///"
"""What relative IRIs resolve against. It is fixed, so that moving a file changes no term."""
BLANK_NAMESPACE = "urn:trquery:blank:"
RDF_TYPE = f"<{RDF}type>"
RDFS_LABEL = f"<{RDFS}label>"
RDFS_SUBCLASS = f"<{RDFS}subClassOf>"

_IRI = r'<[^<>"{}|^`\\\x00-\x20]*>'
_WRITABLE = re.compile(
    rf'{_IRI}|"(?:[^"\\\n\r]|\\[tnr"\\])*+"(?:@[A-Za-z]+(?:-[A-Za-z0-9]+)*(?:--(?:ltr|rtl))?|\^\^{_IRI})?'
)
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"})
_UNESCAPES = {"n": "\n", "r": "\r", "t": "\t"}


class LiteralParts(NamedTuple):
    """A literal's text, with its language tag or its datatype's IRI if it has one.

    A tag includes any base direction, as in `ar--rtl`.
    """

    text: str
    language: str | None = None
    datatype: str | None = None


def iri(value: str) -> Term:
    """The term for an IRI."""
    return f"<{value}>"


def literal(text: str, language: str | None = None, datatype: str | None = None) -> Term:
    """The term for a literal, with its tag lowercased.

    An explicit `xsd:string` stays: to some engines, it makes a different term.
    """
    quoted = f'"{text.translate(_ESCAPES)}"'
    if language:
        return f"{quoted}@{language.lower()}"
    if datatype:
        return f"{quoted}^^<{datatype}>"
    return quoted


def quotation(text: str, longest: int) -> str:
    """Someone's words for a message: in quotes, on one line, and cut if they are too long."""
    return literal(text if len(text) <= longest else f"{text[:longest]}…")


def integer(value: int) -> Term:
    """The term for a whole number."""
    return literal(str(value), datatype=f"{XSD}integer")


def number(text: str) -> Term:
    """The term for a number written bare, whose spelling gives its datatype."""
    datatype = "double" if "e" in text.lower() else "decimal" if "." in text else "integer"
    return f'"{text}"^^<{XSD}{datatype}>'


def whole_number(term: Term) -> int:
    """The value of a count or an index, whichever integer type the engine gave it."""
    return int(literal_parts(term).text)


def is_iri(item: object) -> bool:
    """Whether a node or path is a plain IRI term. The operators `<` and `<=` are not."""
    return isinstance(item, str) and item.startswith("<") and item.endswith(">")


def is_literal(item: object) -> bool:
    """Whether a node is a literal term."""
    return isinstance(item, str) and item.startswith('"')


def is_blank(term: Term) -> bool:
    """Whether a term is a blank node or a quoted triple, however its engine writes one."""
    return term.startswith(("_:", f"<{BLANK_NAMESPACE}", "<nodeID://", "<<"))


def is_writable(term: Term) -> bool:
    """Whether a query can name the term: an endpoint's blank nodes and broken IRIs it cannot."""
    return _WRITABLE.fullmatch(term) is not None


def literal_parts(term: Term) -> LiteralParts:
    """Take a literal term apart."""
    end = term.rindex('"')
    text, suffix = term[1:end], term[end + 1 :]
    if "\\" in text:
        text = re.sub(r"\\(.)", lambda match: _UNESCAPES.get(match[1], match[1]), text)
    if suffix.startswith("@"):
        return LiteralParts(text, language=suffix[1:])
    return LiteralParts(text, datatype=suffix[3:-1] or None)


def split_iri(term: Term) -> tuple[str, str]:
    """An IRI term's namespace and local name, cut at its last `#`, `/` or `:`."""
    value = term[1:-1]
    cut = max(value.rfind("#"), value.rfind("/"))
    cut = (cut if cut >= 0 else value.rfind(":")) + 1
    return value[:cut], value[cut:]


def plain_text(term: Term) -> str:
    """What a term says without its label: a literal's text, or an IRI's decoded local name."""
    if is_literal(term):
        return literal_parts(term).text
    return unquote(split_iri(term)[1]).replace("_", " ") if is_iri(term) else term


def is_built_in(term: Term) -> bool:
    """Whether a term belongs to RDF, RDFS or OWL."""
    return term.startswith((RDF, RDFS, OWL), 1)
