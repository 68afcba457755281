"""`train`, `export` and `evaluate`."""

import json
import shutil
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from itertools import chain

import anyio

import trquery_embeddings as embeddings
from trquery_core import InputError
from trquery_core.training import (
    Budget,
    as_input_error,
    open_bundle,
    pages_beside,
    read_facts,
    read_triples,
    shortfall_of,
)
from trquery_server.settings import one_graph


def train(options: Namespace) -> None:
    """Write a bundle, from training or from vectors trained elsewhere."""
    chosen = (
        options.dim,
        options.epochs,
        options.valid,
        options.model != "transe",
        options.norm != 2,
    )
    if options.vectors and any(chosen):
        raise InputError("--vectors takes its model from model.json. Leave out the training flags.")
    with as_input_error():
        settings = embeddings.Settings(
            options.model, options.norm, options.dim, options.epochs, options.seed
        )
        valid = list(read_triples([options.valid])) if options.valid else None
        with _graph_facts(options) as (facts, origin):
            if options.vectors:
                bundle = embeddings.import_vectors(
                    facts, options.vectors, options.out, origin=origin
                )
            else:
                ranker = not options.no_ranker
                bundle = embeddings.train(
                    facts, options.out, settings, origin=origin, valid=valid, ranker=ranker
                )
    info, covered = bundle.info, int(bundle.vectors.known_entities.sum())
    print(
        f"Wrote {options.out}: {info.model}, {info.dim} floats a vector, "
        f"for {covered:,} of {len(facts.entities):,} entities and classes in {len(facts):,} facts."
    )
    if shortfall := shortfall_of(bundle):
        print(shortfall, file=sys.stderr)


def export(options: Namespace) -> None:
    """Write the graph's facts in the form that other trainers read."""
    with as_input_error(), _graph_facts(options) as (facts, _):
        embeddings.export_triples(facts, options.out)
    print(f"Wrote {options.out / 'triples.tsv'}.")


def evaluate(options: Namespace) -> None:
    """Filtered link prediction. The bundle's own facts are filtered, and a file graph's too."""
    config = one_graph(options) if options.graph or options.config else None
    path = options.embeddings or (config and config.embeddings)
    if not path:
        raise InputError(
            "No bundle is named. Give --embeddings with a folder from `trquery train`."
        )
    own = read_triples(config.files, strict=config.strict) if config else ()
    bundle, test = open_bundle(path), list(read_triples([options.test]))
    with as_input_error():
        result = embeddings.evaluate(bundle, test, chain(read_triples(options.known), own))
    if seen := int(bundle.facts.contains(*bundle.facts.ids(test).T).sum()):
        print(f"Warning: {seen:,} test facts were trained on, so this flatters.", file=sys.stderr)
    summary = (
        f"MRR {result.mrr:.3f}, hits@1 {result.hits_at_1:.3f}, hits@10 {result.hits_at_10:.3f} "
        f"over {result.ranked:,} facts in both directions; {result.skipped:,} were skipped."
    )
    print(json.dumps(asdict(result), indent=2) if options.json else summary)


@contextmanager
def _graph_facts(options: Namespace) -> Iterator[tuple[embeddings.Facts, embeddings.Origin]]:
    """An endpoint's pages stay beside `--out` until all of it has been read and used."""
    config = one_graph(options)
    pages = pages_beside(options.out.absolute())
    budget = Budget(pages, options.max_triples, options.max_seconds)
    facts, origin = anyio.run(read_facts, config, budget, True)
    if config.endpoints:
        share = "an unknown share" if origin.share is None else f"{origin.share:.1%}"
        print(f"Exported {len(facts):,} facts: {share} of the graph.", file=sys.stderr)
    yield facts, origin
    if origin.share == 1:
        shutil.rmtree(pages, ignore_errors=True)
