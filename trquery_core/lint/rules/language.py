"""Rows lost because their text has another language tag than the one asked for, or none.

Wrong: FILTER(LANG(?name) = "en"), where some names have only @en-gb
Right: FILTER(LANGMATCHES(LANG(?name), "en"))
"""

import re
from collections.abc import Iterator

from trquery_core.lint.context import Checks, Context, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import POSSIBLE, SURE, Fix
from trquery_core.query import model as m
from trquery_core.query.build import absent, apply
from trquery_core.query.paths import chain, last_steps
from trquery_core.query.scope import Scope, read_by
from trquery_core.query.terms import is_literal, literal, plain_text
from trquery_core.query.walk import find, substitute

_NEUTRAL = ("mul", "und", "")
_PICKING = frozenset({"LANG", "LANGMATCHES", "STRSTARTS", "LCASE", "STR", "=", "IN", "||"})
_NAMES_A_LANGUAGE = re.compile(r"\b(english|language)")


def check(context: Context) -> Checks:
    """Each test that keeps only some languages."""
    for scope in context.tree.scopes:
        for test in scope.tests:
            names = {call.name for call in find(test, m.Function)}
            names |= {operation.operator for operation in find(test, m.Operation)}
            tags = [plain_text(term) for term in find(test, str) if is_literal(term)]
            read = set(read_by(test))
            picks_tags = "LANG" in names and names <= _PICKING and tags and "*" not in tags
            if picks_tags and len(read) == 1:
                yield from _diagnostics(context, scope, test, read.pop(), tags)


def _diagnostics(
    context: Context, scope: Scope, test: m.Expression, variable: m.Var, tags: list[str]
) -> Iterator[Diagnostic]:
    groups = (
        s for s in context.tree.scopes if s is scope or (s.role == "group" and s.parent is scope)
    )
    source = next((p for each in groups for p in each.patterns if p.object == variable), None)
    if not source or any(each.role in ("minus", "not_exists") for each in scope.lineage()):
        return
    elsewhere = (p for s, p in context.tree.patterns if s is not scope and scope not in s.lineage())
    if scope.role in ("optional", "union") and any(p.object == variable for p in elsewhere):
        return  # Another part gives the text in another language.
    stored = _stored_tags(context, source)
    others = [tag for tag in stored or () if tag not in tags]
    family = tags[0].lower().partition("-")[0]
    is_usual = context.call.graph.labels.accepts(family)
    fitting = _NEUTRAL if is_usual else _NEUTRAL[:1]
    near = [tag for tag in others if tag in fitting or tag.partition("-")[0] == family]
    language, show = m.Function("LANG", (variable,)), context.show
    other = context.variable("other")
    last, swaps = source, []
    if isinstance(source.predicate, m.Chain):  # The text's own subject needs a name.
        *steps, step = source.predicate.steps
        last = m.Pattern(context.variable("named"), step, variable)
        swaps = [(source, [m.Pattern(source.subject, chain(*steps), last.subject), last])]
    has_none = substitute(absent(last, m.Filter(test)).condition, {variable.name: other})

    def diagnostic(also: m.Expression | None, which: str, cost: float) -> Diagnostic:
        fallback = m.Operation("&&", (also, has_none)) if also else has_none
        careful = context.tree.swapped((test, m.Operation("||", (test, fallback))), *swaps)
        plain = context.tree.swapped((test, m.Operation("||", (test, also)))) if also else None
        reason = f"Where there is no such text, it takes text with {which}."
        message = f"This language test loses each {show(variable)} that exists only with {which}."
        fix = Fix(careful, reason, cost=cost, plainer=plain)
        if plain and context.rows == "none":
            fix = Fix(plain, f"The test also takes text with {which}.", cost=cost)
        return Diagnostic("other_language", message, test, "difference", (fix,), topic=test)

    if near:
        listed = " or ".join(f"the tag @{tag}" if tag else "no tag" for tag in near[:3])
        has_tag = m.Operation("IN", (apply("LCASE", language), *map(literal, near)))
        yield diagnostic(has_tag, listed, SURE)
    elif stored is None:
        neutral = m.Operation("IN", (language, *map(literal, fitting)))
        has_tag = m.Operation("||", (neutral, apply("LANGMATCHES", language, literal(family))))
        yield diagnostic(has_tag, "a regional tag, @mul or no tag", SURE)
    # Who asks for another language than the usual one, or names it, means only that one.
    is_usual &= not context.says(_NAMES_A_LANGUAGE)
    is_blank = is_usual if context.rows == "none" else variable.name in context.outcome.unbound
    foreign = [tag for tag in others if tag not in near]
    uses = context.tree.mentions[variable] - read_by(test).count(variable)
    is_only_tested = uses == 1 and scope.select.projection is not None
    if (
        (stored is None or foreign)
        and not is_only_tested
        and (is_blank or (is_usual and scope.is_required))
    ):
        which = f"another tag, such as @{foreign[0]}" if foreign else "another tag"
        yield diagnostic(None, which, POSSIBLE)


def _stored_tags(context: Context, source: m.Pattern) -> list[str] | None:
    """The tags of the pattern's text, with "" for none. None if there is no map to say."""
    graph, predicates = context.vocabulary.whole_map, last_steps(source.predicate)
    if not graph or not predicates:
        return None
    kinds = (link.object for each in predicates for link in graph.links_with(each))
    return list(dict.fromkeys(kind.language or "" for kind in kinds if kind.is_text))


RULE = Rule(check=check, rows=("some", "none"))
