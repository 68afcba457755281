"""Cheap signs that a query is mistaken, although its near-answers look plausible."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from trquery_core.names.stems import alike, stems
from trquery_core.probes.batch import Sending, ask
from trquery_core.query.build import PREDICATE, select
from trquery_core.query.model import Chain, Pattern, Repeat, Term, Triple
from trquery_core.query.terms import is_literal, is_writable, plain_text
from trquery_core.query.walk import variables
from trquery_core.runtime.call import Call
from trquery_core.schema.vocabulary import CODE
from trquery_embeddings import Facts

_MOST_CHECKED = 3
_MOST_LINKS = 10
_ALIKE = 0.55
_MOST_STEPS_UP = 5
"""A step that leads to more values than this climbs no hierarchy."""


class _Signs(NamedTuple):
    """How the ends of some missing facts are joined all the same."""

    has_path: bool
    links: list[tuple[Term, Term]]
    """A missing fact's predicate, and another that joins its ends."""


async def is_stated_otherwise(call: Call, missing: Iterable[Triple]) -> bool:
    """Whether the graph may hold a missing fact in another form, which a repair could reach.

    That is as another literal, through a hierarchy, as a type, or by a like-named predicate.
    """
    triples = [t for t in dict.fromkeys(missing) if all(map(is_writable, t))][:_MOST_CHECKED]
    if any(is_literal(object_) for _, _, object_ in triples):
        return True
    if call.graph.dataset[1] and not call.graph.dataset[0]:
        return True  # The default graph is empty, and some engines refuse to walk a path in it.
    typing = call.graph.type_predicate
    has_path, links = _in_the_bundle(call, triples) or await _in_the_graph(call, triples)
    return has_path or any(typing in pair or _are_alike(*pair) for pair in links)


def may_be_a_gap(call: Call, pattern: Pattern) -> bool:
    """Whether the bundle shows no mistake in a pattern that matches nothing.

    It knows the predicate and the entities, and the first of those has no like-named predicate. A
    lone entity is not at the predicate's other end, and two are not joined by it in another way.
    """
    facts, predicate = _whole_facts(call), pattern.predicate
    ends = [end for end in (pattern.subject, pattern.object) if isinstance(end, str)]
    if facts is None or not ends or not isinstance(predicate, str):
        return False
    (entity, *other), relation = map(facts.entities.id, ends), facts.relations.id(predicate)
    if min(entity, relation, *other) < 0 or relation == facts.type_relation:
        return False
    used = {
        r for side in (facts.by_subject, facts.by_object) for r in side.edges(entity)[1].tolist()
    }
    if any(_are_alike(predicate, facts.relations[r]) for r in used - {relation}):
        return False
    return not (_is_joined(facts, entity, relation, *other) if other else relation in used)


def _is_joined(facts: Facts, subject: int, relation: int, object_: int) -> bool:
    """Whether one of the subject's values lies under the object, or the fact holds backwards.

    That is no sign where the graph states the subject's other such facts both ways.
    """
    _, _, values = facts.by_subject.edges(subject, relation)
    owners, steps, reached = facts.by_subject.edges(values)
    is_above = reached == object_
    if (facts.by_subject.count(values[owners[is_above]], steps[is_above]) <= _MOST_STEPS_UP).any():
        return True
    is_two_way = 2 * facts.contains(values, relation, subject).sum() > len(values)
    return bool(facts.contains(object_, relation, subject).any()) and not is_two_way


def _are_alike(*predicates: Term) -> bool:
    """Numbered names, such as P19 and P119, say nothing of their meaning."""
    names = [plain_text(each) for each in predicates]
    return not any(map(CODE.fullmatch, names)) and alike(*map(stems, names)) >= _ALIKE


def _whole_facts(call: Call) -> Facts | None:
    """The bundle's facts, if it has the whole graph as it seems to stand."""
    bundle = call.graph.bundle
    is_stale = any(w.code in ("bundle_mismatch", "new_entities") for w in call.record.warnings)
    if not bundle or bundle.info.origin.share != 1 or is_stale or any(call.graph.dataset):
        return None
    return bundle.facts


async def _in_the_graph(call: Call, triples: Sequence[Triple]) -> _Signs:
    typing, below = call.graph.type_predicate, call.graph.subclass_predicate
    paths = [
        Pattern(s, Chain((p, Repeat(below, "*")) if p == typing else (p, p)), o)
        for s, p, o in triples
    ]
    others = [Pattern(s, PREDICATE, o) for s, _, o in triples]
    questions = [select([pattern], variables(pattern), _MOST_LINKS) for pattern in paths + others]
    replies = await ask(call, questions, Sending("optional"))
    links = [
        (p, row[PREDICATE.name])
        for (_, p, _), reply in zip(triples, replies[len(paths) :], strict=True)
        for row in reply.rows
    ]
    return _Signs(any(reply.rows for reply in replies[: len(paths)]), links)


def _in_the_bundle(call: Call, triples: Sequence[Triple]) -> _Signs | None:
    """The signs with no request, if the bundle can give them."""
    facts = _whole_facts(call)
    if facts is None or any(p == call.graph.type_predicate for _, p, _ in triples):
        return None
    if ((ids := facts.ids(triples)) < 0).any():
        return None
    subjects, relations, objects = ids.T
    owners, used, middles = facts.by_subject.edges(subjects)
    onward = (used == relations[owners]) & facts.contains(middles, used, objects[owners])
    onward &= facts.by_subject.count(middles, used) <= _MOST_STEPS_UP
    direct = middles == objects[owners]
    links = zip(owners[direct].tolist(), used[direct].tolist(), strict=True)
    return _Signs(bool(onward.any()), [(triples[at][1], facts.relations[p]) for at, p in links])
