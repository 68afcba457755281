"""The one reader of values: whether some are numbers or dates, and how to read them."""

import re
from dataclasses import replace
from functools import lru_cache

from trquery_core.query.model import Term
from trquery_core.query.terms import is_literal, plain_text
from trquery_core.schema.values import is_ill_formed
from trquery_core.values.dates import clock_reading, date_reading, dates_among
from trquery_core.values.numbers import is_amount, number_reading
from trquery_core.values.value_format import ValueFormat

_SHARE = 1 / 3
"""Of the values, the least that must spell a number or a date for all to be taken as such."""


@lru_cache(maxsize=512)
def reading_of(values: tuple[Term, ...], expects_dates: bool = False) -> ValueFormat | None:
    """How to read these values; None unless they are mostly numbers or mostly dates."""
    literals = list(filter(is_literal, values))
    if clock := clock_reading(literals):
        return clock
    dates = dates_among(literals, expects_dates)
    readable = max(dates, list(filter(is_amount, literals)), key=len)
    if not readable or len(readable) < _SHARE * len(values):
        return None
    if not (reading := date_reading(dates) if readable is dates else number_reading(readable)):
        return None
    others = [each for each in values if each not in readable]
    # A value such as "<5" or "1/2" is an amount, and would be lost.
    amounts = [each for each in others if is_literal(each) and re.search(r"\d", plain_text(each))]
    unreadable = next(iter(amounts or others), None)
    return replace(
        reading,
        unreadable=unreadable,
        ill_formed=tuple(filter(is_ill_formed, literals)),
        # A rewrite that was made for the others may turn such a value into a wrong one.
        is_guess=reading.is_guess or bool(amounts or (reading.rewrites and unreadable)),
    )
