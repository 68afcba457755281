"""Other ways to write the same text or IRI, for graphs that can only be asked for exact terms."""

import re
import unicodedata
from collections.abc import Iterable
from functools import partial
from urllib.parse import quote, unquote

from pyoxigraph import NamedNode

from trquery_core.query.model import Term
from trquery_core.query.terms import iri, is_writable, literal, split_iri

LONGEST_RESPELT = 2_000
"""In characters. No other spelling is sought for a longer IRI."""

_PAGES = (("/wiki", "/entity"), ("/wiki", "/prop/direct"), ("/page", "/resource"), ("/doc", "/id"))
"""The folder of a thing's web page, and that of the thing itself."""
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
    if len(term) > LONGEST_RESPELT:
        return []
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
    return [other for other in dict.fromkeys(found) if other != term and is_valid_iri(other)]


def namespaces(written: str) -> list[str]:
    """The namespaces that this one is often written for: with another scheme, ending or folder."""
    scheme, separator, rest = written.partition("://")
    if not separator:
        return []
    stem = re.sub("//+", "/", rest).rstrip("#/")
    stems = [stem, *(stem.replace(page, entity) for page, entity in _PAGES if stem.endswith(page))]
    other_host = [s.removeprefix("www.") if s.startswith("www.") else f"www.{s}" for s in stems]
    ends = "#/" if written.endswith("#") else "/#"
    schemes = dict.fromkeys((scheme, "http", "https"))
    found = (f"{s}://{place}{end}" for place in stems + other_host for end in ends for s in schemes)
    return list(dict.fromkeys(found))


def is_valid_iri(term: Term) -> bool:
    """Whether a made-up IRI is sound. A strict engine refuses a whole query for one that is not."""
    try:
        return is_writable(term) and bool(NamedNode(term[1:-1]))
    except ValueError:
        return False


def are_one_address(first: str, second: str) -> bool:
    """Whether two IRIs differ only in scheme, a leading www, letter case, slashes or a hash."""
    bare = [re.sub(r"^https?:/*(www\.)?", "", address.lower()) for address in (first, second)]
    return re.findall("[^#/]+", bare[0]) == re.findall("[^#/]+", bare[1])
