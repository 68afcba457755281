"""The value index: which terms stand at the far end of each link, and how text is spelled there."""

import re
import unicodedata
import zlib
from dataclasses import dataclass
from datetime import date
from enum import IntEnum
from pathlib import Path
from typing import Self

import numpy as np

from trquery_core.query.terms import XSD, LiteralParts, is_literal, literal_parts
from trquery_embeddings.arrays import Ids, map_array, save_arrays

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)
_WORD = re.compile(r"[^\W_]+")
_DATE_LIKE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?[ -][A-Z][a-z]{2,8},?[ -]\d{4}"
    r"|[A-Z][a-z]{2,8}\.? \d\d?,? \d{4})([T ]\d.*)?"
)
_ZONE = r"(Z|[-+]\d\d:\d\d)?"
_DAY = r"(?P<year>-?\d{4,})-(?P<month>\d\d)-(?P<day>\d\d)"
_TIME = r"([01]\d|2[0-4]):[0-5]\d:[0-5]\d(\.\d+)?"
INTEGER_TYPES = frozenset(
    XSD + name
    for name in (
        *("integer", "long", "int", "short", "byte"),
        *(f"unsigned{size}" for size in ("Long", "Int", "Short", "Byte")),
        *(f"{sign}Integer" for sign in ("positive", "negative", "nonPositive", "nonNegative")),
    )
)
_FORMS = {
    datatype: re.compile(form, re.ASCII)
    for datatype, form in {
        **dict.fromkeys(INTEGER_TYPES, r"[-+]?\d+"),
        f"{XSD}decimal": r"[-+]?(\d+\.?\d*|\.\d+)",
        **dict.fromkeys((f"{XSD}double", f"{XSD}float"), f"{_NUMBER.pattern}|[-+]?INF|NaN"),
        f"{XSD}boolean": "true|false|0|1",
        f"{XSD}date": _DAY + _ZONE,
        f"{XSD}dateTime": f"{_DAY}T{_TIME}{_ZONE}",
        f"{XSD}time": _TIME + _ZONE,
        f"{XSD}gYear": r"-?\d{4,}" + _ZONE,
        f"{XSD}gYearMonth": r"-?\d{4,}-(0[1-9]|1[0-2])" + _ZONE,
    }.items()
}


class Look(IntEnum):
    """What is worth knowing about a literal's text, given its datatype."""

    ORDINARY = 0
    NUMBER_AS_TEXT = 1
    DATE_AS_TEXT = 2
    ILL_FORMED = 3


def look_of(value: LiteralParts) -> Look:
    """Whether text spells a number or a date, or a typed value breaks its datatype's form."""
    if form := _FORMS.get(value.datatype or ""):
        match = form.fullmatch(value.text)
        return Look.ORDINARY if match and _is_a_day(match) else Look.ILL_FORMED
    if _NUMBER.fullmatch(value.text.strip()):
        return Look.NUMBER_AS_TEXT
    return Look.DATE_AS_TEXT if _DATE_LIKE.fullmatch(value.text) else Look.ORDINARY


def _is_a_day(match: re.Match[str]) -> bool:
    if "day" not in match.re.groupindex:
        return True
    try:  # The calendar repeats every 400 years, and `date` knows only some of them.
        date(2000 + int(match["year"][-4:]) % 400, int(match["month"]), int(match["day"]))
    except ValueError:
        return False
    return True


def folded(text: str) -> str:
    """What spellings of one value share: its words without case or accents, or its number."""
    text = text.strip()
    if len(text) < 16 and _NUMBER.fullmatch(text):
        return repr(float(text))
    if not text.isascii():
        text = "".join(
            c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
        )
    return " ".join(_WORD.findall(text.casefold())) or text


def checksum(text: str) -> int:
    """The key under which the spellings of a text are filed."""
    return zlib.crc32(folded(text).encode("utf-8", "surrogatepass"))


@dataclass(frozen=True, eq=False)
class ValueIndex:
    """One row for each link and term at its far end, sorted by link, the commonest term first."""

    links: Ids
    terms: Ids
    counts: Ids
    link_starts: Ids
    by_term: Ids
    term_starts: Ids
    checksums: Ids
    """Of every literal's text, sorted."""
    owners: Ids
    """The literal that each checksum belongs to."""

    @classmethod
    def open(cls, folder: Path) -> Self:
        """Map a saved index into memory."""
        return cls(*(map_array(folder, name) for name in cls.__dataclass_fields__))

    def save(self, folder: Path) -> None:
        """Write the index as plain arrays."""
        save_arrays(folder, **vars(self))

    def terms_of(self, link: int) -> Ids:
        """The terms at a link's far end, the commonest first."""
        return self.terms[self.link_starts[link] : self.link_starts[link + 1]]

    def links_of(self, term: int) -> list[tuple[int, int]]:
        """Each link that ends in the term, and how often it does."""
        if term < 0:
            return []
        rows = self.by_term[self.term_starts[term] : self.term_starts[term + 1]]
        return list(zip(self.links[rows].tolist(), self.counts[rows].tolist(), strict=True))

    def filed_under(self, text: str) -> Ids:
        """The literals that may be spellings of the text."""
        key = np.uint32(checksum(text))
        return self.owners[
            self.checksums.searchsorted(key) : self.checksums.searchsorted(key, "right")
        ]


def is_ill_formed(term: str) -> bool:
    """Whether a literal's text is one that its datatype does not allow."""
    return is_literal(term) and look_of(literal_parts(term)) == Look.ILL_FORMED
