"""Terms' labels and asserted types, and whether the graph holds some triples, in one request."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import chain

from trquery_core.probes.batch import Sending
from trquery_core.probes.cache import recall
from trquery_core.probes.lookup import Findings, Lookup, Terms, look_up
from trquery_core.query.build import ANY_FACT, OBJECT, PREDICATE, SUBJECT, any_of, select
from trquery_core.query.model import Alternative, Bind, Pattern, Term, Triple, Var
from trquery_core.query.terms import is_literal, literal_parts
from trquery_core.runtime.call import Call

_LABEL = Var("label")
_HELD = Lookup("held", (SUBJECT, PREDICATE, OBJECT), (ANY_FACT,), (), is_cached=False)
_SENDING = Sending("detail", share=1.0, per_request=8)


@dataclass(frozen=True)
class Details:
    """What the graph says about some terms and triples."""

    labels: dict[Term, str]
    types: dict[Term, list[Term]]
    held: set[tuple[Term, ...]]
    also: dict[Lookup, Findings]
    """The findings of the caller's own lookups."""


async def labels(call: Call, terms: Iterable[Term]) -> dict[Term, str]:
    """The label of each term that has one, in the graph's language."""
    return (await details_of(call, labelled=terms)).labels


async def details_of(
    call: Call,
    *,
    labelled: Iterable[Term] = (),
    typed: Iterable[Term] = (),
    triples: Iterable[Triple] = (),
    also: Mapping[Lookup, Iterable[Terms]] | None = None,
) -> Details:
    """Labels, types (with their labels too), and which of the triples the graph holds now."""
    policy, typing = call.graph.labels, Pattern(SUBJECT, call.graph.type_predicate, OBJECT)
    carriers = {term: (policy.carrier(term),) for term in labelled}
    entities = [(term,) for term in typed]
    # The first request also learns which label predicates are in use. Later ones ask by those.
    uses = [
        select([Pattern(SUBJECT, p, OBJECT)], [Bind(p, PREDICATE)], 1) for p in policy.predicates
    ]
    in_use = Lookup("label predicates", (), any_of([[use] for use in uses]), (PREDICATE,))
    known = recall(call, [(in_use, ())]).get((in_use, ()))
    predicates = policy.predicates if known is None else tuple(p for (p,) in known)
    path = predicates[0] if len(predicates) == 1 else Alternative(predicates)
    named = (Pattern(OBJECT, path, _LABEL), policy.filter(_LABEL))
    own = Lookup("labels", (OBJECT,), named, (_LABEL,))
    types = Lookup(("types", typing.predicate), (SUBJECT,), (typing,), (OBJECT,))
    of_types = Lookup(("labels", typing.predicate), (SUBJECT,), (typing, *named), (OBJECT, _LABEL))
    wanted = {
        _HELD: triples,
        own: carriers.values() if predicates else (),
        types: entities,
        of_types: entities if predicates else (),
        in_use: [()] if len(policy.predicates) > 1 and (carriers or entities) else (),
    }
    found = await look_up(call, {**wanted, **(also or {})}, _SENDING)
    pairs = ((term, *row) for term, key in carriers.items() for row in found[own].get(key, ()))
    best: dict[Term, tuple[float, str]] = {}
    for term, label in chain(pairs, *found[of_types].values()):
        if is_literal(label):
            text, language, _ = literal_parts(label)
            ranked = (policy.rank(language), text)
            best[term] = min(ranked, best.get(term, ranked))
    return Details(
        {term: text for term, (_, text) in best.items() if text},
        {term: [t for (t,) in rows] for (term,), rows in found[types].items() if rows},
        {triple for triple, rows in found[_HELD].items() if rows},
        {lookup: found[lookup] for lookup in also or ()},
    )
