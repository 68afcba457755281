"""The requests that ranking without a bundle sends."""

import re

import pytest

from tests.ranking.world import as_turtle
from tests.support.engines import VIRTUOSO_GRAPH, oxigraph_server, virtuoso_server
from tests.support.graphs import EX, StoreTransport, codes, endpoint, ex, write_graph
from trquery_core import connect
from trquery_core.fetching import bridges
from trquery_core.probes import batch
from trquery_core.ranking.no_bundle import scorer

pytestmark = pytest.mark.anyio

QUERY = (
    "SELECT * { ?x :memberOf :newClub ; a :Writer ; :bornIn ?town . ?town :inCountry :country5 }"
)


def scores(result):
    return {tuple(sorted(a.witness.items())): a.score for a in result.answers}


async def test_every_request_has_a_limit_and_a_repeat_is_cached(small_world):
    transport = StoreTransport(as_turtle(small_world))
    async with endpoint(transport) as graph:
        first = await graph.recommend(QUERY, top_k=10)
        sent = len(transport.queries)
        again = await graph.recommend(QUERY, top_k=10)
    surveys = [q for q in transport.queries if re.search(r"ISIRI\(\?o\)|BOUND\(\?[qo]\)", q)]
    assert 4 <= len(surveys) <= 8  # facts, paths, the predicates' usual paths, and look-alikes
    assert set(surveys) <= set(transport.queries[:sent])
    assert all("LIMIT" in query for query in surveys)
    assert scores(first) == scores(again)


async def test_a_reply_that_overflows_is_asked_for_in_parts(small_world, monkeypatch):
    async with endpoint(as_turtle(small_world)) as graph:
        whole = await graph.recommend(QUERY, top_k=10)
    monkeypatch.setattr(batch, "MAX_ROWS", 40)
    async with endpoint(as_turtle(small_world)) as graph:
        parts = await graph.recommend(QUERY, top_k=10)
    assert parts.stats.requests > whole.stats.requests
    assert scores(parts) == scores(whole)


async def test_guesses_past_the_budget_rank_last_with_a_warning(small_world, monkeypatch):
    async with endpoint(as_turtle(small_world)) as graph:
        whole = await graph.recommend(QUERY, top_k=100)
    monkeypatch.setattr(scorer, "_MOST_ENTITIES", 60)
    async with endpoint(as_turtle(small_world)) as graph:
        cut = await graph.recommend(QUERY, top_k=100)
    assert whole.complete
    assert not cut.complete
    assert "row_limit" in codes(cut)
    assert next(iter(scores(cut).items())) in scores(whole).items()
    assert 0 < cut.answers[-1].score < whole.answers[-1].score


@pytest.mark.parametrize(
    ("engine", "graphs"), [(oxigraph_server, []), (virtuoso_server, [VIRTUOSO_GRAPH])]
)
async def test_real_engines_give_the_same_scores(small_world, tmp_path, engine, graphs):
    """The world is cut so small that no sample leaves anything out, whatever the engine's order."""
    few = [t for t in small_world if not re.search(r"/(p|film)(\d{3}|[3-9]\d)[>_]", t[0])]
    path = write_graph(tmp_path, as_turtle(few))
    async with connect(path, train=False, prefixes={"": EX}) as graph:
        expected = await graph.recommend(QUERY, max_missing=2, top_k=10)
    with engine([path]) as server:
        async with connect(
            server.url, prefixes={"": EX}, default_graphs=graphs, train=False
        ) as graph:
            result = await graph.recommend(QUERY, max_missing=2, top_k=10)
    assert codes(result) == codes(expected)
    assert len(result.answers) > 1
    assert scores(result) == pytest.approx(scores(expected))
    chances = [[a.probability for a in each.answers] for each in (result, expected)]
    assert chances[0] == pytest.approx(chances[1])
    assert [a.evidence for a in result.answers] == [a.evidence for a in expected.answers]


async def test_two_small_sides_are_bridged_though_other_guesses_exist(small_world):
    query = "SELECT * { :film15_0 :writer ?x . ?x :citizenOf ?c . :town3 :inCountry ?c }"
    async with endpoint(as_turtle(small_world)) as graph:
        result = await graph.recommend(query, top_k=100)
    best = result.answers[0]
    assert best.witness == {"x": ex("p15"), "c": ex("country3")}
    assert [fact.pattern for fact in best.missing] == [2]
    assert {fact.pattern for answer in result.answers for fact in answer.missing} == {1, 2}
    assert "sampled pairs that are joined by :citizenOf" in best.evidence[0].reason
    assert result.stats.requests <= 20


async def test_sides_with_too_many_pairs_are_not_joined(small_world, monkeypatch):
    monkeypatch.setattr(bridges, "SHORTLIST", 4)
    query = "SELECT * { ?x :bornIn :town3 . ?x :citizenOf ?c . :town4 :inCountry ?c }"
    async with endpoint(as_turtle(small_world)) as graph:
        result = await graph.recommend(query, top_k=100)
    assert {fact.pattern for answer in result.answers for fact in answer.missing} == {1, 3}
    assert "drop_skipped" in codes(result)


async def test_what_nearly_everyone_shares_is_no_evidence():
    people = "".join(
        f":p{n} :lives :earth ; :job :{'poet' if n < 4 else 'clerk'} . " for n in range(30)
    )
    poets = "".join(f":p{n} :reads :verse . " for n in range(3))
    turtle = f"{people} {poets} :x :lives :earth ; :reads :verse ; :in :club ; :knows :poet ."
    async with endpoint(turtle) as graph:
        query = "SELECT * { ?x :in :club ; :job :poet }"
        (answer,) = (await graph.recommend(query, required=[1], top_k=5)).answers
    assert [[fact.object for fact in each.facts] for each in answer.evidence] == [[ex("verse")]]
    assert answer.evidence[0].reason.endswith("share that, against 1 in 10 in general")
