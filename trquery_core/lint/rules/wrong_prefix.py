"""Terms that are in the wrong namespace. One fix moves them all.

Wrong: PREFIX s: <https://schema.org/>, where the graph has <http://schema.org/name>
Right: PREFIX s: <http://schema.org/>
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import unquote

import anyio

from trquery_core.lint.change import Change
from trquery_core.lint.context import FailureContext, Rule
from trquery_core.lint.fix import SURE, Fix
from trquery_core.names.variants import LONGEST_RESPELT, are_one_address, is_valid_iri, namespaces
from trquery_core.probes.roles import Role
from trquery_core.query import model as m
from trquery_core.query.terms import XSD, iri, is_iri, is_literal, literal_parts, split_iri
from trquery_core.query.walk import find, rewrite, walk
from trquery_core.query.well_known import WELL_KNOWN
from trquery_core.values.equality import may_stand_for

_MOST_TERMS = 60
_MOST_ASKED = 64
_PAGE = re.compile(r"(?:\w+:)?(.+?)(?:\.(?:html?|json|ttl|rdf))?/?")


class _Move(NamedTuple):
    """A term, cut into a namespace and a local name, and another namespace for that name."""

    term: m.Term
    old: str
    new: str
    local: str
    is_slip: bool
    """Whether the two namespaces are one address, written in two ways."""

    @property
    def moved(self) -> m.Term:
        return iri(self.new + self.local)


async def mend(context: FailureContext) -> list[Fix]:
    chosen = list(_datatype_moves(context.query))
    failure = context.failure
    if any(
        is_iri(term) and not taken - {"subject", "object"} for term, taken in failure.roles.items()
    ):
        chosen += await _term_moves(context)
    if not chosen:
        return []
    swaps = {move.term: move.moved for move in chosen}
    reasons = (
        f"The graph writes {move.term} as {move.moved}."
        if move.old == move.new
        else f"The namespace is <{move.new}>, not <{move.old}>."
        for move in chosen
    )
    changes = tuple(Change("respelling", old, new) for old, new in swaps.items())
    query = rewrite(context.query, partial(_moved, swaps))
    return [Fix(query, " ".join(dict.fromkeys(reasons)), changes, SURE / 2)]


async def _term_moves(context: FailureContext) -> list[_Move]:
    """For each term that the graph lacks, the move that does most for its whole namespace."""
    places = dict(list(_places(context.query).items())[:_MOST_TERMS])
    present = await _present(context, places)
    homes = _homes(context)
    absent = (term for term in places if term not in present and len(term) <= LONGEST_RESPELT)
    proposed = (move for term in absent for move in _moves(context, term, homes))
    moves = await anyio.to_thread.run_sync(lambda: list(proposed), abandon_on_cancel=True)
    moves.sort(key=lambda move: not move.is_slip)
    found = await _present(context, {move.moved: places[move.term] for move in moves})
    fitting = [move for move in moves if move.moved in found]
    votes = Counter((move.old, move.new) for move in fitting)

    def merit(move: _Move) -> tuple[bool, bool, int]:
        return move.is_slip, move.new.endswith("/direct/"), votes[move.old, move.new]

    chosen = []
    for term in dict.fromkeys(move.term for move in moves):
        own = sorted((move for move in fitting if move.term == term), key=merit, reverse=True)
        if own and all(merit(m_) < merit(own[0]) or m_.moved == own[0].moved for m_ in own[1:]):
            chosen.append(own[0])
        elif not own:  # It is misspelt as well, or only an OPTIONAL or a negation names it.
            chosen += [x for x in moves if x.term == term and x.is_slip and votes[x.old, x.new]][:1]
    # One name that another namespace happens to have is weighed with the term's other stand-ins.
    is_telling = len(chosen) > 1 or any(move.is_slip for move in chosen)
    return (
        chosen if is_telling and any(move.term in context.failure.roles for move in chosen) else []
    )


def _places(query: m.Query) -> dict[m.Term, tuple[Role, ...]]:
    """The query's IRIs, and the places in which the graph should have each."""
    found: dict[m.Term, tuple[Role, ...]] = {}
    for item in walk((query.where, query.values, query.described), (m.Service,)):
        if isinstance(item, m.Pattern):
            found |= dict.fromkeys(filter(is_iri, walk(item.predicate)), ("predicate",))
        elif is_iri(item):
            found.setdefault(item, ("subject", "object", "predicate"))
    others = [call.name for call in find(query, m.Function)]
    others += [str(block.name) for block in find(query, m.InGraph)]
    return {term: places for term, places in found.items() if term not in others}


def _homes(context: FailureContext) -> list[str]:
    """The namespaces that the graph is known to use, or that have a prefix."""
    terms = list(context.vocabulary.predicates)
    if graph_map := context.vocabulary.map:
        terms += [*graph_map.classes, *(kind.example for kind in graph_map.kinds)]
    found = [split_iri(term)[0] for term in terms if is_iri(term)]
    return list(dict.fromkeys(filter(None, [*found, *context.tree.prefixes.values()])))


def _moves(context: FailureContext, term: m.Term, homes: list[str]) -> Iterator[_Move]:
    address, prefixes = term[1:-1], context.tree.prefixes
    starts = (*prefixes.values(), *(home[:-1] for home in homes))
    cut_short = [s for s in starts if s[-1:].isalnum() and address.startswith(s)]
    for old in dict.fromkeys([split_iri(iri(address.rstrip("/")))[0], *cut_short]):
        written = address[len(old) :]
        named = {**WELL_KNOWN, **prefixes}.get(old[:-1]) if old.endswith(":") else None
        slips = [*filter(None, [named]), *(h for h in homes if are_one_address(h, old))]
        slips += namespaces(old)
        page = _PAGE.fullmatch(unquote(written))
        for local in dict.fromkeys([written, page[1]] if page else []):
            for new in dict.fromkeys([*slips, *homes]):
                move = _Move(term, old, new, local, new in slips)
                fits = move.is_slip or (local == written and may_stand_for(term, move.moved))
                if fits and is_valid_iri(move.moved) and move.moved != term:
                    yield move


async def _present(
    context: FailureContext, places: Mapping[m.Term, tuple[Role, ...]]
) -> set[m.Term]:
    """The terms that the graph has in one of their places."""
    asked = list(places) if context.prober.map else list(places)[:_MOST_ASKED]
    roles = await context.prober.roles(context.failure.scope, asked)
    return {term for term, taken in roles.items() if not taken.isdisjoint(places[term])}


def _datatype_moves(query: m.Query) -> Iterable[_Move]:
    """Datatypes and casts in a namespace that is a slip for XML Schema's."""
    datatypes = (literal_parts(term).datatype for term in find(query, str) if is_literal(term))
    casts = (call.name[1:-1] for call in find(query, m.Function) if is_iri(call.name))
    for address in filter(None, dict.fromkeys([*datatypes, *casts])):
        cut = re.fullmatch(r"(.*XMLSchema[#/]*|xsd:)([a-z]\w+)", address, re.IGNORECASE)
        if cut and cut[1] != XSD:
            yield _Move(iri(address), cut[1], XSD, cut[2], True)


def _moved(swaps: Mapping[m.Term, m.Term], item: Any) -> Any:
    if not isinstance(item, str):
        return item
    if is_literal(item) and item.endswith(">"):
        text, _, datatype = item.rpartition("^^")
        return f"{text}^^{swaps.get(datatype, datatype)}"
    return swaps.get(item, item)


RULE = Rule(mend=mend)
