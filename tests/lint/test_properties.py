"""Seeded properties: `--fix` spares right queries, and a repair's rows are those of its text."""

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.support.graphs import write_graph
from trquery_core import connect

pytestmark = pytest.mark.anyio

RIGHT = [
    "?b a :Novel",
    "?b :hasAuthor ?a",
    "?b :loans ?n",
    "?b :pages ?p",
    "?a :birthPlace ?town",
    "?b :genre id:lyric",
    "?b :shelvedAt id:north",
    "OPTIONAL { ?a :spouse ?s }",
    "OPTIONAL { ?b :translator ?t }",
    "FILTER NOT EXISTS { ?a :mentor ?m }",
    "MINUS { ?b :genre id:mystery }",
    "{ ?b a :Novel } UNION { ?b a :PoetryCollection }",
    '?b rdfs:label ?l FILTER(REGEX(?l, "^[a-z]"))',
    "?b :loans ?k FILTER(?k > 5)",
]
WRONG = [
    "?b a :Book",
    "?b :hasAuthr ?a",
    "?a :birthplace ?town",
    "id:omar :hasAuthor ?b",
    '?b rdfs:label "low tide"',
    "?b :pages ?p FILTER(?p > 90)",
    "OPTIONAL { ?b :Genre ?g }",
]
FORMS = [
    "SELECT * {{ ?b :shelfMark ?mark . {} }}",
    "SELECT DISTINCT ?b {{ ?b :shelfMark ?mark . {} }} ORDER BY ?b LIMIT 2",
    "SELECT (COUNT(?b) AS ?count) {{ ?b :shelfMark ?mark . {} }}",
    "SELECT (SUM(?loans) AS ?sum) {{ ?b :loans ?loans . {} }} VALUES ?b {{ id:salt id:tide }}",
]


def queries(*choices):
    parts = st.tuples(*(st.lists(st.sampled_from(c), min_size=1, max_size=2) for c in choices))
    bodies = parts.map(lambda lists: " . ".join(dict.fromkeys(p for own in lists for p in own)))
    return st.builds(str.format, st.sampled_from(FORMS), bodies)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(query=queries(RIGHT, RIGHT))
async def test_fix_leaves_a_query_alone_whose_terms_and_scopes_are_right(library, query):
    assume(not (await library.parse_query(query)).findings)

    assert (await library.check_query(query)).fixed is None


@settings(max_examples=40, derandomize=True, deadline=None)
@given(query=queries(RIGHT, WRONG))
async def test_the_rows_that_are_shown_are_those_of_the_printed_repair(library, bare, query):
    for repair in (await library.diagnose_query(query)).repairs:
        result = bare.store.query(repair.sparql)
        names = [variable.value for variable in result.variables]
        rows = [{name: str(row[name]) for name in names if row[name]} for row in result]

        assert repair.min_answers == min(len(rows), 100)
        assert all(row in rows for row in repair.sample)
        assert repair.total in (None, len(rows))


LOOK_ALIKES = [
    ("hotel", "hostel"),
    ("debit", "debt"),
    ("weight", "height"),
    ("form", "from"),
    ("trial", "trail"),
    ("owner", "owners"),
    ("employer", "employee"),
    ("code1", "code2"),
]
SHAPES = [
    "SELECT ?x {{ ?x :{name} ?v }}",
    "SELECT ?x {{ ?x a :{title} }}",
    "ASK {{ :a :{name} ?v }}",
    "SELECT ?x ?w {{ ?x :size ?v OPTIONAL {{ ?x :{name} ?w }} }}",
    "SELECT ?x {{ ?x :size ?v FILTER NOT EXISTS {{ ?x :{name} ?w }} }}",
    "SELECT ?x {{ GRAPH :{name} {{ ?x :size ?v }} }}",
    "SELECT ?x {{ ?x :size ?{name} FILTER(?{name} = ?_{name}) }}",
    'SELECT ?x {{ ?x :tag ?v FILTER(REGEX(?v, "^{title}")) }}',
]


@pytest.fixture(scope="module")
async def half_of_each_pair(tmp_path_factory):
    facts = (f':a :{name} 1 ; a :{name.title()} ; :tag "{name}" .' for name, _ in LOOK_ALIKES)
    path = write_graph(tmp_path_factory.mktemp("pairs"), f":a :size 2 . {' '.join(facts)}")
    async with connect(path, train=False) as opened:
        yield opened


@settings(max_examples=40, derandomize=True, deadline=None)
@given(shape=st.sampled_from(SHAPES), pair=st.sampled_from(LOOK_ALIKES))
async def test_fix_leaves_a_real_word_that_the_graph_lacks_today(half_of_each_pair, shape, pair):
    query = shape.format(name=pair[1], title=pair[1].title())

    assert (await half_of_each_pair.check_query(query)).fixed is None
