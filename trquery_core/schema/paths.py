"""The shortest ways from one class or entity to another, each as a SPARQL path with a count."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from trquery_core.probes.batch import Sending, ask
from trquery_core.probes.counts import counted
from trquery_core.query.build import count_of, select
from trquery_core.query.model import Pattern, Query, Term, Var
from trquery_core.query.terms import RDF_TYPE, is_iri, is_writable
from trquery_core.results import GraphPath
from trquery_core.runtime.call import Call
from trquery_core.runtime.threads import in_thread, out_of_time
from trquery_core.schema.fact_table import FactTable
from trquery_core.schema.graph_map import GraphMap
from trquery_core.schema.hierarchy import above, steps_up
from trquery_embeddings.arrays import Floats, Ids, Mask, distinct, positions, ranges

LONGEST = 6
MOST_PATHS = 6
_MOST_PARTIAL = 150
_COUNTED, _TRIED, _STARTS = 10_000, 24, 50
_FROM, _TO = Var("from"), Var("to")


class Step(NamedTuple):
    """A predicate, followed from subject to object or the other way."""

    predicate: Term
    is_backwards: bool

    def __str__(self) -> str:
        return "^" * self.is_backwards + self.predicate


class Ways(NamedTuple):
    """Paths, the shortest and commonest first, and how many more of those lengths were found."""

    paths: list[GraphPath]
    left_out: int = 0


class _End(NamedTuple):
    """A term, and whether it stands for its direct members or for its subclasses' members too."""

    term: Term
    members: Ids
    is_class: bool = False
    is_inherited: bool = False


class _Walk(NamedTuple):
    steps: tuple[Step, ...]
    nodes: Ids
    counts: Floats
    before: "_Walk | None" = None
    sources: Ids | None = None
    """For each node, the place in `before` of one node that leads to it."""
    alternatives: tuple[tuple[Step, ...], ...] = ()
    """For each step, the others that join only nodes that it joins too."""

    def example(self, place: int = 0) -> list[int]:
        if self.before is None or self.sources is None:
            return [int(self.nodes[place])]
        return [*self.before.example(int(self.sources[place])), int(self.nodes[place])]


def hierarchy_paths(graph_map: GraphMap, start: Term, end: Term) -> list[GraphPath]:
    """The way up or down, if one term is under the other."""
    for step, (lower, upper) in product(steps_up(graph_map), ((start, end), (end, start))):
        if upper in (reached := above(graph_map, lower, step)):
            chain = [upper]
            while chain[-1] != lower:
                chain.append(reached[chain[-1]])
            is_up = lower == start
            path = f"{step[0]}+" if is_up != step[1] else f"^{step[0]}+"
            example = chain[::-1] if is_up else chain
            pattern = f"{start} {path} {end}"
            relation: Literal["under", "above"] = "under" if is_up else "above"
            return [
                GraphPath(path=path, count=1, pattern=pattern, example=example, relation=relation)
            ]
    return []


async def paths_between(call: Call, graph_map: GraphMap, start: Term, end: Term) -> Ways:
    """Paths that have matches: between the members of classes, and else between the terms."""
    if graph_map.is_sample:
        return await _asked(call, graph_map, start, end)
    return await in_thread(call, _in_facts, graph_map, start, end)


def _in_facts(graph_map: GraphMap, start: Term, end: Term) -> Ways:
    facts = graph_map.facts
    first, last = _end(graph_map, start), _end(graph_map, end)
    ends = distinct(graph_map.node_kinds[np.concatenate((first.members, last.members))])
    in_ontology = any(graph_map.kinds[kind].is_ontology for kind in ends if kind >= 0)
    passed = [
        k.id for k in graph_map.kinds if not k.is_literal and (in_ontology or not k.is_ontology)
    ]
    is_open = np.isin(graph_map.node_kinds, passed)
    walks = _search(facts, first.members, last.members, is_open, graph_map.type_predicate)

    def shares_a_value(walk: _Walk) -> bool:
        kinds = (graph_map.kinds[k] for k in graph_map.node_kinds[walk.example()[1:-1]])
        return any(not kind.members and not graph_map.links_from(kind) for kind in kinds)

    # Having the same unit or status as another node is seldom the way that is looked for.
    chosen = sorted(walks, key=shares_a_value)[:MOST_PATHS]
    paths = [
        _path(
            graph_map, first, last, w.steps, int(w.counts.sum()), facts.named(np.array(w.example()))
        ).model_copy(update={"alternatives": [list(map(str, some)) for some in w.alternatives]})
        for w in sorted(chosen, key=lambda walk: len(walk.steps))
    ]
    return Ways(paths, len(walks) - len(paths))


def _end(graph_map: GraphMap, term: Term) -> _End:
    facts, typing = graph_map.facts, graph_map.facts.terms.id(graph_map.type_predicate)
    family = [c for c in (term, *graph_map.descendants(term)) if c in graph_map.classes]
    if not family:
        return _End(term, np.array([facts.terms.id(term)] if term in facts else [], np.int64))
    rows = [facts.rows_to(facts.terms.id(class_)) for class_ in family]
    members = distinct(np.concatenate([some[some[:, 1] == typing, 0] for some in rows]))
    direct = sum(kind.members[term] for kind in graph_map.kinds_of_class(term))
    return _End(term, members, True, len(members) > direct)


def _path(
    graph_map: GraphMap,
    first: _End,
    last: _End,
    steps: Sequence[Step],
    count: int,
    example: list[Term],
) -> GraphPath:
    typing = "a" if graph_map.type_predicate == RDF_TYPE else graph_map.type_predicate
    path, nodes, typed = "/".join(map(str, steps)), [], []
    for end, variable in ((first, "?from"), (last, "?to")):
        below = f"/{graph_map.subclass_predicate}*" * end.is_inherited
        nodes.append(variable if end.is_class else end.term)
        typed.append([f"{variable} {typing}{below} {end.term}"] * end.is_class)
    pattern = " . ".join([*typed[0], f"{nodes[0]} {path} {nodes[1]}", *typed[1]])
    is_capped = graph_map.is_sample and count >= _COUNTED
    return GraphPath(path=path, count=count, estimated=is_capped, pattern=pattern, example=example)


def _search(
    facts: FactTable, starts: Ids, ends: Ids, is_open: Mask, skipped: Term, *, folds: bool = True
) -> list[_Walk]:
    """Sequences of steps that some node takes to an end: the shortest, and the next shortest.

    If it `folds`, sequences that pass the same nodes count as one.
    """
    moves = partial(_moves, facts, facts.terms.id(skipped))
    distances = np.full(len(facts.terms), LONGEST + 1)
    distances[ends] = 0
    frontier = ends
    for distance in range(1, LONGEST):
        reached = distinct(moves(frontier)[2])
        frontier = reached[is_open[reached] & (distances[reached] > distance)]
        distances[frontier] = distance
    _, first_steps, neighbours = moves(starts)
    shortest = int(distances[neighbours].min(initial=LONGEST)) + 1
    direct = distinct(first_steps[distances[neighbours] == 0])
    found: list[_Walk] = []
    for length in range(shortest, min(shortest + 2, LONGEST + 1)):
        walks = [_Walk((), starts, np.ones(len(starts)))]
        # A few direct links are each an answer, even if they join the same nodes.
        is_folded = folds and (length > 1 or len(direct) > MOST_PATHS // 2)
        for left in reversed(range(length)):
            if out_of_time():
                return found
            # A longer way is no news if it passes an end, or goes back by the step that it came by.
            is_allowed = (distances <= left) & ((distances > 0) | (left == 0))
            longer = (
                new
                for walk in walks
                for new in _extend(facts, walk, moves, is_allowed, length == shortest, is_folded)
            )
            walks = sorted(longer, key=lambda walk: -walk.counts.sum())[:_MOST_PARTIAL]
        found += walks
        if len(found) >= _TRIED:
            break
    return found


def _moves(facts: FactTable, skipped: int, nodes: Ids) -> tuple[Ids, Ids, Ids]:
    """For each move: its node's place, twice its predicate plus 1 if backwards, and its end."""
    leaving, out = ranges(facts.subject_starts[nodes], facts.subject_starts[nodes + 1])
    entering, back = ranges(facts.object_starts[nodes], facts.object_starts[nodes + 1])
    forwards, backwards = facts.triples[out], facts.triples[facts.by_object[back]]
    steps = np.concatenate((forwards[:, 1] * 2, backwards[:, 1] * 2 + 1))
    kept = steps // 2 != skipped
    reached = np.concatenate((forwards[:, 2], backwards[:, 0]))
    return np.concatenate((leaving, entering))[kept], steps[kept], reached[kept]


def _extend(
    facts: FactTable,
    walk: _Walk,
    moves: "partial[tuple[Ids, Ids, Ids]]",
    is_allowed: Mask,
    may_turn_back: bool,
    folds: bool,
) -> Iterator[_Walk]:
    def named(step: int) -> Step:
        return Step(facts.terms[step // 2], bool(step % 2))

    places, steps, reached = moves(walk.nodes)
    kept = is_allowed[reached]
    if walk.steps and not may_turn_back:
        predicate, is_backwards = walk.steps[-1]
        kept &= steps != facts.terms.id(predicate) * 2 + (not is_backwards)
    places, steps, reached = places[kept], steps[kept], reached[kept]
    pairs = places.astype(np.int64) * len(facts.terms) + reached
    routes = _routes(steps, pairs, named) if folds else {s: [] for s in distinct(steps).tolist()}
    for step, others in routes.items():
        own = steps == step
        nodes, firsts, groups = np.unique(reached[own], return_index=True, return_inverse=True)
        counts = np.bincount(groups, walk.counts[places[own]]).astype(float)
        alternatives = (*walk.alternatives, tuple(map(named, others)))
        sources = places[own][firsts]
        yield _Walk((*walk.steps, named(step)), nodes, counts, walk, sources, alternatives)


def _routes(steps: Ids, pairs: Ids, named: Callable[[int], Step]) -> dict[int, list[int]]:
    """The steps that join some pair of nodes anew, each with those whose pairs it includes."""
    sizes = np.bincount(steps)
    routes: dict[int, list[int]] = {}
    joined: dict[int, Ids] = {}
    for step in sorted(distinct(steps).tolist(), key=lambda s: (-sizes[s], s % 2, named(s))):
        own = np.sort(pairs[steps == step])
        rivals = (other for other in steps[pairs == own[0]].tolist() if other in routes)
        wider = next((o for o in rivals if (positions(joined[o], own) >= 0).all()), None)
        if wider is None:
            routes[step], joined[step] = [], own
        else:
            routes[wider].append(step)
    return routes


async def _asked(call: Call, graph_map: GraphMap, start: Term, end: Term) -> Ways:
    """Ways that the sample's kinds suggest, or that a few members take, counted by the graph."""
    first, last = (_end(graph_map, term)._replace(is_inherited=False) for term in (start, end))
    typing = graph_map.type_predicate
    probed = [
        [(Var(f"p{at}"), is_backwards) for at, is_backwards in enumerate(directions)]
        for length in (1, 2)
        for directions in product((False, True), repeat=length)
        # On a public service, what points to a neighbour may be a good part of the graph.
        if not (call.graph.is_public and length == 2 and directions[1] and last.is_class)
    ]
    probes = [_query(first, last, steps, typing, _STARTS, _STARTS) for steps in probed]
    tried = [
        tuple(Step(row[variable.name], is_backwards) for variable, is_backwards in steps)
        for steps, reply in zip(
            probed, await ask(call, probes, Sending(per_request=1, share=0.2)), strict=True
        )
        for row in reply.rows
    ]
    tried += await in_thread(call, _between_kinds, graph_map, first, last)
    usable = (s for s in tried if all(p != typing and is_iri(p) and is_writable(p) for p, _ in s))
    chosen = sorted(dict.fromkeys(usable), key=len)[:_TRIED]
    starts = _STARTS if call.graph.is_public else None
    counts = [count_of(_query(first, last, steps, typing, starts, _COUNTED)) for steps in chosen]
    replies = await ask(call, counts, Sending(per_request=6))
    found = [(s, n) for s, n in zip(chosen, map(counted, replies), strict=True) if n]
    found.sort(key=lambda pair: (len(pair[0]), -pair[1]))
    paths = [_path(graph_map, first, last, steps, n, []) for steps, n in found[:MOST_PATHS]]
    if starts and first.is_class:
        paths = [path.model_copy(update={"estimated": True}) for path in paths]
    return Ways(paths, len(found) - len(paths))


def _between_kinds(graph_map: GraphMap, first: _End, last: _End) -> list[tuple[Step, ...]]:
    links = (k for k in graph_map.links if not (k.object.is_literal or k.is_ontology))
    table = FactTable.of((str(k.subject.id), k.predicate, str(k.object.id)) for k in links)
    starts, ends = (
        (numbers := table.terms.ids([str(k) for k in distinct(graph_map.node_kinds[end.members])]))[
            numbers >= 0
        ]
        for end in (first, last)
    )
    is_open = np.ones(len(table.terms), bool)
    # Steps between the same kinds need not join the same nodes.
    walks = _search(table, starts, ends, is_open, graph_map.type_predicate, folds=False)
    return [walk.steps for walk in walks]


def _query(
    first: _End,
    last: _End,
    steps: Sequence[tuple[Var | Term, bool]],
    typing: Term,
    starts: int | None,
    limit: int,
) -> Query:
    """The matches of some steps, or their distinct predicates where those are variables."""
    between = [Var(f"n{at}") for at in range(len(steps) - 1)]
    nodes = [_FROM if first.is_class else first.term, *between, _TO if last.is_class else last.term]
    body: list[Pattern | Query] = [
        Pattern(nodes[at + is_backwards], predicate, nodes[at + 1 - is_backwards])
        for at, (predicate, is_backwards) in enumerate(steps)
    ]
    if first.is_class:
        typed = Pattern(_FROM, typing, first.term)
        body.insert(0, select([typed], [_FROM], starts) if starts else typed)
    if last.is_class:
        body.append(Pattern(_TO, typing, last.term))
    shown = [predicate for predicate, _ in steps if isinstance(predicate, Var)]
    return select(body, shown, limit, distinct=bool(shown))
