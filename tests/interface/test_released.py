"""What a release offered may be added to, and never removed or narrowed."""

import json
from functools import reduce
from pathlib import Path

import pytest

from tests.interface.surface import losses, surface

RECORDS = sorted(Path(__file__).with_name("released").glob("*.json"))
"""One for each release, named by its commit."""
RECORD = RECORDS[0].read_text()
CORRECTED = {"blank_nodes"}
"""Warnings of a wrong result that is corrected, so that nothing can draw them."""


@pytest.mark.anyio
@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
async def test_nothing_released_is_lost(record):
    offered = await surface()
    offered["warning codes"] = [*offered["warning codes"], *CORRECTED]

    assert list(losses(json.loads(record.read_text()), offered)) == []


def losses_after(path, value):
    """The losses once the record's value at this path is replaced, or removed if it is None."""
    changed, (*parents, key) = json.loads(RECORD), path.split("/")
    parent = reduce(dict.get, parents, changed)
    if value is None:
        del parent[key]
    else:
        parent[key] = value
    return list(losses(json.loads(RECORD), changed))


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("arguments/run_query", None),
        ("arguments/recommend/fields/top_k/default", 5),
        ("arguments/recommend/fields/top_k/accepts", ["string"]),
        ("arguments/recommend/fields/top_k/restrictions/maximum", 99),
        ("arguments/recommend/fields/query/restrictions/maxLength", 99),
        ("arguments/recommend/fields/scoring/restrictions/enum", ["auto"]),
        ("arguments/recommend/must give", ["query", "top_k"]),
        ("results/recommend/fields/answers/items/fields/missing/items/fields/subject", None),
        ("results/recommend/fields/complete/may be", ["boolean", "null"]),
        ("commands/recommend/flags/--timeout", None),
        ("config/fields/language", None),
        ("functions/Graph.run_query/order", ["self", "query", "offset", "limit", "timeout_s"]),
        ("functions/connect/defaults/background", "True"),
        ("names/trquery_embeddings", ["Bundle"]),
        ("warning codes", ["timeout"]),
    ],
)
def test_a_removal_or_a_narrowing_is_a_loss(path, value):
    (loss,) = losses_after(path, value)

    assert path in loss


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("arguments/run_query/fields/offset", {"accepts": ["integer"]}),
        ("arguments/recommend/fields/top_k/restrictions/maximum", 101),
        ("arguments/recommend/fields/top_k/restrictions/maximum", None),
        ("functions/Graph.run_query/order", ["self", "query", "limit", "timeout_s", "offset"]),
    ],
)
def test_an_addition_or_a_widening_is_none(path, value):
    assert losses_after(path, value) == []
