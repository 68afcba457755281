"""Finding where a graph keeps its data, how it types things, and whether it is a Wikibase."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from trquery_core.presets import PRESETS
from trquery_core.probes.batch import Sending, ask
from trquery_core.probes.counts import counted, tally
from trquery_core.query.build import ANY_FACT, OBJECT, PREDICATE, SUBJECT, Body, count_of, select
from trquery_core.query.model import (
    Filter,
    Function,
    Group,
    InGraph,
    Operation,
    Pattern,
    Query,
    Term,
    Var,
)
from trquery_core.query.terms import (
    RDF_TYPE,
    RDFS_LABEL,
    RDFS_SUBCLASS,
    is_iri,
    is_writable,
    literal,
    plain_text,
    split_iri,
)
from trquery_core.runtime.call import Call
from trquery_core.wikibase import DIRECT_CLAIM, FORM_PREFIXES, ONTOLOGY, WIKIDATA, Wikibase

_USUAL = sorted({RDF_TYPE, *(p.type_predicate for p in PRESETS.values() if p.type_predicate)})
_TYPE_LIKE = re.compile(r"(has_?)?type|(is_?)?instance_?of|is_?a|P31", re.IGNORECASE)
_TYPE_LABELS = ("instance of", "is instance of", "is an instance of", "is a", "has type", "type")
_SUBCLASS_LABELS = ("subclass of", "is subclass of", "is a subclass of", "sub-class of")
_SAMPLE = 10_000
MOST_GRAPHS = 2_000
"""Every request names each graph that is read in place of an empty default graph."""
_SENDING = Sending("optional", share=0.25)
_GRAPH, _LABEL = Var("graph"), Var("label")
_DIRECT_CLAIM = Pattern(SUBJECT, DIRECT_CLAIM, OBJECT)


@dataclass(frozen=True)
class Conventions:
    """What every other question to the graph depends on."""

    type_predicate: Term
    subclass_predicate: Term = RDFS_SUBCLASS
    wikibase: Wikibase | None = None
    is_empty: bool = False
    """Whether the default graph has no triple."""


async def detect_conventions(call: Call) -> Conventions | None:
    """One request for most graphs. None if the graph did not say."""
    samples = [select([Pattern(SUBJECT, p, OBJECT)], [SUBJECT], _SAMPLE) for p in _USUAL]
    signs = [select([_DIRECT_CLAIM], (), 1), select([ANY_FACT], (), 1)]
    replies = await ask(call, [*signs, *map(count_of, samples)], _SENDING)
    if any(reply.cut for reply in replies):
        return None
    claims, facts, *counts = replies
    if not facts.rows:
        return Conventions(RDF_TYPE, is_empty=True)
    uses = dict(zip(_USUAL, map(counted, counts), strict=True))
    found = Conventions(max(_USUAL, key=lambda p: (uses[p], p == RDF_TYPE)))
    if claims.rows:
        return await _as_wikibase(call, found)
    if found.type_predicate != RDF_TYPE:  # An extract of Wikidata that leaves the forms unstated.
        return replace(found, wikibase=WIKIDATA)
    if any(uses.values()):
        return found
    used, is_whole = await tally(call, [ANY_FACT], PREDICATE, _SAMPLE, _SAMPLE, sending=_SENDING)
    alike = (each.term for each in used if _TYPE_LIKE.fullmatch(split_iri(each.term)[1]))
    return Conventions(next(alike, RDF_TYPE)) if is_whole else None


async def graphs_in_use(call: Call) -> list[Term] | None:
    """The named graphs, up to one more than `MOST_GRAPHS`. None if the graph did not say."""
    # Most engines list their graphs at once. The others must look at every triple.
    for body in (Group(), Group((ANY_FACT,))):
        query = select([InGraph(_GRAPH, body)], [_GRAPH], MOST_GRAPHS + 1, distinct=True)
        [reply] = await ask(call, [query], _SENDING)
        names = [row.get(_GRAPH.name, "") for row in reply.rows]
        if not reply.cut and (names := sorted(n for n in names if is_iri(n) and is_writable(n))):
            return names
    return None if reply.cut else []


async def _as_wikibase(call: Call, otherwise: Conventions) -> Conventions | None:
    """Its ids mean nothing, so the typing property is the one that is labelled "instance of"."""
    forms = [
        select([Pattern(SUBJECT, f"<{ONTOLOGY}{form}>", OBJECT)], (SUBJECT, OBJECT), 1)
        for form in FORM_PREFIXES
    ]
    *stated, labelled = await ask(call, [*forms, _labelled_properties()], _SENDING)
    if any(reply.cut for reply in (*stated, labelled)):
        return None
    wikibase = Wikibase.stated_by(
        (row[SUBJECT.name], form, row[OBJECT.name])
        for form, reply in zip(FORM_PREFIXES, stated, strict=True)
        for row in reply.rows
    )
    if wikibase is None:
        return otherwise
    rows = sorted(labelled.rows, key=lambda row: row[OBJECT.name], reverse=True)
    by_label = {plain_text(row[_LABEL.name]).lower(): row[OBJECT.name] for row in rows}

    def called(labels: Sequence[str], default: Term) -> Term:
        return next((by_label[label] for label in labels if label in by_label), default)

    typing = called(_TYPE_LABELS, otherwise.type_predicate)
    return Conventions(typing, called(_SUBCLASS_LABELS, RDFS_SUBCLASS), wikibase)


def _labelled_properties() -> Query:
    """The labels are compared on a few thousand properties, whatever their case or language."""
    text = Function("LCASE", (Function("STR", (_LABEL,)),))
    is_wanted = Operation("IN", (text, *map(literal, _TYPE_LABELS + _SUBCLASS_LABELS)))
    body: Body = [_DIRECT_CLAIM, Pattern(SUBJECT, RDFS_LABEL, _LABEL), Filter(is_wanted)]
    return select(body, (OBJECT, _LABEL), 100)
