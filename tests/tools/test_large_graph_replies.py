"""What a reader gets from a graph with many terms: labels, few alarms, and no work left running."""

import re
import threading
from types import SimpleNamespace

import anyio
import pytest

from tests.support.graphs import bundle_of, codes, endpoint, ex, query_of, write_graph
from tests.support.large import Moody, form, item, wikibase
from trquery_core import connect
from trquery_core.query.terms import RDFS_LABEL
from trquery_core.runtime.threads import in_thread, out_of_time
from trquery_core.schema.graph_map import GraphMap
from trquery_server.text.writing import size_of
from trquery_server.tools import TOOLS

pytestmark = [pytest.mark.anyio, pytest.mark.usefixtures("large")]


def with_many_properties(count):
    """Each has a long label, and leads from every pupil to an item that has one too."""
    lines = [wikibase(4)]
    for n in range(500, 500 + count):
        lines.append(
            f'e:R{n} rdfs:label "{"длинное имя " * 3}{n}"@en ; w:directClaim d:R{n} . '
            f'e:T{n} rdfs:label "{"a long name " * 6}{n}"@en ; d:R7 e:T3 ; d:R{n} e:T100 . '
        )
        lines += (f"e:T{pupil} d:R{n} e:T{n} ." for pupil in range(100, 104))
    return "\n".join(lines)


@pytest.mark.slow
async def test_a_cut_reply_has_every_ids_label_keeps_its_notes_and_raises_no_alarm():
    async with endpoint(with_many_properties(70)) as graph:
        await graph.prepare()
        results = [await graph.describe(term) for term in (None, "wd:T1", "wd:T100", "wd:R500")]
    for text in map(TOOLS["describe"].write, results):
        found = re.findall(r'\bwdt?:([RT]\d+)( \(")?', text)
        assert {name for name, _ in found} == {name for name, label in found if label}
        assert size_of(text) <= TOOLS["describe"].room
        assert "INCOMPLETE" not in text


async def test_the_map_shows_how_any_wikibase_writes_a_statement_and_invents_no_redirect():
    replaced = 'e:R30 rdfs:label "replaced by"@en ; w:directClaim d:R30 . e:T4 d:R30 e:T5 .'
    async with endpoint(wikibase() + replaced) as graph:
        await graph.prepare()
        idioms = {idiom.name: idiom.pattern for idiom in (await graph.describe()).idioms}
    assert form("c", "R20") in idioms["wikibase_statement"]
    assert form("v", "R20") in idioms["wikibase_statement"]
    assert "redirect" not in idioms


async def test_a_name_of_something_else_does_not_pass_for_the_subjects_own():
    turtle = """
    :paris rdfs:label "Paris"@en ; :leaderName "Anne Hidalgo"@en ; :imageAlt "A tower"@en ;
        :near :a, :b, :c, :d, :e, :f, :g, :h .
    :anne rdfs:label "Anne Hidalgo"@en ; :birthName "Anne Maria Hidalgo Aleu"@en .
    """
    async with endpoint(turtle) as graph:
        await graph.prepare()
        mayor, born, tower = [
            await graph.search_terms(text) for text in ("anne hidalgo", "hidalgo aleu", "tower")
        ]
    found = [(match.term, match.predicate) for match in mayor.matches]
    assert found == [(ex("anne"), None), (ex("paris"), ex("leaderName"))]
    assert ':leaderName "Anne Hidalgo"' in TOOLS["search_terms"].write(mayor)
    assert (born.matches[0].term, born.matches[0].predicate) == (ex("anne"), None)
    assert tower.matches == []


async def test_before_the_map_is_read_the_counts_serve_and_a_glimpse_claims_no_more(monkeypatch):
    async def never_finish(*_):
        await anyio.sleep_forever()

    monkeypatch.setattr("trquery_core.schema.endpoint_map.read_map", never_finish)
    monkeypatch.setattr("trquery_core.tools.describe._ENDPOINT_PATIENCE", 0.01)
    monkeypatch.setattr("trquery_core.schema.sampling._PUBLIC_COUNTED", 2)
    turtle = ":fir a :Plant, :Conifer . :yew a :Plant, :Conifer ; :growsIn :wales ."
    async with endpoint(turtle) as graph:
        found, shown = await graph.search_terms("grows in"), await graph.describe()
    assert (found.matches[0].term, codes(found)) == (ex("growsIn"), {"index_building"})
    assert {(u.count, u.estimated) for u in shown.predicates} == {(4, False), (1, False)}
    assert {(usage.estimated, *usage.also) for usage in shown.classes} == {(True,)}


async def test_void_nodes_stay_out_of_the_map():
    void = "@prefix void: <http://rdfs.org/ns/void#> ." + "".join(
        f":part{n} void:property :p{n} ; void:triples {n} ." for n in range(40)
    )
    async with endpoint(void + ":ann a :Person ; :knows :bob . :bob a :Person .") as graph:
        await graph.prepare()
        result = await graph.describe()
    assert ({link.subject for link in result.links}, result.untyped) == ({ex("Person")}, [])


async def test_made_up_prefixes_are_the_same_with_a_bundle(tmp_path):
    turtle = "".join(
        f"<http://a.test/artist/{n}> <http://b.test/art#made> :work{n} ." for n in range(5)
    )
    bundle = bundle_of(tmp_path, [("a", "p", "b")], {"a": [0, 0], "b": [1, 0]}, {"p": [1, 0]})
    found = []
    for settings in ({}, {"embeddings": bundle}):
        async with endpoint(turtle, **settings) as graph:
            await graph.prepare()
            found.append((await graph.describe()).made_up_prefixes)
    assert found == 2 * [{"artist": "http://a.test/artist/", "art": "http://b.test/art#"}]


async def test_an_undeclared_prefix_is_not_warned_of_in_the_text():
    async with endpoint(':ann rdfs:label "Ann" .') as graph:
        result = await graph.run_query("SELECT * { ?s rdfs:label ?name }")
    assert len(result.rows) == 1
    assert "prefix" not in TOOLS["run_query"].write(result).lower()


async def test_an_index_too_large_to_check_by_a_scan_claims_no_absence(monkeypatch):
    monkeypatch.setattr("trquery_core.names.endpoint._MOST_SCANNED", 10)
    transport = Moody(wikibase())
    async with endpoint(transport) as graph:
        await graph.prepare()
        transport.store.update(f'INSERT DATA {{ {item("T7")} {RDFS_LABEL} "Zork Y"@en }}')
        part, whole = await graph.search_terms("zork"), await graph.search_terms("zork y")
    text = TOOLS["search_terms"].write(part)
    assert (part.matches, part.complete, codes(part)) == ([], False, {"indexed_earlier"})
    assert "Nothing matches" not in text and "INCOMPLETE" not in text
    assert whole.matches[0].term == item("T7")
    assert not any("CONTAINS" in query for query in transport.queries)


async def test_an_ordered_count_is_sent_once():
    transport = Moody(wikibase())
    async with endpoint(transport) as graph:
        await graph.prepare()
        transport.queries.clear()
        await graph.run_query("SELECT ?p (COUNT(*) AS ?n) {?s ?p ?o} GROUP BY ?p ORDER BY DESC(?n)")
    assert sum("GROUP BY" in query for query in transport.queries) == 1


async def test_probes_end_with_their_call(monkeypatch):
    monkeypatch.setattr("trquery_core.sources.endpoint.limiter._WIND_DOWN_S", 0)

    class Stalling(Moody):
        stalled = waiting = 0

        async def answer(self, request):
            if "T999" not in query_of(request):
                return await super().answer(request)
            self.stalled, self.waiting = self.stalled + 1, self.waiting + 1
            try:
                await anyio.sleep_forever()
            finally:
                self.waiting -= 1

    transport = Stalling(wikibase())
    async with endpoint(transport) as graph:
        await graph.prepare()
        result = await graph.describe("wd:T999", timeout_s=1)
        await anyio.wait_all_tasks_blocked()
        assert (transport.stalled > 0, transport.waiting) == (True, 0)
    assert "nowhere" not in TOOLS["describe"].write(result)


async def test_work_in_a_thread_gives_what_it_has_and_ends_with_its_call():
    ended = threading.Event()

    def work():
        while not out_of_time():
            ended.wait(0.005)
        ended.set()
        return "a part"

    with anyio.move_on_after(0.05):
        await in_thread(SimpleNamespace(remaining=600), work)
    assert ended.wait(30)
    ended.clear()
    assert await in_thread(SimpleNamespace(remaining=0.02), work) == "a part"


@pytest.mark.slow
async def test_the_maps_work_is_linear_in_a_hierarchys_depth(tmp_path, monkeypatch):
    steps, parents = [], GraphMap.parents
    monkeypatch.setattr(GraphMap, "parents", lambda *given: steps.append(1) or parents(*given))
    totals = []
    for depth in (300, 1_200):
        chain = (f":C{n + 1} rdfs:subClassOf :C{n} . :x{n} a :C{n} ; :p 1 ." for n in range(depth))
        path = write_graph(tmp_path, "".join(chain), f"{depth}.ttl")
        async with connect(path, train=False) as graph:
            assert (await graph.describe(timeout_s=120)).class_count == depth
        totals.append(len(steps) - sum(totals))
    assert 0 < totals[1] < 6 * totals[0]
