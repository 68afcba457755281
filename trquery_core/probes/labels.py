"""Labels, asserted types and membership checks, batched into few requests and cached."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from trquery_core.query.model import (
    Alternative,
    Bind,
    Filter,
    Function,
    Group,
    Operation,
    Pattern,
    Query,
    Row,
    Term,
    Triple,
    Union,
    Values,
    Var,
)
from trquery_core.query.terms import (
    RDFS_LABEL,
    integer,
    is_iri,
    is_literal,
    is_writable,
    literal,
    literal_parts,
    whole_number,
)
from trquery_core.runtime.call import Call, gather

T = TypeVar("T")

BATCH = 250
"""Rows of VALUES in one request. Virtuoso slows down badly, then refuses, at a few thousand."""
OTHER_LABELS = (
    "<http://www.w3.org/2004/02/skos/core#prefLabel>",
    "<http://schema.org/name>",
    "<https://schema.org/name>",
    "<http://xmlns.com/foaf/0.1/name>",
    "<http://purl.org/dc/terms/title>",
)
_MAX_ROWS = 9_000
_TERM, _LABEL, _TYPE, _INDEX = Var("term"), Var("label"), Var("type"), Var("i")
_USED = Var("used")


@dataclass
class Details:
    """What the graph says about some terms and triples."""

    labels: dict[Term, str] = field(default_factory=dict)
    types: dict[Term, list[Term]] = field(default_factory=dict)
    held: set[Triple] = field(default_factory=set)


def batches(items: Sequence[T], size: int = BATCH) -> Iterator[Sequence[T]]:
    """The items in slices that fit one request."""
    return (items[start : start + size] for start in range(0, len(items), size))


def any_of(blocks: Sequence[Group]) -> Group:
    """The UNION of the blocks, which lets several small questions share one request."""
    return blocks[0] if len(blocks) == 1 else Group((Union(tuple(blocks)),))


def label_predicates(call: Call) -> tuple[Term, ...]:
    """A preset's endpoint is known to use rdfs:label, and is spared the other look-ups."""
    return (RDFS_LABEL,) if call.config.defaults.endpoint else (RDFS_LABEL, *OTHER_LABELS)


async def labels(call: Call, terms: Iterable[Term]) -> dict[Term, str]:
    """The label of each term that has one, in the graph's language."""
    return (await look_up(call, labelled=terms)).labels


async def look_up(
    call: Call,
    *,
    labelled: Iterable[Term] = (),
    typed: Iterable[Term] = (),
    triples: Iterable[Triple] = (),
) -> Details:
    """Labels, types (with their labels too), and which of the triples the graph holds now."""
    details = Details()
    new_labels = _recall(call, "label", labelled, details.labels)
    new_types = _recall(call, "types", typed, details.types)
    new_labels += _recall(call, "label", _flat(details.types.values()), details.labels)
    checked = [triple for triple in dict.fromkeys(triples) if all(map(is_writable, triple))]
    await gather(
        partial(
            _fetch,
            call,
            details,
            new_labels[start : start + BATCH],
            new_types[start : start + BATCH],
            checked[start : start + BATCH],
        )
        for start in range(0, max(len(new_labels), len(new_types), len(checked)), BATCH)
    )
    return details


def _flat(lists: Iterable[list[Term]]) -> list[Term]:
    return [term for terms in lists for term in terms]


def _recall(call: Call, kind: str, terms: Iterable[Term], found: dict[Term, T]) -> list[Term]:
    """Fill `found` from the cache, and return the terms that must be asked for."""
    unknown = []
    for term in dict.fromkeys(terms):
        value = call.cache.get((kind, call.dataset, term))
        if value:
            found[term] = value
        elif value is None and is_iri(term) and is_writable(term):
            unknown.append(term)
    return unknown


async def _fetch(
    call: Call, details: Details, labelled: list[Term], typed: list[Term], triples: list[Triple]
) -> None:
    carriers = {term: _label_carrier(call, term) for term in labelled}
    in_use = call.cache.get(("label predicates", call.dataset))
    naming = label_predicates(call) if in_use is None else in_use
    blocks = list(_blocks(call, naming, list(dict.fromkeys(carriers.values())), typed, triples))
    if in_use is None and len(naming) > 1:
        blocks += map(_any_use, naming)  # Later requests then ask only by those that are used.
    if not blocks:
        return
    query = Query(any_of(blocks), (_TERM, _LABEL, _TYPE, _INDEX, _USED), limit=_MAX_ROWS)
    reply = await call.fetch(query, vital=False)
    best = _best_labels(call, reply.rows)
    types: dict[Term, set[Term]] = defaultdict(set)
    for row in reply.rows:
        if _INDEX.name in row:
            details.held.add(triples[whole_number(row[_INDEX.name])])
        elif _TYPE.name in row:
            types[row[_TERM.name]].add(row[_TYPE.name])
    found_labels = {term: best.get(term, "") for terms in types.values() for term in terms}
    found_labels |= {term: best.get(carrier, "") for term, carrier in carriers.items()}
    found_types = {term: sorted(types[term]) for term in typed}
    details.labels.update((term, label) for term, label in found_labels.items() if label)
    details.types.update((term, found) for term, found in found_types.items() if found)
    if not reply.cut and len(reply.rows) < _MAX_ROWS:
        call.cache.update((("label", call.dataset, t), v) for t, v in found_labels.items())
        call.cache.update((("types", call.dataset, t), v) for t, v in found_types.items())
        if in_use is None and len(naming) > 1:
            used = {row.get(_USED.name) for row in reply.rows}
            call.cache["label predicates", call.dataset] = tuple(p for p in naming if p in used)


def _any_use(predicate: Term) -> Group:
    return Group(
        (
            Query(
                Group((Pattern(Var("s"), predicate, Var("o")),)), (Bind(predicate, _USED),), limit=1
            ),
        )
    )


def _blocks(
    call: Call,
    naming: tuple[Term, ...],
    labelled: list[Term],
    typed: list[Term],
    triples: list[Triple],
) -> Iterator[Group]:
    label = naming[0] if len(naming) == 1 else Alternative(naming)
    named = (Pattern(_TERM, label, _LABEL), _in_languages(call.config.languages))
    subject, predicate, object_ = Var("s"), Var("p"), Var("o")
    if triples:
        rows = tuple((integer(i), *triple) for i, triple in enumerate(triples))
        given = Values((_INDEX, subject, predicate, object_), rows)
        yield Group((given, Pattern(subject, predicate, object_)))
    if labelled and naming:
        yield Group((table(_TERM, labelled), *named))
    if typed:
        yield Group((table(_TERM, typed), Pattern(_TERM, call.type_predicate, _TYPE)))
    if typed and naming:
        yield Group((table(subject, typed), Pattern(subject, call.type_predicate, _TERM), *named))


def table(variable: Var, terms: Iterable[Term]) -> Values:
    """VALUES for one variable."""
    return Values((variable,), tuple((term,) for term in terms))


def _in_languages(languages: Sequence[str]) -> Filter:
    tag = Function("LANG", (_LABEL,))
    tests = [Operation("=", (tag, literal(language))) for language in languages]
    return Filter(Operation("||", (*tests, Function("LANGMATCHES", (tag, literal(languages[0]))))))


def _label_carrier(call: Call, term: Term) -> Term:
    own, carrier = call.config.defaults.labelled_as or ("", "")
    return f"<{carrier}{term[1 + len(own) :]}" if own and term.startswith(own, 1) else term


def _best_labels(call: Call, rows: Iterable[Row]) -> dict[Term, str]:
    """Each term's label in the most wanted language; of several, the same one on every run."""
    preference = {language: rank for rank, language in enumerate(call.config.languages)}
    best: dict[Term, tuple[float, str]] = {}
    for row in rows:
        if is_literal(row.get(_LABEL.name)):
            text, language, _ = literal_parts(row[_LABEL.name])
            ranked = (preference.get(language or "", 0.5), text)
            best[row[_TERM.name]] = min(ranked, best.get(row[_TERM.name], ranked))
    return {term: text for term, (_, text) in best.items()}
