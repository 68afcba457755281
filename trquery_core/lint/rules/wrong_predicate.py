"""A predicate that has another name in the graph, runs the other way, or skips a step.

Grounding finds these on the map. This is its fallback, which asks the graph: an endpoint's map is
only a sample.

Wrong: :omar :hasAuthor ?book
Right: ?book :hasAuthor :omar
"""

from collections.abc import Mapping
from typing import NamedTuple

from trquery_core.concurrency import together
from trquery_core.lint.change import STORED_FORM, Change, Changes
from trquery_core.lint.context import Checks, Context, FailureContext, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.edges import Edge, edges
from trquery_core.lint.fix import GUESS, LIKELY, POSSIBLE, SURE, Fix
from trquery_core.lint.locate.conditions import Conditions, swapped
from trquery_core.lint.locate.minimal_sets import around
from trquery_core.names.entries import is_naming
from trquery_core.names.similarity import words
from trquery_core.names.stems import (
    alike,
    are_converse,
    is_respelling,
    lemmas,
    stems,
    variable_stems,
)
from trquery_core.probes.labels import labels
from trquery_core.query import model as m
from trquery_core.query.paths import chain
from trquery_core.query.terms import is_iri, plain_text
from trquery_core.query.walk import replaced
from trquery_core.schema.vocabulary import CODE
from trquery_core.values.equality import may_stand_for

_MEANT = 0.6
"""The likeness from which a predicate is taken for one that makes no sense where it stands."""
_MOST_FIXES = 4


class _Option(NamedTuple):
    """A path in place of an edge's predicate, and the share of the matches there that it has."""

    steps: tuple[m.Term, ...]
    backward: bool = False
    share: float = 0.0


def check(context: Context) -> Checks:
    """The predicates of nested groups. The query has rows that may be right, so this only warns."""
    nested = (pattern for scope, pattern in context.tree.patterns if scope.parent)
    named = dict.fromkeys(p.predicate for p in nested if isinstance(p.predicate, str))
    return (_warn(context, predicate) for predicate in named)


async def _warn(context: Context, predicate: m.Term) -> list[Diagnostic]:
    if await context.vocabulary.in_use([predicate], "predicate") == []:
        name = context.show(predicate)
        message = f"No fact has {name} as its predicate, so that part never matches."
        context.call.warn("unused_predicate", message)
    return []


async def mend(context: FailureContext) -> list[Fix]:
    """Fixes for each predicate of the failing patterns, but for a type that is in use."""
    failure = context.failure
    suspects = [
        edge
        for pattern in failure.patterns
        for edge in edges(pattern, context.query)
        if edge.predicate in failure.unused(context.typing) or not failure.unknown
        if edge.predicate != context.typing or len(failure.patterns) == 1 or not is_iri(edge.object)
    ]
    found = await together(
        _mend_edge(context, edge) for edge in suspects if not failure.is_negative
    )
    return [fix for fixes in found for fix in fixes]


async def _mend_edge(context: FailureContext, edge: Edge) -> list[Fix]:
    failure, call = context.failure, context.call
    conditions = await around(context.prober, failure.scope, failure.members, edge.pattern)
    is_unused = failure.lacks(edge.predicate, "predicate")
    options: list[_Option] = []
    if edge.is_anchored(conditions):
        options += await _fitting(context, edge, conditions, with_steps=not is_unused)
    if is_unused:
        hits = await context.terms_called(
            " ".join(words(plain_text(edge.predicate))), ["predicate"]
        )
        fitting = {option.steps for option in options}
        options += (_Option((h.entry.term,)) for h in hits if (h.entry.term,) not in fitting)
    terms = {edge.predicate, *(step for option in options for step in option.steps)}
    named = await labels(call, sorted(t for t in terms if CODE.fullmatch(plain_text(t))))
    names = {term: named.get(term) or plain_text(term) for term in terms}
    fixes = [_fix(context, edge, option, names) for option in options]
    # On a whole map grounding guesses better, but it leaves a pattern with a variable class alone.
    if failure.optional or (context.prober.map and edge.predicate != context.typing):
        fixes = [fix for fix in fixes if not fix.is_guess]
    return sorted(fixes, key=lambda fix: fix.cost)[:_MOST_FIXES]


async def _fitting(
    context: FailureContext, edge: Edge, conditions: Conditions, with_steps: bool
) -> list[_Option]:
    """What the graph has between the edge's ends: either way, or with a step before or after it."""
    hole, middle = context.variable("predicate"), context.variable("middle")
    subject, predicate, object_ = edge.subject, edge.predicate, edge.object

    async def survey(*links: m.Pattern) -> list[tuple[m.Term, float]]:
        chosen = swapped(conditions, edge.pattern, *edge.others, *links)
        found = await context.prober.survey(context.failure.scope, chosen, hole)
        total = sum(each.times for each in found)
        return [(each.term, each.times / total) for each in found]

    surveys = {"forward": [m.Pattern(subject, hole, object_)]}
    if not edge.ends_in_a_value(conditions):
        surveys["backward"] = [m.Pattern(object_, hole, subject)]
    if with_steps and not context.failure.is_well_typed and predicate != context.typing:
        surveys["before"] = [
            m.Pattern(subject, hole, middle),
            m.Pattern(middle, predicate, object_),
        ]
        surveys["after"] = [m.Pattern(subject, predicate, middle), m.Pattern(middle, hole, object_)]
    found = await together(survey(*links) for links in surveys.values())
    options = []
    for place, terms in zip(surveys, found, strict=True):
        for term, share in terms:
            steps = {"before": (term, predicate), "after": (predicate, term)}.get(place, (term,))
            is_a_class = is_iri(object_) and place == "forward"
            if (term != context.typing or is_a_class) and (place, term) != ("forward", predicate):
                # Between two held ends few predicates fit by chance, so there a fit counts.
                weight = 1.0 if edge.is_pinned(conditions) else 0.5
                options.append(_Option(steps, place == "backward", weight * share))
    return options


def _fix(context: FailureContext, edge: Edge, option: _Option, names: Mapping[m.Term, str]) -> Fix:
    old, [new, *more] = edge.predicate, option.steps
    fits, is_unused = context.failure.is_well_typed, context.failure.lacks(old, "predicate")
    is_converse = old != new and are_converse(names[old], names[new])
    backward = option.backward if option.share else is_converse
    path = m.Inverse(new) if backward else chain(*option.steps)
    pattern = edge.walking(path)
    written, found = stems(names[old]), stems(names[new])
    like = max(alike(written, found), 0.9 * alike(lemmas(written), lemmas(found)))
    if context.typing in (old, new) and not backward and isinstance(edge.object, str):
        like = max(like, _MEANT)  # A category is as often a class as it is the value of a link.
    hint = alike(variable_stems(edge.subject if backward else edge.object), stems(names[new]))
    is_respelt = is_respelling(names[old], names[new], backward) and may_stand_for(old, new)
    changes: Changes = (Change("replaced", old, path),)
    if more:
        is_named = new == old and is_naming(more[0])
        is_meant, cost = is_named or option.share == 1, 2 * POSSIBLE - POSSIBLE * option.share
        if is_named:
            changes, cost = STORED_FORM, LIKELY
    elif new == old:
        is_meant, cost = not fits, LIKELY + POSSIBLE if fits else LIKELY
    elif is_respelt:
        is_meant, cost, changes = True, SURE, (Change("respelling", old, new),)
    else:
        is_meant = like >= _MEANT and not fits and (backward == is_converse or is_unused)
        evidence = max(like, 0.6 * hint, 0.7 * option.share) + 0.1 * min(like, hint)
        cost = LIKELY + (GUESS - LIKELY) * (1 - evidence) + (SURE if backward != is_converse else 0)
    everywhere = is_unused and not backward and not more
    query = replaced(context.query, {old: new} if everywhere else {edge.pattern: pattern})
    shown = context.show(old)
    fault = f"No fact has {shown} as its predicate" if is_unused else f"{shown} does not match here"
    reason = f"{fault}; {{ {context.show(pattern)} }} takes its place."
    return Fix(query, reason, changes, cost + (0 if option.share else SURE), not is_meant)


RULE = Rule(check=check, mend=mend, is_fallback=True)
