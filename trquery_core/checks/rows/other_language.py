"""Rows lost because their text has another language tag than the one asked for, or none."""

import re
from collections.abc import Iterator

from trquery_core.checks.case import Case, Suspicion, last_steps
from trquery_core.checks.doubt import POSSIBLE, Doubt, Fix
from trquery_core.checks.outline import Scope, parts_of, read_by
from trquery_core.checks.steps import known
from trquery_core.query import model as m
from trquery_core.query.terms import is_literal, literal, plain_text
from trquery_core.query.walk import conjuncts, substitute

_NEUTRAL = ("mul", "und", "")
_PICKING = frozenset({"LANG", "LANGMATCHES", "STRSTARTS", "LCASE", "STR", "=", "IN", "||"})
_NAMES_A_LANGUAGE = re.compile(r"\b(english|language)")


def check(case: Case) -> Iterator[Suspicion]:
    """Each test that keeps only some languages."""
    for scope in case.outline.scopes:
        filters = (each for each in scope.elements if isinstance(each, m.Filter))
        for test in (test for each in filters for test in conjuncts(each.condition)):
            parts = list(parts_of(test))
            names = {
                p.name if isinstance(p, m.Function) else p.operator
                for p in parts
                if isinstance(p, m.Operation | m.Function)
            }
            tags = [plain_text(p).lower() for p in parts if isinstance(p, str) and is_literal(p)]
            read = set(read_by(test))
            if (
                "LANG" in names
                and names <= _PICKING
                and len(read) == 1
                and tags
                and "*" not in tags
            ):
                yield known([*_doubts(case, scope, test, read.pop(), tags)])


def _doubts(
    case: Case, scope: Scope, test: m.Expression, variable: m.Var, tags: list[str]
) -> Iterator[Doubt]:
    groups = (
        s for s in case.outline.scopes if s is scope or (s.role == "group" and s.parent is scope)
    )
    source = next((p for each in groups for p in each.patterns if p.object == variable), None)
    if not source or any(each.role in ("minus", "not_exists") for each in scope.lineage()):
        return
    stored = _stored_tags(case, source)
    others = [tag for tag in stored or () if tag not in tags]
    family = tags[0].partition("-")[0]
    is_usual = case.call.graph.labels.accepts(family)
    fitting = _NEUTRAL if is_usual else _NEUTRAL[:1]
    near = [tag for tag in others if tag in fitting or tag.partition("-")[0] == family]
    language, show = m.Function("LANG", (variable,)), case.outline.show
    other = case.outline.variable("other")
    last, swaps = source, []
    if isinstance(source.predicate, m.Chain):  # The text's own subject needs a name.
        *steps, step = source.predicate.steps
        last = m.Pattern(case.outline.variable("named"), step, variable)
        way = m.Chain(tuple(steps)) if len(steps) > 1 else steps[0]
        swaps = [(source, [m.Pattern(source.subject, way, last.subject), last])]
    better = (
        m.Pattern(last.subject, last.predicate, other),
        m.Filter(substitute(test, {variable.name: other})),
    )
    has_none = m.Exists(m.Group(better), negated=True)

    def doubt(also: m.Expression | None, which: str, confidence: float) -> Doubt:
        fallback = m.Operation("&&", (also, has_none)) if also else has_none
        careful = case.outline.swapped((test, m.Operation("||", (test, fallback))), *swaps)
        plain = case.outline.swapped((test, m.Operation("||", (test, also)))) if also else None
        reason = f"Where there is no such text, it takes text with {which}."
        message = f"This language test loses each {show(variable)} that exists only with {which}."
        fix = Fix(careful, reason, confidence, True, plain)
        return Doubt("other_language", message, test, "difference", (fix,), topic=test)

    if near:
        listed = " or ".join(f"the tag @{tag}" if tag else "no tag" for tag in near[:3])
        yield doubt(
            m.Operation("IN", (m.Function("LCASE", (language,)), *map(literal, near))), listed, 0.85
        )
    elif stored is None:
        neutral = m.Operation("IN", (language, *map(literal, fitting)))
        regional = m.Function("LANGMATCHES", (language, literal(family)))
        yield doubt(m.Operation("||", (neutral, regional)), "a regional tag, @mul or no tag", 0.85)
    # Who asks for another language than the usual one, or names it, means only that one.
    is_usual &= not case.says(_NAMES_A_LANGUAGE)
    is_blank = variable.name in case.outcome.unbound
    if (stored is None or len(others) > len(near)) and (
        is_blank or (is_usual and scope.is_required)
    ):
        foreign = [tag for tag in others if tag not in near]
        yield doubt(None, "another tag" + (f", such as @{foreign[0]}" if foreign else ""), POSSIBLE)


def _stored_tags(case: Case, source: m.Pattern) -> list[str] | None:
    """The tags of the pattern's text, with "" for none. None if there is no map to say."""
    graph, predicates = case.lookups.whole, last_steps(source.predicate)
    if not graph or not predicates:
        return None
    kinds = (link.object for each in predicates for link in graph.links_with(each))
    return list(dict.fromkeys(kind.language or "" for kind in kinds if kind.is_text))
