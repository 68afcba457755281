"""Where a query goes wrong: in what it requires, in an optional part, or after its WHERE."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

from trquery_core.concurrency import gather
from trquery_core.fetching.outcome import Outcome
from trquery_core.probes.roles import Role
from trquery_core.query import model as m
from trquery_core.query.terms import is_iri, is_literal
from trquery_core.query.value_sorts import Seen, uncast, used_as_numbers
from trquery_core.query.variables import Vars, certain
from trquery_core.query.walk import find, fresh, in_scope, is_aggregated, projected, variables, walk
from trquery_core.repair.locate.conditions import (
    Conditions,
    Scope,
    alternatives,
    conditions_of,
    swapped,
)
from trquery_core.repair.locate.minimal_sets import failing_sets
from trquery_core.repair.locate.prober import Prober

SEEN_ROWS = 1_000
_MOST_TERMS = 16
_MOST_PARTS = 6


@dataclass(frozen=True)
class Failure:
    """Conditions that together match nothing, and what the graph says about them."""

    scope: Scope
    members: Conditions
    roles: Mapping[m.Term, frozenset[Role]] = field(default_factory=dict)
    seen: Seen = field(default_factory=dict)
    """The values that reach the members' filters."""
    seen_all: bool = False
    optional: bool = False
    """True in an OPTIONAL or a UNION branch, whose failing need not empty the query."""
    modified: m.Query | None = None
    """The query or subselect whose WHERE has solutions, when the fault is in what it does next."""

    @property
    def unknown(self) -> list[m.Term]:
        """The members' IRIs that are in no fact."""
        return [term for term, taken in self.roles.items() if is_iri(term) and not taken]

    @cached_property
    def is_negative(self) -> bool:
        """Whether the members ask for something to be absent, and it never is."""
        required = certain(m.Group(self.members))
        return any(_asks_for_absence(item, required) for item in walk(self.members, (m.Values,)))

    def lacks(self, term: m.Term, role: Role) -> bool:
        """Whether the term is known never to take that place."""
        return term in self.roles and role not in self.roles[term]

    def misuses_vocabulary(self, type_predicate: m.Term) -> bool:
        """Whether the members have a predicate or class that the graph never uses as one."""
        patterns = [member for member in self.members if isinstance(member, m.Pattern)]
        predicates = [term for pattern in patterns for term in find(pattern.predicate, str)]
        classes = [str(p.object) for p in patterns if p.predicate == type_predicate]
        return any(self.lacks(term, "predicate") for term in predicates) or any(
            self.lacks(term, "class") for term in classes
        )


async def locate(prober: Prober, query: m.Query, outcome: Outcome, every: bool) -> list[Failure]:
    """Why the query gave what it did: every minimal failure, or those of just one."""
    found = []
    if outcome.empty is not False:
        scope = Scope.of((*conditions_of(query), *_described(query)))
        found = await _within(prober, scope, scope.conditions, every)
    if not found and (outcome.empty is not False or outcome.unbound):
        found = await _not_numbers(prober, query)
    if not found and outcome.empty:
        found = await _in_totals(prober, query, every) or _cut_off(query)
    return found or await _in_optional_parts(prober, query, outcome)


def _described(query: m.Query) -> Iterator[m.Pattern]:
    """What DESCRIBE needs of each term that it names."""
    for number, target in enumerate(query.described):
        if isinstance(target, str):
            yield m.Pattern(target, fresh(f"p{number}", query), fresh(f"o{number}", query))


async def _within(prober: Prober, scope: Scope, within: Conditions, every: bool) -> list[Failure]:
    sets = await failing_sets(prober, scope, within, every)
    if len(sets) > 1:
        await prober.roles(scope, [term for members in sets for term in _constants(members)])
    found = await gather(partial(_explore, prober, scope, members, every) for members in sets)
    return [failure for failures in found for failure in failures]


async def _explore(prober: Prober, scope: Scope, members: Conditions, every: bool) -> list[Failure]:
    """The failure of these members, traced into the first block among them."""
    is_negative = Failure(scope, members).is_negative
    blocks = (
        part
        for part in members
        if alternatives(part) and not (is_negative and isinstance(part, m.LeftJoin))
    )
    block = next(blocks, None)
    if isinstance(block, m.InGraph) and await prober.holds(Scope.of([block.group]), [block.group]):
        block = None  # Its patterns are right, and its name is wrong.
    found: list[Failure] = []
    for inner, insides in list(scope.opened(block))[:_MOST_PARTS] if block else ():
        within = tuple(c for c in inner.conditions if c in insides or c in members)
        found += await _within(prober, inner, within, every)
    if not found and isinstance(block, m.Query) and len(members) == 1:
        found = await _not_numbers(prober, block) or _cut_off(block)
    return found or [await _examine(prober, scope, members)]


async def _examine(prober: Prober, scope: Scope, members: Conditions) -> Failure:
    roles = await prober.roles(scope, _constants(members))
    tests = [member for member in members if isinstance(member, m.Filter | m.Bind)]
    tested = [variable for variable in variables(tests) if variable in scope.bindable]
    if not tested:
        return Failure(scope, members, roles)
    sources = tuple(member for member in members if not isinstance(member, m.Filter))
    rows, whole = await prober.rows(scope, sources, tested, SEEN_ROWS)
    seen = {v: sorted({row[v.name] for row in rows if v.name in row}) for v in tested}
    return Failure(scope, members, roles, seen, whole)


def _constants(members: Conditions) -> list[m.Term]:
    """The terms that may be missing from the graph. Those of patterns that match alone are not."""
    found: list[m.Term] = []
    for member in members:
        match member:
            case m.Pattern() if len(members) == 1 or not isinstance(member.predicate, str | m.Var):
                terms = walk(member, (m.Negated,))
                found += (term for term in terms if is_iri(term) or is_literal(term))
            case m.Values(rows=rows):
                found += (term for row in rows for term in row if term and is_iri(term))
            case m.Filter():
                tests = (x for x in walk(member, (m.Exists,)) if isinstance(x, m.Operation))
                operands = (operand for test in tests for operand in test.operands)
                found += (term for term in operands if isinstance(term, str) and is_iri(term))
    return [term for term in dict.fromkeys(found) if len(term) > 2][:_MOST_TERMS]


def _asks_for_absence(item: object, required: Vars) -> bool:
    match item:
        case m.Operation("!", (m.Function("BOUND", (variable,)),)) if variable in required:
            return False  # No data could make it true.
        case (
            m.Minus()
            | m.Exists(negated=True)
            | m.Operation("!", (m.Exists() | m.Function("BOUND"),))
        ):
            return True
    return False


async def _not_numbers(prober: Prober, query: m.Query) -> list[Failure]:
    """A variable that the query computes with, though none of its values is a number."""
    binds = [element for element in query.where.elements if isinstance(element, m.Bind)]
    computed = (query.projection, query.having, binds)
    wanted: dict[m.Var, m.Expression] = {v: v for v in used_as_numbers(computed)}
    wanted |= {uncast(call): call for call in find(computed, m.Function) if uncast(call) != call}
    for variable, value in list(wanted.items())[:_MOST_PARTS]:
        test = m.Filter(m.Function("ISNUMERIC", (value,)))
        scope = Scope.of((*conditions_of(query), test))
        if variable not in scope.bindable or await prober.holds(scope, scope.conditions):
            continue
        for members in await failing_sets(prober, scope, scope.conditions, every=False):
            failure = await _examine(prober, scope, members)
            if failure.seen.get(variable):
                return [replace(failure, modified=query)]
    return []


async def _in_totals(prober: Prober, query: m.Query, every: bool) -> list[Failure]:
    """The failures of subselects that give a row, such as a count of 0, though nothing matches."""
    totals = [s for s in find(query.where, m.Query) if is_aggregated(s) and not s.group_by]
    scopes = [Scope.of(conditions_of(select)) for select in totals[:_MOST_PARTS]]
    found = await gather(partial(_within, prober, s, s.conditions, every) for s in scopes)
    return [failure for failures in found for failure in failures]


def _cut_off(query: m.Query) -> list[Failure]:
    if query.having or query.offset or query.limit == 0 or query.values:
        return [Failure(Scope.of(conditions_of(query)), (), modified=query)]
    return []


async def _in_optional_parts(prober: Prober, query: m.Query, outcome: Outcome) -> list[Failure]:
    """The failures of OPTIONALs and UNION branches that add nothing to the result."""
    shown = set(variables(query.projection) if query.projection else projected(query))
    unseen = {variable for variable in shown if all(variable.name not in r for r in outcome.rows)}
    parts = [
        part
        for select in find(query, m.Query)
        for part in _side_parts(conditions_of(select), conditions_of(select), unseen)
    ]
    found = await gather(
        partial(_within, prober, scope, scope.conditions, False) for scope in parts[:_MOST_PARTS]
    )
    return [replace(failure, optional=True) for failures in found for failure in failures]


def _side_parts(context: Conditions, inner: Conditions, unseen: set[m.Var]) -> Iterator[Scope]:
    """Each OPTIONAL that binds an unseen variable and each UNION branch, as if it were required."""
    required = Scope.of(context).conditions
    for element in inner:
        groups: tuple[m.Group, ...] = ()
        if isinstance(element, m.LeftJoin) and element not in required:
            groups = () if unseen.isdisjoint(in_scope(element)) else (element.group,)
        elif isinstance(element, m.Union):
            groups = element.branches
        for group in groups:
            insides = conditions_of(group)
            widened = swapped(context, element, *insides)
            yield Scope.of(widened)
            yield from _side_parts(widened, insides, unseen)
