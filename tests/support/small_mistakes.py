"""Mistaken queries that each come with a small graph, and how their repairs do on a bare engine."""

import json
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pyoxigraph as ox

from tests.support.no_service import harmless
from trquery_core import Graph, connect
from trquery_core.query.parse.parser import parse
from trquery_core.query.printer import print_query

REPORTED = Path(__file__).parents[1] / "lint" / "reported_mistakes.jsonl"
LIKE = REPORTED.with_name("like_mistakes.toml")
FURTHER = REPORTED.with_name("further_mistakes.toml")


@dataclass(frozen=True)
class SmallMistake:
    """A graph in TriG, an empty query, and what was meant. With None, no repair is the same."""

    id: str
    graph: str
    query: str
    meant: str | None


@dataclass(frozen=True)
class Mending:
    """What became of one mistake."""

    is_mended: bool
    """Whether the first repair gives the meant rows, or the query as it is read does."""
    is_answered: bool
    """Whether the query had rows as TrQuery read it, and so needed no repair."""
    misleads: bool
    """Whether a repair that gives other rows was offered as the same question."""
    reasons: list[str]
    requests: int


def read_mistakes(path: Path) -> list[SmallMistake]:
    """The empty queries of a JSON Lines file or of a TOML file."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".jsonl":
        rows = (row for row in map(json.loads, text.splitlines()) if row["empty"])
        return [SmallMistake(r["id"], r["graph"], r["query"], r["meant"]) for r in rows]
    data = tomllib.loads(text)

    def declared(body: str) -> str:
        used = set(re.findall(r"(\w*):", body)) - set(re.findall(r"PREFIX (\w*):", body))
        lines = (f"PREFIX {p}: <{iri}>\n" for p, iri in data["prefixes"].items() if p in used)
        return "".join(lines) + body

    return [
        SmallMistake(
            case["id"],
            declared(data["graphs"].get(case["graph"], case["graph"])),
            declared(case["query"]),
            declared(case["meant"]) if "meant" in case else None,
        )
        for case in data["case"]
    ]


async def mend_all(
    mistakes: Sequence[SmallMistake], folder: Path, tool: str = "diagnose_query"
) -> dict[SmallMistake, Mending]:
    """Open each graph once from a file, and give its queries to a tool."""
    done = {}
    for number, text in enumerate(dict.fromkeys(each.graph for each in mistakes)):
        path = folder / f"{number}.trig"
        path.write_text(text, encoding="utf-8")
        async with connect(path, train=False) as graph:
            done |= {x: await mend_on(graph, x, tool) for x in mistakes if x.graph == text}
    return done


async def mend_on(graph: Graph, mistake: SmallMistake, tool: str = "diagnose_query") -> Mending:
    """Give the query to a tool, and run its repairs on a store that TrQuery has not touched."""
    result = await getattr(graph, tool)(mistake.query)
    store = ox.Store()
    store.load(mistake.graph, ox.RdfFormat.TRIG)
    meant = _rows(store, mistake.meant) if mistake.meant else None
    assert meant != set(), f"{mistake.id}: the query that was meant is empty"
    right = [_rows(store, repair.sparql) == meant for repair in result.repairs]
    is_answered = result.verdict == "answered"
    as_read = is_answered and _rows(store, print_query(parse(mistake.query).query)) == meant
    return Mending(
        is_mended=as_read or right[:1] == [True],
        is_answered=is_answered,
        misleads=any(
            not (is_right or repair.changes_question)
            for is_right, repair in zip(right, result.repairs, strict=True)
        ),
        reasons=[repair.reason for repair in result.repairs],
        requests=result.stats.requests,
    )


def _rows(store: ox.Store, query: str) -> set[tuple[str, ...]]:
    """As in a file that TrQuery opens, the default graph holds the named ones, but for FROM."""
    is_merged = not re.search(r"\bFROM\b", query)
    result = store.query(harmless(query), use_default_graph_as_union=is_merged)
    if isinstance(result, ox.QueryBoolean):
        return {("true",)} if result else set()
    return {tuple(map(str, row)) for row in result}
