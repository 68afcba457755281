"""The questions on large graphs: reading them, splitting them, and opening their endpoints."""

import argparse
import gzip
import json
import zlib
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from trquery_core import Graph, connect
from trquery_core.query import model as m
from trquery_core.query.parse.parser import parse
from trquery_core.query.terms import is_iri
from trquery_core.query.walk import find

FOLDERS = {"wikidata": "large/wikidata", "metaqa": "large/metaqa", "db100k": "db100k"}
TIMEOUT_S = 120


@dataclass(frozen=True)
class Asked:
    id: str
    question: str
    gold: str

    @cached_property
    def query(self) -> m.Query:
        return parse(self.gold).query

    @cached_property
    def patterns(self) -> list[m.Pattern]:
        return list(find(self.query.where, m.Pattern))

    @cached_property
    def terms(self) -> set[m.Term]:
        """The IRIs of the gold query's patterns and VALUES."""
        return set(filter(is_iri, find([*self.patterns, *find(self.query, m.Values)], str)))


def records(data: Path, name: str, kind: str) -> list[Any]:
    text = gzip.decompress((data / FOLDERS[name] / f"{kind}.jsonl.gz").read_bytes())
    return [json.loads(line) for line in text.splitlines()]


def is_tuning(question: str) -> bool:
    return zlib.crc32(question.encode()) % 2 == 0


def questions(data: Path, name: str, *, tuning: bool, most: int | None = None) -> list[Asked]:
    """Half are for tuning. The others are reported, but for those that share a gold with them."""
    rows = records(data, name, "questions")
    rows.sort(key=lambda row: zlib.crc32(row["id"].encode()))
    tuned = {_where(row["gold"]) for row in rows if is_tuning(row["question"])}
    kept = (
        row
        for row in rows
        if (is_tuning(row["question"]) if tuning else _where(row["gold"]) not in tuned)
    )
    return [Asked(row["id"], row["question"], row["gold"]) for row in kept][:most]


def _where(gold: str) -> str:
    return "".join(gold[gold.find("{") :].split()).replace(".}", "}")


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--most", type=int, help="questions of each graph")
    for name in FOLDERS:
        parser.add_argument(f"--{name}", metavar="URL", help="an endpoint that serves this graph")
    return parser


def endpoints(options: argparse.Namespace) -> dict[str, str]:
    return {name: url for name in FOLDERS if (url := getattr(options, name))}


@asynccontextmanager
async def prepared(url: str) -> AsyncIterator[Graph]:
    """The graph, once its map and its index are whole."""
    async with connect(url, train=False) as graph:
        await graph.prepare()
        yield graph
