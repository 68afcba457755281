"""`missing_facts`: the likeliest facts that the graph lacks, each with its evidence."""

import time
from collections.abc import Sequence
from functools import partial

import anyio
import numpy as np

from trquery_core.errors import InputError
from trquery_core.probes.labels import details_of
from trquery_core.probes.roles import roles
from trquery_core.query.model import Term, Triple
from trquery_core.query.prefixes import parse_term, shorten
from trquery_core.query.terms import BLANK_NAMESPACE, is_writable
from trquery_core.ranking.answers import evidence_of
from trquery_core.ranking.probability import Chance, chances, estimator_of
from trquery_core.ranking.with_bundle import supports_of
from trquery_core.results import GuessedFact, MissingFacts
from trquery_core.runtime.call import Call
from trquery_core.tools.summary import counted
from trquery_embeddings import Facts
from trquery_embeddings.arrays import Ids, distinct
from trquery_embeddings.ranker.probability.estimator import Estimator
from trquery_embeddings.ranker.probability.missing import likeliest

_SEARCH_SHARE = 0.5
_SPARE = 20
"""More are found than are asked for, since the live graph may hold some by now."""


async def missing_facts(
    call: Call, term: str | None, predicate: str | None, limit: int, fill: bool
) -> MissingFacts:
    """The graph must have a bundle. With `fill`, implausible facts make the list up to `limit`."""
    estimator = await estimator_of(call)
    assert estimator and call.graph.bundle
    terms = [_read(call, text) if text else None for text in (term, predicate)]
    entities, moves = await _scope(call, estimator.facts, *terms)
    found = await chances(call, await _search(call, estimator, entities, moves, limit + _SPARE))
    ranked = sorted(found, key=lambda fact: -found[fact].probability)
    ranked = [fact for fact in ranked if fill or found[fact].is_plausible]
    supports = supports_of(call.graph.bundle, call.graph.type_predicate, ranked)
    cited = [fact for each in supports.values() for support in each for fact in support.facts]
    named = [*filter(None, terms), *(part for fact in (*ranked, *cited) for part in fact)]
    details = await details_of(call, labelled=named, triples=[*ranked, *cited])
    if any(notice.code == "details_missing" for notice in call.record.warnings):
        call.fall_short("unchecked", "The graph did not say whether it holds some of these by now.")
    lacking = [fact for fact in ranked if fact not in details.held]
    facts = [
        GuessedFact(
            subject=fact[0],
            predicate=fact[1],
            object=fact[2],
            probability=found[fact].probability,
            plausible=found[fact].is_plausible,
            evidence=evidence_of(call, supports[fact], details),
        )
        for fact in lacking[:limit]
    ]
    shown = {*terms}.union(
        *({f.subject, f.predicate, f.object} for f in facts),
        *({f.subject, f.predicate, f.object} for g in facts for e in g.evidence for f in e.facts),
    )
    return MissingFacts(
        summary=_summary([found[fact] for fact in lacking], limit),
        facts=facts,
        labels={term: label for term, label in sorted(details.labels.items()) if term in shown},
    )


def _read(call: Call, text: str) -> Term:
    """A Wikibase's property stands for its direct facts, in whichever form it is written."""
    try:
        term = parse_term(text, call.graph.shown_prefixes)
    except InputError as error:
        raise InputError(f"{error} search_terms finds terms by name.") from error
    wikibase, bundle = call.graph.wikibase, call.graph.bundle
    if wikibase and bundle and wikibase.property_of(term).startswith(wikibase.entities, 1):
        return direct if (direct := wikibase.as_form(term)) in bundle.facts.relations else term
    return term


async def _scope(
    call: Call, facts: Facts, term: Term | None, predicate: Term | None
) -> tuple[Ids, Ids]:
    """The entities whose facts are sought, and by which moves."""
    if term and not predicate and term in facts.relations:
        term, predicate = None, term
    if predicate and predicate not in facts.relations:
        raise await _unknown(call, predicate, "joins no two entities in the bundle")
    if term and term not in facts.entities:
        raise await _unknown(call, term, "is linked to no other entity in the bundle")
    relations = facts.relations.ids([predicate]) if predicate else np.arange(len(facts.relations))
    if term is None:
        return np.flatnonzero(
            np.diff(facts.by_subject.offsets + facts.by_object.offsets)
        ), 2 * relations
    entities = _members(call, facts, term)
    entities = entities if len(entities) else facts.entities.ids([term])
    # What is only ever pointed at, as an actor may be, lacks facts that point at it.
    _, own, _ = facts.by_subject.edges(entities[:1_000])
    back = 2 * relations[~facts.is_type(relations)] + 1
    return entities, np.append(2 * relations, back) if facts.is_type(own).all() else 2 * relations


def _members(call: Call, facts: Facts, class_: Term) -> Ids:
    """Of the class, and of those under it."""
    under, typing = facts.relations.ids([call.graph.subclass_predicate, call.graph.type_predicate])
    classes = newest = facts.entities.ids([class_])
    while len(newest := np.setdiff1d(facts.by_object.edges(newest, under)[2], classes)):
        classes = np.append(classes, newest)
    return distinct(facts.by_object.edges(classes, typing)[2])


async def _unknown(call: Call, term: Term, lack: str) -> InputError:
    name, taken = shorten(term, call.graph.shown_prefixes), await roles(call, [term])
    call.raise_if_unreached()
    if not taken.get(term):
        return InputError(f"{name} is nowhere in the graph. search_terms finds terms by name.")
    return InputError(
        f"{name} {lack}, so there is nothing to guess from; literals are never guessed. describe "
        "shows what the graph has of it. If it is newer than the bundle, train again."
    )


async def _search(
    call: Call, estimator: Estimator, entities: Ids, moves: Ids, count: int
) -> list[Triple]:
    until, names = time.monotonic() + _SEARCH_SHARE * call.remaining, estimator.facts.entities
    search = partial(
        likeliest, estimator, entities, moves, 10 * count, lambda: time.monotonic() > until
    )
    found = await anyio.to_thread.run_sync(search, abandon_on_cancel=True)
    if len(entities) and found.searched < 1:
        call.fall_short(
            "timeout",
            f"Only {found.searched:.0%} of the entities were searched. Raise timeout_s, or give a "
            "term or a predicate.",
        )
    relations = estimator.facts.relations
    named = ((names[s], relations[p], names[o]) for s, p, o in found.triples.tolist())
    return [fact for fact in named if all(map(_has_a_name, fact))][:count]


def _has_a_name(term: Term) -> bool:
    return is_writable(term) and not term.startswith(BLANK_NAMESPACE, 1)


def _summary(found: Sequence[Chance], limit: int) -> str:
    if not found:
        return "No missing fact is plausible here. That does not prove the graph complete."
    said = f"{counted(len(found[:limit]), 'fact')} that the graph may lack, the likeliest first."
    said += " Each is a guess."
    if fillers := sum(not each.is_plausible for each in found[:limit]):
        return f"{said} Not plausible, and listed only to fill the limit: {fillers}."
    has_more = any(each.is_plausible for each in found[limit:])
    return said + " More are plausible; raise the limit to list them." * has_more
