"""A predicate whose facts are stated with a subproperty, an equivalent or an inverse.

Wrong: :ann :relative ?r, where the graph has :spouse rdfs:subPropertyOf :relative
Right: :ann :spouse ?r
"""

from dataclasses import replace

from trquery_core.lint.change import ADDED, ENTAILED
from trquery_core.lint.context import Checks, Context, FailureContext, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import Fix
from trquery_core.lint.rephrasing import Rephrasing, counted_once, holding_paths, widened
from trquery_core.query import model as m
from trquery_core.query.build import absent, select
from trquery_core.query.paths import any_path
from trquery_core.query.terms import is_built_in
from trquery_core.schema import w3c
from trquery_core.schema.vocabulary import Vocabulary

_MOST_PREDICATES = 200


def check(context: Context) -> Checks:
    """A predicate with facts of its own may be meant as it stands, so this is another question."""
    graph, show = context.vocabulary.map, context.show
    if not graph or w3c.SUBPROPERTY not in graph.predicates:
        return
    for _, pattern in context.tree.patterns:
        if not isinstance(predicate := pattern.predicate, str) or is_built_in(predicate):
            continue
        below = context.vocabulary.used(graph.descendants(predicate))
        if below and context.terms.isdisjoint(below):
            wider = replace(pattern, predicate=any_path((predicate, *below[:20])))
            fix = widened(context, pattern, [wider], "It takes in the subproperties.", ADDED)
            message = (
                f"Facts under subproperties of {show(predicate)}, such as {show(below[0])}, "
                "are missed."
            )
            found = Diagnostic("missed_subproperties", message, predicate, "difference", (fix,))
            # Where each subject has the predicate itself too, the two are kept apart on purpose.
            lacking = absent(replace(pattern, object=context.variable("own")))
            probe = select([replace(pattern, predicate=any_path(below[:20])), lacking], (), 1)
            yield replace(found, present=(probe,))
            yield replace(found, absent=(probe,), fixes=(), proof="evidence", severity="note")


async def mend(context: FailureContext) -> list[Fix]:
    """One fix for each edge, with all the implying predicates that match there."""
    fixes = []
    for edge, held in (await holding_paths(context, _implying)).items():
        new = edge.walking(any_path(held))
        parts = counted_once(context, edge.pattern, new) if len(held) > 1 else (new,)
        reason = (
            f"The graph states these facts with {context.show(any_path(held))}, which implies "
            f"{context.show(edge.predicate)}."
        )
        fixes.append(Rephrasing({edge.pattern: parts}, reason, ENTAILED).fix(context))
    return fixes


def _implying(vocabulary: Vocabulary, predicate: m.Term) -> list[m.Path]:
    """The predicates, read forward or backward, whose every fact is one of this predicate."""
    found = [(predicate, False)]
    for term, backward in found:
        along = vocabulary.subjects(w3c.SUBPROPERTY, term)
        along += vocabulary.either_way(term, w3c.SAME_PROPERTY)
        against = vocabulary.either_way(term, w3c.INVERSE)
        if vocabulary.is_a(term, w3c.SYMMETRIC):
            against.append(term)
        steps = [(other, backward) for other in along] + [(o, not backward) for o in against]
        if len(found) < _MOST_PREDICATES:
            found += [step for step in dict.fromkeys(steps) if step not in found]
    usable = [(term, backward) for term, backward in found[1:] if vocabulary.may_use(term)]
    return [m.Inverse(term) if backward else term for term, backward in usable]


RULE = Rule(check=check, mend=mend)
