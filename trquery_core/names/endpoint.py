"""Finding terms by name on an endpoint, without ever scanning all of its labels."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import partial

import anyio

from trquery_core.concurrency import gather
from trquery_core.dialects.dialect import TextMatch
from trquery_core.names import variants
from trquery_core.names.entries import SYNONYM_PREDICATES, kind_of
from trquery_core.names.index import Entry, Hit, TermIndex, rank
from trquery_core.presets import NameSearch
from trquery_core.probes.batch import MAX_ROWS, MAX_VALUES, SHARE, Sending, ask, batches
from trquery_core.probes.cache import cached_one
from trquery_core.probes.labels import details_of, labels
from trquery_core.probes.roles import roles
from trquery_core.query.build import ANY_FACT, OBJECT, Body, any_of, select, table
from trquery_core.query.model import Filter, Function, Pattern, Row, Term, Var
from trquery_core.query.terms import (
    RDFS_LABEL,
    integer,
    is_blank,
    is_iri,
    is_literal,
    is_writable,
    literal,
    plain_text,
)
from trquery_core.results import TermKind
from trquery_core.runtime.call import Call
from trquery_core.schema.census import classes_in_use, predicates_in_use

LABEL_PAGE = MAX_ROWS
"""Labels read from an endpoint that has no text search."""
_TEXT_MATCHES = 200
_CHECKED = 24
_TERM, _LABEL, _PLACE = Var("term"), Var("label"), Var("place")
_ALIAS = "<http://www.w3.org/2004/02/skos/core#altLabel>"
_NAMING = Var("naming")


async def in_vocabulary(call: Call, text: str, kinds: Collection[TermKind]) -> list[Hit]:
    """Classes and predicates in use whose local names are like the text."""
    entries = []
    if "class" in kinds:
        entries += [Entry(t, "class", (), n) for t, n in (await classes_in_use(call)).times.items()]
    if "predicate" in kinds:
        in_use = await predicates_in_use(call)
        entries += [Entry(t, "predicate", (), n) for t, n in in_use.times.items()]
    return rank(text, entries)


async def by_labels(call: Call, text: str) -> tuple[list[Hit], bool]:
    """Terms in one capped page of labels, or with that very label; and whether the page had all."""
    page, whole = await _label_page(call)
    hits = page.search(text, ("entity",), _CHECKED)
    if not whole:
        hits += rank(text, await _labelled(call, _exact_label(call, text), _TEXT_MATCHES))
    return await _with_kinds(call, hits), whole


async def by_text_index(call: Call, match: TextMatch, text: str) -> list[Hit]:
    """Terms whose labels have every word of the text, by the engine's full-text index."""
    # Only letters and digits reach the engine's expression, so the text cannot add an operator.
    words = re.findall(r"[^\W_]+", text)[:12]
    bodies = [_exact_label(call, text)]
    if words:
        bodies.append((Pattern(_TERM, RDFS_LABEL, _LABEL), match(_LABEL, words)))
    found = await gather(partial(_labelled, call, body, _TEXT_MATCHES) for body in bodies)
    if (
        not any(found) and 1 < len(words) < 5
    ):  # One word may be mistyped, so leave out each in turn.
        fewer = (match(_LABEL, words[:at] + words[at + 1 :]) for at in range(len(words)))
        bodies = [(Pattern(_TERM, RDFS_LABEL, _LABEL), pattern) for pattern in fewer]
        found = await gather(partial(_labelled, call, body, _TEXT_MATCHES) for body in bodies)
    return await _with_kinds(call, rank(text, [entry for part in found for entry in part]))


async def in_literals(call: Call, text: str) -> tuple[list[Hit], bool]:
    """Literals that are the text or, if a scan is allowed, hold it; and whether all were read."""
    written = variants.literals(variants.cases(text), call.graph.config.languages)
    questions = [select([table(OBJECT, written), ANY_FACT], [OBJECT], _TEXT_MATCHES)]
    if not call.graph.is_public:
        lowered = Function("LCASE", (Function("STR", (OBJECT,)),))
        tests = (
            Function("ISLITERAL", (OBJECT,)),
            Function("CONTAINS", (lowered, literal(text.lower()))),
        )
        questions.append(select([ANY_FACT, *map(Filter, tests)], [OBJECT], _TEXT_MATCHES, True))
    replies = await ask(call, questions, Sending("optional", per_request=1))
    values = {row[OBJECT.name] for reply in replies for row in reply.rows}
    scores = {hit.entry.term: hit.score for hit in rank(text, (Entry(v, "value") for v in values))}
    hits = [Hit(Entry(v, "value"), scores.get(v, 0.5)) for v in sorted(values)]
    return hits, len(replies) > 1 and not replies[1].cut and len(replies[1].rows) < _TEXT_MATCHES


async def called_exactly(call: Call, texts: Iterable[str]) -> list[Entry]:
    """The terms that have one of the texts as a label, in a usual letter case."""
    forms = dict.fromkeys(form for text in texts for form in variants.cases(text)[:5])
    written = variants.literals(forms, call.graph.config.languages)[: 4 * MAX_VALUES]
    path = table(_NAMING, _naming(call)), Pattern(_TERM, _NAMING, _LABEL)
    bodies = [(table(_LABEL, part), *path) for part in batches(written)]
    found = await gather(partial(_labelled, call, body, _TEXT_MATCHES) for body in bodies)
    return [entry for part in found for entry in part]


async def by_service(
    call: Call, search: NameSearch, text: str, kinds: Collection[TermKind]
) -> list[Hit] | None:
    """Terms from the service's own search, in its order; None if that search does not work."""
    found: list[Hit] = []
    if set(kinds) != {"predicate"}:
        items = await _searched(call, search, text, of_predicates=False)
        if items is None:
            return None
        found += await _with_kinds(call, await _in_order(call, text, items, "entity"))
    if "predicate" in kinds:
        direct, entity = call.graph.config.defaults.labelled_as or ("", "")
        properties = await _searched(call, search, text, of_predicates=True)
        if properties is None:
            return None
        claims = [term.replace(entity, direct, 1) for term in properties]
        found += await _in_order(call, text, claims, "predicate")
    return found


async def by_exact_name(call: Call, text: str) -> list[Hit]:
    """Terms with that very label or alias, for a service whose own search is gone."""
    given = table(_LABEL, variants.literals(variants.cases(text), call.graph.config.languages))
    bodies = [(given, Pattern(_TERM, p, _LABEL)) for p in (RDFS_LABEL, _ALIAS)]
    found = await gather(partial(_labelled, call, body, _TEXT_MATCHES) for body in bodies)
    direct, entity = call.graph.config.defaults.labelled_as or ("", "")
    entries = [
        each._replace(term=each.term.replace(entity, direct, 1), kind="predicate")
        if each.term.startswith(f"<{entity}P")
        else each
        for part in found
        for each in part
    ]
    hits = rank(text, entries)
    items = [hit for hit in hits if hit.entry.kind == "entity"]
    return [hit for hit in hits if hit not in items] + await _with_kinds(call, items)


async def _searched(
    call: Call, search: NameSearch, text: str, of_predicates: bool
) -> list[Term] | None:
    service = search(_TERM, _PLACE, text, call.graph.config.languages[0], of_predicates, _CHECKED)
    query = select([service], (_TERM, _PLACE), _CHECKED)
    reply = await call.fetch(query, need="optional", share=SHARE)
    if reply.cut:
        return None
    rows = sorted(reply.rows, key=lambda row: int(plain_text(row.get(_PLACE.name, integer(0)))))
    return [row[_TERM.name] for row in rows if _names_a_term(row)]


async def _in_order(call: Call, text: str, terms: list[Term], kind: TermKind) -> list[Hit]:
    """Hits that keep the service's order among equals; it found them, so none is dropped."""
    named = await labels(call, terms)
    entries = [
        Entry(term, kind, (named[term],) if term in named else (), len(terms) - place)
        for place, term in enumerate(terms)
    ]
    scores = {hit.entry.term: hit.score for hit in rank(text, entries)}
    return [Hit(entry, max(0.7, scores.get(entry.term, 0))) for entry in entries]


def _exact_label(call: Call, text: str) -> Body:
    written = variants.literals(variants.cases(text), call.graph.config.languages)
    given = table(_LABEL, written)
    return any_of([(given, Pattern(_TERM, p, _LABEL)) for p in _naming(call)])


def _naming(call: Call) -> tuple[Term, ...]:
    """A preset's service is known to use none of the usual predicates for synonyms."""
    return call.graph.labels.predicates + (() if call.graph.is_public else SYNONYM_PREDICATES)


async def _labelled(call: Call, body: Body, limit: int) -> list[Entry]:
    return _entries((await call.fetch(select(body, (_TERM, _LABEL), limit), share=SHARE)).rows)


async def _label_page(call: Call) -> tuple[TermIndex, bool]:
    async def read() -> tuple[TermIndex, bool | None]:
        body = any_of([[Pattern(_TERM, p, _LABEL)] for p in _naming(call)])
        reply = await call.fetch(select(body, (_TERM, _LABEL), LABEL_PAGE), share=SHARE)
        index = await anyio.to_thread.run_sync(lambda: TermIndex(_entries(reply.rows)))
        return index, None if reply.cut else len(reply.rows) < LABEL_PAGE

    index, is_whole = await cached_one(call, "label page", read, lambda page: page[1] is not None)
    return index, bool(is_whole)


def _entries(rows: Iterable[Row]) -> list[Entry]:
    names = defaultdict(list)
    for row in rows:
        if _names_a_term(row) and is_literal(row.get(_LABEL.name)):
            names[row[_TERM.name]].append(plain_text(row[_LABEL.name]))
    return [Entry(term, "entity", tuple(texts)) for term, texts in names.items()]


def _names_a_term(row: Row) -> bool:
    term = row.get(_TERM.name, "")
    return is_iri(term) and is_writable(term) and not is_blank(term)


async def _with_kinds(call: Call, hits: list[Hit]) -> list[Hit]:
    """The best hits, with classes and predicates told from entities."""
    best = sorted(hits, key=lambda hit: -hit.score)[:_CHECKED]
    terms = [hit.entry.term for hit in best]
    taken = await roles(call, terms, ("predicate", "class"))
    types = (await details_of(call, typed=terms)).types
    kinds = {term: kind_of(taken.get(term, ()), types.get(term, ())) for term in terms}
    return [hit._replace(entry=hit.entry._replace(kind=kinds[hit.entry.term])) for hit in best]
