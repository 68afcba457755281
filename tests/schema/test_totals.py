"""Counts are the endpoint's own however it limits them, and a lower bound says so."""

import re
from urllib.parse import parse_qs

import httpx
import pyoxigraph as ox
import pytest

from tests.support.graphs import codes, endpoint, ex, write_graph
from tests.support.large import Moody
from trquery_core import connect
from trquery_core.query.terms import RDF_TYPE
from trquery_server.tools import TOOLS

pytestmark = [pytest.mark.anyio, pytest.mark.usefixtures("large")]

GRAPH = "".join(f":n{n} a :Node, :Kind{n % 30} ; :p{n % 25} :n{n + 1} .\n" for n in range(300))
PREDICATES = {RDF_TYPE: 600} | {ex(f"p{n}"): 12 for n in range(25)}
CLASSES = {ex("Node"): 300} | {ex(f"Kind{n}"): 10 for n in range(30)}


def counts(usages):
    return {usage.term: usage.count for usage in usages}


def is_uncapped_grouping(query):
    return "GROUP BY" in query and "LIMIT" not in query


class Capped(Moody):
    async def answer(self, request):
        document = (await super().answer(request)).json()
        if is_uncapped_grouping(self.queries[-1]):
            del document["results"]["bindings"][7:]
        return httpx.Response(200, json=document)


@pytest.mark.parametrize(
    "transport",
    [lambda: Moody(GRAPH), lambda: Moody(GRAPH, is_uncapped_grouping), lambda: Capped(GRAPH)],
    ids=["plain", "refusing", "silently capped"],
)
async def test_every_count_is_true(transport, monkeypatch):
    monkeypatch.setattr("trquery_core.schema.totals._CAP", 100)
    async with endpoint(transport()) as graph:
        await graph.prepare()
        result = await graph.describe()
    assert (counts(result.predicates), counts(result.classes)) == (PREDICATES, CLASSES)
    assert (result.class_count, result.predicate_count, result.estimated) == (31, 26, False)
    assert not any(usage.estimated for usage in (*result.classes, *result.predicates))


async def test_the_first_count_has_the_form_that_engines_answer_from_statistics():
    transport = Moody(GRAPH)
    async with endpoint(transport) as graph:
        await graph.prepare()
    first = " ".join(next(query for query in transport.queries if "GROUP BY" in query).split())
    assert first == "SELECT ?p (COUNT(?p) AS ?count) WHERE { ?s ?p ?o . } GROUP BY ?p"


async def test_where_nothing_can_be_counted_whole_the_counts_are_lower_bounds(monkeypatch):
    monkeypatch.setattr("trquery_core.schema.totals._CAP", 5)
    monkeypatch.setattr("trquery_core.schema.totals._ROUNDS", 2)
    void = "@prefix void: <http://rdfs.org/ns/void#> . [] void:property :rare ; void:triples 7 ."
    transport = Moody(GRAPH + void, lambda q: "COUNT" in q and "LIMIT" not in q)
    async with endpoint(transport) as graph:
        await graph.prepare()
        result = await graph.describe()
    assert counts(result.predicates).pop(ex("rare")) == 7
    assert all(usage.estimated for usage in (*result.classes, *result.predicates))
    assert all(usage.count <= CLASSES[usage.term] for usage in result.classes)
    assert TOOLS["describe"].write(result).startswith("The graph has at least ")


async def test_a_link_shows_the_endpoints_count_and_never_the_samples(monkeypatch):
    monkeypatch.setattr("trquery_core.schema.sampling._MOST_OF_A_PREDICATE", 3)
    monkeypatch.setattr("trquery_core.schema.sampling._COUNTED_CLASSES", 1)
    turtle = "".join(f":n{n} a :Node ; :next :n{n + 1} . " for n in range(90))
    turtle += "".join(f":m{n} a :Mark ; :on :n{n}, :n0 . " for n in range(50))
    async with endpoint(turtle) as graph:
        await graph.prepare()
        text = TOOLS["describe"].write(await graph.describe())
    assert re.findall(r"×\d+", text) == ["×90"]
    assert ":Mark (50): :on →" in text
    assert "INCOMPLETE" not in text


async def test_with_no_count_at_all_the_graph_is_not_called_empty():
    async with endpoint(Moody(GRAPH, lambda query: "GROUP BY" in query or "?p" in query)) as graph:
        text = TOOLS["describe"].write(await graph.describe())
    assert not re.search(r"\b0 (classes|predicates)|all shown", text)


async def test_data_in_named_graphs_alone_is_read_and_that_is_said():
    trig = ":g { :ann a :Person ; rdfs:label 'Ann Ames' } :h { :ann :livesIn :rome }"
    async with endpoint(Datasets(trig)) as graph:
        result, found = await graph.describe(), await graph.search_terms("ames")
        rows = await graph.run_query("SELECT ?c { ?x a :Person ; :livesIn ?c }")
    assert (result.class_count, result.predicate_count) == (1, 3)
    assert "merged_graphs" in codes(result)
    assert (found.matches[0].term, rows.rows) == (ex("ann"), [{"c": ex("rome")}])


async def test_a_term_outside_a_default_graph_that_has_data_is_not_called_absent():
    trig = ":a :b :c . :g { :ann a :Person ; rdfs:label 'Ann Ames' }"
    async with endpoint(Datasets(trig)) as graph:
        ann, whole = await graph.describe(":ann"), await graph.describe()
        found = await graph.search_terms("ames")
    assert (ann.named_graphs, ann.complete) == ([ex("g")], False)
    assert "nowhere" not in TOOLS["describe"].write(ann)
    assert "named_graphs" in codes(whole) & codes(found)


class Datasets(httpx.MockTransport):
    """An endpoint that honours the protocol's `default-graph-uri`."""

    def __init__(self, trig):
        super().__init__(self.answer)
        self.store = Moody(trig).store

    def answer(self, request):
        sent = parse_qs(request.content.decode())
        graphs = [ox.NamedNode(name) for name in sent.get("default-graph-uri", ())]
        result = self.store.query(sent["query"][0], **{"default_graph": graphs} if graphs else {})
        return httpx.Response(200, content=result.serialize(format=ox.QueryResultsFormat.JSON))


async def test_a_files_cache_filled_with_zeros_is_built_again(tmp_path, large):
    path = write_graph(tmp_path, GRAPH)
    for _ in range(2):
        async with connect(path, train=False) as graph:
            assert counts((await graph.describe()).predicates) == PREDICATES
        for stored in large.glob("maps/*/link_rows.npy"):
            data = stored.read_bytes()
            stored.unlink()
            stored.write_bytes(data[:128] + bytes(len(data) - 128))


async def test_a_samples_link_names_the_class_of_most_objects_and_hints_at_others(monkeypatch):
    monkeypatch.setattr("trquery_core.schema.outline._MOST_SPECIFIC", 0)
    turtle = "".join(f":f{n} a :Film ; :genre :g{n % 10} . " for n in range(40))
    turtle += "".join(f":g{n} a :Genre, :{('Film', 'Book', 'Play')[n % 3]} . " for n in range(9))
    turtle += "".join(f":b{n} a :Book . :p{n} a :Play . " for n in range(20))
    async with endpoint(turtle) as graph:
        await graph.prepare()
        described = await graph.describe()
    links = [link for link in described.links if link.subject == ex("Film")]
    assert (links[0].object, links[0].count, links[0].sampled) == (ex("Genre"), 36, 40)
    text = TOOLS["describe"].write(described.model_copy(update={"links": links[:1]}))
    assert ":genre ×40 → :Genre | …" in text


async def test_a_named_graph_that_is_added_later_is_read_too(monkeypatch):
    monkeypatch.setattr("trquery_core.schema.layout._REST", 0)
    transport = Datasets(":g { :ann a :Person }")
    async with endpoint(transport) as graph:
        assert (await graph.describe(":bob")).kind == "unknown"
        transport.store.update(
            f"INSERT DATA {{ GRAPH {ex('h')} {{ {ex('bob')} a {ex('Person')} }} }}"
        )
        people, bob = (
            await graph.run_query("SELECT * { ?x a :Person }"),
            await graph.describe(":bob"),
        )
    assert (len(people.rows), bob.kind) == (2, "entity")


async def test_nodes_whose_types_pass_a_low_row_cap_are_not_called_untyped():
    class Cutting(Moody):
        async def answer(self, request):
            document = (await super().answer(request)).json()
            del document["results"]["bindings"][200:]
            return httpx.Response(200, json=document)

    turtle = "".join(f":a{n} a :Person ; :p{n % 10} :b{n} . :b{n} a :Person ." for n in range(150))
    async with endpoint(Cutting(turtle)) as graph:
        await graph.prepare()
        described = await graph.describe()
    assert (described.untyped, {link.object for link in described.links}) == ([], {ex("Person")})


async def test_with_no_map_nothing_is_said_to_be_unrecorded_and_the_refusal_is_named():
    async with endpoint(Moody(GRAPH, lambda query: "GROUP BY" in query)) as graph:
        await graph.prepare()
        judged, found = (
            await graph.run_query("SELECT * { :n1 :zzz ?o }"),
            await graph.search_terms("x"),
        )
    assert "not_recorded" not in {finding.code for finding in judged.findings}
    assert "gave no count of its predicates" in found.warnings[0].message


async def test_a_sample_makes_up_no_groups_among_nodes_with_no_class(monkeypatch):
    monkeypatch.setattr("trquery_core.schema.sampling._MOST_OF_A_PREDICATE", 9)
    turtle = "".join(f":f{n} :by :a{n} . " for n in range(60))
    turtle += "".join(f":f{n} :in :b{n} . " for n in range(30, 120))
    async with endpoint(turtle) as graph:
        await graph.prepare()
        described = await graph.describe()
    links = {(link.subject, link.predicate) for link in described.links}
    assert links == {("_:untyped1", ex("by")), ("_:untyped1", ex("in"))}
