"""How each form of SPARQL is kept or relaxed."""

import pytest

from tests.support.graphs import PEOPLE, StoreTransport, codes, endpoint, ex, lacking
from trquery_core import InputError
from trquery_core.query.terms import integer

pytestmark = pytest.mark.anyio

# Ann is the only writer in Rome, and Cat the only one in Oslo.
ROMAN_WRITER = "?p :livesIn :rome ; a :Writer"
NOBODY = "?p :livesIn :rome ; :wrote :saga"


async def recommend(query, turtle=PEOPLE, **arguments):
    async with endpoint(turtle) as graph:
        return await graph.recommend(query, **{"top_k": 10} | arguments)


def who(result, exact=False):
    return {a.bindings["p"]: lacking(a) for a in result.answers if a.exact == exact}


async def test_near_answers_follow_exact_ones_and_name_what_they_lack():
    result = await recommend(f"SELECT ?p {{ {ROMAN_WRITER} }}")

    assert (result.status, result.complete) == ("exact", True)
    assert result.answers[0].bindings == {"p": ex("ann")}
    assert who(result) == {ex("bob"): (2,), ex("cat"): (1,)}
    assert result.labels[ex("rome")] == "Rome"
    assert "no_vectors" in codes(result)


async def test_enough_exact_rows_stop_the_search():
    transport = StoreTransport(PEOPLE)
    result = await recommend(f"SELECT ?p {{ {ROMAN_WRITER} }}", transport, top_k=1)

    assert [answer.exact for answer in result.answers] == [True]
    assert not any("NOT EXISTS" in query for query in transport.queries)


async def test_required_patterns_are_never_dropped():
    assert who(await recommend(f"SELECT ?p {{ {ROMAN_WRITER} }}", required=[1])) == {
        ex("bob"): (2,)
    }


async def test_mappings_that_project_to_one_row_are_one_answer_with_a_witness():
    result = await recommend("SELECT ?p { ?p :knows ?q . ?q a :Person . ?p a :Writer }")

    assert [answer.bindings["p"] for answer in result.answers] in (
        [ex("ann"), ex("cat"), ex("bob")],
        [ex("cat"), ex("ann"), ex("bob")],
    )
    known = {(a.witness["p"], a.witness["q"]) for a in result.answers}
    assert {(ex("cat"), ex("dan")), (ex("bob"), ex("cat"))} < known


async def test_a_filter_stays_hard_and_a_drop_that_unbinds_it_is_skipped():
    result = await recommend(f"SELECT ?p {{ {NOBODY} ; :age ?age FILTER(?age > 35) }}")

    assert who(result) == {ex("bob"): (2,), ex("cat"): (1,)}
    assert "pattern 3" in next(w.message for w in result.warnings if w.code == "drop_skipped")


async def test_optional_bind_and_projected_expressions_fill_near_answers():
    result = await recommend(
        f"SELECT ?p ?work (?next + 1 AS ?later) {{ {NOBODY} ; :age ?age "
        "OPTIONAL { ?p :wrote ?work } BIND(?age + 1 AS ?next) }"
    )

    rows = {answer.bindings["p"]: answer.bindings for answer in result.answers}
    assert rows[ex("ann")] == {"p": ex("ann"), "later": integer(32)}
    assert rows[ex("bob")] == {"p": ex("bob"), "work": ex("ode"), "later": integer(43)}


async def test_a_variable_bound_by_a_leading_bind_can_be_relaxed():
    result = await recommend("SELECT ?p { BIND(:dan AS ?p) ?p a :Writer ; :livesIn :oslo }")

    assert who(result) == {ex("dan"): (1,)}


async def test_a_union_beside_patterns_is_one_hard_block():
    result = await recommend(
        "SELECT ?p { ?p :livesIn :rome { ?p :wrote :saga } UNION { ?p :age 19 } }"
    )

    assert who(result) == {ex("cat"): (1,), ex("dan"): (1,)}


async def test_a_lone_union_is_relaxed_branch_by_branch():
    result = await recommend(
        f"SELECT ?p {{ {{ {NOBODY} }} UNION {{ ?p :age 19 ; :knows :ann }} FILTER(?p != :bob) }}"
    )

    assert who(result) == {ex("ann"): (2,), ex("cat"): (1,), ex("dan"): (4,)}


async def test_a_subselect_is_hard():
    result = await recommend(
        "SELECT ?p { ?p a :Writer { SELECT ?p { ?p :age ?n } ORDER BY ?n LIMIT 1 } }"
    )

    assert who(result) == {ex("dan"): (1,)}


@pytest.mark.parametrize(
    "query",
    [
        "SELECT ?p { GRAPH :g { ?p a :A ; :in :x } }",
        "SELECT ?p { GRAPH ?g { ?p a :A ; :in :x } FILTER(?g = :g) }",
        "SELECT ?p FROM :g { ?p a :A ; :in :x }",
    ],
)
async def test_graph_and_from_are_kept_on_every_subquery(query):
    trig = ":g { :m a :A . :n :in :x } :h { :m :in :x . :o a :A } :m :in :x . :z a :A ."

    assert who(await recommend(query, trig)) == {ex("m"): (2,), ex("n"): (1,)}


async def test_a_path_is_one_edge():
    result = await recommend("SELECT ?p { ?p :age 19 ; :knows/:livesIn :rome }", required=[1])

    assert result.answers[0].missing[0].predicate == f"{ex('knows')}/{ex('livesIn')}"


async def test_a_blank_node_is_in_the_witness_and_not_in_the_row():
    result = await recommend("SELECT * { ?p :knows [ :livesIn :oslo ] ; :age 52 }", top_k=1)

    assert result.answers[0].bindings == {"p": ex("cat")}
    assert result.answers[0].witness == {"p": ex("cat"), "_b1": ex("dan")}


async def test_exact_answers_keep_the_engines_order_and_page():
    result = await recommend("SELECT ?p { ?p :age ?n } ORDER BY DESC(?n) OFFSET 1 LIMIT 2")

    assert [answer.bindings["p"] for answer in result.answers] == [ex("bob"), ex("ann")]
    assert [answer.witness["n"] for answer in result.answers] == [integer(41), integer(30)]


async def test_limit_caps_near_answers_and_order_by_warns():
    result = await recommend(f"SELECT ?p {{ {NOBODY} }} ORDER BY ?p LIMIT 2")

    assert len(result.answers) == 2
    assert "modifier_ignored" in codes(result)


async def test_an_aggregate_with_solutions_is_the_engines_alone():
    result = await recommend(f"SELECT (COUNT(*) AS ?n) {{ {ROMAN_WRITER} }}")

    assert [(a.bindings, a.exact) for a in result.answers] == [({"n": integer(1)}, True)]


async def test_guesses_are_never_aggregated():
    result = await recommend(f"SELECT (COUNT(*) AS ?n) {{ {NOBODY} }}")

    assert result.status == "approximate"
    assert set(who(result)) == {ex("ann"), ex("bob"), ex("cat")}
    assert "not_aggregated" in codes(result)


async def test_groups_that_having_rejects_give_no_guess():
    result = await recommend("SELECT ?c { ?p :livesIn ?c } GROUP BY ?c HAVING(COUNT(*) > 5)")

    assert (result.status, result.answers) == ("none", [])
    assert "rows_filtered_out" in codes(result)


@pytest.mark.parametrize("form", ["ASK", "CONSTRUCT { ?p a :Hit }", "DESCRIBE ?p"])
async def test_other_forms_rank_their_witnesses(form):
    result = await recommend(f"{form} WHERE {{ {NOBODY} }}")

    assert who(result) == {ex("ann"): (2,), ex("bob"): (2,), ex("cat"): (1,)}


@pytest.mark.parametrize(("who_", "status"), [("ann", "exact"), ("bob", "approximate")])
async def test_a_query_with_no_variable(who_, status):
    result = await recommend(f"ASK {{ :{who_} a :Writer }}")

    assert (result.status, [answer.bindings for answer in result.answers]) == (status, [{}])


async def test_too_many_subqueries_get_the_most_promising():
    patterns = " ".join(f"?p :knows ?q{i % 2} ." for i in range(40))
    result = await recommend(f"SELECT ?p {{ {patterns} ?p :age 41 ; a :Writer }}", max_missing=3)

    assert who(result)[ex("bob")] == (42,)
    assert not result.complete
    assert "too_many_subqueries" in codes(result)


async def test_a_subquery_past_the_row_limit_is_incomplete():
    async with endpoint(PEOPLE, max_subquery_rows=1) as graph:
        result = await graph.recommend(f"SELECT ?p {{ {NOBODY} }}")

    assert not result.complete
    assert "row_limit" in codes(result)


@pytest.mark.parametrize(
    "query",
    [
        "ASK { ?p :livesIn ?c } GROUP BY ?c HAVING(COUNT(?p) > 5)",
        "ASK { ?p :livesIn ?c } OFFSET 50",
        "SELECT ?p { ?p :livesIn :rome } HAVING(?p = :dan)",
        "DESCRIBE :nobody",
    ],
)
async def test_what_the_modifiers_leave_out_is_not_exact(query):
    assert (await recommend(query)).status == "none"


async def test_a_construct_keeps_its_order_and_limit():
    result = await recommend("CONSTRUCT WHERE { ?p :age ?n } ORDER BY ?n LIMIT 1")

    assert who(result, exact=True) == {ex("dan"): ()}


async def test_a_describe_with_no_where_gives_its_terms_facts():
    result = await recommend("DESCRIBE :oslo")

    assert [(a.bindings["object"], a.exact) for a in result.answers] == [(ex("City"), True)]


@pytest.mark.parametrize("predicate", [":wrote", ":Wrote"])
async def test_a_from_that_names_no_graph_is_the_cause_and_gets_no_guess(predicate):
    query = f"SELECT ?p FROM :absent {{ ?p {predicate} :saga }}"
    async with endpoint(PEOPLE) as graph:
        result, diagnosis = await graph.recommend(query), await graph.diagnose_query(query)

    repair = result.repairs[0]
    assert (result.answers, repair.sample) == ([], [])  # Its rows are those of another graph.
    assert repair.min_answers == 1 and "FROM" not in repair.sparql
    assert diagnosis.failing[0].filters == [f"FROM {ex('absent')}"]
    assert not diagnosis.may_be_true


async def test_a_candidate_is_never_exact_for_want_of_a_pattern_to_fail():
    candidates = [{"p": ":dan"}]
    union = "SELECT ?p { { ?p a :Writer } UNION { VALUES ?p { :ann } } }"
    async with endpoint(PEOPLE) as graph:
        result = await graph.score_candidates(union, candidates)
        with pytest.raises(InputError, match="no top-level pattern"):
            await graph.score_candidates("SELECT * { { SELECT ?p { ?p a :Writer } } }", candidates)

    assert who(result) == {ex("dan"): (1,)}
    assert len(result.answers) == 1


async def test_an_endpoints_blank_node_costs_only_its_own_candidate():
    async with endpoint(PEOPLE) as graph:
        result = await graph.score_candidates(
            "ASK { ?p a :Writer }", [{"p": "_:b1"}, {"p": ":ann"}]
        )

    assert (who(result, exact=True), result.complete) == ({ex("ann"): ()}, False)
