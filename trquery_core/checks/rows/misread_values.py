"""Numbers or dates that are sorted, compared or added as text, or that are ill-formed."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from trquery_core.checks.case import Case, Suspicion, last_steps
from trquery_core.checks.doubt import LIKELY, SURE, Doubt, Fix
from trquery_core.checks.outline import Outline, outer_expressions, parts_of
from trquery_core.checks.rows.readings import Reading, reading_of
from trquery_core.checks.steps import Steps, together
from trquery_core.query import model as m
from trquery_core.query.terms import XSD, is_literal, literal, literal_parts
from trquery_core.query.value_sorts import ARITHMETIC, COMPARISONS, ORDERINGS, sort_of
from trquery_core.query.walk import find, is_aggregated, rewrite

_EXTREMES = frozenset({"MIN", "MAX"})
_TOTALS = _EXTREMES | {"SUM", "AVG"}
_COMPUTING = frozenset({"ABS", "ROUND", "CEIL", "FLOOR", "YEAR", "MONTH", "DAY"})
_NUMBER_CASTS = frozenset(f"<{XSD}{n}>" for n in ("integer", "int", "decimal", "float", "double"))
_CASTS = _NUMBER_CASTS | {f"<{XSD}date>", f"<{XSD}dateTime>"}
_NOUNS = {"number": "numbers", "time": "dates or times"}


def check(case: Case) -> Iterator[Suspicion]:
    """One suspicion for all the variables, since a fix must read them all aright."""
    uses: dict[m.Var, str] = {}
    for operand, verb in _uses(case.outline):
        if variable := _variable_in(operand):
            uses.setdefault(variable, verb)
    if uses:
        yield _suspect(case, uses)


def _uses(outline: Outline) -> Iterator[tuple[m.Expression, str]]:
    """Each operand that is treated as a quantity, and what is done with it."""
    expressions = [e for scope in outline.selects for e in outer_expressions(scope.select)]
    for scope in outline.scopes:
        expressions += (e.condition for e in scope.elements if isinstance(e, m.Filter))
        expressions += (e.expression for e in scope.elements if isinstance(e, m.Bind))
    for part in (part for expression in expressions for part in parts_of(expression)):
        match part:
            case m.Aggregate(name, argument) if name in _TOTALS and argument:
                yield argument, f"given to {name}"
            case m.Operation(operator, operands) if operator in ARITHMETIC:
                yield from ((each, "computed with") for each in operands)
            case m.Operation(operator, operands) if operator in COMPARISONS:
                if operator in ORDERINGS or any(map(_is_quantity, operands)):
                    yield from ((each, "compared") for each in operands)
            case m.Function(name, (argument,)) if name in _COMPUTING or name in _CASTS:
                yield argument, "cast" if name in _CASTS else f"given to {name}"
    for scope in outline.selects:
        yield from ((key.expression, "sorted") for key in scope.select.order_by)


def _is_quantity(operand: m.Expression) -> bool:
    return isinstance(operand, str) and is_literal(operand) and operand[1].isdigit()


def _variable_in(operand: m.Expression) -> m.Var | None:
    """The variable of `?v`, `STR(?v)` or a cast of either."""
    while (
        isinstance(operand, m.Function) and operand.name in {"STR", *_CASTS} and operand.arguments
    ):
        operand = operand.arguments[0]
    return operand if isinstance(operand, m.Var) else None


def _origin(case: Case, variable: m.Var) -> m.Var:
    """The variable of a pattern that this one is another name for, or else itself."""
    for _ in range(3):
        if case.source_of(variable):
            break
        named = (b.expression for b in find(case.outline.query, m.Bind) if b.variable == variable)
        match next(named, None):
            case m.Aggregate("SAMPLE", m.Var() as other) | (m.Var() as other):
                variable = other
            case m.Function("COALESCE", (m.Var() as other, *_)):
                variable = other
    return variable


def _read(case: Case, variable: m.Var) -> Steps[Reading | None]:
    origin = _origin(case, variable)
    paths = (p.predicate for _, p in case.outline.patterns if p.object == origin)
    predicates = dict.fromkeys(step for path in paths for step in last_steps(path))
    found = yield from together(map(case.lookups.values, predicates))
    return reading_of(tuple(value for values in found for value in values))


def _suspect(case: Case, uses: Mapping[m.Var, str]) -> Suspicion:
    found = yield from together(_read(case, variable) for variable in uses)
    readings = {variable: r for variable, r in zip(uses, found, strict=True) if r}
    if not readings:
        return []
    reader = _Reader(case.outline, readings)
    query = reader.query()
    guarded = reader.guarded(query, [v for v in readings if uses[v] != "compared"])
    doubts = []
    if reader.changed or guarded != query:
        variable = next(iter(reader.changed or [v for v in readings if readings[v].unreadable]))
        reading = readings[variable]
        code, message = _finding(case.outline, variable, reading, uses[variable])
        reason = f"?{variable.name} is now read as {_NOUNS[reading.sort]}"
        is_guess = any(new.startswith("$3") or old == "," for old, new in reading.rewrites)
        fixes = [Fix(query, f"{reason}.", LIKELY if is_guess else SURE, is_guess)]
        if guarded != query:
            fixes = [Fix(guarded, f"{reason}, and rows with other values are left out.")]
        doubts.append(Doubt(code, message, variable, "difference", tuple(fixes), topic=check))
    return [*doubts, *_ill_formed(case, readings, uses)]


def _finding(outline: Outline, variable: m.Var, reading: Reading, verb: str) -> tuple[str, str]:
    name, noun, odd = outline.show(variable), _NOUNS[reading.sort], reading.misstored
    code = "number_as_text" if reading.sort == "number" else "date_as_text"
    if odd and sort_of(odd) == "text":
        return (
            code,
            f"{name} is {verb}, but its {noun} are stored as text, such as {outline.show(odd)}.",
        )
    if bad := odd or reading.unreadable:
        if bad in reading.ill_formed:
            return (
                "ill_formed_value",
                f"{name} is {verb}, but has ill-formed values, such as {outline.show(bad)}.",
            )
        return (
            "mixed_values",
            f"{name} is {verb}, but has values of another type, such as {outline.show(bad)}.",
        )
    return code, f"{name} holds {noun}, but is {verb} as text, or as another type."


def _ill_formed(
    case: Case, readings: Mapping[m.Var, Reading], uses: Mapping[m.Var, str]
) -> Iterator[Doubt]:
    """Ill-formed values that reach a test or a sort, even where no fix can read them."""
    for scope, pattern in case.outline.patterns:
        variable = pattern.object
        if isinstance(variable, m.Var) and variable in readings and uses[variable] != "cast":
            if not (bad := readings[variable].ill_formed):
                continue
            texts = (literal(literal_parts(each).text) for each in bad)
            is_bad = m.Filter(m.Operation("IN", (m.Function("STR", (variable,)), *texts)))
            rest = [
                e
                for e in scope.elements
                if not isinstance(e, m.Filter) or variable not in find(e, m.Var)
            ]
            reading = replace(readings[variable], misstored=bad[0])
            code, message = _finding(case.outline, variable, reading, uses[variable])
            present = (scope.probe([*rest, is_bad]),)
            if not any(variable in f.arguments for f in find(case.outline.query, m.Function)):
                yield Doubt(code, message, variable, "evidence", (), present, topic=check)


class _Reader:
    """Rewrites a query so that each use of some variables reads them as numbers or dates."""

    def __init__(self, outline: Outline, readings: Mapping[m.Var, Reading]) -> None:
        self.outline, self.readings = outline, readings
        self.changed: dict[m.Var, None] = {}
        # The results of MIN and MAX, which are no longer text once their argument is read.
        self.extremes = {
            bind.variable: readings[bind.expression.argument]
            for bind in find(outline.query, m.Bind)
            if isinstance(bind.expression, m.Aggregate)
            and bind.expression.name in _EXTREMES
            and isinstance(bind.expression.argument, m.Var)
            and bind.expression.argument in readings
            and _needs_reading(readings[bind.expression.argument])
        }

    def query(self) -> m.Query:
        return rewrite(self.outline.query, self._change)

    def guarded(self, query: m.Query, variables: list[m.Var]) -> m.Query:
        """The query without unreadable values, where one would win a sort or spoil a total."""
        spoilt = {v: self.readings[v] for v in variables if self.readings[v].unreadable}
        selects = (scope.select for scope in self.outline.selects)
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
            case m.Aggregate(name, argument) if name in _TOTALS and argument:
                return replace(part, argument=self._operand(argument, name in _EXTREMES))
            case m.Operation(operator, operands) if operator in ARITHMETIC:
                return replace(part, operands=tuple(map(self._operand, operands)))
            case m.Operation(operator) if operator in COMPARISONS:
                return self._comparison(part)
            case m.Function(name, (argument,)) if name in _COMPUTING:
                return replace(part, arguments=(self._operand(argument),))
            case m.Function(name) if name in _CASTS:
                return self._cast(part)
            case m.Group(elements) if self.extremes:
                return m.Group(tuple(new for each in elements for new in self._joined(each)))
        return part

    def _operand(
        self, operand: m.Expression, is_order: bool = False, datatype: str | None = None
    ) -> m.Expression:
        variable = _variable_in(operand)
        if not variable or variable not in self.readings or getattr(operand, "name", "") in _CASTS:
            return operand
        reading = self.readings[variable]
        is_text = operand != variable
        if is_order and (reading.sorts_as_text or (is_text and _is_iso(reading))):
            return operand
        return self._noted(variable, operand, reading.of(variable, datatype))

    def _cast(self, cast: m.Function) -> m.Expression:
        """A cast that the query has already, unless it fails on some values."""
        variable = _variable_in(cast)
        reading = self.readings.get(variable) if variable else None
        if not variable or not reading or not reading.misstored:
            return cast
        is_too_narrow = reading.has_fractions and "#int" in cast.name
        is_same_sort = (cast.name in _NUMBER_CASTS) == (reading.sort == "number")
        fails = is_same_sort and (reading.rewrites or is_too_narrow)
        return self._noted(variable, cast, reading.of(variable)) if fails else cast

    def _comparison(self, test: m.Operation) -> m.Expression:
        constants = [each for each in test.operands if isinstance(each, str)]
        known = [v for v in map(_variable_in, test.operands) if v and v in self.readings]
        extremes = [each for each in test.operands if each in self.extremes]
        if not known and not extremes:
            return test
        reading = self.readings[known[0]] if known else self.extremes[extremes[0]]
        read = {each: reading.constant(each) for each in constants}
        all_text = all(sort_of(each) == "text" for each in constants) and not extremes
        as_text = any(getattr(each, "name", "") == "STR" for each in test.operands)
        is_text_enough = reading.sorts_as_text or (as_text and _is_iso(reading))
        if test.operator not in ORDERINGS:
            is_text_enough = as_text or bool(reading.misstored) or not constants
        has_computed = len(constants) + len(known) + len(extremes) < len(test.operands)
        if None in read.values() or (all_text and is_text_enough and not has_computed):
            return test
        by_day = any(str(each).endswith("#date>") for each in read.values())
        datatype = "date" if by_day else None
        operands = tuple(
            read[each] or each if isinstance(each, str) else self._operand(each, datatype=datatype)
            for each in test.operands
        )
        changed = m.Operation(test.operator, operands)
        return self._noted(known[0], test, changed) if known else changed

    def _joined(self, element: m.Element) -> list[m.Element]:
        """A pattern that looks up the result of MIN or MAX must now match it by value."""
        if not isinstance(element, m.Pattern) or not isinstance(element.object, m.Var):
            return [element]
        if not (reading := self.extremes.get(element.object)):
            return [element]
        stored = self.outline.variable("stored")
        is_equal = m.Operation("=", (reading.of(stored), element.object))
        return [replace(element, object=stored), m.Filter(is_equal)]

    def _noted(self, variable: m.Var, old: m.Expression, new: m.Expression) -> m.Expression:
        if new != old:
            self.changed[variable] = None
        return new


def _needs_reading(reading: Reading) -> bool:
    return bool(reading.misstored) and not reading.sorts_as_text


def _is_iso(reading: Reading) -> bool:
    """Whether the dates' text, whatever their datatype, sorts in their order."""
    return reading.sort == "time" and all(old == " " for old, _ in reading.rewrites)


def _is_readable(reading: Reading, variable: m.Var) -> m.Expression:
    value = reading.of(variable)
    return m.Function(
        "ISNUMERIC", (value if reading.sort == "number" else m.Function("YEAR", (value,)),)
    )
