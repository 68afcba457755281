"""Why a query may have run out of time, and forms of it that should be faster."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from trquery_core.checks.case import Case
from trquery_core.checks.doubt import POSSIBLE, SURE, Doubt, Fix
from trquery_core.checks.outline import Scope, filter_of
from trquery_core.checks.text.cross_product import first_pattern, islands, joining_fixes
from trquery_core.fetching.outcome import ROWS
from trquery_core.names.variants import cases, literals
from trquery_core.query import model as m
from trquery_core.query.build import select, table
from trquery_core.query.terms import iri, is_iri, is_literal, is_writable, plain_text
from trquery_core.query.value_sorts import SEARCHES
from trquery_core.query.walk import conjuncts, find, in_scope, is_aggregated, substitute, variables

_SAMPLED = 1_000
_LARGE = 10_000
_ADDING = ("COUNT", "SUM")
"""Over a sample, and with no groups to compare, these give only the size of the sample."""


def doubts(case: Case) -> list[Doubt]:
    """The cross products; or else the patterns that are read whole, the surest cause first."""
    found = [doubt for scope in case.outline.scopes for doubt in _products(case, scope)]
    found = found or [doubt for scope in case.outline.scopes for doubt in _late_tests(case, scope)]
    return found or [*_widest(case)]


def _products(case: Case, scope: Scope) -> Iterator[Doubt]:
    outline = case.outline
    parts = islands(scope, through_filters=False)
    if len(parts) < 2:
        return
    a, b = (outline.show(first_pattern(part)) for part in parts[:2])
    fixes = [*_merged(case, scope), *joining_fixes(outline, scope, islands(scope))]
    message = (
        f"{{ {a} }} and {{ {b} }} share no variable, so they form a cross product, "
        "and every pair of their matches is tried."
    )
    yield Doubt(
        "cross_product", message, first_pattern(parts[1]), "text", (*fixes, *_sampled(case))
    )


def _tests(scope: Scope) -> list[m.Expression]:
    filters = (each for each in scope.elements if isinstance(each, m.Filter))
    return [test for each in filters for test in conjuncts(each.condition)]


def _without(scope: Scope, tests: Sequence[m.Expression]) -> list[m.Element]:
    """A group's elements, with some tests taken out of its filters."""
    others = [each for each in scope.elements if not isinstance(each, m.Filter)]
    return [*others, *filter_of([each for each in _tests(scope) if each not in tests])]


def _equated(test: m.Expression) -> Sequence[m.Expression]:
    match test:
        case m.Operation("=" | "IN", operands) | m.Function("SAMETERM", operands):
            return operands
    return ()


def _merged(case: Case, scope: Scope) -> Iterator[Fix]:
    """Variables that are tested for equality as one variable, which an index can join on."""
    names: dict[str, m.Var] = {}
    gone = []
    for test in _tests(scope):
        match [_bare(each) for each in _equated(test)]:
            case [m.Var() as first, m.Var() as second] if {first, second} <= scope.bound:
                kept, old = (names.get(each.name, each) for each in (first, second))
                names = {n: kept if v == old else v for n, v in names.items()} | {old.name: kept}
                gone.append(test)
    if not names:
        return
    inside = Counter(find(scope.group, m.Var))
    is_star = scope.select.projection is None
    aliases = [
        m.Bind(new, m.Var(name))
        for name, new in names.items()
        if is_star or case.outline.mentions[m.Var(name)] > inside[m.Var(name)]
    ]
    elements = substitute(tuple(_without(scope, gone)), names)
    name, new = next(iter(names.items()))
    reason = f"?{name} is now ?{new.name}, so an index joins them. They must now be the same term."
    yield Fix(case.outline.regrouped(scope, [*elements, *aliases]), reason, 0.85)


def _bare(operand: m.Expression) -> m.Expression:
    """An operand without the STR or LCASE round it."""
    while isinstance(operand, m.Function) and operand.name in ("STR", "LCASE", "UCASE"):
        operand = operand.arguments[0]
    return operand


def _late_tests(case: Case, scope: Scope) -> Iterator[Doubt]:
    """A FILTER that picks a term or a text only after every fact of a pattern was read."""
    show = case.outline.show
    for test in _tests(scope):
        operands = _equated(test)
        if isinstance(test, m.Function) and test.name in SEARCHES:
            operands = test.arguments[:2]
        constants = [each for each in map(_bare, operands) if isinstance(each, str)]
        variable = next((each for each in map(_bare, operands) if isinstance(each, m.Var)), None)
        source = next((p for p in scope.patterns if variable in variables(p)), None)
        if not variable or not source or not constants:
            continue
        is_exact = variable in _equated(test) and all(map(is_iri, constants))
        terms = dict.fromkeys(term for each in constants for term in _stored(case, each))
        query = case.outline.regrouped(scope, [table(variable, terms), *_without(scope, [test])])
        reason = f"VALUES looks {show(variable)} up in an index"
        fix = Fix(query, f"{reason}.", SURE, changes_question=False)
        if not is_exact:
            fix = Fix(query, f"{reason}, and finds only the whole text.", POSSIBLE)
        message = (
            f"{{ {show(source)} }} is unselective: "
            "all its facts are read before a FILTER picks among them."
        )
        yield Doubt("unselective_pattern", message, source, "text", (fix, *_sampled(case)))


def _stored(case: Case, constant: m.Term) -> list[m.Term]:
    """The terms that a text which is searched for may be stored as."""
    text, graph = plain_text(constant).strip("^$"), case.lookups.sample
    if not is_literal(constant) or ("://" in text and is_writable(iri(text))):
        return [constant if not is_literal(constant) else iri(text)]
    found = [each.value for each in graph.find_text(text)] if graph else []
    tags = ("", case.call.graph.config.language)
    return [*filter(is_writable, found)] or [constant, *literals(cases(text), tags)]


def _widest(case: Case) -> Iterator[Doubt]:
    """The pattern with no constant end that matches the most facts."""
    graph, show = case.lookups.sample, case.outline.show

    def size(pattern: m.Pattern) -> float:
        if isinstance(pattern.predicate, m.Var) or any(find(pattern.predicate, m.Repeat)):
            return math.inf
        return (
            max((graph.predicates.get(p, 0) for p in find(pattern.predicate, str)), default=0)
            if graph
            else 0
        )

    free = [
        (s, p)
        for s, p in case.outline.patterns
        if isinstance(p.subject, m.Var) and isinstance(p.object, m.Var)
    ]
    if not free:
        return
    _, pattern = max(free, key=lambda pair: size(pair[1]))
    facts = size(pattern)
    is_chain = len(free) > 2 and not any(
        isinstance(e, str) for _, p in case.outline.patterns for e in (p.subject, p.object)
    )
    if facts < _LARGE and not is_chain:
        return  # Nothing marks the query as slow; the graph may just be.
    extent = f"matches {facts:,} facts" if 0 < facts < math.inf else "can match much of the graph"
    message = f"{{ {show(pattern)} }} is unselective: it names no subject or object, and {extent}."
    yield Doubt("unselective_pattern", message, pattern, "text", tuple(_sampled(case)))


def _sampled(case: Case) -> Iterator[Fix]:
    """The query without what must see every solution before it gives one."""
    query = case.outline.query
    if query.form != "SELECT":
        return
    if not is_aggregated(query) and (query.order_by or query.modifier):
        first = replace(query, order_by=(), modifier=None, limit=min(query.limit or ROWS, ROWS))
        yield Fix(first, "Without ORDER BY and DISTINCT, it stops at its first rows.", POSSIBLE / 2)
    elif query.group_by or any(a.name not in _ADDING for a in find(query.projection, m.Aggregate)):
        some = select(query.where.elements, in_scope(query.where), _SAMPLED)
        reason = f"It sums up only the first {_SAMPLED:,} solutions, so its figures are a sample's."
        yield Fix(replace(query, where=m.Group((some,))), reason, POSSIBLE / 2)
