"""A change to a query's tests, and the pieces that such changes share."""

from collections.abc import Callable
from typing import Any, NamedTuple

from trquery_core.query import model as m
from trquery_core.query.terms import literal
from trquery_core.repair import costs


class Fix(NamedTuple):
    """A rule that rewrites any part of a query, and leaves alone what it does not concern."""

    change: Callable[[Any], Any]
    reason: str
    cost: float = costs.CORRECTION
    changes_question: bool = False
    is_likely: bool = False


def text_of(expression: m.Expression) -> m.Function:
    """`STR(expression)`, unless it is that already."""
    is_text = isinstance(expression, m.Function) and expression.name == "STR"
    return (
        expression
        if is_text and isinstance(expression, m.Function)
        else m.Function("STR", (expression,))
    )


def replacing(text: m.Expression, pattern: str, replacement: str) -> m.Function:
    """`REPLACE(text, pattern, replacement)`"""
    return m.Function("REPLACE", (text, literal(pattern), literal(replacement)))
