"""Repairs from the readings: wrong ids, namesakes, names for predicates, and absent facts."""

import pytest

from tests.support import cinema
from tests.support.graphs import PEOPLE, StoreTransport, ex, write_graph
from tests.support.large import item
from trquery_core import connect
from trquery_core.results import LIKELY, POSSIBLE
from trquery_server.tools import TOOLS

pytestmark = pytest.mark.anyio

DIRECTED = "Who directed Winter Harbour?"


@pytest.fixture
async def ask(large):
    more = """e:T25 rdfs:label "Max Born"@en ; d:R5 e:T12 .
        e:T26 rdfs:subClassOf e:T13 . e:T22 d:R7 e:T26 ."""
    transport = StoreTransport(cinema.wikibase() + more)
    async with connect("https://kb.test/sparql", transport=transport, train=False) as graph:
        await graph.prepare()

        async def ask(body, question):
            result = await graph.run_query(f"SELECT ?x {{ {body} }}", question=question)
            return result, TOOLS["run_query"].write(result)

        yield ask


def codes(result):
    return [finding.code for finding in result.findings]


MISTAKES = {
    "another entity's id": ("wd:T12 wdt:R3 ?x", "wrong_entity", 'wd:T12 ("Porto"'),
    "an id of nothing": ("wd:T999 wdt:R3 ?x", "wrong_entity", "wd:T999 is nowhere"),
    "an id in VALUES": ("VALUES ?f { wd:T12 } ?f wdt:R3 ?x", "wrong_entity", 'wd:T12 ("Porto"'),
    "a namesake": ("wd:T31 wdt:R3 ?x", "wrong_entity", 'wd:T30 ("Winter Harbour", "1998 film")'),
    "a label for a predicate": ("wd:T30 wdt:director ?x", "wrong_link", 'wdt:R3 ("director")'),
    "an alias for one": ("wd:T30 wdt:directedBy ?x", "wrong_link", 'wdt:R3 ("director")'),
    "every id wrong": ("wd:T999 wdt:R99 ?x", "wrong_entity", 'wdt:R3 ("director")'),
    "the wrong way round": ("?x wdt:R3 wd:T30", "wrong_link", "the other way"),
}


async def test_each_mistake_is_mended_in_few_requests(ask):
    for name, (body, code, said) in MISTAKES.items():
        result, text = await ask(body, DIRECTED)
        assert (result.verdict, codes(result)[0]) == ("mistaken", code), name
        assert result.repairs[0].sample == [{"x": item("T20")}], name
        assert result.repairs[0].confidence >= LIKELY, name
        assert not result.repairs[0].safe
        assert said in text
        assert result.stats.requests <= 10, name


async def test_with_no_question_a_predicates_name_is_enough(ask):
    result, _ = await ask("wd:T30 wdt:director ?x", None)
    assert result.repairs[0].sample == [{"x": item("T20")}]


async def test_rows_about_an_entity_that_the_question_does_not_name_are_doubted(ask):
    result, text = await ask("wd:T33 wdt:R3 ?x", DIRECTED)
    assert (result.verdict, result.rows) == ("doubtful", [{"x": item("T23")}])
    assert 'The question does not name wd:T33 ("The Salt Road"' in text
    assert result.repairs[0].sample == [{"x": item("T20")}]
    right, _ = await ask("wd:T30 wdt:R3 ?x", DIRECTED)
    assert (right.verdict, right.findings, right.ids) == ("answered", [], [])


async def test_an_entity_that_the_question_reaches_by_a_link_is_the_right_one(ask):
    born = "Where was Ingrid Valdemar's wife born?"
    result, _ = await ask("wd:T21 wdt:R5 ?x", born)
    assert (result.verdict, result.findings) == ("answered", [])
    result, _ = await ask("wd:T21 wdt:R7 ?x", "Which award has the spouse of Ingrid Valdemar won?")
    assert (result.verdict, codes(result)) == ("none", ["absent_fact"])
    result, _ = await ask("wd:T12 wdt:R5 ?x", born)
    assert result.verdict == "mistaken"
    assert all(repair.confidence < POSSIBLE for repair in result.repairs)


async def test_a_verb_or_a_part_of_another_name_is_no_entity_to_put_in(ask):
    for question in ("Where was he born?", "Where was Zelda Oddfellow born?"):
        result, text = await ask("wd:T23 wdt:R5 ?x", question)
        assert "seems to name" not in text
        assert all(repair.confidence < POSSIBLE for repair in result.repairs)


async def test_rows_about_a_namesake_say_which_bearer_they_are_about(ask):
    result, text = await ask("wd:T30 wdt:R1 ?x", "What is the village Winter Harbour?")
    assert (result.verdict, codes(result)) == ("answered", ["namesake"])
    assert 'may mean wd:T31 ("Winter Harbour", "village")' in text
    result, _ = await ask("wd:T30 wdt:R1 ?x", "What is Winter Harbour?")
    assert not result.findings


async def test_a_class_with_no_members_that_was_not_asked_for_is_dropped(ask):
    result, _ = await ask("wd:T20 wdt:R5 ?x . ?x wdt:R1 wd:T13", "Where was Ingrid Valdemar born?")
    assert result.repairs[0].sample == [{"x": item("T11")}]


async def test_on_a_wikibase_subclasses_of_a_value_are_only_noted(ask):
    result, _ = await ask("?x wdt:R7 wd:T13", "Who won the Silver Heron?")
    assert (result.verdict, codes(result)) == ("answered", ["deeper_hierarchy"])
    assert all(repair.confidence < LIKELY for repair in result.repairs)


async def test_an_absent_fact_is_told_with_the_links_that_the_entity_has(ask):
    result, text = await ask("wd:T33 wdt:R11 ?x", "Who composed the music of The Salt Road?")
    assert (result.verdict, codes(result)) == ("none", ["absent_fact"])
    assert all(repair.confidence < POSSIBLE for repair in result.repairs)
    assert text.count('has no wdt:R11 ("composer")') == 1
    assert 'wdt:R3 ("director")' in text
    assert "Anselm Brook" not in text
    assert result.stats.requests <= 10


async def test_what_a_wrong_entity_lacks_is_no_absent_fact_though_no_repair_has_rows(ask):
    result, text = await ask("wd:T12 wdt:R11 ?x", "Who composed the music of The Salt Road?")
    assert result.verdict == "mistaken"
    assert 'it seems to name wd:T33 ("The Salt Road"' in text
    assert "Not recorded: wd:T12" not in text
    result, _ = await ask('wd:T12 wdt:R11 "x" BIND(1 AS ?x)', "Is x by Greta Nyland?")
    assert result.verdict == "mistaken"
    assert any("does not name wd:T12" in each.message for each in result.findings)
    result, text = await ask("wd:T999 wdt:R5 wd:T10 . wd:T999 wdt:R6 ?x", None)
    assert result.verdict == "mistaken"
    assert "absent_fact" not in codes(result)


async def test_a_type_that_was_not_asked_for_is_dropped_or_becomes_the_one_that_was(ask):
    result, _ = await ask("wd:T20 wdt:R5 ?x . ?x wdt:R1 wd:T5", "Where was Ingrid Valdemar born?")
    assert (result.verdict, codes(result)[0]) == ("mistaken", "needless_constraint")
    assert result.repairs[0].sample == [{"x": item("T11")}]
    assert POSSIBLE <= result.repairs[0].confidence < LIKELY
    question = "Which play did Ingrid Valdemar direct?"
    result, _ = await ask("?x wdt:R3 wd:T20 ; wdt:R1 wd:T4", question)
    assert result.repairs[0].sample == [{"x": item("T34")}]


async def test_a_constraint_that_was_asked_for_is_no_mistake(ask):
    result, _ = await ask("?x wdt:R3 wd:T23 ; wdt:R1 wd:T5", "Which play did Anselm Brook direct?")
    assert result.verdict in ("none", "missing_fact")
    assert all(repair.confidence < POSSIBLE for repair in result.repairs)


async def test_with_no_map_a_misspelt_predicate_is_no_absent_fact(large, monkeypatch):
    async def no_map(*_):
        return None

    monkeypatch.setattr("trquery_core.lint.linter.map_of", no_map)
    transport = StoreTransport(cinema.TWINS)
    async with connect("https://twin.test/sparql", transport=transport, train=False) as graph:
        query = (
            f"SELECT ?x {{ {ex('Winter_Harbour_film')} <http://twin.test/ontology/directr> ?x }}"
        )
        result = await graph.diagnose_query(query)
    assert result.verdict == "mistaken"
    assert "absent_fact" not in codes(result)


async def test_a_failed_query_has_the_labels_of_its_own_ids(ask):
    result, text = await ask("?x wdt:R3 wd:T23 ; wdt:R4 wd:T22", None)
    assert result.verdict != "answered"
    for label in ("director", "Anselm Brook", "cast member", "Mira Oddfellow"):
        assert f'("{label}"' in text
        assert label in result.labels.values()


async def test_a_twin_predicate_and_a_namesake_by_its_iri(large):
    transport = StoreTransport(cinema.TWINS)
    async with connect("https://twin.test/sparql", transport=transport, train=False) as graph:
        await graph.prepare()
        for entity, predicate, question, wanted in (
            ("Winter_Harbour_film", "music", "Who wrote Winter Harbour's music?", "Anselm_Brook"),
            ("Winter_Harbour", "director", DIRECTED, "Ingrid_Valdemar"),
        ):
            query = f"SELECT ?x {{ {ex(entity)} <http://twin.test/ontology/{predicate}> ?x }}"
            best = (await graph.diagnose_query(query, question=question)).repairs[0]
            assert (best.sample, best.changes_question) == ([{"x": ex(wanted)}], True)


async def test_a_link_between_like_things_is_not_turned_round_for_an_absent_fact(large):
    more = ":Anselm_Brook o:child :Ingrid_Valdemar ."
    transport = StoreTransport(cinema.TWINS + more)
    async with connect("https://twin.test/sparql", transport=transport, train=False) as graph:
        await graph.prepare()
        query = f"SELECT ?x {{ {ex('Ingrid_Valdemar')} <http://twin.test/ontology/child> ?x }}"
        result = await graph.diagnose_query(query, question="Who is Ingrid Valdemar's child?")
    assert result.verdict in ("none", "missing_fact")
    assert all(repair.confidence < POSSIBLE for repair in result.repairs)


async def test_on_a_small_graph_too_an_absent_fact_comes_with_what_is_there(tmp_path):
    async with connect(write_graph(tmp_path, PEOPLE), train=False) as graph:
        query, question = "SELECT ?x { :ann :wrote ?x }", "What did Ann Ames write?"
        result = await graph.diagnose_query(query, question=question)
    assert result.verdict in ("none", "missing_fact")
    assert ":livesIn" in result.findings[0].message
