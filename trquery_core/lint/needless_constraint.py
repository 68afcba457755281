"""A constraint on a reading's values that none of them meets. `rules/reading.py` reports it.

Wrong: wd:Q307 wdt:P69 ?x . ?x wdt:P31 wd:Q3918, for "Where did Galileo study?"
Right: wd:Q307 wdt:P69 ?x
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from trquery_core.lint.change import Change
from trquery_core.lint.context import Context
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import SURE, Fix
from trquery_core.query import model as m
from trquery_core.query.build import select
from trquery_core.query.paths import chain
from trquery_core.query.scope import Scope
from trquery_core.query.walk import replaced, variables
from trquery_core.readings.alternatives import Use, Weighed
from trquery_core.readings.paths import Step
from trquery_core.results import POSSIBLE

_UNASKED_TYPE, _UNASKED, _ASKED = 0.42, 0.3, 0.95 * POSSIBLE
"""The chance of a repair without it. One that drops what was asked for is never a possible one."""


async def needless_constraints(
    context: Context, weighed: Sequence[Weighed], places: Mapping[Use, tuple[Scope, m.Pattern]]
) -> list[Diagnostic]:
    """For an empty query in which each entity has its link, so that only their join fails.

    A class that the question does not name need have no members.
    """
    lacking = (each for each in weighed if not each.holds)
    if len(weighed) < 2 or any(
        each.is_named or not _is_type(context, each.use) for each in lacking
    ):
        return []
    kept = max(weighed, key=lambda each: (not _is_type(context, each.use), each.link_chance))
    held = set(variables(places[kept.use][1]))
    spare = [e for e in weighed if e is not kept and _is_spare(context, held, *places[e.use])]
    probes = [probe for each in spare for probe in _probes(context, *places[each.use])]
    replies = await context.ask(probes)
    return [
        _diagnostic(context, each, *places[each.use])
        for each, without, wider in zip(spare, replies[::2], replies[1::2], strict=True)
        if without.rows and not (wider.rows or wider.cut)
    ]


def _is_type(context: Context, use: Use) -> bool:
    return use.step == Step(context.typing, is_backward=True)


def _is_spare(context: Context, held: set[m.Var], scope: Scope, pattern: m.Pattern) -> bool:
    """Whether it only tests a variable that the rest of a plain group gives."""
    others = [each for each in scope.patterns if each != pattern]
    given = set(variables(others))
    is_plain = scope is context.tree.scopes[0] and pattern in scope.elements
    return is_plain and held <= given and len(own := variables(pattern)) == 1 and own[0] in given


def _probes(context: Context, scope: Scope, pattern: m.Pattern) -> list[m.Query]:
    """The group without the pattern; and with subclasses, which another rule would add."""
    wider = pattern
    if pattern.predicate == context.typing:
        above = m.Repeat(context.call.graph.subclass_predicate, "*")
        wider = replace(pattern, predicate=chain(context.typing, above))
    rest = [each for each in scope.patterns if each != pattern]
    shown = variables(pattern)
    return [select(rest, shown, 1), select([*rest, wider], shown, 1)]


def _diagnostic(context: Context, weighed: Weighed, scope: Scope, pattern: m.Pattern) -> Diagnostic:
    use, shown = weighed.use, context.show(pattern)
    query = context.tree.regrouped(scope, [each for each in scope.elements if each != pattern])
    chance = _UNASKED_TYPE if _is_type(context, use) else _UNASKED
    if weighed.is_named:
        chance = _ASKED * (1 - weighed.link_chance / 4)
    changes = (Change("dropped", pattern),)
    fixes = [Fix(query, f"Drops {{ {shown} }}.", changes, SURE + 1 - chance, True, chance=chance)]
    message = f"The rest of the query matches, but never with {{ {shown} }}"
    if weighed.is_named:
        note = Diagnostic("unmet_constraint", f"{message}.", pattern, "evidence", tuple(fixes))
        return replace(note, severity="note", is_vague=True)
    others = (each.link.anchor for each in weighed.alternatives if each.link.steps == (use.step,))
    rival = next((each for each in others if each.features.get("whole_label")), None)
    if rival and _is_type(context, use):
        named = replaced(context.query, {use.entity: rival.term})
        reason = f"{context.show(use.entity)} is now {context.show(rival.term)}."
        change = Change("replaced", use.entity, rival.term)
        fixes.insert(0, Fix(named, reason, (change,), 1 - chance, True, chance=chance + SURE))
    message += ", which the question does not name."
    found = Diagnostic("needless_constraint", message, pattern, "difference", tuple(fixes))
    return replace(found, is_whole_cause=True)
