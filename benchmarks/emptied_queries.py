"""Writes queries that are empty on a graph, in the format of CoDEx-M's `queries-*` files.

    python -m benchmarks.emptied_queries --data DIR/db100k --split test --out queries.jsonl.gz

Each query is grown around one held-out fact, and its `answers` are its rows once the held-out facts
are added. With `--any-pattern`, it is grown with no knowledge of which facts are held out, and kept
if exactly one of its own is. With `--unanswerable`, it is grown around a false fact instead.
With `--types`, a share of the type facts is held out too, and `--graph-out` is the graph without
them. This shares no code with the generator that the ranker learns from.
"""

import argparse
import gzip
import json
import random
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path

from benchmarks.datasets import INSTANCE_OF, RDF_TYPE, read_triples
from tests.support.ranking_cases import Case
from trquery_embeddings import Triple

Row = dict[str, str]
TYPE_PREDICATES = (RDF_TYPE, INSTANCE_OF)
# Each pattern joins two nodes; capitals are constants. The first pattern is the held-out fact.
SHAPES = {
    "star": ("aK", "aL", "aM"),
    "line": ("aK", "ab", "bL"),
    "line-star": ("aK", "aL", "ab", "bM"),
    "ring": ("ab", "ac", "cb", "aK", "bL"),
    "bridge": ("ab", "aK", "bL"),
    "single": ("aK",),
}
FOUR_SHAPES = ("star", "line", "line-star", "ring")
_FEWEST_CANDIDATES = 10  # a query with fewer is too easy to tell rankers apart
_MOST_ANSWERS = 50
_MOST_STEPS = 50_000
_TRIES_PER_QUERY = 20_000


class TooCostlyError(Exception):
    """A query needs more steps than the generator gives it."""


class Graph:
    """Triples in dictionaries, with a backtracking solver."""

    def __init__(self, triples: Iterable[Triple]) -> None:
        self.triples = dict.fromkeys(triples)
        self.around: dict[str, list[Triple]] = defaultdict(list)
        self._objects: dict[tuple[str, str], list[str]] = defaultdict(list)
        self._subjects: dict[tuple[str, str], list[str]] = defaultdict(list)
        for triple in self.triples:
            s, p, o = triple
            self.around[s].append(triple)
            self.around[o].append(triple)
            self._objects[s, p].append(o)
            self._subjects[p, o].append(s)

    def solve(self, patterns: Sequence[Triple], limit: int) -> list[Row]:
        """Up to `limit` rows. Each variable must be joined to a constant."""
        return list(islice(self._extend(patterns, {}, iter(range(_MOST_STEPS))), limit))

    def _extend(self, patterns: Sequence[Triple], row: Row, steps: Iterator[int]) -> Iterator[Row]:
        if next(steps, None) is None:
            raise TooCostlyError
        if not patterns:
            yield row
            return
        options = [(found, p) for p in patterns if (found := self._options(p, row))]
        (name, values), pattern = min(options, key=lambda option: len(option[0][1]))
        rest = [other for other in patterns if other != pattern]
        for value in values:
            yield from self._extend(rest, {**row, name: value} if name else row, steps)

    def _options(self, pattern: Triple, row: Row) -> tuple[str, Sequence[str]] | None:
        """The variable that a pattern would bind next, with its values; None if it has two."""
        s, p, o = (row.get(term[1:], term) if term[0] == "?" else term for term in pattern)
        if s[0] == "?":
            return None if o[0] == "?" else (s[1:], self._subjects.get((p, o), ()))
        if o[0] == "?":
            return o[1:], self._objects.get((s, p), ())
        return "", [""] if (s, p, o) in self.triples else []


class Generator:
    """Grows queries along `graph`, and answers them on it with `held_out` added."""

    def __init__(self, graph: Sequence[Triple], held_out: Sequence[Triple], seed: int) -> None:
        self._graph, self._whole = Graph(graph), Graph([*graph, *held_out])
        self._random = random.Random(seed)
        self._facts = list(self._whole.triples)
        self._seeds = [t for t in held_out if t[0] in self._graph.around]
        self._seeds = [t for t in self._seeds if t[2] in self._graph.around]
        self._by_predicate: dict[str, list[Triple]] = defaultdict(list)
        for triple in graph:
            self._by_predicate[triple[1]].append(triple)

    def cases(
        self, counts: Mapping[str, int], answerable: bool = True, any_pattern: bool = False
    ) -> list[Case]:
        """Distinct queries of each shape; fewer where the graph has too few of that shape."""
        found: list[Case] = []
        for shape, count in counts.items():
            tries = (
                self._try(shape, answerable, any_pattern) for _ in range(count * _TRIES_PER_QUERY)
            )
            distinct: dict[str, Case] = {}
            for case in filter(None, tries):
                distinct[case.query] = case
                if len(distinct) == count:
                    break
            found += distinct.values()
        return found

    def _try(self, shape: str, answerable: bool, any_pattern: bool) -> Case | None:
        if any_pattern:
            patterns = self._grow_anywhere(SHAPES[shape])
        else:
            seed = self._random.choice(self._seeds)
            patterns = self.grow(SHAPES[shape], seed if answerable else self._falsify(seed))
        try:
            if not patterns or self._graph.solve(patterns, 1):
                return None
            answers = self._whole.solve(patterns, _MOST_ANSWERS + 1)
            if len(answers) > _MOST_ANSWERS or bool(answers) != answerable:
                return None
            if shape != "single" and self._candidates(patterns, shape) < _FEWEST_CANDIDATES:
                return None
        except TooCostlyError:
            return None
        self._random.shuffle(patterns)
        body = " ".join(f"{s} {p} {o} ." for s, p, o in patterns)
        return Case(shape, f"SELECT * WHERE {{ {body} }}", answers)

    def _falsify(self, fact: Triple) -> Triple:
        """The fact with one end replaced, by an end of a like fact or by a like entity."""
        end = self._random.choice((0, 2))
        model, place = fact, end
        if self._random.random() < 0.5:
            model = self._random.choice(self._graph.around[fact[end]])
            place = 0 if model[0] == fact[end] else 2
        other = self._random.choice(self._by_predicate[model[1]] or [model])[place]
        return (other, fact[1], fact[2]) if end == 0 else (fact[0], fact[1], other)

    def grow(self, shape: Sequence[str], seed: Triple) -> list[Triple] | None:
        """Patterns of that shape round the seed, by random steps; None if they lead nowhere."""
        return self._walk(self._graph, shape, seed)[1]

    def _grow_anywhere(self, shape: Sequence[str]) -> list[Triple] | None:
        """Patterns grown along the held-out facts too; None unless they took exactly one."""
        facts, patterns = self._walk(self._whole, shape, self._random.choice(self._facts))
        return patterns if sum(fact not in self._graph.triples for fact in facts) == 1 else None

    def _walk(
        self, graph: Graph, shape: Sequence[str], seed: Triple
    ) -> tuple[list[Triple], list[Triple] | None]:
        """The facts along some random steps, and their patterns if they have the shape."""
        ends = seed[::2] if self._random.random() < 0.5 else seed[::-2]
        nodes, facts = dict(zip(shape[0], ends, strict=True)), [seed]
        for edge in shape[1:]:
            near, far = edge[0], edge[1]
            options = graph.around[nodes[near]]
            if far in nodes:
                fewer = min(options, graph.around[nodes[far]], key=len)
                options = [fact for fact in fewer if nodes[far] in fact and nodes[near] in fact]
            if not options:
                return facts, None
            facts.append(fact := self._random.choice(options))
            nodes.setdefault(far, fact[2] if fact[0] == nodes[near] else fact[0])
        terms = {term: f"?{node}" if node.islower() else term for node, term in nodes.items()}
        if len(terms) < len(nodes) or any(s == o for s, _, o in facts):
            return facts, None
        patterns = [(terms[s], p, terms[o]) for s, p, o in facts]
        asks_for_class = any(p in TYPE_PREDICATES and o[0] == "?" for _, p, o in patterns)
        return facts, None if asks_for_class else patterns

    def _candidates(self, patterns: Sequence[Triple], shape: str) -> int:
        """How many mappings lack one pattern, up to a few more than the fewest allowed."""
        joins = [p for p in patterns if p[0][0] == p[2][0] == "?"]
        drops = {"ring": patterns, "bridge": joins}.get(
            shape, [p for p in patterns if p not in joins]
        )
        subqueries = ([p for p in patterns if p != dropped] for dropped in drops)
        return sum(len(self._graph.solve(rest, _FEWEST_CANDIDATES)) for rest in subqueries)


def choose_types(graph: Sequence[Triple], share: float, seed: int) -> list[Triple]:
    """A random share of the type facts."""
    types = [triple for triple in graph if triple[1] in TYPE_PREDICATES]
    return random.Random(seed).sample(types, round(share * len(types)))


def write_graph_without(source: Path, triples: Iterable[Triple], out: Path) -> None:
    """Copy a gzipped N-Triples file, less some triples."""
    left_out = {" ".join(triple) + " ." for triple in triples}
    with gzip.open(source, "rt") as lines, gzip.open(out, "wt", compresslevel=1) as copy:
        copy.writelines(line for line in lines if line.strip() not in left_out)


def write_cases(cases: Iterable[Case], path: Path) -> None:
    with gzip.open(path, "wt") as lines:
        lines.writelines(json.dumps(vars(case)) + "\n" for case in cases)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="one data set's folder")
    parser.add_argument("--split", choices=("valid", "test"), required=True)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--count", type=int, default=150, help="queries of each shape")
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, help="by default, all that apply")
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--unanswerable", action="store_true")
    kind.add_argument("--any-pattern", action="store_true")
    parser.add_argument("--types", type=float, default=0, help="the share of types to hold out")
    parser.add_argument("--graph-out", type=Path)
    args = parser.parse_args()
    graph = read_triples(args.data / "graph.nt.gz")
    types = choose_types(graph, args.types, seed=0)
    if args.graph_out:
        write_graph_without(args.data / "graph.nt.gz", types, args.graph_out)
    is_test, hidden = args.split == "test", set(types)
    held_out = [*read_triples(args.data / f"{args.split}.nt.gz"), *types[is_test::2]]
    generator = Generator([t for t in graph if t not in hidden], held_out, seed=is_test)
    counts = dict.fromkeys(args.shapes or (FOUR_SHAPES if args.any_pattern else SHAPES), args.count)
    write_cases(generator.cases(counts, not args.unanswerable, args.any_pattern), args.out)


if __name__ == "__main__":
    main()
