"""Where a query goes wrong: in what it requires, in an optional part, or after its WHERE."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

from trquery_core.concurrency import gather
from trquery_core.fetching.outcome import Outcome
from trquery_core.lint.locate.conditions import (
    Conditions,
    Conjunction,
    alternatives,
    conditions_of,
    swapped,
)
from trquery_core.lint.locate.minimal_sets import failing_sets
from trquery_core.lint.locate.prober import Prober
from trquery_core.probes.roles import Role
from trquery_core.query import model as m
from trquery_core.query.scope import Scope
from trquery_core.query.terms import is_iri, is_literal
from trquery_core.query.value_sorts import Seen, uncast, used_as_numbers
from trquery_core.query.variables import Vars, certain
from trquery_core.query.walk import find, fresh, in_scope, is_aggregated, variables, walk

SEEN_ROWS = 1_000
_MOST_TERMS = 16
_MOST_PARTS = 6


@dataclass(frozen=True)
class Failure:
    """Conditions that together match nothing, and what the graph says about them."""

    scope: Conjunction
    members: Conditions
    roles: Mapping[m.Term, frozenset[Role]] = field(default_factory=dict)
    seen: Seen = field(default_factory=dict)
    """The values that reach the members' filters."""
    seen_all: bool = False
    optional: bool = False
    """True in an OPTIONAL, a negation or a branch, whose failing need not empty the query."""
    modified: m.Query | None = None
    """The query or subselect whose WHERE has solutions, when the fault is in what it does next."""

    is_well_typed: bool = False
    """Whether the members make sense in the graph's vocabulary, so that they may just be untrue."""

    @property
    def patterns(self) -> list[m.Pattern]:
        """The triple patterns among the members."""
        return [member for member in self.members if isinstance(member, m.Pattern)]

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

    def unused(self, type_predicate: m.Term) -> list[m.Term]:
        """The members' predicates and classes that the graph never uses as such."""
        predicates = [term for p in self.patterns for term in find(p.predicate, str)]
        classes = [str(p.object) for p in self.patterns if p.predicate == type_predicate]
        return [
            *(term for term in predicates if self.lacks(term, "predicate")),
            *(term for term in classes if self.lacks(term, "class")),
        ]


async def locate(prober: Prober, query: m.Query, outcome: Outcome, every: bool) -> list[Failure]:
    """Why the query has no answer: every minimal failure, or those of just one."""
    scope = Conjunction.of((*conditions_of(query), *_described(query)))
    found = await _within(prober, scope, scope.conditions, every)
    if not found:
        found = await _not_numbers(prober, query)
    if not found and outcome.empty:
        found = await _in_totals(prober, query, every) or _cut_off(query)
    return found


def _described(query: m.Query) -> Iterator[m.Pattern]:
    """What DESCRIBE needs of each term that it names."""
    for number, target in enumerate(query.described):
        if isinstance(target, str):
            yield m.Pattern(target, fresh(f"p{number}", query), fresh(f"o{number}", query))


async def _within(
    prober: Prober, scope: Conjunction, within: Conditions, every: bool
) -> list[Failure]:
    sets = await failing_sets(prober, scope, within, every)
    if len(sets) > 1:
        await prober.roles(scope, [term for members in sets for term in _constants(members)])
    found = await gather(partial(_explore, prober, scope, members, every) for members in sets)
    return [failure for failures in found for failure in failures]


async def _explore(
    prober: Prober, scope: Conjunction, members: Conditions, every: bool
) -> list[Failure]:
    """The failure of these members, traced into the first block among them."""
    block = next((each for each in members if _may_open(Failure(scope, members), each)), None)
    if isinstance(block, m.InGraph) and await prober.holds(
        Conjunction.of([block.group]), [block.group]
    ):
        block = None  # Its patterns are right, and its name is wrong.
    found: list[Failure] = []
    for inner, insides in list(scope.opened(block))[:_MOST_PARTS] if block else ():
        within = tuple(c for c in inner.conditions if c in insides or c in members)
        found += await _within(prober, inner, within, every)
    if not found and isinstance(block, m.Query) and len(members) == 1:
        found = await _not_numbers(prober, block) or _cut_off(block)
    return found or [await _examine(prober, scope, members)]


def _may_open(failure: Failure, block: m.Element) -> bool:
    """A subquery stays whole if another member reads a column that it computes."""
    if isinstance(block, m.Query):
        computed = set(in_scope(block)).difference(in_scope(block.where))
        return computed.isdisjoint(variables(swapped(failure.members, block)))
    is_a_negation = failure.is_negative and isinstance(block, m.LeftJoin)
    return bool(alternatives(block)) and not is_a_negation


async def _examine(prober: Prober, scope: Conjunction, members: Conditions) -> Failure:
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
            case m.Filter() if all(call.name != "DATATYPE" for call in find(member, m.Function)):
                tests = (x for x in walk(member, (m.Exists,)) if isinstance(x, m.Operation))
                operands = (operand for test in tests for operand in test.operands)
                found += (term for term in operands if isinstance(term, str) and is_iri(term))
    return list(dict.fromkeys(found))[:_MOST_TERMS]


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
        scope = Conjunction.of((*conditions_of(query), test))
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
    scopes = [Conjunction.of(conditions_of(select)) for select in totals[:_MOST_PARTS]]
    found = await gather(partial(_within, prober, s, s.conditions, every) for s in scopes)
    return [failure for failures in found for failure in failures]


def _cut_off(query: m.Query) -> list[Failure]:
    if query.having or query.offset or query.limit == 0 or query.values:
        return [Failure(Conjunction.of(conditions_of(query)), (), modified=query)]
    return []


async def locate_in(prober: Prober, part: Scope) -> Failure | None:
    """Why an OPTIONAL, a negation or a branch never matches the rows that reach it."""
    scope = Conjunction.of(_flattened(part.reached(part.elements)))
    found = await _within(prober, scope, scope.conditions, every=False)
    own = set(walk(conditions_of(part.group)))
    inside = (failure for failure in found if not own.isdisjoint(failure.members))
    return next((replace(failure, optional=True) for failure in inside), None)


def _flattened(elements: Iterable[m.Element]) -> Conditions:
    conditions = conditions_of(m.Group(tuple(elements)))
    return tuple(
        part
        for each in conditions
        for part in (_flattened(each.elements) if isinstance(each, m.Group) else [each])
    )
