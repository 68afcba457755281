"""A query that ran out of time, because it pairs or reads far more facts than it needs.

Wrong: ?s ?p ?o FILTER(?s = :dan)
Right: VALUES ?s { :dan } ?s ?p ?o
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from trquery_core.fetching.outcome import ROWS
from trquery_core.lint.change import STORED_FORM
from trquery_core.lint.context import Checks, Context, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import GUESS, POSSIBLE, SURE, Fix
from trquery_core.lint.rules.cross_product import first_pattern, islands, joining_fixes
from trquery_core.names.variants import cases, literals
from trquery_core.query import model as m
from trquery_core.query.build import select, table
from trquery_core.query.scope import Scope
from trquery_core.query.terms import iri, is_iri, is_literal, is_writable, plain_text
from trquery_core.query.value_sorts import SEARCHES
from trquery_core.query.walk import find, in_scope, is_aggregated, substitute, variables

_SAMPLED = 1_000
_LARGE = 10_000
_ADDING = ("COUNT", "SUM")
"""Over a sample, and with no groups to compare, these give only the size of the sample."""


def check(context: Context) -> Checks:
    """The cross products; or else the patterns that are read whole, the surest cause first."""
    scopes = context.tree.scopes
    found = [each for scope in scopes for each in _products(context, scope)]
    found = found or [each for scope in scopes for each in _late_tests(context, scope)]
    for diagnostic in found or _widest(context):
        yield replace(diagnostic, is_whole_cause=True)


def _products(context: Context, scope: Scope) -> Iterator[Diagnostic]:
    tree = context.tree
    parts = islands(scope, through_filters=False)
    if len(parts) < 2:
        return
    a, b = (tree.show(first_pattern(part)) for part in parts[:2])
    fixes = [*_merged(context, scope), *joining_fixes(tree, scope, islands(scope))]
    message = (
        f"{{ {a} }} and {{ {b} }} share no variable, so they form a cross product, "
        "and every pair of their matches is tried."
    )
    offered = (*fixes[:2], *_sampled(context))
    yield Diagnostic(
        "cross_product", message, first_pattern(parts[1]), "text", offered, topic=scope
    )


def _equated(test: m.Expression) -> Sequence[m.Expression]:
    match test:
        case m.Operation("=" | "IN", operands) | m.Function("SAMETERM", operands):
            return operands
    return ()


def _merged(context: Context, scope: Scope) -> Iterator[Fix]:
    """Variables that are tested for equality as one variable, which an index can join on."""
    names: dict[str, m.Var] = {}
    gone = []
    for test in scope.tests:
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
        if is_star or context.tree.mentions[m.Var(name)] > inside[m.Var(name)]
    ]
    elements = substitute(tuple(scope.without(*gone)), names)
    name, new = next(iter(names.items()))
    reason = f"?{name} is now ?{new.name}, so an index joins them. They must now be the same term."
    yield Fix(context.tree.regrouped(scope, [*elements, *aliases]), reason, cost=SURE)


def _bare(operand: m.Expression) -> m.Expression:
    """An operand without the STR or LCASE round it."""
    while isinstance(operand, m.Function) and operand.name in ("STR", "LCASE", "UCASE"):
        operand = operand.arguments[0]
    return operand


def _late_tests(context: Context, scope: Scope) -> Iterator[Diagnostic]:
    """A FILTER that picks a term or a text only after every fact of a pattern was read."""
    show = context.show
    for test in scope.tests:
        operands = _equated(test)
        if isinstance(test, m.Function) and test.name in SEARCHES:
            operands = test.arguments[:2]
        constants = [each for each in map(_bare, operands) if isinstance(each, str)]
        variable = next((each for each in map(_bare, operands) if isinstance(each, m.Var)), None)
        source = next((p for p in scope.patterns if variable in variables(p)), None)
        if not variable or not source or not constants:
            continue
        is_exact = variable in _equated(test) and all(map(is_iri, constants))
        terms = dict.fromkeys(term for each in constants for term in _stored(context, each))
        query = context.tree.regrouped(scope, [table(variable, terms), *scope.without(test)])
        reason = f"VALUES looks {show(variable)} up in an index"
        fix = Fix(query, f"{reason}.", STORED_FORM, SURE)
        if not is_exact:
            fix = Fix(query, f"{reason}, and finds only the whole text.", cost=POSSIBLE)
        message = (
            f"{{ {show(source)} }} is unselective: "
            "all its facts are read before a FILTER picks among them."
        )
        yield Diagnostic("unselective_pattern", message, source, "text", (fix, *_sampled(context)))


def _stored(context: Context, constant: m.Term) -> list[m.Term]:
    """The terms that a text which is searched for may be stored as."""
    text, graph = plain_text(constant).strip("^$"), context.vocabulary.map
    if not is_literal(constant) or ("://" in text and is_writable(iri(text))):
        return [constant if not is_literal(constant) else iri(text)]
    found = [each.value for each in graph.find_text(text)] if graph else []
    tags = ("", context.call.graph.config.language)
    return [*filter(is_writable, found)] or [constant, *literals(cases(text), tags)]


def _widest(context: Context) -> Iterator[Diagnostic]:
    """The pattern with no constant end that matches the most facts."""
    graph, show = context.vocabulary.map, context.show

    def size(pattern: m.Pattern) -> float:
        if isinstance(pattern.predicate, m.Var) or any(find(pattern.predicate, m.Repeat)):
            return math.inf
        counts = graph.predicates if graph else {}
        return max((counts.get(each, 0) for each in find(pattern.predicate, str)), default=0)

    patterns = [pattern for _, pattern in context.tree.patterns]
    free = [p for p in patterns if isinstance(p.subject, m.Var) and isinstance(p.object, m.Var)]
    if not free:
        return
    pattern = max(free, key=size)
    facts = size(pattern)
    if facts < _LARGE and not 2 < len(free) == len(patterns):
        return  # Nothing marks the query as slow; the graph may just be.
    extent = f"matches {facts:,} facts" if 0 < facts < math.inf else "can match much of the graph"
    message = f"{{ {show(pattern)} }} is unselective: it names no subject or object, and {extent}."
    yield Diagnostic("unselective_pattern", message, pattern, "text", tuple(_sampled(context)))


def _sampled(context: Context) -> Iterator[Fix]:
    """The query without what must see every solution before it gives one."""
    query = context.query
    if query.form != "SELECT":
        return
    if not is_aggregated(query) and (query.order_by or query.modifier):
        first = replace(query, order_by=(), modifier=None, limit=min(query.limit or ROWS, ROWS))
        yield Fix(first, "Without ORDER BY and DISTINCT, it stops at its first rows.", cost=GUESS)
    elif query.group_by or any(a.name not in _ADDING for a in find(query.projection, m.Aggregate)):
        some = select(query.where.elements, in_scope(query.where), _SAMPLED)
        reason = f"It sums up only the first {_SAMPLED:,} solutions, so its figures are a sample's."
        yield Fix(replace(query, where=m.Group((some,))), reason, cost=GUESS)


RULE = Rule(check=check, rows=("unknown",))
