"""Wikidata's `SERVICE wikibase:label` as standard SPARQL, for the engines that lack it.

The service runs last, and adds no row. It gives a name in the first of its languages that has one.
A term with no label gets its id, and aliases are joined by commas. If it is given no patterns,
the columns `?xLabel`, `?xAltLabel` and `?xDescription` are filled for each `?x`.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

from trquery_core.query import model as m
from trquery_core.query.terms import integer, is_literal, literal, literal_parts
from trquery_core.query.variables import certain
from trquery_core.query.walk import (
    find,
    fresh,
    in_scope,
    is_aggregated,
    projected,
    reveal,
    variables,
    walk,
)
from trquery_core.query.well_known import LABEL_SERVICE

_LANGUAGE = "<http://wikiba.se/ontology#language>"
_LABEL = "<http://www.w3.org/2000/01/rdf-schema#label>"
_ALIAS = "<http://www.w3.org/2004/02/skos/core#altLabel>"
_BY_ENDING = {"AltLabel": _ALIAS, "Label": _LABEL, "Description": "<http://schema.org/description>"}
_COLUMN = re.compile(f"(.+?)({'|'.join(_BY_ENDING)})")
_NOBODY = "<urn:trquery:unbound>"


class _Wanted(NamedTuple):
    subject: m.Node
    predicate: m.Term
    target: m.Var
    languages: tuple[str, ...]


def uses_label_service(query: m.Query) -> bool:
    """Whether the query asks its own engine for it. Inside another SERVICE, it is that one's."""
    return any(find(query, m.Service)) and any(map(_is_service, walk(query, (m.Service,))))


def without_label_service(query: m.Query, language: str) -> m.Query:
    """The query with patterns in the service's place. `language` stands for `[AUTO_LANGUAGE]`."""
    return _Rewriter(query, language).query(query) if uses_label_service(query) else query


def _is_service(item: object) -> bool:
    return isinstance(item, m.Service) and item.address == LABEL_SERVICE


class _Rewriter:
    def __init__(self, whole: m.Query, language: str) -> None:
        self._language = language.lower()
        self._helpers = (fresh(f"name{number}", whole) for number in count())

    def query(self, query: m.Query) -> m.Query:
        if not uses_label_service(query):
            return query
        if query.form == "SELECT" and query.projection is None:  # It must not show our variables.
            query = replace(query, projection=projected(query) or None)
        columns = variables(replace(query, where=m.Group()))
        if query.values and not is_aggregated(query):  # What it binds has labels too.
            query = replace(query, where=m.Group((query.where, query.values)), values=None)
        where, _ = self._group(query.where, columns, is_top=True)
        return replace(query, where=where)

    def _group(
        self, group: m.Group, columns: Sequence[m.Var], *, is_top: bool = False
    ) -> tuple[m.Group, list[_Wanted]]:
        """The group, and the names that are left for one round it, which binds their subjects."""
        elements: list[m.Element] = []
        wanted: list[_Wanted] = []
        for element in group.elements:
            if isinstance(element, m.Service) and _is_service(element):
                wanted += self._wanted(element, columns)
                continue
            if isinstance(element, m.Bind):  # It may compute with a name.
                used = variables(element.expression)
                self._resolve([each for each in wanted if each.target in used], elements)
            elements.append(self._inside(element, columns, wanted))
        scope = in_scope(m.Group(tuple(elements)))
        # A column may get values from outside this group too, so it is filled at the top.
        used = variables(tuple(e for e in elements if isinstance(e, m.Filter)))
        here = [w for w in wanted if is_top or (w.target in used and w.subject in scope)]
        self._resolve(here, elements)
        return m.Group(tuple(elements)), [each for each in wanted if each not in here]

    def _inside(self, element: Any, columns: Sequence[m.Var], wanted: list[_Wanted]) -> Any:
        match element:
            case m.Query():
                return self.query(element)
            case m.Group():
                group, left = self._group(element, columns)
                wanted += left
                return group
            case m.Union(branches):
                return m.Union(tuple(self._inside(each, columns, wanted) for each in branches))
            case m.LeftJoin(group) | m.InGraph(group=group):
                return replace(element, group=self._inside(group, columns, wanted))
            case m.Minus(group) | m.Exists(group):
                return replace(element, group=self._group(group, (), is_top=True)[0])
            case m.Filter(m.Exists() as test):
                return m.Filter(self._inside(test, (), []))
        return element

    def _wanted(self, service: m.Service, columns: Sequence[m.Var]) -> Iterator[_Wanted]:
        patterns = list(find(service, m.Pattern))
        lists = (p.object for p in patterns if p.predicate == _LANGUAGE)
        written = ",".join(
            literal_parts(x).text for x in lists if isinstance(x, str) and is_literal(x)
        )
        tags = written.lower().replace("[auto_language]", self._language).split(",")
        languages = tuple(dict.fromkeys(filter(None, map(str.strip, tags)))) or (self._language,)
        own = [p for p in patterns if isinstance(p.object, m.Var) and isinstance(p.predicate, str)]
        for pattern in own:
            assert isinstance(pattern.object, m.Var) and isinstance(pattern.predicate, str)
            yield _Wanted(pattern.subject, pattern.predicate, pattern.object, languages)
        for column in columns:
            if found := _COLUMN.fullmatch(column.name):
                yield _Wanted(m.Var(found[1]), _BY_ENDING[found[2]], column, languages)

    def _resolve(self, wanted: list[_Wanted], elements: list[m.Element]) -> None:
        """Add what binds each target, unless something does, or nothing binds its subject."""
        for each in wanted:
            before = m.Group(tuple(elements))
            scope = in_scope(before)
            if each.target not in scope and (
                isinstance(each.subject, str) or each.subject in scope
            ):
                elements += self._name(each, before)

    def _name(self, wanted: _Wanted, before: m.Group) -> Iterator[m.Element]:
        subject = key = wanted.subject
        if isinstance(subject, m.Var) and subject not in certain(before):
            # Where it is unbound, a pattern would give it every term that has a name.
            key = next(self._helpers)
            yield m.Bind(m.Function("COALESCE", (subject, _NOBODY)), key)
        choices: list[m.Expression] = []
        for language in wanted.languages:
            name = next(self._helpers)
            tag = m.Operation("=", (m.Function("LANG", (name,)), literal(language)))
            lookup = (m.Pattern(key, wanted.predicate, name), m.Filter(tag))
            if wanted.predicate == _ALIAS:
                joined = m.Aggregate("GROUP_CONCAT", m.Function("STR", (name,)), separator='", "')
                name = next(self._helpers)
                total = m.Bind(m.Function("STRLANG", (joined, literal(language))), name)
                yield m.LeftJoin(m.Group((_for_each(key, lookup, total, before),)))
            else:
                yield m.LeftJoin(m.Group(lookup))
            choices.append(name)
        if wanted.predicate == _LABEL:
            text = m.Function("STR", (subject,))
            choices.append(m.Function("REPLACE", (text, '"^https?://[^/]+/entity/"', '""')))
        yield m.Bind(m.Function("COALESCE", tuple(choices)), wanted.target)


def _for_each(
    key: m.Node, lookup: tuple[m.Element, ...], total: m.Bind, before: m.Group
) -> m.Query:
    """A total for each subject. The patterns that bind it are repeated, to spare a whole scan."""
    if not isinstance(key, m.Var):
        has_any = m.Operation(">", (m.Aggregate("COUNT"), integer(0)))
        return m.Query(m.Group(lookup), (total,), having=(has_any,))
    plain = m.Group(
        reveal(tuple(e for e in before.elements if isinstance(e, m.Pattern | m.Values)))
    )
    subjects = [m.Query(plain, (key,), modifier="DISTINCT")] if key in certain(plain) else []
    return m.Query(m.Group((*subjects, *lookup)), (key, total), group_by=(key,))
