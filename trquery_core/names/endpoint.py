"""Finding terms by name by asking the graph itself, where its index is lacking or may be old."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import anyio

from trquery_core.concurrency import both, gather
from trquery_core.names import variants
from trquery_core.names.entries import SYNONYM_PREDICATES, is_indirect, kind_of, naming_of
from trquery_core.names.hits import CLOSE, LONGEST_DESCRIPTION, Entry, Hit, rank
from trquery_core.names.index import TermIndex
from trquery_core.names.text_indexes import TEXT_SEARCHES, TextSearch
from trquery_core.presets import NameSearch
from trquery_core.probes.batch import MAX_VALUES, SHARE, Sending, ask, batches
from trquery_core.probes.cache import cached_one, recall, remember
from trquery_core.probes.counts import facts_of_each
from trquery_core.probes.labels import details_of, labels
from trquery_core.probes.lookup import Lookup, Terms
from trquery_core.probes.roles import roles
from trquery_core.probes.term_comments import ahead_of_comments
from trquery_core.query.build import (
    ANY_FACT,
    OBJECT,
    PREDICATE,
    SUBJECT,
    Body,
    any_of,
    select,
    table,
)
from trquery_core.query.model import Exists, Filter, Function, Group, Pattern, Row, Term, Var
from trquery_core.query.terms import (
    RDFS_LABEL,
    integer,
    iri,
    is_blank,
    is_iri,
    is_literal,
    is_writable,
    literal,
    plain_text,
    split_iri,
)
from trquery_core.results import TermKind
from trquery_core.runtime.call import Call
from trquery_core.schema.endpoint_map import kept_map
from trquery_core.schema.kinds import is_schema_class
from trquery_core.schema.sampling import own_facts
from trquery_core.schema.summary import namespaces_of

_TEXT_MATCHES, _SCANNED_MATCHES = 200, 2_000
_CHECKED = 24
_SCAN_S = 6.0
_MOST_SCANNED = 400_000
"""An index of more terms is not checked by a scan, which would take seconds."""
_TERM, _LABEL, _PLACE = Var("term"), Var("label"), Var("place")
_ALIAS = SYNONYM_PREDICATES[0]
_NO_SERVICE, _SLOW_SCAN = "no search service", "slow scan"
_SMALL_WORDS = re.compile(
    r"(?<= )(Of|The|And|In|On|At|For|To|A|An|De|Del|Da|Di|Du|La|Le|Von|Van|Der)(?= )"
)
_HAS_FACTS = Lookup(
    "has facts", (SUBJECT,), (Filter(Exists(Group((ANY_FACT,)))),), (), is_cached=False
)
_IS_A_PREDICATE = Lookup(
    "is a predicate", (PREDICATE,), (Filter(Exists(Group((ANY_FACT,)))),), (), is_cached=False
)
_NAMESPACES_TRIED = 6


class Checked(NamedTuple):
    """How an index's hits differ from the endpoint as it is now."""

    more: list[Hit]
    gone: set[Term]
    is_outdated: bool
    """Whether the endpoint has a name that the index lacks, or lacks a term that it has."""
    is_scanned: bool
    """Whether all of the endpoint's names were searched for the words."""


async def check_hits(
    call: Call, index: TermIndex, text: str, hits: Sequence[Hit], shown: int
) -> Checked:
    """One request, unless the graph has changed. It also caches the details of the first hits."""
    carrier, first = call.graph.labels.carrier, [hit.entry for hit in hits[:shown]]
    is_quick = index.size <= _MOST_SCANNED and not recall(call, [_SLOW_SCAN])
    scan = is_quick and not call.graph.is_public and all(hit.score < CLOSE for hit in hits)
    body = _with_words(call, text) if scan else _exact_label(call, text)
    some = select(body, (_TERM, _LABEL), _TEXT_MATCHES)
    called = Lookup(("called", text, scan), (), (some,), (_TERM, _LABEL), is_cached=False)
    named: dict[Terms, Term] = {(carrier(each.term),): each.term for each in first if each.labels}
    terms = [entry.term for entry in first]
    also: dict[Lookup, list[Terms]] = {called: [()], _HAS_FACTS: list(named)}
    also |= ahead_of_comments(call, terms)
    if all(hit.score < CLOSE for hit in hits):
        also[_IS_A_PREDICATE] = [(term,) for term in _predicates_spelt(call, text)]
    found = (await details_of(_briefly(call), labelled=terms, typed=terms, also=also)).also
    gone = {named[key] for key, rows in found[_HAS_FACTS].items() if not rows}
    rows = found[called].get(())
    if scan and rows is None:
        remember(call, _SLOW_SCAN, True)
    live = _entries({_TERM.name: term, _LABEL.name: name} for term, name in rows or ())
    indexed = index.entries(t for each in live for t in (each.term, _direct(call, each.term)))
    known, new = [], []
    for entry in live:
        old = indexed.get(entry.term) or indexed.get(_direct(call, entry.term))
        names = {name[:LONGEST_DESCRIPTION] for name in entry.labels}
        if old and names <= {*old.labels, *old.synonyms, *(name for _, name in old.others)}:
            known.append(old)
        elif not is_schema_class(entry.term):  # An engine may have names for these of its own.
            new.append(entry)
    used = [term for (term,), rows in found.get(_IS_A_PREDICATE, {}).items() if rows]
    new += (Entry(term, "predicate") for term in used)
    more = rank(text, known) + await _with_kinds(call, rank(text, new))
    return Checked(more, gone, bool(gone or new), scan and rows is not None)


async def by_scan(call: Call, text: str) -> list[Hit]:
    """Terms with that very name, and those whose names have its words, as far as time allows."""
    exact, scanned = await both(
        partial(_labelled, call, _exact_label(call, text), _TEXT_MATCHES),
        partial(_scanned, call, text),
    )
    return await _with_kinds(call, rank(text, [*exact, *scanned]))


async def text_index(call: Call) -> TextSearch | None:
    """The engine's own text search, if a preset vouches for it or it finds a known label."""
    graph, vouched = call.graph, call.graph.config.defaults.dialect.name
    engine = graph.config.text_search or (vouched if graph.is_public else graph.source.dialect.name)
    if graph.is_local or (search := TEXT_SEARCHES.get(engine)) is None:
        return None
    if graph.is_public:
        return None if graph.wikibase else search

    async def finds_a_label() -> bool:
        labelled = Pattern(_TERM, RDFS_LABEL, _LABEL)
        some = select(own_facts(call, labelled), [_LABEL], 20)
        names = (await call.fetch(some, need="optional", share=SHARE)).rows
        found = (re.findall(r"\b[A-Za-z]{5,}\b", plain_text(row[_LABEL.name])) for row in names)
        if not (words := next(filter(None, found), None)):
            return False
        query = select(search(_TERM, _LABEL, words[:1]), [_TERM], 1)
        return bool((await call.fetch(query, need="optional", share=SHARE)).rows)

    return search if await cached_one(call, "text index", finds_a_label, lambda _: True) else None


async def by_text_index(call: Call, search: TextSearch, text: str) -> list[Hit]:
    """Terms whose labels have every word of the text, by the engine's full-text index."""
    words = _words(text)
    bodies = [_exact_label(call, text)]
    if words:
        bodies.append(search(_TERM, _LABEL, words))
    found = await gather(partial(_labelled, call, body, _TEXT_MATCHES) for body in bodies)
    # One word may be mistyped, so leave out each in turn.
    if not any(found) and 1 < len(words) < 5:
        bodies = [search(_TERM, _LABEL, words[:at] + words[at + 1 :]) for at in range(len(words))]
        found = await gather(partial(_labelled, call, body, _TEXT_MATCHES) for body in bodies)
    return await _with_kinds(call, rank(text, [entry for part in found for entry in part]))


async def in_literals(call: Call, text: str) -> tuple[list[Hit], bool]:
    """Literals that are the text or, if a scan is allowed, hold it; and whether all were read."""
    written = variants.literals(spellings(text), call.graph.config.languages)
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
    forms = dict.fromkeys(form for text in texts for form in spellings(text)[:6])
    written = variants.literals(forms, call.graph.config.languages)[: 4 * MAX_VALUES]
    bodies = [_called(call, part) for part in batches(written)]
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
        properties = await _searched(call, search, text, of_predicates=True)
        if properties is None:
            return None
        claims = [_direct(call, term) for term in properties]
        found += await _in_order(call, text, claims, "predicate")
    return found


async def by_exact_name(call: Call, text: str) -> list[Hit]:
    """Terms with that very label or alias, for a service whose own search is gone."""
    given = table(_LABEL, variants.literals(spellings(text), call.graph.config.languages))
    bodies = [(given, Pattern(_TERM, p, _LABEL)) for p in (RDFS_LABEL, _ALIAS)]
    found = await gather(partial(_labelled, call, body, _TEXT_MATCHES) for body in bodies)
    return await _with_kinds(call, rank(text, [entry for part in found for entry in part]))


def spellings(text: str) -> list[str]:
    """The text in the usual letter cases, that of a title such as "Catherine I of Russia" too."""
    title = _SMALL_WORDS.sub(lambda word: word[0].lower(), " ".join(text.split()).title())
    return list(dict.fromkeys([" ".join(text.split()), title, *variants.cases(text)]))


async def _searched(
    call: Call, search: NameSearch, text: str, of_predicates: bool
) -> list[Term] | None:
    """A failure is remembered: each try would count against the service's limit on errors."""
    if recall(call, [_NO_SERVICE]):
        return None
    service = search(_TERM, _PLACE, text, call.graph.config.languages[0], of_predicates, _CHECKED)
    query = select([service], (_TERM, _PLACE), _CHECKED)
    reply = await call.fetch(query, need="optional", share=SHARE)
    if reply.cut:
        if call.refusal(query):
            remember(call, _NO_SERVICE, True)
        return None
    rows = sorted(reply.rows, key=lambda row: int(plain_text(row.get(_PLACE.name, integer(0)))))
    return [row[_TERM.name] for row in rows if _names_a_term(row)]


async def _in_order(call: Call, text: str, terms: list[Term], kind: TermKind) -> list[Hit]:
    """Hits that keep the service's order among equals; it found them, so none is dropped."""
    named = await labels(call, terms)
    entries = [Entry(term, kind, (named[term],) if term in named else ()) for term in terms]
    scores = {hit.entry.term: hit.score for hit in rank(text, entries)}
    return [Hit(entry, max(0.7, scores.get(entry.term, 0))) for entry in entries]


def _exact_label(call: Call, text: str) -> Body:
    return _called(call, variants.literals(spellings(text), call.graph.config.languages))


def _called(call: Call, names: Sequence[Term]) -> Body:
    """A VALUES for the predicates too would make some engines read the whole graph."""
    return any_of([(table(_LABEL, names), Pattern(_TERM, p, _LABEL)) for p in _naming(call)])


def _with_words(call: Call, text: str) -> Body:
    """The names that hold every word of the text. The engine must read them all to tell."""
    lowered = Function("LCASE", (Function("STR", (_LABEL,)),))
    parts = _words(text.lower()) or [text.lower()]
    tests = [Filter(Function("CONTAINS", (lowered, literal(word)))) for word in parts]
    return any_of([(*own_facts(call, Pattern(_TERM, p, _LABEL)), *tests) for p in _naming(call)])


def _predicates_spelt(call: Call, text: str) -> list[Term]:
    """The predicates, unknown to the map, whose local name the text would be. No scan finds one."""
    graph_map, parts = kept_map(call.graph).latest, _words(text.lower())
    if graph_map is None or call.graph.wikibase or not parts:
        return []
    names = (parts[0] + "".join(map(str.capitalize, parts[1:])), "_".join(parts))
    namespaces = namespaces_of(islice(graph_map.predicates, 1_000))[:_NAMESPACES_TRIED]
    terms = (iri(namespace + name) for namespace in namespaces for name in dict.fromkeys(names))
    return [term for term in terms if term not in graph_map.predicates]


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text)[:12]


def _naming(call: Call) -> Sequence[Term]:
    """The predicates that the map shows to give names; with no map, the usual ones."""
    graph, kept = call.graph, kept_map(call.graph)
    if graph_map := kept.latest:
        naming = naming_of(graph_map)
        used = [p for p in (*naming.labels, *naming.synonyms) if not is_indirect(p)]
        usual = [RDFS_LABEL] if kept.is_confirmed else graph.labels.predicates
        return list(dict.fromkeys([*usual, *used]))[:14]
    if graph.wikibase:
        return RDFS_LABEL, _ALIAS
    return graph.labels.predicates + (() if graph.is_public else SYNONYM_PREDICATES)


def _briefly(call: Call) -> Call:
    return replace(call, deadline=min(call.within(0.8).deadline, anyio.current_time() + _SCAN_S))


def _direct(call: Call, term: Term) -> Term:
    wikibase = call.graph.wikibase
    is_its_own = wikibase and split_iri(term)[0] == wikibase.entities
    return wikibase.as_form(term) if wikibase and is_its_own else term


async def _scanned(call: Call, text: str) -> list[Entry]:
    if call.graph.is_public:
        return []
    query = select(_with_words(call, text), (_TERM, _LABEL), _SCANNED_MATCHES)
    return _entries((await _briefly(call.within(0.6)).fetch(query, need="optional")).rows)


async def _labelled(call: Call, body: Body, limit: int) -> list[Entry]:
    return _entries((await call.fetch(select(body, (_TERM, _LABEL), limit), share=SHARE)).rows)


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
    """The best hits, with their numbers of facts, and classes and predicates told from entities."""
    best, uses = await _most_linked(call, hits)
    terms = [hit.entry.term for hit in best]
    forms = {term: _direct(call, term) for term in terms}
    taken, details = await both(
        partial(roles, call, [*terms, *forms.values()], ("predicate", "class")),
        partial(details_of, call, typed=terms),
    )

    def told(entry: Entry) -> Entry:
        if "predicate" in taken.get(forms[entry.term], ()):
            return entry._replace(term=forms[entry.term], kind="predicate")
        kind = kind_of(taken.get(entry.term, ()), details.types.get(entry.term, ()))
        return entry._replace(kind=kind, uses=uses.get(entry.term, 0))

    return [hit._replace(entry=told(hit.entry)) for hit in best]


async def _most_linked(call: Call, hits: list[Hit]) -> tuple[list[Hit], dict[Term, int]]:
    """A few of the best hits, and their facts. Of those that tie, the most linked are taken."""
    each_once: dict[Term, Hit] = {}
    for hit in sorted(hits, key=lambda hit: -hit.score):
        each_once.setdefault(hit.entry.term, hit)
    best = list(each_once.values())[:MAX_VALUES]
    best = [hit for hit in best if hit.score >= best[:_CHECKED][-1].score]
    terms = [hit.entry.term for hit in best]
    uses = {} if call.graph.is_public else await facts_of_each(_briefly(call), terms)
    best.sort(key=lambda hit: (-hit.score, -uses.get(hit.entry.term, 0)))
    return best[:_CHECKED], uses
