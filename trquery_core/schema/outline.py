"""The map as a reader wants it: grouped by class, where the map itself has sets of classes."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np

from trquery_core import results
from trquery_core.query.model import Term
from trquery_core.query.terms import RDF_TYPE, RESOURCE, is_blank, literal_parts
from trquery_core.runtime.label_policy import LABEL_PREDICATES
from trquery_core.schema.graph_map import FEW_VALUES, GraphMap, Kind, Link, grouped
from trquery_core.schema.kinds import TYPES_OF_DATA, is_schema_class
from trquery_core.schema.values import Look, look_of
from trquery_core.wikibase import DIRECT, ONTOLOGY
from trquery_embeddings.arrays import Ids, distinct, positions, ranges

Key = tuple[Term, Term, Term]
"""A group, a predicate and the group or datatype at the far end."""

_MOST_SPECIFIC, _FEW_ENTITIES = 150, 12
_MOST_LINKS = 5_000
"""Each question weighs every link, and the small ones of a huge map are never shown."""
_COMPARED, _DEEPEST = 8, 12
_VOID = "<http://rdfs.org/ns/void#"
_OF_RECORDS = {f"<{ONTOLOGY}{name}>" for name in ("rank", "propertyType", DIRECT)}
"""Only a Wikibase's statements and properties have these."""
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
        kinds = [k for k in shown if not k.is_literal and k not in self.map.engine_kinds]
        return [kind for kind in kinds if not self._is_bookkeeping(kind)] or kinds

    @cached_property
    def links(self) -> list[Link]:
        """Their links. Of very many, the largest, and the largest few of each predicate."""
        found = [link for kind in self.kinds for link in self._shown_from(kind)]
        if len(found) <= _MOST_LINKS:
            return found
        found.sort(key=lambda link: link.id)
        by_predicate = grouped((link.predicate, link) for link in found).values()
        kept = {*found[:_MOST_LINKS], *(link for some in by_predicate for link in some[:3])}
        return [link for link in found if link in kept]

    def links_from(self, kind: Kind) -> Sequence[Link]:
        """Those of `links` whose subjects are of a kind."""
        return self._from.get(kind, ())

    @cached_property
    def classes(self) -> dict[Term, int]:
        """Their classes, the largest first. A sample's include those that it has no member of."""
        used = {class_ for kind in self.kinds for class_ in kind.members}
        unseen = (c for c in self.map.class_totals.times if not self.map.kinds_of_class(c))
        used.update(c for c in unseen if self.map.ontology_is_data or not is_schema_class(c))
        return {class_: size for class_, size in self.map.classes.items() if class_ in used}

    @cached_property
    def predicates(self) -> dict[Term, int]:
        """Their predicates, the commonest first. A Wikibase's are given in their direct form."""
        used = {link.predicate for link in self.links}
        used.update([self.map.type_predicate] if self.classes else [])
        used.update(p for p in self.map.predicates if not self.map.links_with(p))
        used.difference_update(self.statement_forms)
        return {p: times for p, times in self.map.predicates.items() if p in used}

    @property
    def sizes(self) -> tuple[int, int]:
        """How many classes and predicates the data has, whether or not they are shown.

        Where the ontology cannot be told from the data for sure, its terms count too.
        """
        counted = self.map if self.map.is_sample or self.map.labels.wikibase else self
        return len(counted.classes), len(counted.predicates)

    @cached_property
    def statement_forms(self) -> frozenset[Term]:
        """A Wikibase's predicates that lead to or from statement nodes, or are its own records."""
        if (wikibase := self.map.labels.wikibase) is None:
            return frozenset()
        used = self.map.predicates
        forms = {p for p in used if wikibase.is_statement_form(p) or p.startswith(ONTOLOGY, 1)}
        forms |= {RDF_TYPE} - {self.map.type_predicate}
        # With no direct facts, the statements are all that there is.
        return frozenset(forms if any(wikibase.form_of(p) == DIRECT for p in used) else ())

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

    def usage(self, group: Term, wanted: Collection[Term] = ()) -> results.Usage:
        """A group's size and an example, with the classes that all of its members are in too."""
        graph_map, members = self.map, self._members(group)
        shared = [
            {c for c, size in kind.members.items() if size == kind.size}
            for kind in self.kinds_of(group)
        ]
        also = set.intersection(*shared) - {group, *TYPES_OF_DATA} if shared else set()
        is_bound = graph_map.is_lower_bound(group, graph_map.class_totals)
        if is_bound or len(members) < graph_map.classes.get(group, 0):
            also.clear()  # The sample's members speak for no others.
        above = graph_map.parents(group)
        above += (c for c in (graph_map.ancestors(group) if wanted else ()) if c in wanted)
        example = None
        if group not in self._untyped and len(members):
            member = graph_map.facts.terms[int(members[0])]
            example = results.Fact(subject=member, predicate=graph_map.type_predicate, object=group)
        return results.Usage(
            term=group,
            count=graph_map.classes.get(group, len(members)),
            estimated=is_bound,
            example=example,
            also=sorted(also, key=lambda c: (c not in wanted, graph_map.classes[c], c)),
            under=[c for c in dict.fromkeys(above) if c not in also and c not in TYPES_OF_DATA],
        )

    def predicate_usage(self, predicate: Term) -> results.Usage:
        """A predicate's number of facts, and one of them."""
        graph_map, facts = self.map, self.map.facts
        example = None
        if links := graph_map.links_with(predicate):
            link = min(links, key=lambda link: link.is_ontology)
            rows = facts.rows_to(int(graph_map.index.terms_of(link.id)[0]))
            s, p, o = facts.named(rows[np.argmax(rows[:, 1] == facts.terms.id(predicate))])
            example = results.Fact(subject=s, predicate=p, object=o)
        return results.Usage(
            term=predicate,
            count=graph_map.predicates[predicate],
            estimated=graph_map.is_lower_bound(predicate, graph_map.predicate_totals),
            example=example,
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

    def with_best_ends(self, links: Iterable[results.Link]) -> list[results.Link]:
        """Each predicate's first link goes to the class that most of its objects have.

        An object of several classes is listed under the largest, as a genre that is also a film is.
        """
        found: dict[Key, results.Link] = {}
        seen: set[tuple[Term, Term]] = set()
        for link in links:
            is_first = (link.subject, link.predicate) not in seen
            seen.add((link.subject, link.predicate))
            best = self._with_best_end(link) if is_first and link.count < link.sampled else link
            found.setdefault((best.subject, best.predicate, best.object), best)
        return list(found.values())

    def _with_best_end(self, link: results.Link) -> results.Link:
        facts, rows = self.map.facts, self._rows(link.subject)
        objects = facts.named(rows[rows[:, 1] == facts.terms.id(link.predicate), 2])
        types = (facts.objects(each, self.map.type_predicate) for each in objects[:_LOOKED_AT])
        classes = Counter(c for some in types for c in some if c not in TYPES_OF_DATA)
        others = (self.link(link.subject, link.predicate, c) for c, _ in classes.most_common(1))
        return max((link, *filter(None, others)), key=lambda each: each.count)

    def _shown_from(self, kind: Kind) -> list[Link]:
        return [k for k in self.map.links_from(kind) if k.predicate not in self.statement_forms]

    def _is_bookkeeping(self, kind: Kind) -> bool:
        """Whether these are a Wikibase's statements, or the parts of a VoID description."""
        links = self.map.links_from(kind)
        terms = (*kind.members, *(link.predicate for link in links))
        if terms and all(term.startswith(_VOID) for term in terms):
            return True
        wikibase = self.map.labels.wikibase
        if wikibase is None or not self.statement_forms:
            return False
        if not kind.members and any(k.predicate in _OF_RECORDS for k in links):
            return True
        return any(wikibase.form_of(k.predicate) not in (None, DIRECT, "claim") for k in links)

    @cached_property
    def _from(self) -> Mapping[Kind, Sequence[Link]]:
        return grouped((link.subject, link) for link in self.links)

    def _head(self, kind: Kind, *, widest: bool) -> Term:
        if kind.datatype:
            return kind.datatype
        if not kind.members:
            return next((name for name, some in self._untyped.items() if kind in some), RESOURCE)

        def order(class_: Term) -> tuple[int, bool, int]:
            size = self.map.classes[class_] * (-1 if widest else 1)
            return -kind.members[class_], class_ in TYPES_OF_DATA, size

        best = min(map(order, kind.members))
        tied = {class_ for class_ in kind.members if order(class_) == best}
        is_whole = len(tied) > 1 and -best[0] == kind.size
        parents = {parent for class_ in tied for parent in self.map.parents(class_)}
        deepest = sorted((tied - parents or tied) if is_whole else tied)
        return max(deepest[:_COMPARED], key=self._depth) if is_whole else deepest[0]

    def _depth(self, class_: Term) -> int:
        """How many steps up there are from a class, by its first parents, up to a limit."""
        for depth in range(_DEEPEST):
            if not (parents := self.map.parents(class_)):
                return depth
            class_ = parents[0]
        return _DEEPEST

    @cached_property
    def _untyped(self) -> dict[Term, list[Kind]]:
        # Among many classes, a sample's few facts about each of the other nodes tell little.
        are_left_over = self.map.is_sample and len(self.classes) > _MOST_SPECIFIC
        telling = (
            kind
            for kind in self.kinds
            if not kind.members
            and (kind.is_blank or not are_left_over)
            and (links := self.map.links_from(kind))
            and not (
                self.map.links_to(kind) and all(k.predicate in LABEL_PREDICATES for k in links)
            )
        )
        # A sample has only some of a named node's predicates, so those tell no groups apart.
        is_partial = len(self.map.facts.triples) < sum(self.map.predicate_totals.times.values())
        groups = grouped((None if is_partial and not k.is_blank else k, k) for k in telling)
        return {f"_:untyped{number}": some for number, some in enumerate(groups.values(), start=1)}

    def _find_members(self, group: Term) -> Ids:
        facts = self.map.facts
        if group in self._untyped:
            kinds = [kind.id for kind in self._untyped[group]]
            return np.flatnonzero(np.isin(self.map.node_kinds, kinds))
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
        true_counts = self.map.link_totals.get(group, {})
        facts_in_all = true_counts.get(predicate, 0) if self.map.is_sample else len(rows)
        return results.Link(
            subject=group,
            predicate=predicate,
            object=end,
            count=int(is_kept.sum()),
            values=values if has_all else values[: _EXAMPLES if kinds[0].is_literal else 1],
            has_all_values=has_all,
            languages=sorted(kind.language for kind in kinds if kind.language),
            note=_note(looked_at) if kinds[0].is_literal else None,
            facts=facts_in_all,
            subjects=0 if self.map.is_sample else len(distinct(rows[:, 0])),
            estimated=self.map.is_sample,
            sampled=len(rows) if self.map.is_sample else 0,
        )


def _note(values: Sequence[Term]) -> str | None:
    looks = [look_of(literal_parts(value)) for value in values]
    if Look.ILL_FORMED in looks:
        return "some are ill-formed"
    return next((note for look, note in _NOTES.items() if looks.count(look) * 2 > len(looks)), None)
