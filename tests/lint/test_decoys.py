"""A query that the graph cannot answer is not shown the rows of one that only looks like it."""

import pytest

from tests.support.graphs import write_graph
from trquery_core import connect
from trquery_core.query.terms import integer
from trquery_core.results import LIKELY

pytestmark = pytest.mark.anyio

GRAPH = """
:m1 a :Sulfate . :m2 a :Ethanol . :m3 a :Glycine . :m4 a :New .
:ann a :Person ; rdfs:label "Ann"@en ; :age 30 ; :mother :eve ; :worksFor :acme ; :dept :d1 ;
    :hypertension true ; :isManagerOf :bob ; :follows :bob ; :mortgagor :bob ; :heightCm 170 ;
    :email "ann@x.example" ; :address [ :town "Rome" ] .
:bob a :Person ; rdfs:label "Bob"@en ; :age 40 ; :dept :d1 ; :city "Paris" .
:eve a :Person ; rdfs:label "Eve"@en ; :age 70 ; :city "Paris, Texas" .
:cy a :Person ; :age 20 ; :reportsTo :boss . :boss a :Person, :Manager ; :age 50 .
:acme a :Company ; rdfs:label "Acme"@en ; :phone "555" .
:it a :Country ; rdfs:label "Italy"@en ; :capital :rome .
:at a :Country ; rdfs:label "Austria"@en ; :currency "EUR" .
:rome a :City ; rdfs:label "Rome"@en ; :population 2800000 .
:film rdfs:label "Rocky II"@en ; :year 1979 .
:box :tempC 4 ; :sizeMB 3 ; :unit "mW" ; :isbn "1" ; :price 3 ; :category "crate" ;
    <http://example.org/2023/rate> 3 ; <http://prod.example.org/ns#host> "a" ;
    <http://xmlns.com/foaf/0.1/title> "Dr" .
:a :dash "–50" ; :bound "<5" ; :mixed "1,200" ; :grouped "1.200" ; :mass "5 kg" .
:b :dash "3" ; :bound "7" ; :mixed "3.5" ; :grouped "3.400" ; :mass "300 g" .
:c :dash "12" ; :bound "12" ; :mixed "2,5" ; :grouped "950" .
:bob :diagnosis :hep . :hep rdfs:label "Hepatitis B"@en .
:listPrice rdfs:subPropertyOf :price . :box :listPrice 4 ; :ipv4Address "10.0.0.1" .
:sales2023 { :a :amount 5 }
:draft { :b :heading "y" }
"""


@pytest.fixture(scope="module")
async def graph(tmp_path_factory):
    turtle = write_graph(tmp_path_factory.mktemp("decoys"), GRAPH)
    async with connect(turtle.rename(turtle.with_suffix(".trig")), train=False) as opened:
        await opened.describe()
        yield opened


@pytest.mark.parametrize(
    ("where", "question"),
    [
        ("?x a :Sulfite", "List the sulfites"),
        ("?x a :Ethanal", "List each ethanal"),
        ("?x a :Glycan", "List each glycan"),
        ("?x :hypotension true", "Who has hypotension?"),
        ("?y :mortgagee ?x", "Who is the mortgagee?"),
        ("?y :issn ?x", "What is the ISSN?"),
        ("?y :tempF ?x", "What is the tempF?"),
        ("?y :heightKm ?x", "What is the height in km?"),
        ('?x :unit "MW"', "Which are in megawatts?"),
        ('?f rdfs:label "Rocky III"@en ; :year ?x', "When did Rocky III come out?"),
        ('?f rdfs:label "Rocky"@en ; :year ?x', "When did Rocky come out?"),
        ('?c rdfs:label "Australia"@en ; :currency ?x', "What is the currency of Australia?"),
        (":ann :hasManager ?x", "Who is Ann's manager?"),
        (":ann :followedBy ?x", "Who follows Ann?"),
        (":eve :mother ?x", "Who is Eve's mother?"),
        (":boss :reportsTo ?x", "Whom does the boss report to?"),
        (":boss :reportTo ?x", "Whom does the boss report to?"),
        ('?d rdfs:label "Hepatitis C"@en . ?x :diagnosis ?d', "Who has hepatitis C?"),
        ('?y rdfs:label ?x FILTER(LANG(?x) = "fr")', "What are the French names?"),
        (":it :population ?x", "What is the population of Italy?"),
        (":ann :phone ?x", "What is Ann's phone number?"),
        (":ann :price ?x", "What is Ann's price?"),
        ("?y <http://example.org/2024/rate> ?x", "What is the 2024 rate?"),
        ("GRAPH :sales2024 { ?y :amount ?x }", "What were the 2024 sales?"),
        ("?x :age ?a FILTER(?a > 100)", "Who is a centenarian?"),
        ("?x a :Person FILTER NOT EXISTS { ?x :age ?a }", "Who lacks an age?"),
        ('?x :email ?e FILTER(REGEX(?e, "[A-Z]"))', "Which emails have capitals?"),
        ('?x rdfs:label ?l FILTER(LANG(?l) = "fr")', "Which things have a French label?"),
        (
            "{ SELECT ?x { ?x :age ?a } ORDER BY DESC(?a) LIMIT 1 } ?x :worksFor ?c",
            "Does the oldest person have a job?",
        ),
    ],
)
@pytest.mark.parametrize("is_asked", [False, True], ids=["alone", "asked"])
async def test_a_look_alike_has_no_rows_and_is_not_probable(graph, where, question, is_asked):
    query = f"SELECT ?x {{ {where} }}"
    result = await graph.diagnose_query(query, question=question if is_asked else None)

    assert result.empty
    assert [r.reason for r in result.repairs if r.sample or not r.changes_question] == []
    assert [r.reason for r in result.repairs if r.confidence >= LIKELY] == []


@pytest.mark.parametrize("name", [":sales2024", ":draft"])
async def test_no_total_of_another_graph_is_shown(graph, name):
    result = await graph.run_query(f"SELECT (SUM(?a) AS ?s) FROM {name} {{ ?x :amount ?a }}")

    assert result.repairs and not any(repair.sample for repair in result.repairs)
    assert "the repair reads" in result.summary.lower()


@pytest.mark.parametrize(
    "where",
    [
        "?y :sizeMb ?x",
        "?x a :News",
        "?y <http://test.example.org/ns#host> ?x",
        "?y <http://purl.org/dc/terms/title> ?x",
        "?x :bound ?n FILTER(?n >= 5)",
        "?x :mixed ?n FILTER(?n > 3)",
        "?x :grouped ?n FILTER(?n < 100)",
        "{ SELECT ?x (COUNT(?p) AS ?n) { ?p :dept ?x ; :age ?age } GROUP BY ?x } FILTER(?age > 35)",
    ],
)
async def test_a_repair_with_two_readings_is_another_question(graph, where):
    result = await graph.run_query(f"SELECT ?x {{ {where} }}")

    assert result.repairs and all(repair.changes_question for repair in result.repairs)


async def test_a_substituted_letter_is_not_written_unasked(graph):
    [repair, *_] = (await graph.run_query("SELECT ?x { ?y :catagory ?x }")).repairs

    assert (repair.changes_question, repair.safe) == (False, False)


@pytest.mark.parametrize(
    ("where", "question", "value"),
    [
        (":ann :town ?x", None, '"Rome"'),
        (":it :population ?x", "What is the population of Italy's capital?", '"2800000"'),
        ("?y :dash ?x FILTER(?x < 0)", None, '"–50"'),
    ],
)
async def test_a_step_or_a_sign_that_was_meant_still_has_its_rows(graph, where, question, value):
    result = await graph.run_query(f"SELECT ?x {{ {where} }}", question=question)

    assert result.repairs[0].sample[0]["x"].startswith(value)


async def test_a_search_in_other_words_than_the_questions_has_still_found_nothing(graph):
    query = 'SELECT ?p { ?p :email ?e FILTER(STRENDS(?e, ".gov")) }'

    assert (await graph.run_query(query, question="Who has a government email?")).verdict == "none"


async def test_amounts_in_several_units_draw_a_finding_in_an_empty_query(graph):
    result = await graph.run_query("SELECT ?x { ?x :mass ?m FILTER(?m > 3) }")

    assert "in several forms" in result.summary and not any(r.sample for r in result.repairs)


async def test_a_name_with_a_qualifier_is_only_noted_as_a_possible_list(graph):
    result = await graph.run_query('SELECT ?x { ?x :city "Paris" }')

    assert (result.verdict, [each.code for each in result.findings]) == (
        "answered",
        ["list_in_text"],
    )


async def test_an_entity_that_is_not_in_a_class_is_a_plain_no(graph):
    result = await graph.run_query("ASK { :acme a :Manager }")

    assert (result.verdict, result.boolean) == ("none", False)


async def test_a_closing_values_is_moved_to_where_it_restricts_a_total(graph):
    query = "SELECT (SUM(?a) AS ?t) { ?person :age ?a } VALUES ?persons { :ann }"
    [repair] = (await graph.run_query(query)).repairs

    assert repair.sample == [{"t": integer(30)}]


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * { ?x :price ?v }",
        "SELECT * { ?x :isbn ?n OPTIONAL { ?x :ipv6Address ?address } }",
    ],
)
async def test_right_rows_are_not_doubted_for_a_neighbouring_predicate(graph, query):
    result = await graph.run_query(query)

    assert (result.verdict, [each.severity for each in result.findings]) == ("answered", ["note"])


@pytest.mark.parametrize(
    ("where", "question"),
    [
        ('?x :email ?e FILTER(STRSTARTS(?e, "ANN"))', "Which emails start with upper-case ANN?"),
        ('?x :email ?e FILTER(CONTAINS(?e, "zebra"))', "Is there anything on zebras?"),
    ],
)
async def test_a_search_for_just_what_was_asked_has_found_nothing(graph, where, question):
    result = await graph.run_query(f"SELECT ?x {{ {where} }}", question=question)

    assert result.verdict == "none" and not any(repair.sample for repair in result.repairs)


async def test_values_that_other_patterns_would_exclude_are_not_called_the_querys_own(graph):
    query = "SELECT ?x { ?x a :Manager ; :age ?n FILTER(?n > 100) }"
    [failing] = (await graph.diagnose_query(query)).failing

    assert "values of ?n in { ?x :age ?n } alone" in failing.reason


async def test_a_namespace_that_the_question_names_is_not_taken_for_its_sibling(graph):
    query = "SELECT ?x { ?y <http://preprod.example.org/ns#host> ?x }"
    result = await graph.run_query(query, question="What is the preprod host?")

    assert result.repairs and not any(repair.sample for repair in result.repairs)


async def test_the_repair_of_an_ask_has_a_truth_value_and_no_rows(graph):
    [repair] = (await graph.run_query("ASK { :ann :worksfor :acme }")).repairs

    assert (repair.boolean, repair.sample) == (True, [])
