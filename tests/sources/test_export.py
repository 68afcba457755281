import random
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from tests.support.engines import free_ports
from tests.support.faults import Faults, FaultyTransport
from trquery_core.config import GraphConfig
from trquery_core.errors import GraphError, InputError
from trquery_core.query.model import Order
from trquery_core.query.terms import RDF_TYPE, RDFS_LABEL
from trquery_core.query.walk import find
from trquery_core.sources.base import Reply
from trquery_core.sources.endpoint.source import EndpointSource
from trquery_core.sources.export.pages import export_triples
from trquery_core.sources.files.reading import read_triples

pytestmark = pytest.mark.anyio


@pytest.fixture
def wanted(graph_file):
    return {
        (s, p, o)
        for s, p, o in read_triples([graph_file])
        if "blank" not in s + o and (o[0] == "<" or (p == RDFS_LABEL and o.endswith("@en")))
    }


@pytest.fixture
def export(tmp_path):
    async def export(url, faults=None, wrap=lambda s: s, max_triples=10**6, seconds=60, **settings):
        config = GraphConfig(source=url, **settings)
        async with EndpointSource(config, transport=FaultyTransport(faults or Faults())) as source:
            return await export_triples(
                wrap(source),
                config,
                type_predicate=RDF_TYPE,
                folder=tmp_path,
                max_triples=max_triples,
                max_seconds=seconds,
                progress=False,
            )

    return export


@pytest.mark.parametrize("engine", ["oxigraph", "virtuoso"])
@pytest.mark.parametrize("preset", [None, "wikidata"])
async def test_the_export_is_the_graphs_facts_and_labels(request, export, wanted, engine, preset):
    faults = Faults()
    result = await export(request.getfixturevalue(engine).url, faults, preset=preset)
    assert sorted(result.triples()) == sorted(wanted)
    assert (result.exported, result.share, result.complete) == (900, 1.0, True)
    assert result.total == (None if preset else 900)
    assert any("COUNT" in seen.query for seen in faults.requests) == (preset is None)


async def test_a_budget_is_shared_among_predicates_and_a_later_run_goes_on(
    oxigraph, export, wanted
):
    first = await export(oxigraph.url, max_triples=90)
    assert (first.exported, first.total, first.share, first.complete) == (90, 900, 0.1, False)
    assert len({predicate for _, predicate, _ in first.triples()}) == 3
    faults = Faults()
    second = await export(oxigraph.url, faults)
    assert (set(second.triples()), second.complete) == (wanted, True)
    assert all("OFFSET 30" in seen.query for seen in faults.requests)


async def test_one_account_does_not_go_on_with_anothers_export(oxigraph, export, monkeypatch):
    for token, wanted in (("first", 90), ("second", 30)):
        monkeypatch.setenv("TOKEN", token)
        result = await export(oxigraph.url, max_triples=wanted, token_env="TOKEN")
        assert result.exported == wanted


async def test_running_out_of_time_keeps_what_was_copied(oxigraph, export):
    await export(oxigraph.url, max_triples=90)
    result = await export(oxigraph.url, Faults(["hang"]), seconds=0.2)
    assert (result.exported, result.complete) == (90, False)


async def test_silent_cuts_lose_nothing(oxigraph, export, wanted):
    result = await export(oxigraph.url, Faults(["silent_cap", "row_cap"], share=0.3, seed=4))
    assert (set(result.triples()), result.complete) == (wanted, True)


@pytest.mark.parametrize("engine", ["oxigraph", "virtuoso"])
async def test_an_engine_with_no_steady_order_is_paged_sorted(request, export, wanted, engine):
    class Shuffling:
        def __init__(self, source):
            self.source, self.random = source, random.Random(0)

        async def execute(self, query, deadline):
            if query.offset and not any(find(query, Order)):
                rows = (await self.source.execute(query, deadline)).rows
                again = replace(query, offset=self.random.randrange(10), limit=len(rows))
                return await self.source.execute(again, deadline) if rows else Reply()
            return await self.source.execute(query, deadline)

    url = request.getfixturevalue(engine).url
    await export(url, max_triples=90)
    result = await export(url, wrap=Shuffling)
    assert (set(result.triples()), result.complete) == (wanted, True)


async def test_a_dead_endpoint_or_a_damaged_record_is_an_error(export, tmp_path):
    url = f"http://127.0.0.1:{free_ports(1)[0]}/"
    with pytest.raises(GraphError, match="cannot be reached"):
        await export(url)
    (record,) = tmp_path.glob("*.sqlite")
    record.write_text("not a database")
    with pytest.raises(InputError, match="Delete that file"):
        await export(url)


async def test_a_record_that_names_no_engine_still_skips_system_graphs(
    virtuoso, export, wanted, tmp_path
):
    await export(virtuoso.url, max_triples=90)
    with closing(sqlite3.connect(next(tmp_path.glob("*.sqlite")))) as record, record:
        assert record.execute("UPDATE survey SET skips_system_graphs = 1").rowcount == 1
        record.execute("DELETE FROM streams")
        record.execute("INSERT INTO streams VALUES (NULL, NULL, 0, 0, 1, 0)")
    result = await export(virtuoso.url)
    assert set(result.triples()) <= wanted
