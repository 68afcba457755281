"""What it takes to know a large graph: true counts, a cold start, `prepare`, growth, and a file.

    python -m benchmarks.large_graphs PART --graph DIR/large/wikidata/graph.nt.gz --on virtuoso

Every part starts from an empty cache. `--more-types` and `--times` make a larger graph, so they
need an engine's name, or the URL of an endpoint that holds what `--write` wrote.
"""

import argparse
import gzip
import random
import re
import resource
import shutil
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import anyio
import pyoxigraph as ox

from benchmarks.endpoints import (
    add_endpoint_flag,
    cpu_clock,
    engine_clock,
    new_cache,
    server_process,
    serving,
)
from benchmarks.harness import Bare, bare_client, ms, percentile, timed
from benchmarks.name_search import TYPINGS
from tests.support.serving import call, run_command, stdio_client
from trquery_core import connect
from trquery_core.query.terms import RDF_TYPE, RDFS_LABEL, plain_text
from trquery_core.schema.maps import map_of

ALIAS = "<http://www.w3.org/2004/02/skos/core#altLabel>"
DESCRIPTION = "<http://schema.org/description>"
_PAGE = 10_000


def triples_of(path: Path) -> Iterator[list[str]]:
    with gzip.open(path, "rt") as lines:
        yield from (line.rstrip()[:-2].split(" ", 2) for line in lines)


def write_more_types(source: Path, target: Path, count: int) -> None:
    shutil.copyfile(source, target)
    with gzip.open(target, "at", compresslevel=1) as file:
        lines = (f"<urn:x:n{n // 10}> {RDF_TYPE} <urn:x:C{n % 50}> .\n" for n in range(count))
        file.writelines(lines)


def write_more_names(source: Path, target: Path, times: int) -> None:
    """The graph's names and descriptions, and more made of their words, with one link each."""
    chance, texts = random.Random(0), defaultdict(list)
    for subject, predicate, value in triples_of(source):
        if predicate in (RDFS_LABEL, ALIAS, DESCRIPTION):
            texts[subject].append((predicate, value))
    words = [w for some in texts.values() for w in re.findall(r"\b[A-Z][a-z]{3,}\b", some[0][1])]
    with gzip.open(target, "wt", compresslevel=1) as file:
        for number in range(times * len(texts)):
            if number % len(texts) == 0:
                originals = iter(texts.values())
            # Half of the new words are new spellings too, so that the vocabulary grows.
            word = chance.choice(words) + chance.choice(("", chance.choice(words)[-3:]))
            for predicate, value in next(originals):
                if number >= len(texts) and predicate != DESCRIPTION:
                    value = re.sub(r'^"[^ "\\]*', f'"{word}', value)
                file.write(f"<urn:x:e/Q{number}> {predicate} {value} .\n")
            other = int(number * chance.random() ** 3)
            file.write(f"<urn:x:e/Q{number}> <urn:x:p/link{number % 20}> <urn:x:e/Q{other}> .\n")


async def counts(url: str, graph: Path) -> None:
    async with connect(url, index_budget_s=0) as opened:
        began = time.perf_counter()
        await opened.prepare()
        seconds, shown = time.perf_counter() - began, await opened.describe()
        mapped = await map_of(await opened._session.begin(60, "if_ready", None), 1)
    predicates, classes = Counter[str](), Counter[str]()
    for _, predicate, value in triples_of(graph):
        predicates[predicate] += 1
        if predicate == shown.type_predicate:
            classes[value] += 1
    for name, true, ours, listed, number in (
        ("predicates", predicates, mapped.predicates, shown.predicates, shown.predicate_count),
        ("classes", classes, mapped.classes, shown.classes, shown.class_count),
    ):
        right = sum(ours.get(term) == size for term, size in true.items())
        wrong = sum(usage.estimated or usage.count != true[usage.term] for usage in listed)
        print(f"{name}: {len(true):,} in the file and {number:,} by describe; {right:,} counts")
        print(f"  of the map are true, and {wrong} of the {len(listed)} in the reply are not")
    print(f"mapped in {seconds:.1f} s")


def fetch_bare(bare: Bare, typing: str) -> int:
    """The same names and counts, in as few requests as the endpoint's row cap allows."""
    grouped = bare.rows("SELECT ?p (COUNT(?p) AS ?n) { ?s ?p ?o } GROUP BY ?p")
    sizes = {f"<{row['p']['value']}>": int(row["n"]["value"]) for row in grouped}
    rows = len(bare.rows(f"SELECT ?o (COUNT(?o) AS ?n) {{ ?s {typing} ?o }} GROUP BY ?o"))
    is_capped = "virtuoso" in bare.client.get(bare.url).headers.get("server", "").lower()
    for predicate in sizes.keys() & {RDFS_LABEL, ALIAS, DESCRIPTION}:
        step = _PAGE if is_capped else sizes[predicate]
        for offset in range(0, sizes[predicate], step):
            page = f"SELECT ?s ?o {{ ?s {predicate} ?o }} LIMIT {step} OFFSET {offset}"
            rows += len(bare.rows(page))
            if predicate == RDFS_LABEL:
                body = f"{{ {page} }} {{ ?s ?p ?x }} UNION {{ ?x ?p ?s }}"
                rows += len(bare.rows(f"SELECT ?s (COUNT(*) AS ?n) {{ {body} }} GROUP BY ?s"))
    return rows


def run_prepare(source: object) -> tuple[float, float]:
    """The seconds that the command takes, and the CPU seconds of it and its children."""
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    status, _, errors = run_command("prepare", "--no-train", "--graph", source, timeout=3_600)
    assert status == 0, errors
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - began, sum(after[:2]) - sum(before[:2])


async def prepare(url: str, _: Path) -> None:
    engine = engine_clock(url)
    before = engine()
    ours, cpu = run_prepare(url)
    cpu += engine() - before
    async with stdio_client("--graph", url) as client:
        found, _ = await call(client, "search_terms", text="united staets")
        shown, _ = await call(client, "describe")
    with bare_client(url) as bare:
        before = engine() + time.process_time()
        base = timed(lambda: fetch_bare(bare, shown["type_predicate"]))
        base_cpu = engine() + time.process_time() - before
    for name, mine, other in (("time", ours, base), ("CPU time, with the engine's", cpu, base_cpu)):
        print(f"{name}: prepare {mine:.1f} s, bare {other:.1f} s, ratio {mine / other:.2f}")
    for name, result in (("search", found), ("describe", shown)):
        print(f"first {name} after a restart: {result['stats']}, {warnings_of(result)}")


async def cold(url: str, _: Path) -> None:
    """Print each tool's first reply on a server that has just started."""
    for tool, arguments in (("describe", {}), ("search_terms", {"text": "united states"})):
        with new_cache():
            async with stdio_client("--graph", url, "--replies", "both") as client:
                result, text = await call(client, tool, **arguments)
        print(f"{tool}: {result['stats']}, {warnings_of(result)}\n  {text[:300]}")


def warnings_of(result: dict[str, Any]) -> list[str]:
    return [warning["code"] for warning in result["warnings"]]


async def growth(url: str, graph: Path, cache: Path) -> None:
    """A server builds the index by itself, and is then searched."""
    chance, times, engine = random.Random(0), [], engine_clock(url)
    names = [(p, value) for _, p, value in triples_of(graph) if p in (RDFS_LABEL, ALIAS)]
    labels, before = [value for p, value in names if p == RDFS_LABEL], engine()
    config = cache / "graphs.toml"
    config.write_text(f'[graphs.large]\nsource = "{url}"\nindex_budget_s = 86400\n')
    async with stdio_client("--config", config) as client:
        began = time.perf_counter()
        server = server_process()
        own = cpu_clock(server.pid)
        while (await call(client, "list_graphs"))[0]["graphs"][0]["index"] != "ready":
            await anyio.sleep(1)
        seconds, cpu, asked = time.perf_counter() - began, own(), engine() - before
        for label in map(plain_text, chance.sample(labels, 300)):
            if text := chance.choice(list(TYPINGS.values()))(label, chance):
                before = own() + engine()
                result, _ = await call(client, "search_terms", text=text, limit=5)
                times.append((result["stats"]["elapsed_ms"] / 1_000, own() + engine() - before))
        peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{server.pid}/status").read_text())
    disk = sum(path.stat().st_size for path in cache.rglob("*")) / 1e6
    print(f"{len(names):,} names: built in {seconds:.0f} s, {disk:.0f} MB on disk")
    print(f"CPU time: {cpu:.0f} s in the server, {asked:.0f} s in the engine")
    for name, some in zip(("time", "CPU time of both"), zip(*times, strict=True), strict=True):
        print(f"a search's {name}: median {ms(median(some))}, 95th {ms(percentile(some, 95))}")
    print(f"the server's peak memory: {int(peak[1]) / 1024:.0f} MB")


async def as_a_file(graph: Path) -> None:
    began = time.process_time()
    ox.Store().load(gzip.open(graph), ox.RdfFormat.N_TRIPLES)  # noqa: SIM115
    base = time.process_time() - began
    print(f"pyoxigraph's load into memory: {base:.1f} CPU s")
    children = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    async with connect(graph, train=False) as opened:
        load = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - children
        print(f"our load, into a store on disk: {load:.1f} CPU s, ratio {load / base:.2f}")
        began = time.process_time()
        await opened.prepare()
        ours = time.process_time() - began
        print(f"the map and the index: {ours:.1f} CPU s, ratio {ours / base:.2f}")
        question = "Where was Barack Obama educated?"
        await opened.describe(question="Who directed Titanic?", timeout_s=300)
        for name, arguments in (("describe()", {}), ("describe(question)", {"question": question})):
            began = time.process_time()
            await opened.describe(**arguments, timeout_s=300)
            print(f"{name}: {time.process_time() - began:.2f} CPU s")


async def wide(folder: Path, size: int = 5_000) -> None:
    """A mistaken query with a short deadline, on a file with very many classes and predicates."""
    with (path := folder / "wide.nt").open("w") as file:
        for n in range(4 * size):
            file.write(f"<urn:x:n{n}> {RDF_TYPE} <urn:x:Class{n % size}> .\n")
            file.write(f"<urn:x:n{n}> <urn:x:link{n % size}> <urn:x:n{n * 7 % (4 * size)}> .\n")
    query = "SELECT * { ?a a <urn:x:Clas17> ; <urn:x:lnk17> ?b . ?b <urn:x:other> ?c }"
    async with connect(path, train=False) as opened:
        for state in ("cold", "warm"):
            result = await opened.run_query(query, timeout_s=3)
            before = time.process_time()
            await anyio.sleep(1)
            print(f"{state}: {result.verdict} after {ms(result.stats.elapsed_ms / 1_000)}", end="")
            print(f", and {ms(time.process_time() - before)} of CPU time in the next second")
            await opened.prepare()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=("counts", "cold", "prepare", "growth", "file", "wide"))
    parser.add_argument("--graph", type=Path, required=True, help="N-Triples, gzipped")
    parser.add_argument("--more-types", type=int, default=0, metavar="N", help="for counts")
    parser.add_argument("--times", type=int, default=0, metavar="N", help="the names, for growth")
    parser.add_argument("--write", type=Path, metavar="FILE", help="only write the larger graph")
    add_endpoint_flag(parser)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, new_cache() as cache:
        graph, made = options.graph, options.write or Path(folder, "graph.nt.gz")
        if options.more_types:
            write_more_types(options.graph, graph := made, options.more_types)
        elif options.times:
            write_more_names(options.graph, graph := made, options.times)
        if options.part == "file":
            anyio.run(as_a_file, graph)
        elif options.part == "wide":
            anyio.run(wide, Path(folder))
        elif not options.write:
            with serving(options.on, [graph]) as url:
                if options.part == "growth":
                    anyio.run(growth, url, graph, cache)
                else:
                    parts = {"counts": counts, "cold": cold, "prepare": prepare}
                    anyio.run(parts[options.part], url, graph)


if __name__ == "__main__":
    main()
