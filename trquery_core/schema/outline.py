"""The map as a reader wants it: grouped by class, where the map itself has sets of classes."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np

from trquery_core import results
from trquery_core.query.model import Term
from trquery_core.query.terms import RESOURCE, is_blank, literal_parts
from trquery_core.runtime.label_policy import LABEL_PREDICATES
from trquery_core.schema.graph_map import FEW_VALUES, GraphMap, Kind, Link, grouped
from trquery_core.schema.kinds import TYPES_OF_DATA
from trquery_core.schema.values import Look, look_of
from trquery_embeddings.arrays import Ids, distinct, positions, ranges

Key = tuple[Term, Term, Term]
"""A group, a predicate and the group or datatype at the far end."""

_MOST_SPECIFIC, _FEW_ENTITIES = 150, 12
_EXAMPLES, _LONGEST_VALUE, _LOOKED_AT = 3, 200, 200
_NOTES = {
    Look.NUMBER_AS_TEXT: "numbers stored as text",
    Look.DATE_AS_TEXT: "dates stored as text",
}


def outline_of(graph_map: GraphMap) -> "Outline":
    """The map's one outline."""
    return graph_map.derived.shared(("outline", graph_map.is_sample), lambda: Outline(graph_map))


class Outline:
    """A group is a class's direct members, or a kind of untyped nodes, such as `_:untyped1`."""

    def __init__(self, graph_map: GraphMap) -> None:
        self.map = graph_map
        self._members = lru_cache(1_000)(self._find_members)
        self._rows = lru_cache(50)(self._find_rows)
        self.link = lru_cache(5_000)(self._count_link)

    @cached_property
    def kinds(self) -> list[Kind]:
        """The kinds of entity that the graph is about."""
        shown = (k for k in self.map.kinds if self.map.ontology_is_data or not k.is_ontology)
        return [kind for kind in shown if not kind.is_literal and kind not in self.map.engine_kinds]

    @cached_property
    def links(self) -> list[Link]:
        """Their links."""
        return [link for kind in self.kinds for link in self.map.links_from(kind)]

    @cached_property
    def classes(self) -> dict[Term, int]:
        """Their classes, the largest first."""
        used = {class_ for kind in self.kinds for class_ in kind.members}
        return {class_: size for class_, size in self.map.classes.items() if class_ in used}

    @cached_property
    def predicates(self) -> dict[Term, int]:
        """Their predicates, the commonest first."""
        used = {link.predicate for link in self.links}
        used.update([self.map.type_predicate] if self.classes else [])
        return {p: times for p, times in self.map.predicates.items() if p in used}

    @cached_property
    def side_predicates(self) -> set[Term]:
        """Those used only by kinds that the ontology points to and that join no other class."""

        def is_aside(kind: Kind) -> bool:
            links = [*self.map.links_from(kind), *self.map.links_to(kind)]
            ends = {end for link in links for end in (link.subject, link.object)} - {kind}
            is_joined = any(end.members and not end.is_ontology for end in ends)
            return not is_joined and any(link.is_ontology for link in links)

        aside = set() if self.map.ontology_is_data else set(filter(is_aside, self.kinds))
        used = {link.predicate for link in self.links if link.subject not in aside}
        return {link.predicate for link in self.links} - used

    @cached_property
    def heads(self) -> Mapping[Kind, Term]:
        """Where each kind is listed: under its narrowest class, or its widest if there are many."""
        narrow = {kind: self._head(kind, widest=False) for kind in self.map.kinds}
        if len({(narrow[link.subject], link.predicate) for link in self.links}) <= _MOST_SPECIFIC:
            return narrow
        return {kind: self._head(kind, widest=True) for kind in self.map.kinds}

    def kinds_of(self, group: Term) -> Sequence[Kind]:
        """The kinds that hold a group's members."""
        return self._untyped.get(group) or self.map.kinds_of_class(group)

    def usage(self, group: Term, wanted: Iterable[Term] = ()) -> results.Usage:
        """A group's size and an example, with the classes that all of its members are in too."""
        graph_map, members = self.map, self._members(group)
        shared = [
            {c for c, size in kind.members.items() if size == kind.size}
            for kind in self.kinds_of(group)
        ]
        also = set.intersection(*shared) - {group, *TYPES_OF_DATA} if shared else set()
        above = [*graph_map.parents(group), *(c for c in graph_map.ancestors(group) if c in wanted)]
        example = None
        if group not in self._untyped and len(members):
            member = graph_map.facts.terms[int(members[0])]
            example = results.Fact(subject=member, predicate=graph_map.type_predicate, object=group)
        return results.Usage(
            term=group,
            count=graph_map.classes.get(group, len(members)),
            estimated=graph_map.is_sample,
            example=example,
            also=sorted(also, key=lambda c: (c not in wanted, graph_map.classes[c], c)),
            under=[c for c in dict.fromkeys(above) if c not in also and c not in TYPES_OF_DATA],
        )

    def predicate_usage(self, predicate: Term) -> results.Usage:
        """A predicate's number of facts, and one of them."""
        graph_map, facts = self.map, self.map.facts
        link = min(graph_map.links_with(predicate), key=lambda link: link.is_ontology)
        rows = facts.rows_to(int(graph_map.index.terms_of(link.id)[0]))
        s, p, o = facts.named(rows[np.argmax(rows[:, 1] == facts.terms.id(predicate))])
        return results.Usage(
            term=predicate,
            count=graph_map.predicates[predicate],
            estimated=graph_map.is_sample,
            example=results.Fact(subject=s, predicate=p, object=o),
        )

    def counted(self, keys: Iterable[Key], most: int) -> list[results.Link]:
        """The first links that have facts, but for those that an earlier one wholly includes."""
        found: list[results.Link] = []
        ends: dict[tuple[Term, Term], set[Kind]] = {}
        for group, predicate, end in keys:
            covered, kinds = ends.setdefault((group, predicate), set()), self.kinds_of(end)
            is_new = not kinds or not covered.issuperset(kinds)
            if is_new and (link := self.link(group, predicate, end)):
                covered.update(k for k in kinds if k.members.get(end, k.size) == k.size)
                found.append(link)
                if len(found) == most:
                    break
        return found

    def _head(self, kind: Kind, *, widest: bool) -> Term:
        if kind.datatype:
            return kind.datatype
        if not kind.members:
            return next((name for name, [k] in self._untyped.items() if k is kind), RESOURCE)

        def order(class_: Term) -> tuple[int, bool, int, int, Term]:
            size = self.map.classes[class_] * (-1 if widest else 1)
            depth = len(self.map.ancestors(class_)) if kind.members[class_] == kind.size else 0
            return -kind.members[class_], class_ in TYPES_OF_DATA, size, -depth, class_

        return min(kind.members, key=order)

    @cached_property
    def _untyped(self) -> dict[Term, list[Kind]]:
        telling = (
            kind
            for kind in self.kinds
            if not kind.members
            and (links := self.map.links_from(kind))
            and not (
                self.map.links_to(kind) and all(k.predicate in LABEL_PREDICATES for k in links)
            )
        )
        return {f"_:untyped{number}": [kind] for number, kind in enumerate(telling, start=1)}

    def _find_members(self, group: Term) -> Ids:
        facts = self.map.facts
        if group in self._untyped:
            return np.flatnonzero(self.map.node_kinds == self._untyped[group][0].id)
        rows = facts.rows_to(facts.terms.id(group))
        members: Ids = rows[rows[:, 1] == facts.terms.id(self.map.type_predicate), 0]
        return members

    def _find_rows(self, group: Term) -> Ids:
        members, starts = self._members(group), self.map.facts.subject_starts
        rows: Ids = self.map.facts.triples[ranges(starts[members], starts[members + 1])[1]]
        return rows

    @cached_property
    def _kinds_at(self) -> dict[Term, list[int]]:
        return grouped((head, kind.id) for kind, head in self.heads.items() if not kind.members)

    def _count_link(self, group: Term, predicate: Term, end: Term) -> results.Link | None:
        facts, rows = self.map.facts, self._rows(group)
        rows = rows[rows[:, 1] == facts.terms.id(predicate)]
        if end in self._kinds_at:
            is_kept = np.isin(self.map.node_kinds[rows[:, 2]], self._kinds_at[end])
        else:
            is_kept = positions(self._members(end), rows[:, 2]) >= 0
        objects, times = np.unique(rows[is_kept, 2], return_counts=True)
        if not len(objects):
            return None
        kinds = [self.map.kinds[number] for number in distinct(self.map.node_kinds[objects])]
        looked_at = facts.named(objects[np.argsort(-times, kind="stable")[:_LOOKED_AT]])
        values = [v for v in looked_at if not is_blank(v) and len(v) <= _LONGEST_VALUE]
        few = FEW_VALUES if kinds[0].is_literal else _FEW_ENTITIES
        has_all = len(values) == len(objects) <= few and not self.map.is_sample
        return results.Link(
            subject=group,
            predicate=predicate,
            object=end,
            count=int(is_kept.sum()),
            values=values if has_all else values[: _EXAMPLES if kinds[0].is_literal else 1],
            has_all_values=has_all,
            languages=sorted(kind.language for kind in kinds if kind.language),
            note=_note(looked_at) if kinds[0].is_literal else None,
            facts=len(rows),
            subjects=len(distinct(rows[:, 0])),
        )


def _note(values: Sequence[Term]) -> str | None:
    looks = [look_of(literal_parts(value)) for value in values]
    if Look.ILL_FORMED in looks:
        return "some are ill-formed"
    return next((note for look, note in _NOTES.items() if looks.count(look) * 2 > len(looks)), None)
