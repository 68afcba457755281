"""Searching several graphs at once."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from trquery_core.arguments import arguments_of
from trquery_core.concurrency import gather
from trquery_core.errors import TrQueryError
from trquery_core.graph import Graph
from trquery_core.names.similarity import likeness, words
from trquery_core.query.terms import plain_text
from trquery_core.results import Match, Matches, Notice, Stats

_TIMEOUT_S = 10
"""Unless the caller gives one. A graph that hangs holds back the matches of all the others."""


async def search_graphs(graphs: Mapping[str, Graph | TrQueryError], **arguments: Any) -> Matches:
    """`search_terms` on each graph, as one list in which each match names its graph.

    A graph that fails leaves the result incomplete. If all do, the first one's error is raised.
    """

    if arguments.get("timeout_s") is None:
        arguments["timeout_s"] = _TIMEOUT_S

    async def search(graph: Graph | TrQueryError) -> Matches | TrQueryError:
        try:
            return await graph.search_terms(**arguments) if isinstance(graph, Graph) else graph
        except TrQueryError as error:
            return error

    results = await gather(partial(search, graph) for graph in graphs.values())
    outcomes = dict(zip(graphs, results, strict=True))
    found = {name: each for name, each in outcomes.items() if isinstance(each, Matches)}
    failed = {name: each for name, each in outcomes.items() if isinstance(each, TrQueryError)}
    if not found:
        first = next(iter(failed.values()))
        raise type(first)(*first.args)

    given = {key: value for key, value in arguments.items() if value is not None}
    valid = dict(arguments_of(Graph.search_terms).model_validate(given))
    close = {name: each for name, each in found.items() if each.is_close and each.matches}
    matches = _merged(valid["text"], close or found)
    warnings = [
        Notice(code=notice.code, message=f"{name}: {notice.message}")
        for name, each in found.items()
        for notice in each.warnings
    ]
    warnings += (
        Notice(code="graph_not_searched", message=f"{name}: {error}")
        for name, error in failed.items()
    )
    if rest := len(matches[valid["limit"] :]):
        message = f"{rest} more were found. Raise limit, or name a graph."
        warnings.append(Notice(code="shortened", message=message))
    return Matches(
        matches=matches[: valid["limit"]],
        is_close=bool(close) or all(each.is_close for each in found.values()),
        values=[_in_graph(m, name, each) for name, each in found.items() for m in each.values],
        labels={term: label for each in found.values() for term, label in each.labels.items()},
        comments=[comment for each in found.values() for comment in each.comments],
        complete=not (failed or rest) and all(each.complete for each in found.values()),
        warnings=warnings,
        stats=Stats(
            requests=sum(each.stats.requests for each in found.values()),
            elapsed_ms=max(each.stats.elapsed_ms for each in found.values()),
        ),
    )


def _merged(text: str, found: Mapping[str, Matches]) -> list[Match]:
    """By the likeness of their names to the text. Each graph's own order is kept."""
    ranked = []
    for name, result in found.items():
        best = 0.0
        for place, match in reversed(list(enumerate(result.matches))):
            names = (plain_text(match.term), match.label or "", plain_text(match.value or '""'))
            own = max(likeness(words(text), words(each)) for each in names)
            best = best if match.deprecated else max(best, own)
            ranked.append(((match.deprecated, -best, place), _in_graph(match, name, result)))
    return [match for _, match in sorted(ranked, key=lambda pair: pair[0])]


def _in_graph(match: Match, name: str, result: Matches) -> Match:
    """A prefix that was made up for one graph's replies is explained nowhere in this one."""
    prefixes = {k: v for k, v in result.prefixes.items() if k not in result.made_up_prefixes}
    return match.model_copy(update={"graph": name, "prefixes": prefixes})
