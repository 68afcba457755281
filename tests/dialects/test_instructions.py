"""A text search or a hint stays where it was written, in every query that a tool sends."""

import re

import httpx
import pytest

from tests.support.engines import VIRTUOSO_GRAPH, virtuoso_server
from tests.support.graphs import (
    EX,
    PEOPLE,
    StoreTransport,
    codes,
    endpoint,
    ex,
    lacking,
    query_of,
    write_graph,
)
from trquery_core import connect

pytestmark = pytest.mark.anyio

HINT, TEXT = "http://www.bigdata.com/queryHints#", "http://jena.apache.org/text#"
SEARCH = "?p rdfs:label ?name . ?name bif:contains 'Ames OR Burr' ."
PRIOR = "?p :age ?n . hint:Prior hint:rangeSafe true ."
LISTED = "(?p ?score) text:query (rdfs:label 'Ames OR Burr' 5) ."
# Each form as it must arrive, and the standard patterns that mean the same.
FORMS = {
    SEARCH: (r"(\?p (?:a|<[^>]+>) \?name \.)\s+\?name <bif:contains> .*", r"\1"),
    PRIOR: (rf"\?p <\S+age> \?n \.\s+<{HINT}Prior> .*", "?p <{ex}age> ?n ."),
    LISTED: (
        rf"(?:\S+ <(?:\S+#first|\S+#rest|{TEXT}query)> .* \.\n\s*){{11}}",
        "?p <{label}> ?text . BIND(1 AS ?score)",
    ),
}


class Strict(StoreTransport):
    """Follows an instruction that arrives as it was written, and notes any other use of one."""

    def __init__(self):
        super().__init__(PEOPLE)
        self.misplaced = []

    def answer(self, request):
        text = query_of(request)
        for written, meaning in FORMS.values():
            label = "http://www.w3.org/2000/01/rdf-schema#label"
            text = re.sub(written, meaning.format(label=label, ex=EX), text)
        if re.search(f"bif:|{HINT}|{TEXT}|Ames OR", text):
            self.misplaced.append(" ".join(text.split()))
            return httpx.Response(400, text="Misplaced")
        return super().answer(httpx.Request("POST", request.url, data={"query": text}))


@pytest.mark.parametrize("form", FORMS, ids=["search", "hint", "list"])
@pytest.mark.parametrize(
    "shape",
    [
        "?p :livesIn :oslo . {} ?p :wrote :ode",
        "{} ?p :wrote ?w . ?w a :City FILTER(?p != :dan)",
        "?p :wrote :ode . {{ {} }} ?p :livesIn :oslo",
        "{{ {} ?p :wrote :nothing }} UNION {{ ?p :age 3 }}",
        "?p :wrote :ode OPTIONAL {{ {} ?p :nothing ?x }}",
        "?p :wrote :nothing OPTIONAL {{ {} ?p :knows ?x }}",
        "{} ?p :lives_in :rome",
        "{} FILTER(?p = :rome && ?p = :bob)",
    ],
)
async def test_no_tool_moves_drops_or_probes_one(form, shape):
    engine, query = Strict(), f"PREFIX text: <{TEXT}> SELECT * {{ {shape.format(form)} }}"
    async with endpoint(engine) as graph:
        results = [await graph.recommend(query), await graph.run_query(query, question="Who?")]
        results.append(await graph.recommend(query, max_missing=2, strategy="trees"))
    assert not engine.misplaced, engine.misplaced[0]
    special = re.search(r"contains|rangeSafe|query", form)[0]
    for result in results:
        assert all(special in repair.sparql for repair in result.repairs)
        said = " ".join(finding.message for finding in result.findings)
        assert not re.search(f"{special}|rdf:(first|rest|nil)", said)


@pytest.mark.parametrize("form", FORMS, ids=["search", "hint", "list"])
async def test_a_query_that_has_rows_is_not_doubted_for_one(form):
    async with endpoint(Strict()) as graph:
        result = await graph.run_query(f"PREFIX text: <{TEXT}> SELECT ?p {{ {form} }}")
    assert (result.verdict, result.findings) == ("answered", [])


@pytest.mark.parametrize(
    ("form", "relaxable"), [(SEARCH, [1, 4]), (PRIOR, [1, 4]), (LISTED, [1, 13])]
)
async def test_only_the_facts_around_one_are_relaxed(form, relaxable):
    query = f"PREFIX text: <{TEXT}> SELECT ?p {{ ?p :wrote :ode . {form} ?p a :Writer }}"
    async with endpoint(Strict()) as graph:
        parsed, fetched = await graph.parse_query(query), await graph.fetch_candidates(query)
    assert [pattern.id for pattern in parsed.patterns if pattern.relaxable] == relaxable
    assert {ex("ann"), ex("bob")} <= {each.witness["p"] for each in fetched.candidates}


async def test_beside_a_hint_the_written_order_is_kept():
    engine = Strict()
    async with endpoint(engine) as graph:
        await graph.recommend(f"SELECT ?p {{ ?p :knows ?q . ?p :wrote :ode . {PRIOR} }}")
    both = [text for text in engine.queries if "/age> ?n" in text and "/knows> ?q" in text]
    assert both
    assert all(text.index("/knows>") < text.index("/wrote>") for text in both)


async def test_on_files_one_is_named_and_the_empty_result_is_not_called_true(tmp_path):
    async with connect(write_graph(tmp_path, PEOPLE), train=False) as graph:
        result = await graph.run_query(f"SELECT ?p {{ {SEARCH} }}")
    assert "foreign_instruction" in codes(result)
    assert result.verdict in ("unknown", "mistaken")


async def test_virtuosos_text_search_gets_near_answers_and_repairs(tmp_path):
    with virtuoso_server([write_graph(tmp_path, PEOPLE)], text_index=True) as server:
        async with connect(
            server.url, default_graphs=VIRTUOSO_GRAPH, prefixes={"": EX}, train=False
        ) as graph:
            near = await graph.recommend(f"SELECT ?p {{ {SEARCH} ?p a :Writer ; :wrote :ode }}", 5)
            mended = await graph.diagnose_query(f"SELECT ?p {{ {SEARCH} ?p :lives_in :rome }}")
    assert near.complete, near.warnings
    assert {a.bindings["p"]: lacking(a) for a in near.answers} == {ex("ann"): (4,), ex("bob"): (3,)}
    assert mended.complete, mended.warnings
    assert {row["p"] for row in mended.repairs[0].sample} == {ex("ann"), ex("bob")}
