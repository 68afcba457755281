"""Reads a data folder: `graph.nt.gz`, and the held-out `valid.nt.gz` and `test.nt.gz`."""

import gzip
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pyoxigraph import Literal, Quad, RdfFormat, parse

from trquery_embeddings import Facts, FactsBuilder, Origin, Triple

RDF_TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"
INSTANCE_OF = "<http://www.wikidata.org/prop/direct/P31>"
LABEL = "http://www.w3.org/2000/01/rdf-schema#label"


@dataclass(frozen=True)
class Dataset:
    facts: Facts
    valid: list[Triple]
    test: list[Triple]
    origin: Origin


def load_dataset(folder: Path) -> Dataset:
    facts = load_facts(folder / "graph.nt.gz")
    valid, test = read_triples(folder / "valid.nt.gz"), read_triples(folder / "test.nt.gz")
    return Dataset(facts, valid, test, Origin(folder.name, None, None, None))


def load_facts(path: Path) -> Facts:
    """A graph's facts and labels. Its type predicate is Wikidata's if it uses that one."""
    triples, labels = [], []
    for quad in _quads(path):
        if not isinstance(quad.object, Literal):
            triples.append(_terms(quad))
        elif quad.predicate.value == LABEL:
            labels.append((str(quad.subject), quad.object.value))
    builder = FactsBuilder(
        INSTANCE_OF if any(p == INSTANCE_OF for _, p, _ in triples) else RDF_TYPE
    )
    for triple in triples:
        builder.add(*triple)
    for term, label in labels:
        builder.add_label(term, label)
    return builder.build()


def read_triples(path: Path) -> list[Triple]:
    """A file's facts between entities, as N-Triples terms."""
    return [_terms(quad) for quad in _quads(path) if not isinstance(quad.object, Literal)]


def _quads(path: Path) -> Iterator[Quad]:
    with gzip.open(path) as stream:
        yield from parse(stream.read(), RdfFormat.N_TRIPLES)


def _terms(quad: Quad) -> Triple:
    return str(quad.subject), str(quad.predicate), str(quad.object)
