"""Gold queries on copies of their graphs that lack a predicate or a class which they need."""

import gzip
import hashlib
import random
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pyoxigraph as ox

from tests.support.bare_rows import store_of
from tests.support.questions import (
    Attempt,
    Question,
    by_graph,
    gold_rows,
    is_empty,
    questions,
)
from trquery_core import TrQueryError
from trquery_core.query import model as m
from trquery_core.query.parse.parser import parse
from trquery_core.query.terms import RDF_TYPE, is_built_in, is_iri
from trquery_core.query.walk import find

_TERMS_PER_GRAPH, _QUERIES_PER_TERM = 7, 3


@dataclass(frozen=True)
class Unanswerable(Attempt):
    """A gold query on a copy of its graph, with the question on the whole graph."""

    original: Question


def unanswerable(data: Path, folder: Path, seed: int = 1) -> list[Attempt]:
    """Each query is empty on its copy, and is its own gold, so that no repair counts as right."""
    folder.mkdir(parents=True, exist_ok=True)
    return [
        attempt
        for graph, group in by_graph(questions(data)).items()
        for attempt in _of_graph(graph, group, folder, random.Random(f"{seed} {graph.name}"))
    ]


def _of_graph(
    graph: Path, group: list[Question], folder: Path, chance: random.Random
) -> Iterator[Attempt]:
    users: dict[m.Term, list[Question]] = {}
    for question in {each.gold: each for each in group}.values():
        for term in _vocabulary(question.gold):
            users.setdefault(term, []).append(question)
    for term in chance.sample(sorted(users), min(_TERMS_PER_GRAPH, len(users))):
        is_declared = chance.random() < 0.3
        digest = hashlib.sha256(f"{term} {is_declared}".encode()).hexdigest()[:8]
        copy = folder / f"{group[0].graph.name.split('.')[0]}.{group[0].set}-{digest}.ttl.gz"
        if not copy.exists():
            copy.write_bytes(_without(graph, term, is_declared))
        for each in chance.sample(users[term], min(_QUERIES_PER_TERM, len(users[term]))):
            on_copy = {**vars(each), "graph": copy, "query": each.gold}
            attempt = Unanswerable(**on_copy, model="gold", outcome="empty", original=each)
            if not is_empty(gold_rows(each)) and is_empty(gold_rows(attempt)):
                yield attempt


def _vocabulary(text: str) -> set[m.Term]:
    try:
        patterns = list(find(parse(text).query, m.Pattern))
    except TrQueryError:
        return set()
    predicates = {term for pattern in patterns for term in find(pattern.predicate, str)}
    classes = {p.object for p in patterns if RDF_TYPE in find(p.predicate, str)}
    return {term for term in predicates | classes if is_iri(term) and not is_built_in(term)}


def _without(graph: Path, term: m.Term, is_declared: bool) -> bytes:
    """The graph with no use of the term. What the ontology says of it stays if it is declared."""
    node = ox.NamedNode(term[1:-1])

    def is_kept(quad: ox.Quad) -> bool:
        if quad.predicate == node or (str(quad.predicate) == RDF_TYPE and quad.object == node):
            return False
        return is_declared or node not in (quad.subject, quad.object)

    kept = (quad.triple for quad in store_of(graph) if is_kept(quad))
    return gzip.compress(ox.serialize(kept, format=ox.RdfFormat.N_TRIPLES), compresslevel=1)
