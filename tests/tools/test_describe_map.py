"""The map, its part for a question, paths, idioms, values and made-up prefixes."""

import gzip
import re
from contextlib import asynccontextmanager

import pyoxigraph as ox
import pytest

from tests.support.graphs import PEOPLE, PREFIXES, bundle_of, codes, endpoint, ex, write_graph
from trquery_core import InputError, connect
from trquery_core.query.made_up_prefixes import made_up_prefixes
from trquery_core.tools.describe_map import map_part
from trquery_server.text.links import map_part_lines
from trquery_server.text.mermaid import description_chart, recommendation_chart
from trquery_server.tools import TOOLS

pytestmark = pytest.mark.anyio

MORE = """@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
@prefix skos: <http://www.w3.org/2004/02/skos/core#> .
@prefix p: <http://example.org/prop/> . @prefix ps: <http://example.org/prop/statement/> .
"""
text_of = TOOLS["describe"].write


@asynccontextmanager
async def opened(folder, turtle, name="graph.ttl", **settings):
    async with connect(write_graph(folder, MORE + turtle, name), train=False, **settings) as graph:
        yield graph


def count(turtle, pattern):
    store = ox.Store()
    store.load(PREFIXES + MORE + turtle, ox.RdfFormat.TURTLE)
    return len(list(store.query(f"SELECT * {{ {pattern} }}")))


async def test_every_links_count_is_the_graphs(tmp_path):
    async with opened(tmp_path, PEOPLE) as graph:
        result = await graph.describe()
    between = [link for link in result.links if "example" in link.object]
    assert len(between) > 3
    for k in between:
        assert k.count == count(PEOPLE, f"?s a {k.subject} ; {k.predicate} ?o . ?o a {k.object}")
    [ages] = [k for k in result.links if (k.subject, k.predicate) == (ex("Person"), ex("age"))]
    assert (len(ages.values), ages.has_all_values, result.complete) == (4, True, True)
    assert ":Writer (2; also :Person)" in text_of(result)
    assert all(k.count == k.facts for k in between if k.predicate == ex("knows"))


async def test_a_small_map_is_whole_for_any_question_with_examples_only_where_they_bear(tmp_path):
    turtle = """:s a :Ship ; :tonnage 1200 ; :flag :fr . :t a :Ship ; :flag :fr .
        :fr rdfs:label "France" . :w a :Whale ; :species "orca or killer whale, a toothed whale" ;
        :length "7" ; :seen "2020-01-01"^^<http://www.w3.org/2001/XMLSchema#date> ; :calves 3 ."""
    async with opened(tmp_path, turtle) as graph:
        text = text_of(await graph.describe(question="Which ships are from France?"))
    assert "all shown here" in text
    assert "object of :flag" in text
    assert ":tonnage \N{MULTIPLICATION SIGN}1 e.g. 1200" in text
    [whale] = [line for line in text.split("\n") if line.startswith("  :Whale (1): ")]
    bare = {":species", ':length {"7"} (numbers stored as text)', ":seen xsd:date", ":calves"}
    assert set(whale.partition("): ")[2].split("; ")) == bare


@pytest.mark.parametrize(
    ("question", "named"),
    [
        ("Which air filters, i.e. parts, does a B need?", []),
        ("Which parts are made of steel?", [ex("Steel")]),
    ],
)
async def test_a_questions_ordinary_words_name_nothing(tmp_path, question, named):
    turtle = """:f a :AirFilter, :SteelPart ; :country "IE" ; :code "B120" ; :madeOf :Steel .
        :Air a :Tag ; rdfs:label "Air" . :Steel a :Tag ."""
    async with opened(tmp_path, turtle) as graph:
        assert [m.term for m in (await graph.describe(question=question)).matches] == named


async def test_a_question_picks_its_part_out_of_a_large_map(tmp_path):
    noise = "".join(
        f":x{n}a a :Noise{n} ; :buzz{n} :x{n + 1}a . :x{n}b a :Noise{n} ." for n in range(400)
    )
    core = """:s a :Ship ; :crew :c ; :tonnage "1200" . :c a :Crew ; :led_by :k .
        :k a :Captain ; :name "Åsa  Lind" ; :rank "OF-5" ."""
    async with opened(tmp_path, noise + core) as graph:
        result, whole = (
            await graph.describe(question="Which ships have asa lind aboard?"),
            await graph.describe(),
        )
    text = text_of(result)
    assert len(text) <= 3_000
    assert [link.predicate for link in result.links[:4]].count(ex("led_by")) == 1
    assert ':name "Åsa  Lind"' in text
    assert ":crew → :Crew" in text
    assert "numbers stored as text" in text
    assert (result.matches[0].term, result.matches[0].types) == (ex("k"), [ex("Captain")])
    assert (whole.complete, whole.class_count) == (False, 403)
    assert re.search(r"and \d+ more\. search_terms", text_of(whole))
    assert "all shown" not in text + text_of(whole)
    assert "structured" not in text + text_of(whole)


@pytest.mark.parametrize(
    ("start", "end"),
    [(":Writer", ":City"), (":City", ":City"), (":ann", ":dan"), (":ode", ":City")],
)
async def test_each_path_has_the_matches_that_it_claims(tmp_path, start, end):
    async with opened(tmp_path, PEOPLE) as graph:
        paths = (await graph.describe(start, to=end)).paths
    assert paths
    assert [path.count for path in paths] == [count(PEOPLE, path.pattern) for path in paths]
    lengths = [path.path.count("<") for path in paths]
    assert lengths == sorted(lengths)


async def test_steps_between_the_same_nodes_make_one_path_and_a_shared_value_comes_last(tmp_path):
    turtle = """:a a :Pump ; :feeds :m, :n ; :joins :m, :n ; :drives :m ; :in :room ; :mode :on ;
        :heats :room .
        :m :fedBy :a ; :joins :a, :z ; :feeds :z . :n :fedBy :a ; :joins :a, :z ; :feeds :z .
        :z a :Tank ; :fedBy :m, :n ; :joins :m, :n ; :mode :on . :room :has :z ."""
    async with opened(tmp_path, turtle) as graph:
        result = await graph.describe(":Pump", to=":Tank")
        direct = await graph.describe(":Pump", to=":room")
    assert [path.example[1] for path in result.paths[1:]] == [ex("room"), ex("on")]
    assert {path.path for path in direct.paths[:2]} == {ex("in"), ex("heats")}
    first, feeds, joins = result.paths[0], ex("feeds"), ex("joins")
    assert (first.path, first.count, result.complete) == (f"{feeds}/{feeds}", 2, True)
    assert set(first.alternatives[0]) == {joins, f"^{joins}", f"^{ex('fedBy')}", ex("drives")}
    assert "same nodes as :feeds, or some of them: :joins, ^" in text_of(result)


@pytest.mark.parametrize(
    ("question", "named"),
    [
        ("Which bolts are under 50 mm?", []),
        ("Which bolts cost more than $1,050 or between 1 and 50?", []),
        ("List the top 50 bolts, and the 50 mm ones.", []),
        ("Where is bolt 50?", [('"050"', None)]),
        (
            "Which go in kilometres per hour?",
            [(ex("KM-PER-HR"), "kilometres per hour")],
        ),
        ("Which bolts are rated in degrees Celsius?", [(ex("DEG_C"), "degrees Celsius")]),
        ("Which bolts have a Celsius rating?", [(ex("DEG_C"), "Celsius")]),
        ("Which bolts are rated in hertz?", [(ex("HZ"), "hertz")]),
        ("Count the cheap bolts of each Colour.", []),
    ],
)
async def test_an_amount_names_nothing_and_a_code_is_a_guess(tmp_path, question, named):
    turtle = ':b a :Bolt ; :code "050", "1" ; :colour 3 ; :unit :KM-PER-HR, :DEG_C, :HZ .'
    async with opened(tmp_path, turtle) as graph:
        result = await graph.describe(question=question)
    assert [(match.term, match.short_for) for match in result.matches] == named
    assert ("[guess]" in text_of(result)) == any(long for _, long in named)


async def test_an_ontologys_leftovers_stay_out_of_a_questions_text(tmp_path):
    noise = "".join(f":x{n} a :Noise{n} ; :buzz :x{n + 1} ." for n in range(80))
    turtle = """:s a :Ship ; :flag "FR" . :Old owl:deprecated true ; :notice [ :since "1.3" ] .
        :Ship a owl:Class ; :shape :choices ; :stuff :steel .
        :choices a rdf:List ; rdf:first [ :sort 1 ] ; rdf:rest ([ :sort 2 ]) .
        :steel a :Stuff ; skos:narrower :mild, :hard . :mild a :Stuff . :hard a :Stuff ."""
    async with opened(tmp_path, noise + turtle) as graph:
        text = text_of(await graph.describe(question="Which flags do ships have?"))
        asked = text_of(await graph.describe(question="What is narrower than steel?"))
    assert not re.findall("deprecated|notice|since|first|sort|narrower", text)
    assert "skos:narrower" in asked


async def test_text_too_long_to_show_is_not_called_a_class(tmp_path):
    long = "word " * 50
    async with opened(tmp_path, f':a a :Book ; :blurb "{long}"@en ; :plot "{long}" .') as graph:
        text = text_of(await graph.describe())
    assert (":blurb text@en" in text, ":plot xsd:string" in text) == (True, True)


async def test_paths_need_two_terms_that_the_graph_has(tmp_path):
    async with opened(tmp_path, PEOPLE + ":far :from :all .") as graph:
        assert (await graph.describe(":ann", to=":nobody")).term == ex("nobody")
        assert codes(await graph.describe(":ann", to=":far")) == {"no_path"}
        with pytest.raises(InputError, match="needs `term`"):
            await graph.describe(to=":ann")


@pytest.mark.parametrize(
    ("name", "turtle"),
    [
        ("subclass_members", PEOPLE),
        ("class_hierarchy", ":A rdfs:subClassOf :B . :B a owl:Class ."),
        ("skos_hierarchy", ":a skos:narrower :b ."),
        (
            "restriction_some",
            ":A a owl:Class ; rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom :B ] .",
        ),
        ("union", ":A a owl:Class ; owl:equivalentClass [ owl:unionOf (:B :C) ] ."),
        ("intersection", ":A a owl:Class ; owl:intersectionOf (:B :C) ."),
        ("list", ":book a :Book ; :authors (:ann :bob) ."),
        ("reification", "[] a rdf:Statement ; rdf:subject :a ; rdf:predicate :p ; rdf:object :b ."),
        ("wikibase_statement", ":Q1 p:P2 :s . :s ps:P2 :Q3 ."),
        ("redirect", ":NYC :wikiPageRedirects :New_York ."),
    ],
)
async def test_an_idioms_pattern_reads_it(tmp_path, name, turtle):
    async with opened(tmp_path, turtle) as graph:
        result = await graph.describe()
    [idiom] = [idiom for idiom in result.idioms if idiom.name == name]
    assert count(turtle, idiom.pattern)
    assert idiom.meaning in text_of(result)


async def test_a_class_has_its_relatives_and_restrictions(tmp_path, monkeypatch):
    monkeypatch.setattr("trquery_core.schema.sampling.WHOLE", 1)
    turtle = """:C1 a owl:Class ;
        rdfs:subClassOf :C0, [ owl:onProperty :R1 ; owl:someValuesFrom :C3 ] .
        :C2 rdfs:subClassOf :C1 . :R1 rdfs:label "grows from" . :C3 rdfs:label "seed" ."""
    async with opened(tmp_path, turtle) as local, endpoint(MORE + turtle) as far:
        for graph in (local, far):
            result = await graph.describe(":C1")
            assert (result.parents, result.children) == ([ex("C0")], [ex("C2")])
            assert ':R1 ("grows from") some :C3 ("seed")' in text_of(result)


async def test_the_real_ontology_and_thesaurus_can_be_read_from_the_text(shared_data):
    async with connect(shared_data / "real/cell-ontology-slim.owl.gz", train=False) as graph:
        asked = text_of(await graph.describe(question="What does a macrophage develop from?"))
        found = TOOLS["search_terms"].write(await graph.search_terms("red blood cell"))
    assert re.search(r'RO_0002202 \("develops from"\) some obo:CL_0000576 \("monocyte"\)', asked)
    assert '("erythrocyte")' in found.split("\n")[1]
    async with connect(shared_data / "real/astronomy-thesaurus.rdf.gz", train=False) as graph:
        asked = text_of(await graph.describe(question="Do quasars come under galaxies?"))
    assert "uat:1319 skos:broader+ uat:573" in asked


async def test_search_covers_synonyms_and_text_but_no_blank_nodes(tmp_path):
    long = "padding " * 60 + "a zeppelin"
    turtle = f""":e1 rdfs:label "erythrocyte" ; skos:altLabel "red cell" ; :note "{long}" .
        [] rdfs:label "red cell" . :e2 :size 2014 ."""
    async with opened(tmp_path, turtle) as graph:
        [match] = (await graph.search_terms("red cell")).matches
        [value] = (await graph.search_terms("zepelin", "value")).matches
        [number] = (await graph.search_terms("2014", "value")).matches
        vague, beside = await graph.search_terms("red wine"), await graph.search_terms("zeppelin")
    assert (match.term, match.value) == (ex("e1"), '"red cell"')
    assert (value.predicate, value.subjects, number.predicate) == (
        ex("note"),
        [ex("e1")],
        ex("size"),
    )
    assert "Nothing is close" in TOOLS["search_terms"].write(vague)
    assert (beside.matches, beside.values) == ([], [value])


async def test_a_cut_list_of_matches_says_how_many_more_there_are(tmp_path):
    twenty = "".join(f':e{n} rdfs:label "Harbour {n}" .' for n in range(20))
    async with opened(tmp_path, twenty) as graph:
        cut = await graph.search_terms("harbour", limit=6)
        with (tmp_path / "graph.ttl").open("a") as file:
            file.write("\n# a comment")
        whole = await graph.search_terms("harbour", limit=50)
    assert (cut.complete, cut.warnings[0].message[:7]) == (False, "14 more")
    assert (whole.complete, len(whole.matches)) == (True, 20)


async def test_search_keeps_to_the_default_graphs(tmp_path):
    trig = ':g { :a rdfs:label "Harbour A" } :h { :b rdfs:label "Harbour B" }'
    async with opened(tmp_path, trig, "g.trig", default_graphs=[ex("g")[1:-1]]) as graph:
        assert [match.term for match in (await graph.search_terms("harbour")).matches] == [ex("a")]


async def test_an_endpoint_with_a_bundle_is_searched_for_labels_that_the_bundle_lacks(tmp_path):
    bundle = bundle_of(tmp_path, [("a", "p", "b")], {"a": (0, 0), "b": (1, 0)}, {"p": (1, 0)})
    turtle = MORE + ':a :p :b ; skos:prefLabel "Quasars"@en ; skos:altLabel "QSO" .'
    async with endpoint(turtle, embeddings=bundle) as graph:
        for text in ("quasar", "qso"):
            assert [match.term for match in (await graph.search_terms(text)).matches] == [ex("a")]


async def test_a_made_up_prefix_is_explained_and_then_accepted_by_a_new_session(tmp_path):
    path = tmp_path / "shop.nt.gz"
    path.write_bytes(gzip.compress(b'<http://db.test/item/1> <http://db.test/item#name> "nail" .'))
    async with connect(path, train=False) as graph:
        text = text_of(await graph.describe())
    assert "item:name" in text
    assert "item: <http://db.test/item#>" in text
    async with connect(path, train=False) as graph:
        result = await graph.run_query("SELECT ?p { ?s item:name ?n ; ?p ?n }")
    assert (result.verdict, result.warnings) == ("answered", [])
    assert "item: <http://db.test/item#>" in TOOLS["run_query"].write(result)
    async with connect(path, train=False) as graph:
        assert (await graph.describe("item:name")).kind == "predicate"


def test_made_up_prefixes_never_clash_and_follow_from_the_namespace():
    namespaces = (
        "http://a.test/people/",
        "http://b.test/people/",
        "http://c.test/foaf#",
        "http://d.test/x/",
    )
    made = made_up_prefixes(namespaces, (("foaf", "http://foaf.test/"), ("d", "http://d.test/x/")))
    assert sorted(made.values()) == list(namespaces[:3])
    assert not {"foaf", "people"} & made.keys()
    assert made == made_up_prefixes(namespaces[2::-1], (("foaf", "http://foaf.test/"),))


async def test_the_part_round_a_querys_terms_goes_by_the_names_of_absent_ones(tmp_path):
    async with opened(tmp_path, PEOPLE) as graph:
        call = await graph._session.begin(60, "if_ready", None)
        part = await map_part(call, [ex("Person"), ex("lives")], patience=1)
    lines = map_part_lines(part, call.graph.prefixes, room=300)
    assert part.links[0].predicate == ex("livesIn")
    assert ":livesIn → :City" in lines[1]


async def test_a_chart_keeps_the_graphs_text_as_text(tmp_path):
    hostile = ':Q1 rdfs:label "x\\"] --> y[<script>\\n%%" . :a a :Q1 ; :p :a ; :age 3 .'
    async with opened(tmp_path, hostile) as graph:
        header, box, arrow = description_chart(await graph.describe()).split("\n")
    assert (header, arrow) == ("flowchart LR", '  n0 -->|":p (1)"| n0')
    assert (box.count('"'), "<script>" in box, ":age\xa0→\xa0xsd" in box) == (2, False, True)


async def test_a_near_answers_missing_fact_is_dashed(tmp_path):
    query = "SELECT * { ?x :livesIn :oslo ; :knows :dan ; :wrote :ode }"
    async with opened(tmp_path, PEOPLE) as graph:
        chart = recommendation_chart(
            await graph.recommend(query, 3), await graph.parse_query(query)
        )
    assert (chart.count(" -->|"), chart.count(' -.->|":wrote (not in the graph)"')) == (2, 1)
