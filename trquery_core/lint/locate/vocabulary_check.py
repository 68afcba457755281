"""Whether failing conditions make sense in the graph's vocabulary.

If they do, the fact that they ask for may merely be absent, and the empty result may be true. The
test is whether they hold for things like those that they name.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import chain

from trquery_core.lint.locate.conditions import Conjunction, equalities
from trquery_core.lint.locate.failures import Failure
from trquery_core.lint.locate.prober import Prober
from trquery_core.names.similarity import words
from trquery_core.names.stems import lemmas
from trquery_core.probes.batch import SHARE, first_rows
from trquery_core.probes.labels import details_of
from trquery_core.query import model as m
from trquery_core.query.build import PREDICATE, any_of, is_entity, select, table
from trquery_core.query.scope import parts_of
from trquery_core.query.terms import is_iri, is_literal, is_writable, plain_text
from trquery_core.query.value_sorts import SEARCHES, clashes, sort_of
from trquery_core.query.walk import fresh, replaced, substitute, variables
from trquery_core.runtime.call import Call
from trquery_core.schema.graph_map import GraphMap

_COMPARED = 12
_IDENTIFIER_MARKS = "_#/:"
_MOST_TYPES = 6
_MOST_RELATIVES = 100


async def is_well_typed(prober: Prober, failure: Failure) -> bool:
    """True unless the graph shows that the members use its vocabulary wrongly."""
    members = failure.members
    if failure.unknown or failure.unused(prober.call.graph.type_predicate):
        return False
    if any(isinstance(member, m.Filter | m.Minus) for member in members):
        return failure.is_negative or (len(members) > 1 and not clashes(members, failure.seen))
    patterns = [member for member in _inlined(members) if isinstance(member, m.Pattern)]
    if len(patterns) not in (1, 2) or len(patterns) < len(_inlined(members)):
        return True
    if len(patterns) == 1 and _is_a_claim_of_type(patterns[0], prober.call.graph.type_predicate):
        return True
    if len(patterns) == 2 and _may_just_not_meet(patterns, prober.call.graph.type_predicate):
        return True
    widened = await _generalised(prober, failure, patterns)
    return (
        await prober.holds(Conjunction(tuple(widened), failure.scope.graph), widened) is not False
    )


def _is_a_claim_of_type(pattern: m.Pattern, typing: m.Term) -> bool:
    """Whether an entity is in a class may be asked of any entity, and the answer may be no."""
    return pattern.predicate == typing and is_iri(pattern.subject) and is_iri(pattern.object)


def _may_just_not_meet(pair: list[m.Pattern], type_predicate: m.Term) -> bool:
    """A ring, or one predicate twice over, is rare in data without being wrong."""
    first, second = pair
    shared = set(variables(first)).intersection(variables(second))
    return len(shared) > 1 or first.predicate == second.predicate != type_predicate


def _inlined(members: tuple[m.Element, ...]) -> tuple[m.Element, ...]:
    """The members with the first row of a VALUES written into the patterns."""
    for member in members:
        if isinstance(member, m.Values) and member.rows:
            row = zip(member.variables, member.rows[0], strict=True)
            given = {variable.name: term for variable, term in row if term}
            rest = (part for part in members if part != member)
            return _inlined(
                tuple(p if isinstance(p, m.Values) else substitute(p, given) for p in rest)
            )
    return members


async def _generalised(
    prober: Prober, failure: Failure, patterns: list[m.Pattern]
) -> list[m.Element]:
    """The patterns, with each constant widened to its peers."""
    call = prober.call
    classes = [p.object for p in patterns if p.predicate == call.graph.type_predicate]
    ends = dict.fromkeys(e for p in patterns for e in (p.subject, p.object) if isinstance(e, str))
    types = (await details_of(call, typed=[end for end in ends if end not in classes])).types
    single = [found[0] for found in types.values() if len(found) == 1]
    relatives = await _relatives(
        prober, [end for end in ends if end in classes] + single, failure.optional
    )
    peers = {end: fresh(f"peer{number}", patterns) for number, end in enumerate(ends)}
    widened: list[m.Element] = [
        m.Pattern(
            peers.get(str(p.subject), p.subject), p.predicate, peers.get(str(p.object), p.object)
        )
        for p in patterns
    ]
    for end, peer in peers.items():
        found = types.get(end, [])
        if is_literal(end):
            widened.append(m.Filter(m.Function("ISLITERAL", (peer,))))
        elif end in classes:
            widened.append(table(peer, [end, *relatives[end]]))
        elif len(found) == 1:
            kind = fresh(f"{peer.name}_type", patterns)
            widened.append(table(kind, [found[0], *relatives[found[0]]]))
            widened.append(m.Pattern(peer, call.graph.type_predicate, kind))
        elif found:
            widened += [m.Pattern(peer, call.graph.type_predicate, t) for t in found[:_MOST_TYPES]]
        else:
            widened.append(is_entity(peer))
            widened += await _same_side(prober, failure, patterns, end, peer) or (
                await _same_use(prober, end, peer)
            )
    return widened


async def _same_side(
    prober: Prober, failure: Failure, patterns: list[m.Pattern], end: m.Term, peer: m.Var
) -> list[m.Pattern]:
    """With no types to go by, a peer is on the same side of the predicate as the constant is."""
    other = fresh(f"{peer.name}_other", patterns)
    mirrored = [m.Pattern(other, p.predicate, end) for p in patterns if p.subject == end]
    mirrored += [m.Pattern(end, p.predicate, other) for p in patterns if p.object == end]
    held = await prober.holds_each(failure.scope, [(pattern,) for pattern in mirrored])
    return [replaced(p, {end: peer}) for p, holds in zip(mirrored, held, strict=True) if holds]


async def _same_use(prober: Prober, end: m.Term, peer: m.Var) -> list[m.Pattern]:
    """Failing that, a peer is the object of a predicate whose object the constant is."""
    user = m.Var(f"{peer.name}_user")
    rows = await first_rows(prober.call, [(m.Pattern(user, PREDICATE, end),)], [PREDICATE])
    return [m.Pattern(user, row[PREDICATE.name], peer) for row in rows.values() if row]


async def _relatives(
    prober: Prober, classes: list[m.Term], with_siblings: bool
) -> defaultdict[m.Term, list[m.Term]]:
    """The direct subclasses and superclasses of each class, and perhaps those beside it."""
    found: defaultdict[m.Term, list[m.Term]] = defaultdict(list)
    if classes := list(filter(is_writable, classes)):
        own, other, below = m.Var("own"), m.Var("other"), prober.call.graph.subclass_predicate
        sides = [m.Pattern(own, below, other), m.Pattern(other, below, own)]
        if with_siblings:
            sides.append(m.Pattern(own, m.Chain((below, m.Inverse(m.Repeat(below, "+")))), other))
        body = any_of([(table(own, classes), side) for side in sides])
        reply = await prober.call.fetch(select(body, (own, other), _MOST_RELATIVES), share=SHARE)
        for row in reply.rows:
            found[row[own.name]] += filter(is_writable, [row[other.name]])
    return found


async def has_a_wrong_value(call: Call, graph_map: GraphMap | None, failure: Failure) -> bool:
    """True for an entity of the wrong class, and for text that looks like a guess at a spelling."""
    if failure.is_negative:
        return False
    values, sought = _absent_texts(failure)
    worded = [*values, *(text for text in sought if text.replace(" ", "").isalpha())]
    if call.question and not all(_is_asked_for(text, call.question) for text in worded):
        return True  # The user did not ask for these words, so they are the writer's guess.
    # A stored value with a word added, as "Sales department" is.
    parts = (text.split() for text in [*values, *sought][:_COMPARED])
    shorter = (" ".join(less) for each in parts for less in (each[1:], each[:-1]) if less)
    is_longer = graph_map is not None and any(map(graph_map.find_text, shorter))
    return is_longer or await _is_of_another_class(call, failure)


def _is_asked_for(text: str, question: str) -> bool:
    """Whether a question has the text's words, and any mark that only an identifier would have."""
    has_marks = all(mark in question for mark in _IDENTIFIER_MARKS if mark in text)
    return has_marks and set(lemmas(words(text))) <= set(lemmas(words(question)))


def _absent_texts(failure: Failure) -> tuple[list[str], list[str]]:
    """The texts that no value equals, and those that none contains, whatever else is asked."""
    tests = [member for member in failure.members if isinstance(member, m.Filter)]
    if len(failure.members) - len(tests) > 1:
        return [], []
    parts = [part for test in tests for part in parts_of(test.condition)]
    equal = [p.operands for p in parts if isinstance(p, m.Operation) and p.operator in ("=", "IN")]
    sought = [p.arguments[1] for p in parts if isinstance(p, m.Function) and p.name in SEARCHES]
    return _texts([*(p.object for p in failure.patterns), *chain(*equal)]), _texts(sought)


def _texts(parts: Iterable[m.Expression]) -> list[str]:
    return [plain_text(p) for p in parts if isinstance(p, str) and sort_of(p) == "text"]


async def _is_of_another_class(call: Call, failure: Failure) -> bool:
    """Whether a filter wants entities that share no class with any value of their variable."""
    tests = (member for member in failure.members if isinstance(member, m.Filter))
    for variable, constants in (pair for test in tests for pair in equalities(test).items()):
        sides = [
            [term for term in side if is_iri(term)][:_COMPARED]
            for side in (constants, failure.seen.get(variable, []))
        ]
        if all(sides):
            types = (await details_of(call, typed=[*sides[0], *sides[1]])).types
            wanted, seen = ({t for term in side for t in types.get(term, ())} for side in sides)
            if wanted and seen and wanted.isdisjoint(seen):
                return True
    return False
