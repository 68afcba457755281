"""Asking the graph about parts of a query, each part once."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from anyio.lowlevel import checkpoint

from trquery_core.lint.locate.conditions import Conditions, Conjunction
from trquery_core.lint.locate.map_answers import holds_on, roles_on
from trquery_core.planning.join_order import rough_size
from trquery_core.probes.batch import SHARE, first_rows
from trquery_core.probes.counts import Tally, tally
from trquery_core.probes.roles import Role, roles
from trquery_core.query.build import select
from trquery_core.query.model import Element, Function, Node, Pattern, Row, Term, Values, Var
from trquery_core.query.terms import is_iri, literal
from trquery_core.query.value_sorts import TEXT_FUNCTIONS
from trquery_core.query.walk import find, in_scope, reveal, rewrite
from trquery_core.runtime.call import Call
from trquery_core.schema.graph_map import GraphMap
from trquery_core.schema.maps import proves_absence

_SURVEYED_ROWS = 2_000
_SURVEYED_TERMS = 200
_CLASS_SIZE = 500
"""How many more subjects share a class than share some other value."""
_ANY_GRAPH = Var("graph")


class Prober:
    """One diagnosis's questions to the graph, and its memory of the answers."""

    def __init__(self, call: Call, graph_map: GraphMap | None = None) -> None:
        self.call = call
        self.map = graph_map if graph_map and proves_absence(call, graph_map) else None
        """The map, if it holds every fact that the query can see, and so can answer for them."""
        self._first_request = call.record.requests
        self._verdicts: dict[tuple[Node | None, frozenset[Element]], bool | None] = {}
        self._roles: defaultdict[Var | None, dict[Term, frozenset[Role]]] = defaultdict(dict)

    def can_afford(self, requests: float) -> bool:
        """Whether time is left, and fewer than that many requests have been sent."""
        return (
            self.call.remaining > 0 and self.call.record.requests - self._first_request < requests
        )

    def is_forbidden(self, conditions: Conditions) -> bool:
        """A join that starts from no constant may read a whole predicate; a preset may ban that."""
        ends = (end for p in find(conditions, Pattern) for end in (p.subject, p.object))
        is_anchored = any(isinstance(end, str) for end in ends) or any(find(conditions, Values))
        may_scan = self.call.graph.may_scan
        return len(conditions) > 1 and not (is_anchored or may_scan)

    async def holds(self, scope: Conjunction, chosen: Iterable[Element]) -> bool | None:
        """Whether the conditions have a solution; None if the graph did not say."""
        return (await self.holds_each(scope, [chosen]))[0]

    async def holds_each(
        self, scope: Conjunction, choices: Iterable[Iterable[Element]]
    ) -> list[bool | None]:
        """`holds` for several sets of conditions, in as few requests as can be."""
        await checkpoint()  # The map may answer every question, with no wait in between.
        split = [scope.parts(chosen) for chosen in choices]
        if self.map and not scope.graph:
            for part in {part for parts in split for part in parts}:
                known = (None, frozenset(part))
                if known not in self._verdicts and (holds := holds_on(self.map, part)) is not None:
                    self._verdicts[known] = holds
        undecided = [parts for parts in split if self._recall(scope, parts) is not False]
        new = {
            key: part
            for parts in undecided
            for part in parts
            if (key := (scope.graph, frozenset(part))) not in self._verdicts and self._may_ask(part)
        }
        rows = await first_rows(self.call, [self._body(scope, p) for p in new.values()])
        for place, key in enumerate(new):
            self._verdicts[key] = rows[place] is not None if place in rows else None
        return [self._recall(scope, parts) for parts in split]

    async def roles(self, scope: Conjunction, terms: Sequence[Term]) -> dict[Term, frozenset[Role]]:
        """The places that each term takes in the graph; a term with no verdict is absent."""
        graph = _ANY_GRAPH if scope.graph else None
        known = self._roles[graph]
        if self.map and not graph:
            known |= {term: roles_on(self.map, term) for term in terms if is_iri(term)}
        known |= await roles(self.call, [t for t in terms if t not in known], graph=graph)
        return {term: known[term] for term in terms if term in known}

    async def survey(self, scope: Conjunction, chosen: Conditions, hole: Var) -> list[Tally]:
        """What fills the hole in a sample of the solutions, commonest first."""
        reaching = self._reaching(scope, chosen, [hole])
        if not self._may_ask(reaching):
            return []
        body = self._body(scope, rewrite(reaching, _tolerant))
        found, _ = await tally(self.call, body, hole, _SURVEYED_ROWS, _SURVEYED_TERMS)
        return found

    async def rows(
        self, scope: Conjunction, chosen: Conditions, columns: Sequence[Var], limit: int
    ) -> tuple[list[Row], bool]:
        """Distinct values of the columns in the first `limit` solutions; and if that is all."""
        body = self._body(scope, self._reaching(scope, chosen, columns))
        query = select(body, map(reveal, columns), limit)
        reply = await self.call.fetch(query, share=SHARE)
        distinct = {tuple(sorted(row.items())): row for row in reply.rows}
        is_whole = not reply.cut and len(reply.rows) < limit
        return [distinct[key] for key in sorted(distinct)], is_whole

    def _may_ask(self, conditions: Conditions) -> bool:
        if forbidden := self.is_forbidden(conditions):
            self.call.fall_short(
                "diagnosis_limited",
                "Parts of the query that name no entity were not tried: the graph is too large.",
            )
        return not forbidden

    def _recall(self, scope: Conjunction, parts: list[Conditions]) -> bool | None:
        verdicts = [self._verdicts.get((scope.graph, frozenset(part))) for part in parts]
        return False if False in verdicts else None if None in verdicts else True

    def _reaching(
        self, scope: Conjunction, chosen: Conditions, wanted: Sequence[Var]
    ) -> Conditions:
        """The conditions that are joined to the wanted variables; others only multiply rows."""
        joined = {
            condition
            for part in scope.parts(chosen)
            if any(variable in wanted for item in part for variable in in_scope(item))
            for condition in part
        }
        return tuple(condition for condition in chosen if condition in joined)

    def _size(self, pattern: Pattern) -> float:
        size = rough_size(pattern, self.call.graph.bundle)
        is_guessed_class = (
            self.call.graph.bundle is None and pattern.predicate == self.call.graph.type_predicate
        )
        return size * _CLASS_SIZE if is_guessed_class else size

    def _body(self, scope: Conjunction, conditions: Conditions) -> Conditions:
        return reveal(scope.body(conditions, self._size))


def _tolerant(item: object) -> object:
    """A text function that can meet any term. Some engines fail a query on the first IRI."""
    match item:
        case Function(name, (Var() as value, *rest)) if name in TEXT_FUNCTIONS:
            branches = Function("ISLITERAL", (value,)), Function("STR", (value,)), literal("")
            return Function(name, (Function("IF", branches), *rest))
    return item
