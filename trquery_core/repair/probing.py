"""Asking the graph about parts of a query, each part once."""

from collections.abc import Iterable, Sequence
from functools import partial

from trquery_core.call import Call
from trquery_core.explore import asking
from trquery_core.explore.asking import SHARE, Count, Role
from trquery_core.planning.ordering import rough_size
from trquery_core.query.model import Element, Node, Row, Term, Var
from trquery_core.query.walk import in_scope, reveal
from trquery_core.repair.scope import Conditions, Scope

_SURVEYED_ROWS = 2_000
_SURVEYED_TERMS = 200


class Prober:
    """One diagnosis's questions to the graph, and its memory of the answers."""

    def __init__(self, call: Call) -> None:
        self.call = call
        self._first_request = call.requests
        self._verdicts: dict[tuple[Node | None, frozenset[Element]], bool | None] = {}
        self._roles: dict[Term, frozenset[Role]] = {}

    def can_afford(self, requests: int) -> bool:
        """Whether time is left, and fewer than that many requests have been sent."""
        return self.call.remaining > 0 and self.call.requests - self._first_request < requests

    async def holds(self, scope: Scope, chosen: Iterable[Element]) -> bool | None:
        """Whether the conditions have a solution; None if the graph did not say."""
        return (await self.hold(scope, [chosen]))[0]

    async def hold(self, scope: Scope, choices: Iterable[Iterable[Element]]) -> list[bool | None]:
        """`holds` for several sets of conditions, in as few requests as can be."""
        split = [scope.parts(chosen) for chosen in choices]
        undecided = [parts for parts in split if self._recall(scope, parts) is not False]
        new = {
            key: part
            for parts in undecided
            for part in parts
            if (key := (scope.graph, frozenset(part))) not in self._verdicts
        }
        rows = await asking.first_rows(self.call, [self._body(scope, p) for p in new.values()])
        for place, key in enumerate(new):
            self._verdicts[key] = rows[place] is not None if place in rows else None
        return [self._recall(scope, parts) for parts in split]

    async def roles(self, terms: Sequence[Term]) -> dict[Term, frozenset[Role]]:
        """The places that each term takes in the graph; a term with no verdict is absent."""
        self._roles |= await asking.roles(self.call, [t for t in terms if t not in self._roles])
        return {term: self._roles[term] for term in terms if term in self._roles}

    async def survey(
        self, scope: Scope, chosen: Conditions, holes: Sequence[Var], example: Var | None = None
    ) -> list[Count]:
        """What fills the holes in a sample of the solutions, commonest first."""
        body = self._body(scope, self._reaching(scope, chosen, holes))
        query = asking.tally(body, holes, _SURVEYED_ROWS, _SURVEYED_TERMS, reveal(example))
        return asking.counts(query, (await self.call.fetch(query, share=SHARE)).rows)

    async def rows(
        self, scope: Scope, chosen: Conditions, columns: Sequence[Var], limit: int
    ) -> tuple[list[Row], bool]:
        """Distinct values of the columns in the first `limit` solutions; and if that is all."""
        body = self._body(scope, self._reaching(scope, chosen, columns))
        query = asking.select(body, map(reveal, columns), limit)
        reply = await self.call.fetch(query, share=SHARE)
        distinct = {tuple(sorted(row.items())): row for row in reply.rows}
        return [distinct[key] for key in sorted(distinct)], not reply.cut and len(
            reply.rows
        ) < limit

    def _recall(self, scope: Scope, parts: list[Conditions]) -> bool | None:
        verdicts = [self._verdicts.get((scope.graph, frozenset(part))) for part in parts]
        return False if False in verdicts else None if None in verdicts else True

    def _reaching(self, scope: Scope, chosen: Conditions, wanted: Sequence[Var]) -> Conditions:
        """The conditions that are joined to the wanted variables; others only multiply rows."""
        joined = {
            condition
            for part in scope.parts(chosen)
            if any(variable in wanted for item in part for variable in in_scope(item))
            for condition in part
        }
        return tuple(condition for condition in chosen if condition in joined)

    def _body(self, scope: Scope, conditions: Conditions) -> Conditions:
        return reveal(scope.body(conditions, partial(rough_size, bundle=self.call.bundle)))
