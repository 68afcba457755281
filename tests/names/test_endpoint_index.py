"""An endpoint's index builds itself politely, loses nothing, and is never taken for the truth."""

import random
import re

import anyio
import httpx
import pytest

from tests.support.graphs import EX, codes, endpoint, ex, query_of
from tests.support.large import Moody, form, is_page, is_ready, item, until, wikibase
from trquery_core.query.terms import RDFS_LABEL
from trquery_server.tools import TOOLS

pytestmark = [pytest.mark.anyio, pytest.mark.usefixtures("large")]


def terms(result):
    return [match.term for match in result.matches]


async def has_every_pupil(graph):
    found = [terms(await graph.search_terms(f"pupil {n}", limit=1)) for n in range(100, 150, 7)]
    return found == [[item(f"T{n}")] for n in range(100, 150, 7)]


async def test_it_is_built_one_request_at_a_time_and_then_a_search_takes_one():
    transport = Moody(wikibase())
    async with endpoint(transport) as graph:
        await graph.prepare()
        assert (transport.most_at_once, await is_ready(graph)()) == (1, True)
        paris, typo, none = [await graph.search_terms(t) for t in ("paris", "merkle", "qqqq")]
        chinese = await graph.search_terms("默克尔")
    assert [(m.term, m.description, m.facts) for m in paris.matches] == [
        (item("T5"), "capital of France", 4),
        (item("T4"), "county seat in Texas", 3),
    ]
    assert (terms(typo), terms(chinese), terms(none)) == ([item("T6")], [item("T6")], [])
    for result in (paris, typo, none):
        assert (result.stats.requests, result.complete, result.warnings) == (1, True, [])


async def test_the_users_query_goes_before_a_waiting_page():
    transport = Moody(wikibase(200))
    async with endpoint(transport, max_concurrent=1) as graph, anyio.create_task_group() as tasks:
        tasks.start_soon(graph.prepare)

        async def is_paging():
            return transport.pages()

        await until(is_paging)
        before = len(transport.queries)
        for number in range(5):
            await graph.run_query(f"ASK {{ ?s ?p {number} }}", explain=False)
        between = transport.queries[before:]
        tasks.cancel_scope.cancel()
    mine = [place for place, query in enumerate(between) if re.search(r"\?s \?p \d", query)]
    assert len(mine) == 5
    assert len(between) <= 5 + 3


async def test_a_restart_is_warm_and_another_credential_starts_cold(monkeypatch):
    monkeypatch.setenv("TOKEN", "first")
    async with endpoint(wikibase(), token_env="TOKEN") as graph:
        await graph.prepare()
    for token, is_warm in (("first", True), ("second", False)):
        monkeypatch.setenv("TOKEN", token)
        transport = Moody(wikibase(), is_page)
        async with endpoint(transport, token_env="TOKEN") as graph:
            result = await graph.search_terms("merkle")
        has_counts = [match.facts for match in result.matches] == [4]
        assert (has_counts and result.complete, bool(result.warnings)) == (is_warm, not is_warm)


async def test_a_callers_own_sign_in_keeps_nothing_on_disk(large):
    async with endpoint(wikibase(), auth=httpx.BasicAuth("ann", "secret")) as graph:
        await graph.prepare()
        assert terms(await graph.search_terms("merkle")) == [item("T6")]
    assert not large.exists()


async def test_before_it_is_ready_the_endpoint_is_scanned_and_no_absence_is_claimed():
    async with endpoint(Moody(wikibase(), is_page)) as graph:
        found, typo = await graph.search_terms("merkel"), await graph.search_terms("qqqq")
        predicate = await graph.search_terms("educated at", "predicate")
        assert (await graph.list_graphs()).graphs[0].index == "building"
    assert (terms(found), codes(found)) == ([item("T6")], {"index_building"})
    assert predicate.matches[0].term.endswith("says/now/R20>")
    assert "INCOMPLETE" not in TOOLS["search_terms"].write(found)
    text = TOOLS["search_terms"].write(typo)
    assert (typo.complete, "INCOMPLETE" in text, "Nothing matches" in text) == (False, True, False)


async def test_a_refused_page_loses_nothing_and_a_restart_goes_on_from_it():
    async with endpoint(Moody(wikibase(), lambda q: is_page(q) and "OFFSET 40" in q)) as graph:
        await graph.prepare()
        result = await graph.search_terms("pupil")
    assert ("lacks some names" in result.warnings[0].message, result.complete) == (True, False)
    transport = Moody(wikibase())
    async with endpoint(transport) as graph:
        await graph.prepare()
        assert await has_every_pupil(graph)
    assert transport.pages()
    assert all("OFFSET 40" in page or "OFFSET 60" in page for page in transport.pages())


@pytest.mark.parametrize("fault", ["cap", "shuffle", "break"])
async def test_cut_and_unsteady_pages_lose_nothing(fault):
    class Faulty(Moody):
        chance = random.Random(1)

        async def answer(self, request):
            query = query_of(request)
            if fault == "shuffle" and is_page(query) and "ORDER BY ?s" not in query:
                query = query.replace("OFFSET 20", "OFFSET 5")
            reply = await super().answer(httpx.Request("POST", request.url, data={"query": query}))
            if (fault == "cap" and is_page(query)) or (fault == "cap" and "OFFSET" in query):
                document = reply.json()
                del document["results"]["bindings"][10:]
                return httpx.Response(200, json=document)
            if fault == "break" and is_page(query) and self.chance.random() < 0.3:
                return httpx.Response(200, content=reply.content[:-400])
            return reply

    async with endpoint(Faulty(wikibase())) as graph:
        await graph.prepare()
        await until(is_ready(graph))
        everyone = await graph.search_terms("pupil", limit=60)
    assert {(m.term, m.facts) for m in everyone.matches} == {
        (item(f"T{n}"), 4) for n in range(100, 150)
    }


async def test_with_no_budget_no_name_is_read_and_replies_say_what_to_do():
    transport = Moody(wikibase())
    async with endpoint(transport, index_budget_s=0) as graph:
        await graph.prepare()
        result = await graph.search_terms("merkel")
        assert (await graph.list_graphs()).graphs[0].index == "none"
    assert (terms(result), transport.pages()) == ([item("T6")], [])
    assert "trquery prepare" in result.warnings[0].message


@pytest.mark.parametrize(
    "settings",
    [
        {"preset": "wikidata"},
        {"preset": "dbpedia"},
        {"source": "https://query.wikidata.org/sparql"},
    ],
)
async def test_a_public_service_is_never_crawled(settings):
    transport = Moody(wikibase(), lambda query: "SERVICE" in query)
    async with endpoint(transport, requests_per_second=1_000, **settings) as graph:
        await graph.prepare()
        await graph.search_terms("merkel")
    assert not any(re.search("OFFSET|GROUP BY|CONTAINS\\(", query) for query in transport.queries)


async def test_what_was_just_added_or_removed_is_told_truly_and_then_indexed(monkeypatch):
    transport = Moody(wikibase())
    async with endpoint(transport) as graph:
        await graph.prepare()
        assert (await graph.describe(":new")).kind == "unknown"
        transport.store.update(f'INSERT DATA {{ <{EX}new> {RDFS_LABEL} "Zebediah Quux"@en }}')
        transport.store.update(f"DELETE WHERE {{ {item('T6')} ?p ?o }}")
        assert (await graph.describe(":new")).kind == "entity"
        assert terms(await graph.search_terms("quux")) == [ex("new")]
        assert terms(await graph.search_terms("merkel")) == []
    async with endpoint(transport) as graph:
        await graph.prepare()
        assert terms(await graph.search_terms("zebedaih")) == [ex("new")]


async def test_a_renamed_term_renews_the_index_though_no_count_changes(monkeypatch):
    monkeypatch.setattr("trquery_core.schema.endpoint_map._REST", 0)
    monkeypatch.setattr("trquery_core.names.endpoint_index._REST", 0)
    transport = Moody(wikibase())
    async with endpoint(transport, cache_ttl_s=0) as graph:
        await graph.prepare()
        old, new = (f'{item("T9")} {RDFS_LABEL} "{n} College"@en' for n in ("Lakeside", "Hilltop"))
        transport.store.update(f"DELETE DATA {{ {old} }} ; INSERT DATA {{ {new} }}")
        assert terms(await graph.search_terms("hilltop")) == [item("T9")]

        async def finds_the_typo():
            return terms(await graph.search_terms("hiltop")) == [item("T9")]

        await until(finds_the_typo)


@pytest.mark.parametrize("part", ["map/facts/triples.npy", "names/*.term", "names/*.store"])
async def test_a_cache_filled_with_zeros_is_built_again(large, part):
    async with endpoint(wikibase()) as graph:
        await graph.prepare()
    [path] = large.glob(f"endpoints/*/{part}")
    data = path.read_bytes()
    path.unlink()
    path.write_bytes(data[:128] + bytes(len(data) - 128))
    async with endpoint(wikibase()) as graph:
        await graph.prepare()
        assert await has_every_pupil(graph)
        assert len((await graph.describe()).links) > 3


async def test_nodes_with_no_label_and_skos_xl_labels_are_found():
    xl = "http://www.w3.org/2008/05/skos-xl#"
    turtle = f""":Salt_Road a :Book ; :by :n1 . :n1 a :Writer ; <{xl}prefLabel> :l1 .
        :l1 <{xl}literalForm> "Zoë Marchetti"@it ."""
    async with endpoint(turtle) as graph:
        await graph.prepare()
        assert terms(await graph.search_terms("salt raod")) == [ex("Salt_Road")]
        assert terms(await graph.search_terms("marcheti")) == [ex("n1")]


async def test_late_pages_grow_however_slow_they_are(monkeypatch):
    monkeypatch.setattr("trquery_core.names.crawl._LARGEST_PAGE", 1_000)
    monkeypatch.setattr("trquery_core.names.endpoint_index._BACKGROUND_PAGE_S", 0)
    transport = Moody("".join(f':n{n} rdfs:label "name {n}" .' for n in range(1_000)))
    async with endpoint(transport) as graph:
        await graph.prepare()
        assert (await graph.search_terms("name 999")).matches[0].facts == 1
    late = [query for query in transport.queries if "OFFSET" in query]
    assert 0 < len(late) < 2 * 25  # Of names and of counts. Pages of the first size would take 50.


async def test_a_server_that_has_yet_to_begin_calls_the_index_building():
    for background, state in ((True, "building"), (False, "none")):
        async with endpoint(wikibase(), background=background) as graph:
            assert (await graph.list_graphs()).graphs[0].index == state


async def test_a_value_is_shown_on_its_one_holder_and_further_ones_are_counted_once():
    async with endpoint(wikibase()) as graph:
        await graph.prepare()
        one = await graph.search_terms("capital of France", "value")
        cut = await graph.search_terms("Paris", "value"), await graph.search_terms("of", "value", 1)
    assert '("Paris")' in TOOLS["search_terms"].write(one).splitlines()[1]
    assert [match.count for match in (one.matches[0], cut[0].matches[0])] == [1, 2]
    assert [notice.code for notice in cut[1].warnings].count("shortened") == 1


async def test_a_form_of_a_property_that_no_fact_uses_is_still_a_predicate():
    async with endpoint(wikibase()) as graph:
        described = await graph.describe(form("q", "R20"))
    assert described.kind == "predicate"
    assert [(usage.term, usage.count) for usage in described.predicates] == [(form("q", "R20"), 0)]


async def test_one_request_also_tells_which_matches_are_deprecated():
    turtle = ':old rdfs:label "Harbour" ; owl:deprecated true . :new rdfs:label "Harbour Gate" .'
    async with endpoint(f"@prefix owl: <http://www.w3.org/2002/07/owl#> . {turtle}") as graph:
        await graph.prepare()
        found = await graph.search_terms("harbour")
    assert [(m.term, m.deprecated) for m in found.matches] == [
        (ex("new"), False),
        (ex("old"), True),
    ]
    assert found.stats.requests == 1


async def test_before_it_is_ready_the_most_linked_of_many_namesakes_is_first_with_its_alias():
    turtle = wikibase() + "".join(
        f'e:T{n} skos:altLabel "Alma"@en .' for n in (*range(100, 150), 9)
    )
    async with endpoint(Moody(turtle, is_page)) as graph:
        first = (await graph.search_terms("alma", "entity")).matches[0]
    assert (first.term, first.label, first.value) == (item("T9"), "Lakeside College", '"Alma"')


async def test_a_new_predicate_is_found_and_an_index_that_is_behind_proves_no_absence(monkeypatch):
    monkeypatch.setattr("trquery_core.runtime.upkeep._REST", 10**6)
    transport = Moody(':ann rdfs:label "Ann" ; :knows :bob .')
    async with endpoint(transport) as graph:
        await graph.prepare()
        transport.store.update(f"INSERT DATA {{ {ex('ann')} {ex('deathPlace')} {ex('rome')} }}")
        assert terms(await graph.search_terms("death place", "predicate")) == [ex("deathPlace")]
        typo = await graph.search_terms("deth plase")
        assert (codes(typo), await is_ready(graph)()) == ({"index_building"}, False)


async def test_a_change_that_a_search_meets_renews_the_index_before_it_is_due(monkeypatch):
    monkeypatch.setattr("trquery_core.runtime.upkeep._REST", 0)
    transport = Moody(wikibase())
    async with endpoint(transport) as graph:
        await graph.prepare()
        transport.store.update(f'INSERT DATA {{ <{EX}new> {RDFS_LABEL} "Zebediah Quux"@en }}')
        await graph.search_terms("quux")
        await until(is_ready(graph))
        assert terms(await graph.search_terms("zebedaih")) == [ex("new")]


async def test_a_match_in_another_language_shows_that_name_and_a_beginning_leads():
    turtle = ':a rdfs:label "Tokyo"@en, "東京都"@ja . :b rdfs:label "Kyoto"@en, "京都市"@ja .'
    async with endpoint(turtle) as graph:
        await graph.prepare()
        found = await graph.search_terms("京都")
    assert [(m.label, m.value) for m in found.matches] == [
        ("Kyoto", '"京都市"'),
        ("Tokyo", '"東京都"'),
    ]


async def test_a_wikibases_own_records_stay_out_of_its_map():
    turtle = wikibase() + "".join(
        f"e:T{n} a w:Item ; c:R8 e:s{n} . e:s{n} w:rank w:NormalRank ." for n in range(100, 150)
    )
    async with endpoint(turtle) as graph:
        await graph.prepare()
        text = TOOLS["describe"].write(await graph.describe())
    assert "educated at" in text
    assert not re.search("wikibase:|_:untyped", text)
