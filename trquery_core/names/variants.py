"""Other ways to write the same text or IRI, for graphs that can only be asked for exact terms."""

import unicodedata
from collections.abc import Iterable
from functools import partial
from urllib.parse import quote, unquote

from trquery_core.query.model import Term
from trquery_core.query.terms import iri, is_writable, literal, split_iri

_ESCAPES = (str, partial(quote, safe="%"), partial(quote, safe="%!$&'()*+,;=:@"))


def cases(text: str) -> list[str]:
    """The text as given, and in the usual letter cases."""
    text = " ".join(text.split())
    forms = (text, text[:1].upper() + text[1:], text.title(), text.capitalize())
    return list(dict.fromkeys((*forms, text.lower(), text.upper())))


def literals(texts: Iterable[str], languages: Iterable[str]) -> list[Term]:
    """Each text in each language; the empty language is no tag."""
    tags = list(languages)
    return list(dict.fromkeys(literal(text, tag) for text in texts for tag in tags))


def iris(term: Term, namespaces: Iterable[str]) -> list[Term]:
    """The IRI with its local name escaped or cased otherwise, or in another namespace."""
    own, local = split_iri(term)
    bare = unquote(local)
    names = [bare, bare[:1].lower() + bare[1:], *cases(bare.replace("_", " "))]
    names += [unicodedata.normalize(form, bare) for form in ("NFC", "NFD")]
    forms = [
        escape(name.replace(" ", space))
        for name in names
        for space in ("_", "%20", "-", "")
        for escape in _ESCAPES
    ]
    other_scheme = (
        own.replace("https:", "http:") if "https:" in own else own.replace("p:", "ps:", 1)
    )
    homes = [other_scheme, own[:-1] + "#", own[:-1] + "/", *namespaces]
    found = [iri(own + form) for form in forms] + [iri(home + local) for home in homes]
    return [other for other in dict.fromkeys(found) if other != term and is_writable(other)]
