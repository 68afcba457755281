"""Single terms read and written with prefixes."""

import re
from collections import ChainMap
from collections.abc import Iterable, Mapping

from trquery_core.errors import InputError
from trquery_core.query.model import Term
from trquery_core.query.parse.namespaces import CONSTANTS, Namespaces
from trquery_core.query.parse.tokens import Fault, Leniency, Token, tokenize
from trquery_core.query.print_terms import prefix_splits
from trquery_core.query.terms import RDF_TYPE, is_iri, is_literal
from trquery_core.query.well_known import WELL_KNOWN

_SIMPLE_NAME = re.compile(r"[a-z]+:[A-Za-z]\w*", re.ASCII)
_SCHEMES_WITHOUT_SLASHES = frozenset({"urn", "mailto", "tag", "tel", "did", "doi", "file", "info"})


def parse_term(text: str, prefixes: Mapping[str, str]) -> Term:
    """The term for an argument: N-Triples, a prefixed name, a bare IRI, a number, a boolean or `a`.

    Prefixes that `prefixes` lacks come from the well-known list.
    """
    text = text.strip()
    if text == "a":
        return RDF_TYPE
    known = ChainMap(dict(prefixes), dict(WELL_KNOWN))
    try:
        text.encode()
        tokens = _term_tokens(text, known)
        if tokens and tokens[0].kind in CONSTANTS:
            term, end = Namespaces(known).constant(tokens, 0)
            if end == len(tokens):
                return term
    except (Fault, UnicodeError) as fault:
        raise InputError(f"Cannot read the term {text[:200]!r}: {fault}.") from fault
    raise InputError(
        f"{text[:200]!r} is not a term. Write an <IRI>, a prefixed name, a number or a quoted "
        'literal such as "Paris"@en.'
    )


def refuse_bad_terms(texts: Iterable[str], lead: str = "") -> None:
    """Raise for a text that is no term, whatever its prefix may turn out to stand for."""
    for text in texts:
        try:
            parse_term(text, {text.strip().partition(":")[0]: "urn:any:"})
        except InputError as error:
            raise InputError(f"{lead}{error}") from error


def _term_tokens(text: str, known: Mapping[str, str]) -> list[Token]:
    """An argument ends where its text does, so a name in it needs no escapes."""
    prefix, colon, rest = text.partition(":")
    if not colon or text.startswith(("<", '"', "'", "_:", "?")):
        return tokenize(text)
    if rest.startswith("//") or (prefix not in known and prefix in _SCHEMES_WITHOUT_SLASHES):
        return [Token("iri", f"<{text}>", 0)]
    return [Token("name", text, 0)]


def shorten(term: Term, prefixes: Mapping[str, str]) -> str:
    """A term for display, with a prefixed name if one reads back the same, in a query too."""
    if is_literal(term) and term.endswith(">"):
        text, _, datatype = term.rpartition("^^")
        return f"{text}^^{_prefixed(datatype, prefixes, leniency='none')}"
    return _prefixed(term, prefixes, leniency="names") if is_iri(term) else term


def _prefixed(term: Term, prefixes: Mapping[str, str], leniency: Leniency) -> str:
    for prefix, namespace, local in prefix_splits(term, prefixes):
        name = f"{prefix}:{local}"
        is_plain = ":" in namespace and "\\" not in term
        if is_plain and (
            _SIMPLE_NAME.fullmatch(name)
            or tokenize(name, leniency=leniency) == [Token("name", name, 0)]
        ):
            return name
    return term
