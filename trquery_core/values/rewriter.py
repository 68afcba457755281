"""Rewriting a query so that it reads some variables as numbers or dates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from trquery_core.query import model as m
from trquery_core.query.scope import ScopeTree, read_by
from trquery_core.query.terms import XSD, is_literal, literal, plain_text
from trquery_core.query.value_sorts import ARITHMETIC, COMPARISONS, ORDERINGS, sort_of
from trquery_core.query.walk import find, is_aggregated, rewrite
from trquery_core.values.dates import (
    DAY,
    SECOND,
    compared,
    date_of,
    date_part,
    date_reading,
    dates_among,
)
from trquery_core.values.numbers import amount_of
from trquery_core.values.value_format import ValueFormat

_EXTREMES = frozenset({"MIN", "MAX"})
TOTALS = _EXTREMES | {"SUM", "AVG"}
DATE_PARTS = frozenset({"YEAR", "MONTH", "DAY"})
COMPUTING = DATE_PARTS | {"ABS", "ROUND", "CEIL", "FLOOR"}
_NUMBER_CASTS = frozenset(f"<{XSD}{n}>" for n in ("integer", "int", "decimal", "float", "double"))
CASTS = _NUMBER_CASTS | {f"<{XSD}date>", f"<{XSD}dateTime>"}


def is_extreme(expression: m.Expression) -> bool:
    """Whether an expression is a MIN or a MAX."""
    return isinstance(expression, m.Aggregate) and expression.name in _EXTREMES


def variable_in(operand: m.Expression) -> m.Var | None:
    """The variable of `?v`, `STR(?v)` or a cast of either."""
    while isinstance(operand, m.Function) and operand.name in {"STR", *CASTS} and operand.arguments:
        operand = operand.arguments[0]
    return operand if isinstance(operand, m.Var) else None


def choices_of(operand: m.Expression) -> list[m.Expression]:
    """The values that a COALESCE or an IF chooses among; of anything else, itself."""
    match operand:
        case m.Function("COALESCE" | "IF" as name, arguments):
            return [each for choice in arguments[name == "IF" :] for each in choices_of(choice)]
    return [operand]


class Rewriter:
    """Rewrites a query so that each use of some variables reads them as numbers or dates."""

    def __init__(self, tree: ScopeTree, readings: Mapping[m.Var, ValueFormat]) -> None:
        self.tree, self.readings = tree, readings
        self.changed: dict[m.Var, None] = {}
        # The results of MIN and MAX, which are no longer text once their argument is read.
        self.extremes = {
            bind.variable: readings[bind.expression.argument]
            for bind in tree.binds
            if isinstance(bind.expression, m.Aggregate)
            and bind.expression.name in _EXTREMES
            and isinstance(bind.expression.argument, m.Var)
            and bind.expression.argument in readings
            and _needs_reading(readings[bind.expression.argument])
        }

    def query(self) -> m.Query:
        """The changed query. Afterwards `changed` holds the variables that it reads otherwise."""
        return rewrite(self.tree.query, self._change)

    def guarded(self, query: m.Query, variables: list[m.Var]) -> m.Query:
        """The query without unreadable values, where one would win a sort or spoil a total."""
        spoilt = {v: self.readings[v] for v in variables if self.readings[v].unreadable}
        selects = (scope.select for scope in self.tree.selects)
        if not spoilt or not any(each.limit or is_aggregated(each) for each in selects):
            return query

        def guard(part: Any) -> Any:
            if not isinstance(part, m.Group):
                return part
            own = (e.object for e in part.elements if isinstance(e, m.Pattern))
            tests = [
                _is_readable(spoilt[v], v) for v in own if isinstance(v, m.Var) and v in spoilt
            ]
            return m.Group((*part.elements, *map(m.Filter, tests)))

        return rewrite(query, guard)

    def _change(self, part: Any) -> Any:
        match part:
            case m.Order(expression):
                return replace(part, expression=self._operand(expression, is_order=True))
            case m.Aggregate(name, argument) if name in TOTALS and argument:
                return replace(part, argument=self._operand(argument, name in _EXTREMES))
            case m.Operation(operator, operands) if operator in ARITHMETIC:
                return replace(part, operands=tuple(map(self._operand, operands)))
            case m.Operation(operator) if operator in COMPARISONS:
                return self._comparison(part)
            case m.Function(name) if name in DATE_PARTS:
                return self._date_part(part)
            case m.Function(name, (argument,)) if name in COMPUTING:
                return replace(part, arguments=(self._operand(argument),))
            case m.Function(name) if name in CASTS:
                return self._cast(part)
            case m.Group(elements) if self.extremes:
                return m.Group(tuple(new for each in elements for new in self._joined(each)))
        return part

    def _operand(self, operand: m.Expression, is_order: bool = False) -> m.Expression:
        if isinstance(operand, m.Function) and operand.name in ("COALESCE", "IF"):
            tests = operand.arguments[: operand.name == "IF"]
            choices = (self._operand(e, is_order) for e in operand.arguments[len(tests) :])
            return replace(operand, arguments=(*tests, *choices))
        variable = variable_in(operand)
        if not variable or variable not in self.readings or getattr(operand, "name", "") in CASTS:
            return operand
        reading = self.readings[variable]
        is_text = operand != variable
        is_in_order = reading.sorts_as_text or 0 < reading.precision < DAY
        if is_order and (is_in_order or (is_text and reading.is_iso)):
            return operand
        return self._noted(variable, operand, reading.of(variable))

    def _cast(self, cast: m.Function) -> m.Expression:
        """A cast that the query has already, unless it fails on some values."""
        variable = variable_in(cast)
        reading = self.readings.get(variable) if variable else None
        if not variable or not reading or not reading.misstored:
            return cast
        is_too_narrow = reading.datatype != "integer" and "#int" in cast.name
        is_same_sort = (cast.name in _NUMBER_CASTS) == reading.is_number
        fails = is_same_sort and (reading.rewrites or is_too_narrow)
        return self._noted(variable, cast, reading.of(variable)) if fails else cast

    def _date_part(self, call: m.Function) -> m.Expression:
        variable = variable_in(call.arguments[0])
        reading = self.readings.get(variable) if variable else None
        if not variable or not reading or not reading.precision or not reading.misstored:
            return call
        return self._noted(variable, call, date_part(variable, reading, call.name))

    def _comparison(self, test: m.Operation) -> m.Expression:
        operands = [_uncast_constant(each) for each in test.operands]
        constants = [each for each in operands if isinstance(each, str)]
        known = [v for v in map(variable_in, operands) if v and v in self.readings]
        extremes = [*filter(None, map(self._extreme, operands))]
        if not (known or extremes) or not all(map(is_literal, constants)):
            return test
        reading = self.readings[known[0]] if known else extremes[0]
        read = {c: amount_of(c) if reading.is_number else date_of(c, reading) for c in constants}
        is_plain = len(constants) + len(known) == len(operands)
        if None in read.values() or (is_plain and _is_sound_as_text(test, reading)):
            return test
        operands = [read[each] or each if isinstance(each, str) else each for each in operands]
        changed = self._of_dates(test.operator, operands) or m.Operation(
            test.operator, tuple(map(self._operand, operands))
        )
        return self._noted(known[0], test, changed) if known else changed

    def _of_dates(self, operator: str, operands: list[m.Expression]) -> m.Operation | None:
        """The comparison, if each side is a stored date, a given one, or NOW()."""
        sides = [variable_in(each) or each for each in operands]
        readings = [reading for side in sides if (reading := self._as_date(side))]
        if len(readings) < len(sides):
            return None
        is_by_day = any(call.name == f"<{XSD}date>" for call in find(operands, m.Function))
        if is_by_day:
            readings = [replace(each, precision=min(each.precision, DAY)) for each in readings]
        return compared(operator, sides, readings)

    def _as_date(self, side: m.Expression) -> ValueFormat | None:
        if side == m.Function("NOW"):
            return ValueFormat("dateTime", precision=SECOND, has_zone=True)
        if isinstance(side, str):
            return date_reading([side]) if dates_among([side], is_expected=True) else None
        reading = self.readings.get(side) if isinstance(side, m.Var) else None
        return reading if reading and reading.precision else None

    def _extreme(self, operand: m.Expression) -> ValueFormat | None:
        """How the result of a MIN or MAX, by its name or in place, now reads."""
        if isinstance(operand, m.Var):
            return self.extremes.get(operand)
        read = (self.readings.get(each) for each in read_by(operand) if is_extreme(operand))
        return next((each for each in read if each and _needs_reading(each)), None)

    def _joined(self, element: m.Element) -> list[m.Element]:
        """A pattern that looks up the result of MIN or MAX must now match it by value."""
        if not isinstance(element, m.Pattern) or not isinstance(element.object, m.Var):
            return [element]
        if not (reading := self.extremes.get(element.object)):
            return [element]
        stored = self.tree.variable("stored")
        is_equal = m.Operation("=", (reading.of(stored), element.object))
        return [replace(element, object=stored), m.Filter(is_equal)]

    def _noted(self, variable: m.Var, old: m.Expression, new: m.Expression) -> m.Expression:
        if new != old:
            self.changed[variable] = None
        return new


def _needs_reading(reading: ValueFormat) -> bool:
    is_partial = 0 < reading.precision < DAY
    return bool(reading.misstored) and not reading.sorts_as_text and not is_partial


def _is_readable(reading: ValueFormat, variable: m.Var) -> m.Expression:
    value = reading.of(variable)
    return m.Function("ISNUMERIC", (value if reading.is_number else m.Function("YEAR", (value,)),))


def _uncast_constant(operand: m.Expression) -> m.Expression:
    match operand:
        case m.Function(name, (str(text),)) if name in CASTS and is_literal(text):
            return literal(plain_text(text), datatype=name[1:-1])
    return operand


def _is_sound_as_text(test: m.Operation, reading: ValueFormat) -> bool:
    """Whether a test compares text with text, and gets the right answer that way."""
    constants = [each for each in test.operands if isinstance(each, str)]
    as_text = any(getattr(each, "name", "") == "STR" for each in test.operands)
    if any(sort_of(each) != "text" for each in constants):
        return False
    if test.operator in ORDERINGS:
        return reading.sorts_as_text or (as_text and reading.is_iso)
    is_shorter = any(len(plain_text(each)) < reading.precision for each in constants)
    return not is_shorter and (as_text or bool(reading.misstored) or not constants)
