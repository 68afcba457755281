"""The queries that count and page an endpoint's facts and labels."""

from dataclasses import dataclass, replace

from trquery_core.query import model as m
from trquery_core.query.terms import iri, literal
from trquery_core.sources.export.checkpoint import Stream

_S, _P, _O, _G = m.Var("s"), m.Var("p"), m.Var("o"), m.Var("g")


def has_triples(graph: str) -> m.Query:
    """A query for whether a named graph holds anything."""
    return m.Query(m.Group((m.InGraph(iri(graph), m.Group((m.Pattern(_S, _P, _O),))),)), form="ASK")


@dataclass(frozen=True)
class Selection:
    """Which triples are wanted: facts between IRIs, and labels in some languages."""

    languages: tuple[str, ...]
    skipped_graphs: tuple[str, ...]
    type_predicate: m.Term
    label_predicates: tuple[m.Term, ...]

    def counts(self, offset: int, limit: int) -> m.Query:
        """A page of predicates, each with its number of triples."""
        is_label = m.Operation("IN", (_P, *self.label_predicates))
        wanted = m.Operation("||", (_FACT, _both(is_label, self._label)))
        count = m.Bind(m.Aggregate("COUNT"), m.Var("n"))
        triples = m.Group((self._triples(_P, wanted),))
        counts = m.Query(triples, (_P, count), group_by=(_P,), order_by=(m.Order(_P),))
        return m.Query(m.Group((counts,)), limit=limit, offset=offset or None)

    def page(self, stream: Stream, size: int) -> m.Query:
        """The stream's next page."""
        condition: m.Expression = _FACT
        if stream.predicate is None:
            others = (self.type_predicate, *self.label_predicates)
            condition = _both(_FACT, m.Operation("NOT IN", (_P, *others)))
        elif stream.predicate in self.label_predicates:
            condition = m.Operation("||", (_FACT, self._label))
        select = self._triples(stream.predicate or _P, condition)
        if stream.is_sorted:
            # Some engines will not sort and skip past 10,000 rows in one query, but will in two.
            keys = tuple(m.Order(v) for v in select.projection or () if isinstance(v, m.Var))
            select = m.Query(m.Group((replace(select, order_by=keys),)))
        return replace(select, limit=size, offset=stream.offset or None)

    @property
    def _label(self) -> m.Expression:
        language = m.Function("LCASE", (m.Function("LANG", (_O,)),))
        spoken = m.Operation("IN", (language, *map(literal, self.languages)))
        return _both(m.Function("ISLITERAL", (_O,)), spoken)

    def _triples(self, predicate: m.Node, condition: m.Expression) -> m.Query:
        elements: tuple[m.Element, ...] = (m.Pattern(_S, predicate, _O),)
        if self.skipped_graphs:
            own = m.Operation("NOT IN", (_G, *map(iri, self.skipped_graphs)))
            elements = (m.InGraph(_G, m.Group(elements)), m.Filter(own))
        where = m.Group((*elements, m.Filter(_both(m.Function("ISIRI", (_S,)), condition))))
        return m.Query(where, (_S, _P, _O) if predicate == _P else (_S, _O), modifier="DISTINCT")


def _both(first: m.Expression, second: m.Expression) -> m.Expression:
    return m.Operation("&&", (first, second))


_FACT = m.Function("ISIRI", (_O,))
