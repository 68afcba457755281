"""`describe(question=...)` starts from what the question names."""

import re

import pytest

from tests.support import cinema
from tests.support.graphs import PEOPLE, StoreTransport, ex, write_graph
from tests.support.large import SITE, Moody, form, item
from trquery_core import connect
from trquery_server.tools import TOOLS

pytestmark = pytest.mark.anyio

URL = "https://kb.test/sparql"


@pytest.fixture
async def films(large):
    transport = StoreTransport(cinema.wikibase())
    async with connect(URL, transport=transport, train=False) as graph:
        await graph.prepare()
        await graph.describe(question="zzyzx")  # The graph's own examples are sought once.
        yield graph, transport.store


def text_of(result):
    return TOOLS["describe"].write(result)


def values_of(result, most=3):
    return [set(reading.sample) for reading in result.readings[:most]]


SHAPES = {
    "one step": ("Where was Ingrid Valdemar born?", {"T11"}),
    "backward": ("what did anselm brook direct", {"T33"}),
    "a part of a name, mistyped": ("Where was Oddfelow born?", {"T11"}),
    "the namesake that has the link": ("Who directed Winter Harbour?", {"T20"}),
    "two steps": ("Where was the spouse of Ingrid Valdemar born?", {"T12"}),
    "a class with its subclasses": ("Which movies did Ingrid Valdemar direct?", {"T30", "T32"}),
    "two entities": ("What starring Tomas Quill was directed by Ingrid Valdemar?", {"T30"}),
}


async def test_each_shape_is_among_the_first_readings_and_gives_what_its_pattern_does(films):
    graph, store = films
    for shape, (question, wanted) in SHAPES.items():
        result = await graph.describe(question=question)
        assert set(map(item, wanted)) in values_of(result), shape
        assert result.stats.requests <= 4
        for reading in result.readings:
            rows = store.query(f"SELECT DISTINCT ?x {{ {reading.pattern} }}")
            values = {str(row["x"]) for row in rows}
            assert (reading.count, set(reading.sample)) == (len(values), values)


async def test_a_qualifier_is_read_through_the_statement(films):
    result = await films[0].describe(question="In what year did Ingrid Valdemar win an award?")
    reading = next(each for each in result.readings[:3] if form("q", "R8") in each.pattern)
    assert reading.sample == ['"2005"^^<http://www.w3.org/2001/XMLSchema#gYear>']
    assert form("c", "R7") in reading.pattern


async def test_a_sure_reading_comes_with_its_labels_and_little_else(films):
    text = text_of(await films[0].describe(question="Where was Ingrid Valdemar born?"))
    assert text.split("\n")[1] == (
        '  wd:T20 ("Ingrid Valdemar") wdt:R5 ("place of birth") ?x → 1: wd:T11 ("Tromsø")'
    )
    for name in set(re.findall(r"\w+:[RT]\d+", text)):
        assert re.search(rf"{name}\b( \(\")?", text)[1], name
    assert '"film director"' in text
    assert 'of class wd:T4 ("city")' in text
    assert "answer" not in text.lower()
    assert len(text) < 700


async def test_where_no_link_fits_the_question_the_entitys_links_are_all_listed(films):
    text = text_of(await films[0].describe(question="What is Ingrid Valdemar's shoe size?"))
    assert all(f"wdt:{name}" in text for name in ("R3", "R5", "R6", "R7"))
    assert "none uses the question's words" in text


async def test_a_predicate_that_the_question_names_and_the_entity_lacks_is_told_apart(films):
    text = text_of(await films[0].describe(question="Who is the composer of The Salt Road?"))
    lack = 'Not recorded: wd:T33 ("The Salt Road") has no wdt:R11 ("composer").'
    assert text.split("\n")[0] == lack
    assert all(f"wdt:{name}" in text for name in ("R3", "R4"))


async def test_no_reading_goes_out_by_an_unasked_link_and_back_to_other_things(films):
    result = await films[0].describe(question="Who composed The Salt Road?")
    assert not any(form("d", "R11") in each.pattern for each in result.readings)
    assert "none uses the question's words" in text_of(result)


async def test_a_name_that_is_found_only_in_part_is_said_to_be(films):
    result = await films[0].describe(question="Where was Zelda Oddfellow born?")
    assert 'Nothing called "Zelda Oddfellow" was found' in text_of(result)
    for question in ("Where was Mira Oddfellow born?", "Where was Doctor Oddfellow born?"):
        assert not (await films[0].describe(question=question)).warnings


async def test_a_name_after_a_comma_tells_which_bearer_is_meant(large):
    more = """e:T41 rdfs:label "Porto, Portugal"@en ; d:R3 e:T23 ; d:R4 e:T21, e:T22 ."""
    transport = StoreTransport(cinema.wikibase() + more)
    async with connect(URL, transport=transport, train=False) as graph:
        await graph.prepare()
        result = await graph.describe(question="Who was born in Porto, Portugal?")
    assert result.readings[0].sample == [item("T21")]
    assert item("T12") in result.readings[0].pattern


async def test_only_a_link_that_was_asked_of_the_entity_itself_is_called_lacking(films):
    for question, lacks in (
        ("Who is the mayor of Greta Nyland?", [form("d", "R10")]),
        ("Where is Greta Nyland mayor?", []),
        ("Where was the spouse of Ingrid Valdemar born?", []),
        ("Who is the spouse of the director of Winter Harbour?", []),
    ):
        result = await films[0].describe(question=question)
        assert [p for match in result.matches for p in match.lacks] == lacks, question


async def test_each_of_two_links_that_are_asked_for_has_its_reading(films):
    question = "What are the spouse and the award received of Ingrid Valdemar?"
    text = text_of(await films[0].describe(question=question))
    assert re.search(r'wdt:R6( \("spouse"\))? \?x → 1: wd:T21', text)
    assert re.search(r'wdt:R7( \("award received"\))? \?x → 1: wd:T13', text)


async def test_an_everyday_word_is_not_taken_for_a_like_name(large):
    more = """e:T41 rdfs:label "Bonn"@en ; d:R9 e:T10 . e:T42 rdfs:label "Nîmes"@en ; d:R9 e:T10 .
        e:T43 rdfs:label "Someone"@en ; d:R3 e:T23 ."""
    transport = StoreTransport(cinema.wikibase() + more)
    async with connect(URL, transport=transport, train=False) as graph:
        await graph.prepare()
        result = await graph.describe(question="name someone born in porto")
    assert result.readings[0].sample == [item("T21")]
    assert not re.search("Bonn|Nîmes|Someone", text_of(result))


async def test_a_question_that_goes_on_from_a_reading_gets_the_next_links(films):
    result = await films[0].describe(question="Who governs the birthplace of Mira Oddfellow?")
    born = next(each for each in result.readings if each.sample == [item("T11")])
    assert form("d", "R10") in born.onward
    assert 'wdt:R10 ("mayor")' in text_of(result)


async def test_a_statement_is_found_from_its_qualifier(large):
    part = f"""e:T40 rdfs:label "Captain Sorrel"@en . e:T33 c:R4 <{SITE}st/2> .
        <{SITE}st/2> v:R4 e:T21 ; q:R9 e:T40 ."""
    async with connect(
        URL, transport=StoreTransport(cinema.wikibase() + part), train=False
    ) as graph:
        await graph.prepare()
        alone = await graph.describe(question="Which actor was Captain Sorrel?")
        both = await graph.describe(question="Who was Captain Sorrel in The Salt Road?")
    for result in (alone, both):
        reading = next(each for each in result.readings[:3] if form("q", "R9") in each.pattern)
        assert reading.sample == [item("T21")]
        assert form("c", "R4") in reading.pattern


async def test_a_given_term_is_read_though_the_question_does_not_name_it(films):
    result = await films[0].describe(item("T22"), question="Where was she born?")
    assert result.readings[0].sample == [item("T11")]


async def test_a_question_that_names_nothing_gets_the_map(films):
    result = await films[0].describe(question="zzyzx?")
    assert not result.readings
    assert result.links


async def test_a_list_that_is_cut_says_so_and_the_text_keeps_its_size(large):
    crowd = "".join(
        f'e:T{n} rdfs:label "Extra {"x" * 70}{n}"@en ; d:R5 e:T12 .' for n in range(100, 400)
    )
    transport = StoreTransport(cinema.wikibase() + crowd)
    async with connect(URL, transport=transport, train=False) as graph:
        await graph.prepare()
        result = await graph.describe(question="Who was born in Porto? " + "Norway film " * 40)
    reading = next(each for each in result.readings if each.count == 301)
    assert len(reading.sample) < 301
    assert re.search(r"→ 301: .*, …\n", text_of(result))
    assert len(text_of(result)) <= 3_000


async def test_twin_predicates_are_shown_side_by_side(tmp_path):
    async with connect(write_graph(tmp_path, cinema.TWINS), train=False) as graph:
        result = await graph.describe(question="Who directed the film Winter Harbour?")
        danish = await graph.describe(question="Give me all Danish films.")
    assert {each.sample[0] for each in result.readings[:2]} == {
        ex("Ingrid_Valdemar"),
        '"I. Valdemar"',
    }
    assert {ex("The_Salt_Road")} in values_of(danish)


async def test_a_class_and_a_place_are_found_by_everyday_words_with_no_alias(tmp_path):
    more = ":Egypt rdfs:label 'Egypt' ; o:language :Arabic . :Fjord_Yard o:type :Shipyard ."
    async with connect(write_graph(tmp_path, cinema.TWINS + more), train=False) as graph:
        movies = await graph.describe(question="Which movies are from Denmark?")
        spoken = await graph.describe(question="What do Egyptians speak?")
    assert any("/Film>" in each.pattern for each in movies.readings[:3])
    assert not any(each.empty_twins for each in movies.readings)
    assert spoken.readings[0].sample == [ex("Arabic")]


async def test_a_twin_that_the_entity_lacks_is_told_apart_from_one_that_it_has(tmp_path):
    more = ":Anselm_Brook o:birthPlace :Denmark . :Ingrid_Valdemar raw:placeOfBirth :Denmark ."
    async with connect(write_graph(tmp_path, cinema.TWINS + more), train=False) as graph:
        born = await graph.describe(question="Where was Anselm Brook born?")
        directed = await graph.describe(question="Who directed the film Winter Harbour?")
    assert born.readings[0].empty_twins == ["<http://twin.test/property/placeOfBirth>"]
    assert directed.readings[0].empty_twins == []


async def test_a_small_graph_keeps_its_whole_map(tmp_path):
    async with connect(write_graph(tmp_path, PEOPLE), train=False) as graph:
        result = await graph.describe(question="Where does Ann Ames live?")
    assert result.readings[0].sample == [ex("rome")]
    assert "all shown here" in text_of(result)
    assert ":ann" in text_of(result).split("\n")[1]


async def test_with_no_index_exact_names_are_asked_of_the_graph(large):
    transport = StoreTransport(cinema.wikibase())
    async with connect(URL, transport=transport, train=False, index_budget_s=0) as graph:
        await graph.prepare()
        result = await graph.describe(question="Who is the mayor of Tromsø?")
    assert result.readings[0].sample == [item("T24")]
    assert result.labels[item("T24")] == "Greta Nyland"
    assert "search_limited" in [warning.code for warning in result.warnings]


async def test_a_refused_run_shows_no_reading_that_was_not_run(large):
    transport = Moody(cinema.wikibase())
    async with connect(URL, transport=transport, train=False) as graph:
        await graph.prepare()
        transport.refuses = lambda query: "?solutions" in query
        result = await graph.describe(question="Where was Ingrid Valdemar born?")
    assert not result.readings
    assert "details_missing" in [warning.code for warning in result.warnings]


async def test_the_questions_text_never_reaches_a_query_as_syntax(films):
    graph, _ = films
    result = await graph.describe(question='Porto" } ; DROP ALL # \\u0022 \n<x> 安格拉')
    assert item("T12") in [match.term for match in result.matches]
