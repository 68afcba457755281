"""Numbers or dates that are sorted, compared or added as text, or that are ill-formed.

Wrong: ?b :pages ?n FILTER(?n > 90), where the graph has "320"
Right: ?b :pages ?n FILTER(xsd:decimal(?n) > 90)
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from trquery_core.concurrency import together
from trquery_core.lint.change import REPLACED, STORED_FORM
from trquery_core.lint.context import Checks, Context, FailureContext, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import SURE, Fix
from trquery_core.lint.rephrasing import Rephrasing, Swaps
from trquery_core.probes.batch import MAX_ROWS
from trquery_core.probes.counts import counted
from trquery_core.query import model as m
from trquery_core.query.build import apply, count_of, select
from trquery_core.query.paths import last_steps
from trquery_core.query.scope import ScopeTree, is_unbound, read_by
from trquery_core.query.terms import XSD, is_literal, literal, plain_text
from trquery_core.query.value_sorts import ARITHMETIC, COMPARISONS, ORDERINGS, sort_of
from trquery_core.query.walk import find, replaced
from trquery_core.values.dates import (
    DAY,
    YEAR,
    compared,
    date_of,
    date_reading,
    dates_among,
    on_several_clocks,
)
from trquery_core.values.numbers import in_several_units
from trquery_core.values.reader import reading_of
from trquery_core.values.rewriter import (
    CASTS,
    COMPUTING,
    DATE_PARTS,
    TOTALS,
    Rewriter,
    choices_of,
    is_extreme,
    variable_in,
)
from trquery_core.values.value_format import ValueFormat


def check(context: Context) -> Checks:
    """One diagnostic for all the variables, since a fix must read them all aright."""
    uses: dict[m.Var, str] = {}
    for operand, verb in _uses(context.tree):
        for variable in filter(None, map(variable_in, choices_of(operand))):
            uses.setdefault(variable, verb)
    if uses:
        yield _suspect(context, uses)


def _uses(tree: ScopeTree) -> Iterator[tuple[m.Expression, str]]:
    """Each operand that is treated as a quantity, and what is done with it."""
    extremes = {each.variable for each in tree.binds if is_extreme(each.expression)}
    for part in tree.operations:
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
    for scope in tree.selects:
        yield from ((key.expression, "sorted") for key in scope.select.order_by)


def _is_quantity(operand: m.Expression) -> bool:
    if isinstance(operand, m.Function):
        return operand.name in CASTS
    return isinstance(operand, str) and is_literal(operand) and operand[1].isdigit()


def _origin(context: Context, variable: m.Var) -> m.Var:
    """The variable of a pattern that this one is another name for, or else itself."""
    for _ in range(3):
        if context.tree.source_of(variable):
            break
        named = (b.expression for b in context.tree.binds if b.variable == variable)
        match next(named, None):
            case m.Aggregate("SAMPLE", m.Var() as other) | (m.Var() as other):
                variable = other
            case m.Function("COALESCE" | "STR", (m.Var() as other, *_)):
                variable = other
    return variable


async def _values(context: Context, variable: m.Var) -> tuple[m.Term, ...]:
    origin = _origin(context, variable)
    patterns = [pattern for _, pattern in context.tree.patterns]
    paths = [p.predicate for p in patterns if p.object == origin]
    backwards = (p.predicate for p in patterns if p.subject == origin)
    paths += (path.path for path in backwards if isinstance(path, m.Inverse))
    is_open = any(isinstance(path, m.Var) for path in paths)
    listed = (
        term
        for table in (find(context.query, m.Values) if is_open else ())
        for row in table.rows
        for name, term in zip(table.variables, row, strict=True)
        if term and name in paths
    )
    predicates = dict.fromkeys(step for path in (*paths, *listed) for step in last_steps(path))
    found = await together(map(context.vocabulary.values, predicates))
    given = [b.expression for b in context.tree.binds if b.variable == origin]
    constants = [each for each in given if isinstance(each, str)]
    return (*(value for values in found for value in values), *constants)


def _finding(tree: ScopeTree, variable: m.Var, reading: ValueFormat, verb: str) -> tuple[str, str]:
    name, noun, odd = tree.show(variable), _noun(reading), reading.misstored
    code = "number_as_text" if reading.is_number else "date_as_text"
    bad = odd or reading.unreadable
    if not bad:
        return code, f"{name} holds {noun}, but is {verb} as text, or as another type."
    if odd and sort_of(odd) == "text":
        fault = f"its {noun} are stored as text"
    elif bad in reading.ill_formed:
        code, fault = "ill_formed_value", "has ill-formed values"
    else:
        code, fault = "mixed_values", "has values of another type"
    return code, f"{name} is {verb}, but {fault}, such as {tree.show(bad)}."


def _noun(reading: ValueFormat) -> str:
    return "numbers" if reading.is_number else "dates or times"


def _expects_dates(tree: ScopeTree, variable: m.Var) -> bool:
    """Whether the query sets the variable against a date, or takes a date's part of it."""
    for part in tree.operations:
        match part:
            case m.Function(name, (argument,)) if name in DATE_PARTS and argument == variable:
                return True
            case m.Operation(operands=operands) if variable in map(variable_in, operands):
                if dates_among(list(filter(is_literal, find(operands, str))), is_expected=False):
                    return True
    return False


async def _suspect(context: Context, uses: Mapping[m.Var, str]) -> list[Diagnostic]:
    tree, found = context.tree, await together(_values(context, variable) for variable in uses)
    seen = dict(zip(uses, found, strict=True))
    readings = {v: r for v in seen if (r := reading_of(seen[v], _expects_dates(tree, v)))}
    hopeless = [
        diagnostic
        for variable, values in seen.items()
        if variable not in readings or readings[variable].unreadable
        for diagnostic in _unordered(context, variable, values, uses[variable])
    ]
    if hopeless or not readings:
        return hopeless
    odd = {
        v: reading for v, reading in readings.items() if reading.unreadable or reading.ill_formed
    }
    lost = await together(_lost_rows(context, v, odd[v], uses[v]) for v in odd)
    by_days = _by_days(tree, readings) if context.rows == "none" else ()
    return [*_reread(tree, readings, uses), *by_days, *(each for some in lost for each in some)]


def _by_days(tree: ScopeTree, readings: Mapping[m.Var, ValueFormat]) -> Iterator[Diagnostic]:
    """A day that is written as its midnight, where the values have times of day."""
    constants = (each for each in tree.operations if isinstance(each, str) and is_literal(each))
    midnights = [each for each in constants if "T00:00:00" in each]
    if midnights and any(reading.precision > DAY for reading in readings.values()):
        days = {c: literal(plain_text(c)[:DAY], datatype=f"{XSD}date") for c in midnights}
        query = Rewriter(ScopeTree(replaced(tree.query, days), tree.prefixes), readings).query()
        message = f"The values have times of day, and {tree.show(midnights[0])} is one instant."
        fix = Fix(query, "Midnight now stands for its whole day.")
        yield Diagnostic("filter_mismatch", message, midnights[0], "difference", (fix,))


def _reread(
    tree: ScopeTree, readings: Mapping[m.Var, ValueFormat], uses: Mapping[m.Var, str]
) -> Iterator[Diagnostic]:
    rewriter = Rewriter(tree, readings)
    query = rewriter.query()
    guarded = rewriter.guarded(query, [v for v in readings if uses[v] != "compared"])
    if not rewriter.changed and guarded == query:
        return
    variable = next(iter(rewriter.changed or [v for v in readings if readings[v].unreadable]))
    reading = readings[variable]
    code, message = _finding(tree, variable, reading, uses[variable])
    reason = f"?{variable.name} is now read as {_noun(reading)}"
    if guarded != query:
        fix = Fix(guarded, f"{reason}, and rows with values that cannot be read are left out.")
    elif reading.is_guess and reading.unreadable:
        fix = Fix(query, f"{reason}, but for values such as {tree.show(reading.unreadable)}.")
    elif any(readings[each].is_guess for each in rewriter.changed):
        fix = Fix(query, f"{reason}. Their form can be read in several ways, so check this one.")
    else:
        fix = Fix(query, f"{reason}.", STORED_FORM, SURE)
    yield Diagnostic(code, message, variable, "difference", (fix,), topic=check)


def _unordered(
    context: Context, variable: m.Var, values: Sequence[m.Term], verb: str
) -> Iterator[Diagnostic]:
    """Amounts in several units, or times of a 12-hour clock. No repair can read those."""
    amounts = in_several_units(values)
    if len(forms := amounts or on_several_clocks(values)) < 2:
        return
    show, parts = context.show, context.tree.operations
    is_handled = any(isinstance(p, m.Function) and variable in p.arguments for p in parts)
    orderings = (p for p in parts if isinstance(p, m.Operation) and p.operator in ORDERINGS)
    if not is_handled and (verb != "compared" or any(variable in p.operands for p in orderings)):
        code, noun = ("number_as_text", "numbers") if amounts else ("date_as_text", "times")
        message = (
            f"{show(variable)} is {verb}, but its {noun} are stored as text in several "
            f"forms, such as {show(forms[0])} and {show(forms[1])}."
        )
        yield Diagnostic(code, message, variable, "text")


async def _lost_rows(
    context: Context, variable: m.Var, reading: ValueFormat, verb: str
) -> list[Diagnostic]:
    """How many solutions have a value that cannot be read, even where no fix can read it."""
    scope = next((s for s, p in context.tree.patterns if p.object == variable), None)
    if not scope or context.rows != "some":
        return []
    tests = [test for test in scope.tests if variable in read_by(test)]
    passes = context.variable("passes")
    # A test that raises an error binds nothing, where one that is merely false binds false.
    value = tests[0] if tests else apply("YEAR" if reading.precision else "ABS", variable)
    failing = [*scope.without(*tests), m.Bind(value, passes), m.Filter(is_unbound(passes))]
    [reply] = await context.ask([count_of(select(scope.reached(failing), (), MAX_ROWS))])
    if reply.cut or not (lost := counted(reply)):
        return []
    example = reading.ill_formed[0] if reading.ill_formed else str(reading.unreadable)
    code, message = _finding(context.tree, variable, replace(reading, misstored=example), verb)
    is_handled = any(variable in call.arguments for call in find(context.query, m.Function))
    found = []
    if reading.ill_formed and not is_handled:
        found.append(Diagnostic(code, message, variable, "evidence", topic=check))
    if tests:
        amount = f"at least {lost:,}" if lost >= MAX_ROWS else f"{lost:,}"
        message = (
            f"The FILTER left out {amount} of the solutions, because it cannot read their "
            f"{context.show(variable)}, such as {context.show(example)}."
        )
        found.append(Diagnostic("rows_left_out", message, tests[0], "evidence", severity="note"))
    return found


async def mend(context: FailureContext) -> list[Fix]:
    """A pattern that names a day where the graph has times, or a year where it has days."""
    fixes = []
    for pattern in context.failure.patterns:
        written, predicates = str(pattern.object), last_steps(pattern.predicate)
        if not (predicates and is_literal(written) and dates_among([written], is_expected=True)):
            continue
        values = tuple(await context.vocabulary.values(predicates[0]))
        reading = reading_of(values, expects_dates=len(plain_text(written)) > YEAR)
        if not reading or not reading.precision or not (date := date_of(written, reading)):
            continue
        given, stored = date_reading([date]), context.variable("date")
        test = compared("=", (stored, date), (reading, given))
        swaps: Swaps = {pattern: (replace(pattern, object=stored), m.Filter(test))}
        reason = (
            f"The values look like {context.show(values[0])}, so a test picks those of "
            f"{context.show(written)}."
        )
        is_as_fine = reading.precision >= given.precision or "T00:00:00" in written
        changes = STORED_FORM if is_as_fine and not reading.is_guess else REPLACED
        fixes.append(Rephrasing(swaps, reason, changes, SURE / 2, not is_as_fine).fix(context))
    return fixes


RULE = Rule(check=check, rows=("some", "none"), mend=mend)
