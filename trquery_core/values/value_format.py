"""How a predicate's values are read as numbers or dates, however they were stored."""

import re
from dataclasses import dataclass
from typing import Literal, TypeAlias

from trquery_core.query import model as m
from trquery_core.query.build import apply, text_of
from trquery_core.query.terms import XSD, integer, iri, literal

_MONTHS = "jan01feb02mar03apr04may05jun06jul07aug08sep09oct10nov11dec12"
Rewrites: TypeAlias = tuple[tuple[str, str], ...]
"""Regular expressions and their replacements, as SPARQL's REPLACE takes them."""


@dataclass(frozen=True)
class ValueFormat:
    """Values that are numbers or dates, and what it takes to compare them as such."""

    datatype: Literal["integer", "decimal", "double", "date", "dateTime", "time"]
    """The XSD type that they are read as."""
    rewrites: Rewrites = ()
    """They bring the text to that type's form."""
    misstored: m.Term | None = None
    """A value that is readable, but not as it is stored."""
    unreadable: m.Term | None = None
    ill_formed: tuple[m.Term, ...] = ()
    is_plain: bool = True
    """Whether a cast takes each value as it stands."""
    is_guess: bool = False
    """Whether the values could be read in another way too, as 03/04/2020 can."""
    precision: int = 0
    """Of dates: how many characters of ISO 8601 all of them have."""
    has_zone: bool = False
    has_month_names: bool = False
    sorts_as_text: bool = False
    """Whether all of them are text whose order is their order in time."""

    @property
    def is_number(self) -> bool:
        return self.datatype in ("integer", "decimal", "double")

    @property
    def is_iso(self) -> bool:
        """Whether these are dates whose text, whatever its datatype, sorts in their order."""
        return not self.is_number and all(old == " " for old, _ in self.rewrites)

    def text(self, value: m.Expression) -> m.Expression:
        """The expression that gives a value's text in the datatype's own form."""
        text = text_of(value)
        for old, new in self.rewrites:
            text = apply("REPLACE", text, literal(old), literal(new))
        if not self.has_month_names:
            return text
        name = apply("LCASE", apply("SUBSTR", text, integer(6), integer(3)))
        digits = apply("STRAFTER", literal(_MONTHS), name)
        month = apply("SUBSTR", digits, integer(1), integer(2))
        return apply("REPLACE", text, literal("[A-Za-z]{3}"), month)

    def of(self, value: m.Expression) -> m.Expression:
        """The expression that gives a value as a number or a date."""
        if not self.misstored:
            return value
        text = value if self.is_plain else self.text(value)
        if self.datatype == "date" and not self.is_plain and self.is_iso:
            text = apply("SUBSTR", text, integer(1), integer(10))
        return apply(iri(XSD + self.datatype), text)

    def rewritten(self, text: str) -> str:
        """What `text` makes of a constant that is written as the values are."""
        for old, new in self.rewrites:
            text = re.sub(old, new.replace("$", "\\"), text)
        if self.has_month_names:
            return re.sub("[A-Za-z]{3}", lambda n: _MONTHS.partition(n[0].lower())[2][:2], text)
        return text
