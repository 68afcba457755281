"""Numbers or dates that are sorted, compared or added as text, or that are ill-formed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from trquery_core.checks.case import Case, Suspicion, last_steps
from trquery_core.checks.doubt import LIKELY, SURE, Doubt, Fix
from trquery_core.checks.outline import Outline
from trquery_core.checks.rows.readings import Reading, reading_of, unordered
from trquery_core.checks.rows.rereading import (
    CASTS,
    COMPUTING,
    TOTALS,
    Reader,
    choices_of,
    is_extreme,
    variable_in,
)
from trquery_core.checks.steps import Steps, together
from trquery_core.query import model as m
from trquery_core.query.terms import is_literal, literal, literal_parts
from trquery_core.query.value_sorts import ARITHMETIC, COMPARISONS, ORDERINGS, sort_of
from trquery_core.query.walk import find

_NOUNS = {"number": "numbers", "time": "dates or times"}


def check(case: Case) -> Iterator[Suspicion]:
    """One suspicion for all the variables, since a fix must read them all aright."""
    uses: dict[m.Var, str] = {}
    for operand, verb in _uses(case.outline):
        for variable in filter(None, map(variable_in, choices_of(operand))):
            uses.setdefault(variable, verb)
    if uses:
        yield _suspect(case, uses)


def spoilt_totals(case: Case) -> Suspicion:
    """For a row with no value: the odd values among good ones, of which one blanks a total."""
    found = yield from together(check(case))
    odd = ("ill_formed_value", "mixed_values")
    return [doubt for doubts in found for doubt in doubts if doubt.code in odd]


def _uses(outline: Outline) -> Iterator[tuple[m.Expression, str]]:
    """Each operand that is treated as a quantity, and what is done with it."""
    extremes = {each.variable for each in outline.binds if is_extreme(each.expression)}
    for part in outline.operations:
        match part:
            case m.Aggregate(name, argument) if name in TOTALS and argument:
                yield argument, f"given to {name}"
            case m.Operation(operator, operands) if operator in ARITHMETIC:
                yield from ((each, "computed with") for each in operands)
            case m.Operation(operator, operands) if operator in COMPARISONS:
                is_top = not extremes.isdisjoint(operands)
                if operator in ORDERINGS or is_top or any(map(_is_quantity, operands)):
                    yield from ((each, "compared") for each in operands)
            case m.Function(name, (argument,)) if name in COMPUTING or name in CASTS:
                yield argument, "cast" if name in CASTS else f"given to {name}"
    for scope in outline.selects:
        yield from ((key.expression, "sorted") for key in scope.select.order_by)


def _is_quantity(operand: m.Expression) -> bool:
    return isinstance(operand, str) and is_literal(operand) and operand[1].isdigit()


def _origin(case: Case, variable: m.Var) -> m.Var:
    """The variable of a pattern that this one is another name for, or else itself."""
    for _ in range(3):
        if case.source_of(variable):
            break
        named = (b.expression for b in case.outline.binds if b.variable == variable)
        match next(named, None):
            case m.Aggregate("SAMPLE", m.Var() as other) | (m.Var() as other):
                variable = other
            case m.Function("COALESCE" | "STR", (m.Var() as other, *_)):
                variable = other
    return variable


def _values(case: Case, variable: m.Var) -> Steps[tuple[m.Term, ...]]:
    origin = _origin(case, variable)
    patterns = [pattern for _, pattern in case.outline.patterns]
    paths = [p.predicate for p in patterns if p.object == origin]
    backwards = (p.predicate for p in patterns if p.subject == origin)
    paths += (path.path for path in backwards if isinstance(path, m.Inverse))
    is_open = any(isinstance(path, m.Var) for path in paths)
    listed = (
        term
        for table in (find(case.outline.query, m.Values) if is_open else ())
        for row in table.rows
        for name, term in zip(table.variables, row, strict=True)
        if term and name in paths
    )
    predicates = dict.fromkeys(step for path in (*paths, *listed) for step in last_steps(path))
    found = yield from together(map(case.lookups.values, predicates))
    return tuple(value for values in found for value in values)


def _suspect(case: Case, uses: Mapping[m.Var, str]) -> Suspicion:
    found = yield from together(_values(case, variable) for variable in uses)
    seen = dict(zip(uses, found, strict=True))
    readings = {variable: r for variable, values in seen.items() if (r := reading_of(values))}
    hopeless = [
        doubt
        for variable, values in seen.items()
        if variable not in readings or readings[variable].unreadable
        for doubt in _unordered(case, variable, values, uses[variable])
    ]
    if hopeless or all(_is_sound(case.outline, each) for each in readings.values()):
        return hopeless
    reader = Reader(case.outline, readings)
    query = reader.query()
    guarded = reader.guarded(query, [v for v in readings if uses[v] != "compared"])
    doubts = []
    if reader.changed or guarded != query:
        variable = next(iter(reader.changed or [v for v in readings if readings[v].unreadable]))
        reading = readings[variable]
        code, message = _finding(case.outline, variable, reading, uses[variable])
        reason = f"?{variable.name} is now read as {_NOUNS[reading.sort]}"
        is_guess = any(new.startswith("$3") or old in (",", "[.]") for old, new in reading.rewrites)
        is_guess |= bool(reading.rewrites and reading.unreadable)
        fixes = [Fix(query, f"{reason}.", LIKELY if is_guess else SURE, is_guess)]
        if guarded != query:
            fixes = [Fix(guarded, f"{reason}, and rows with other values are left out.")]
        doubts.append(Doubt(code, message, variable, "difference", tuple(fixes), topic=check))
    return [*doubts, *_ill_formed(case, readings, uses)]


def _is_sound(outline: Outline, reading: Reading) -> bool:
    """Whether numbers are stored as numbers and meet no text, as they do in most queries."""
    if reading.sort != "number" or reading.misstored or reading.unreadable:
        return False
    return not any(
        getattr(part, "name", "") == "STR"
        or (isinstance(part, str) and sort_of(part) != "number" and reading.constant(part))
        for part in outline.operations
    )


def _unordered(case: Case, variable: m.Var, values: Sequence[m.Term], verb: str) -> Iterator[Doubt]:
    """Amounts in several units, or times of a 12-hour clock. No repair can read those."""
    if not (found := unordered(values)):
        return
    show, parts = case.outline.show, case.outline.operations
    is_handled = any(isinstance(p, m.Function) and variable in p.arguments for p in parts)
    orderings = (p for p in parts if isinstance(p, m.Operation) and p.operator in ORDERINGS)
    if not is_handled and (verb != "compared" or any(variable in p.operands for p in orderings)):
        sort, first, second = found
        message = (
            f"{show(variable)} is {verb}, but its {_NOUNS[sort]} are stored as text in several "
            f"forms, such as {show(first)} and {show(second)}."
        )
        code = "number_as_text" if sort == "number" else "date_as_text"
        yield Doubt(code, message, variable, "evidence")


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
