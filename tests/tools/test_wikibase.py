"""Any Wikibase is recognised, as a file and behind an endpoint, whatever its address and ids."""

import re

import httpx
import pyoxigraph as ox
import pytest

from tests.support.graphs import PREFIXES, StoreTransport, endpoint, query_of
from tests.support.large import form, item, wikibase
from trquery_core import connect
from trquery_server.tools import TOOLS

pytestmark = pytest.mark.anyio


@pytest.fixture(params=["file", "small endpoint", "large endpoint"])
async def graph(request, tmp_path):
    if request.param == "large endpoint":
        request.getfixturevalue("large")
    path = tmp_path / "kb.nt"
    ox.serialize(ox.parse(PREFIXES + wikibase(), ox.RdfFormat.TURTLE), path)
    is_file = request.param == "file"
    async with connect(path, train=False) if is_file else endpoint(wikibase()) as opened:
        await opened.prepare()
        yield opened


def unlabelled(text):
    found = re.findall(r'\b(?:wd|wdt):([RT]\d+)( \(")?', text)
    return sorted({name for name, _ in found} - {name for name, label in found if label})


async def test_the_map_has_direct_properties_with_labels_and_no_statement(graph):
    result = await graph.describe()
    text = TOOLS["describe"].write(result)
    assert result.type_predicate == form("d", "R7")
    assert (item("T1"), form("d", "R20")) in {(k.subject, k.predicate) for k in result.links}
    assert form("c", "R20") not in {usage.term for usage in result.predicates}
    assert (result.predicate_count, unlabelled(text)) == (14, [])
    assert "/st/" not in text


async def test_properties_are_found_by_label_and_alias_in_their_direct_form(graph):
    for text, kind in (("educated at", "predicate"), ("alma mater", "any")):
        [match] = (await graph.search_terms(text, kind, 1)).matches
        assert (match.term, match.kind, match.facts) == (form("d", "R20"), "predicate", 51)
    [start] = (await graph.search_terms("start time", limit=1)).matches
    assert (start.term, start.qualifier) == (form("d", "R21"), form("q", "R21"))
    assert (await graph.search_terms("human", "entity")).matches[0].term == item("T1")


async def test_an_entity_is_described_without_its_statements_and_a_property_as_a_predicate(graph):
    pupil, educated = await graph.describe("wd:T100"), await graph.describe("wd:R20")
    assert {fact.object for fact in pupil.facts} == {'"Pupil 100"@en', item("T1"), item("T9")}
    assert (educated.term, educated.kind) == (form("d", "R20"), "predicate")
    assert unlabelled(TOOLS["describe"].write(pupil) + TOOLS["describe"].write(educated)) == []


async def test_the_usual_prefixes_are_its_own(graph):
    query = "SELECT ?year { wd:T100 wdt:R7/wdt:R8 wd:T2 ; p:R20/pq:R21 ?year }"
    result = await graph.run_query(query)
    assert ([row["year"][:6] for row in result.rows], result.warnings) == (['"2000"'], [])


async def test_a_mirror_with_no_search_service_is_asked_for_it_once():
    class NoSearch(StoreTransport):
        tries = 0

        def answer(self, request):
            self.tries += "SERVICE" in query_of(request)
            return (
                httpx.Response(400) if "SERVICE" in query_of(request) else super().answer(request)
            )

    transport = NoSearch(':c rdfs:label "Catherine I of Russia"@en .')
    async with endpoint(transport, preset="wikidata") as graph:
        found = [await graph.search_terms("catherine i of russia") for _ in range(3)]
    assert ([len(result.matches) for result in found], transport.tries) == ([1, 1, 1], 1)
