"""How many of the guessed types that replies show are right, with a tenth of the type facts hidden.

    python -m benchmarks.guessed_types --data DIR/codex-s --work FOLDER

The graph without those facts is served by Oxigraph, and trained from there. FOLDER keeps the bundle
for the next run. Every entity is asked for its nearest types, also those that lost none, and a
guess counts as right only if it is a hidden fact.
"""

import argparse
from pathlib import Path

import anyio

from benchmarks.datasets import read_triples
from benchmarks.emptied_queries import TYPE_PREDICATES, choose_types, write_graph_without
from benchmarks.ranking import TIMEOUT_S
from tests.support.engines import oxigraph_server
from trquery_core.config import read_config
from trquery_core.probes.batch import batches
from trquery_core.ranking.nearest import likely_types, nearest_types
from trquery_core.session import open_session
from trquery_server.cli import main as trquery

_HIDDEN_SHARE = 0.1


async def shown_guesses(
    url: str, bundle: Path, stated: dict[str, list[str]]
) -> set[tuple[str, str]]:
    """Each entity with each type that an answer, or `describe`, would mark as a guess."""
    shown: set[tuple[str, str]] = set()
    async with open_session(read_config({"source": url, "embeddings": bundle})) as session:
        for entities in batches(list(stated)):
            call = await session.begin(TIMEOUT_S, "wanted", None)
            own = {entity: stated[entity] for entity in entities}
            near = nearest_types(call.graph.bundle, own, await likely_types(call, entities))
            shown |= {(e, each.type) for e in entities for each in near[e] if not each.asserted}
    return shown


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="one data set's folder")
    parser.add_argument("--work", type=Path, required=True)
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    whole, graph, bundle = (
        args.data / "graph.nt.gz",
        args.work / "graph.nt.gz",
        args.work / "bundle",
    )
    facts = read_triples(whole)
    hidden = set(choose_types(facts, _HIDDEN_SHARE, seed=0))
    write_graph_without(whole, hidden, graph)
    stated: dict[str, list[str]] = {s: [] for s, _, _ in facts}
    for fact in facts:
        if fact[1] in TYPE_PREDICATES and fact not in hidden:
            stated[fact[0]].append(fact[2])
    with oxigraph_server([graph]) as server:
        if not bundle.exists():
            trquery(["train", "--graph", server.url, "--out", str(bundle)])
        shown = anyio.run(shown_guesses, server.url, bundle, stated)
    right = shown & {(entity, class_) for entity, _, class_ in hidden}
    print(f"{len(stated):,} entities, {len(hidden):,} hidden types, {len(shown):,} guesses shown")
    print(f"right, of those shown: {len(right) / max(len(shown), 1):.1%}")
    print(f"shown, of those hidden: {len(right) / len(hidden):.1%}")


if __name__ == "__main__":
    main()
