"""Facts that are missed because they are stated of another name of the entity."""

import re
from collections.abc import Iterator

from trquery_core.checks.case import Case, Suspicion, each_once, pinned
from trquery_core.checks.doubt import LIKELY, Doubt, Fix
from trquery_core.checks.rows.twin_namespace import other_spellings
from trquery_core.checks.steps import both
from trquery_core.query import model as m
from trquery_core.query.build import table
from trquery_core.query.terms import OWL, is_iri, is_writable, split_iri
from trquery_core.query.walk import rewrite

_SAME_AS = f"<{OWL}sameAs>"
_REDIRECTING = re.compile(
    r".*redirect(s|s?_?to)?|(is_?)?replaced_?by|merged_?into|IAO_0100001|same_?as", re.IGNORECASE
)


def check(case: Case) -> Iterator[Suspicion]:
    """Each entity that a pattern names."""
    named: dict[m.Term, list[m.Pattern]] = {}
    for scope, pattern in case.outline.patterns:
        ends = (
            (pattern.subject,)
            if pattern.predicate == case.typing
            else (pattern.subject, pattern.object)
        )
        for node in ends:
            entities = list(pinned(scope, node))
            if len(entities) == 1 and is_iri(entities[0]):
                named.setdefault(entities[0], []).append(pattern)
    return (_suspect(case, entity, patterns) for entity, patterns in named.items())


def _redirects(predicate: m.Term) -> bool:
    return bool(_REDIRECTING.fullmatch(split_iri(predicate)[1]))


def _is_same_as(predicate: m.Term) -> bool:
    return predicate == _SAME_AS


def _suspect(case: Case, entity: m.Term, patterns: list[m.Pattern]) -> Suspicion:
    lookups, outline, show = case.lookups, case.outline, case.outline.show
    found, twins = yield from both(
        lookups.neighbours(entity, _redirects, _is_same_as),
        lookups.in_use(other_spellings(entity), "node"),
    )
    found = [(p, other) for p, other in found if is_iri(other) and is_writable(other)]
    link, other = found[0] if found else ("", next(iter(twins or ()), ""))
    if not other or other == entity or link in case.terms or other in case.terms:
        return []
    is_subject = any(p.subject == entity or isinstance(p.predicate, m.Var) for p in patterns)
    if link and link != _SAME_AS and is_subject:
        query = rewrite(outline.query, lambda part: other if part == entity else part)
        message = f"{show(entity)} only redirects to {show(other)}, whose facts are missed."
        fix = Fix(query, f"{show(entity)} is now {show(other)}.", 0.85, "edirect" not in link)
        return [Doubt("redirect", message, entity, "difference", (fix,))]
    if not (patterns := [each for each in patterns if entity in (each.subject, each.object)]):
        return []
    either = outline.variable("either")
    swaps = []
    for pattern in patterns:
        wider = rewrite(pattern, lambda part: either if part == entity else part)
        swaps.append((pattern, each_once(pattern, [table(either, [entity, other]), wider])))
    message = f"{show(entity)} is also named {show(other)}, whose facts are missed."
    fix = Fix(outline.swapped(*swaps), "It takes the facts of both names.", LIKELY)
    return [Doubt("redirect" if link else "twin_namespace", message, entity, "difference", (fix,))]
