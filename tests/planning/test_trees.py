from itertools import combinations

import pytest

from tests.support.graphs import WORKED_EXAMPLE, StoreTransport, codes, endpoint

pytestmark = pytest.mark.anyio


async def parsed(query):
    transport = StoreTransport("")
    async with endpoint(transport) as graph:
        result = await graph.parse_query(query)
    assert transport.queries == []
    return result


def clique(size):
    edges = (f"?v{a} :p ?v{b} ." for a, b in combinations(range(size), 2))
    return f"SELECT * {{ {' '.join(edges)} }}"


async def test_the_worked_example_has_8_trees_that_keep_every_variable():
    result = await parsed(WORKED_EXAMPLE)

    assert result.tree_count == len({tuple(tree.patterns) for tree in result.trees}) == 8
    assert [pattern.id for pattern in result.patterns] == [1, 2, 3, 4, 5, 6, 7]
    for tree in result.trees:
        assert len(tree.patterns) == 3
        assert {3, 7} <= set(tree.dropped)
        assert sorted(tree.patterns + tree.dropped) == [1, 2, 3, 4, 5, 6, 7]
        assert all(f"?{name}" in tree.sparql for name in result.variables)


@pytest.mark.parametrize(
    ("where", "trees"),
    [
        ("?a :p :x . ?a :q :y", [[]]),
        ("?a :p ?b . ?a :q ?b", [[1], [2]]),
        ("?a :p ?a . ?a :q ?b", [[2]]),
        ("?a a :T . ?b a :T . ?a :p ?b", [[3]]),
        ("?a :p ?b . ?c :p ?d", [[1, 2]]),
        ("?a ?p :x . ?a :q ?b", [[1, 2]]),
        ("?a :p ?b OPTIONAL { ?b :q ?a } ?b :r ?a", [[1], [3]]),
        ("{ ?a :p ?b } UNION { ?a :q ?b }", [[1], [2]]),
    ],
)
async def test_trees_connect_through_variables(where, trees):
    result = await parsed(f"SELECT * {{ {where} }}")

    assert [tree.patterns for tree in result.trees] == trees
    assert result.tree_count == len(trees)


async def test_only_20_trees_are_listed_and_all_are_counted():
    result = await parsed(clique(7))

    assert (len(result.trees), result.tree_count) == (20, 7**5)  # Cayley's formula


async def test_a_count_past_exact_arithmetic_says_so():
    assert "count_estimated" in codes(await parsed(clique(20)))


async def test_patterns_in_hard_parts_are_numbered_and_marked():
    result = await parsed("SELECT ?a { ?a :p [] OPTIONAL { ?a :q/:r 1 } }")

    assert [(p.id, p.relaxable) for p in result.patterns] == [(1, True), (2, False)]
    assert result.patterns[1].predicate == "<http://example.org/q>/<http://example.org/r>"
    assert result.variables == ["a"]
