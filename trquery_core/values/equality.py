"""Whether two terms are one value, stored in two ways."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal

from trquery_core.names import variants
from trquery_core.names.similarity import words
from trquery_core.names.stems import has_same_signs
from trquery_core.names.variants import is_valid_iri
from trquery_core.query import model as m
from trquery_core.query.build import apply, text_of
from trquery_core.query.model import Term
from trquery_core.query.terms import (
    BLANK_NAMESPACE,
    XSD,
    integer,
    iri,
    is_iri,
    is_literal,
    literal,
    literal_parts,
    plain_text,
    split_iri,
)
from trquery_core.query.value_sorts import as_number, sort_of
from trquery_core.schema.values import folded, is_ill_formed

_TRUTHS = {True: ("true", "yes", "y", "t", "1"), False: ("false", "no", "n", "f", "0")}
_BOOLEAN = f"{XSD}boolean"


def is_same_value(written: Term, stored: Term) -> bool:
    """Whether two terms differ only in form: tag, datatype, case, accents, spacing or quotes."""
    if not (is_literal(written) and is_literal(stored)):
        texts = {plain_text(t).strip("<>") if is_literal(t) else t[1:-1] for t in (written, stored)}
        return len(texts) == 1
    numbers = [Decimal(plain_text(n)) for n in map(as_number, (written, stored)) if n]
    if len(numbers) == 2 and "number" in (sort_of(written), sort_of(stored)):
        return numbers[0] == numbers[1]
    day, moment = sorted(map(plain_text, (written, stored)), key=len)
    if is_same_text(day, moment) or moment.startswith(f"{day}T00:00:00"):
        return True
    is_boolean = _BOOLEAN in (literal_parts(written).datatype, literal_parts(stored).datatype)
    is_a_word = plain_text(written).lower() in ("true", "false", "yes", "no")
    truth = _truth_of(written)
    return (is_boolean or is_a_word) and truth is not None and truth == _truth_of(stored)


def other_forms(term: Term, languages: Sequence[str], namespaces: Iterable[str]) -> list[Term]:
    """The usual ways to store a term, for a graph that can only be asked for exact ones."""
    text = plain_text(term)
    forms = variants.literals(variants.cases(text) if len(text) <= 200 else [text], languages)
    if is_iri(term):
        address = term[1:-1]
        quoted = [literal(address), literal(address, datatype=f"{XSD}anyURI")]
        return [*variants.iris(term, namespaces), *forms, *quoted]
    # An engine may refuse a query with an ill-formed literal.
    names = ("date", "gYear", "integer", "decimal", "double", "boolean")
    typed = (literal(text, datatype=XSD + name) for name in names)
    forms += (each for each in typed if not is_ill_formed(each))
    forms += (literal(unicodedata.normalize(f, text), t) for f in ("NFC", "NFD") for t in languages)
    if (truth := _truth_of(term)) is not None:
        spellings = (case for word in _TRUTHS[truth] for case in variants.cases(word))
        forms += (literal(_TRUTHS[truth][0], datatype=_BOOLEAN), integer(int(truth)))
        forms += map(literal, spellings)
    if "://" in text and is_valid_iri(address := iri(text.strip("<>"))):
        forms.append(address)
    return forms


def _truth_of(term: Term) -> bool | None:
    text = plain_text(term).lower()
    return next((truth for truth, spellings in _TRUTHS.items() if text in spellings), None)


def is_same_text(first: str, second: str) -> bool:
    """Whether two texts have the same words, numbers and symbols. "C++" is not "C"."""
    if first.split() == second.split():
        return bool(first)
    if any(len(text) <= 3 and re.search("[a-z][A-Z]", text) for text in (first, second)):
        return False  # In a symbol, case is meaning: mW is not MW.
    return has_same_signs(first, second) and folded(first) == folded(second)


def may_stand_for(constant: Term, other: Term) -> bool:
    """False for a file's blank node, and for the same number in another series of IRIs."""
    if other == constant or other.startswith(BLANK_NAMESPACE, 1):
        return False
    layer = re.search(r"/prop/((?!direct/).*/)?(?=[^/]*$)", other)
    if layer and not re.search(re.escape(layer[0]) + "[^/]*$", constant):
        return False  # Only Wikibase's direct form of a property leads to the value.
    if is_iri(constant) and is_iri(other) and plain_text(constant).isdigit():
        return words(split_iri(constant)[0])[-1:] == words(split_iri(other)[0])[-1:]
    return True


def lowered(subject: m.Expression, *texts: Term) -> tuple[m.Expression, ...]:
    """The operands of a test of text, all in lower case."""
    while isinstance(subject, m.Function) and subject.name in ("LCASE", "UCASE"):
        subject = subject.arguments[0]
    return apply("LCASE", text_of(subject)), *(literal(plain_text(t).lower()) for t in texts)
