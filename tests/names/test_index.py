"""The index finds names as people type them, and puts the most linked namesake first."""

import pytest

from trquery_core.names.excerpts import excerpt
from trquery_core.names.index import Entry, TermIndex
from trquery_core.names.similarity import words

ENTRIES = [
    Entry("<urn:x/Q1>", "entity", ("Paris",), 4, (), "county seat in Texas"),
    Entry("<urn:x/Q2>", "entity", ("Paris",), 900, ("City of Light",), "capital of France"),
    Entry("<urn:x/Q3>", "entity", ("Paris Hilton",), 9_000_000),
    Entry("<urn:x/Q4>", "entity", ("Catherine I of Russia",), 30),
    Entry("<urn:x/Q5>", "entity", ("Catherine II of Russia",), 90),
    Entry("<urn:x/Q6>", "entity", ("北京大学",), 5),
    Entry("<urn:x/Q7>", "entity", ("東京スカイツリー",), 5),
    Entry("<urn:x/Q8>", "entity", ("Angela Merkel",), 90),
    Entry("<urn:x/P9>", "predicate", ("educated at",), 70, ("alma mater",)),
    *(Entry(f"<urn:x/Q{n}>", "entity", (f"Paris Street {n}",), 50) for n in range(100, 400)),
]


@pytest.fixture(scope="module")
def index():
    return TermIndex(ENTRIES)


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("paris", ["Q2", "Q1", "Q3"]),
        ("parsi", ["Q2"]),
        ("paris texas", ["Q1"]),
        ("city of light", ["Q2"]),
        ("catherine i of russia", ["Q4", "Q5"]),
        ("merkel", ["Q8"]),
        ("angla merkle", ["Q8"]),
        ("merk", ["Q8"]),
        ("大学", ["Q6"]),
        ("京", ["Q6", "Q7"]),
        ("スカイツリー", ["Q7"]),
        ("alma mater", ["P9"]),
        ("capital of france", ["Q2"]),
        ("Q8", ["Q8"]),
        ("paris street 377", ["Q377"]),
    ],
)
def test_a_name_as_it_is_typed(index, text, first):
    hits = index.search(text, ["entity", "predicate"], len(first))
    assert [hit.entry.term for hit in hits] == [f"<urn:x/{name}>" for name in first]


def test_namesakes_and_entries_are_looked_up_whole(index):
    assert index.called(words("PARIS")) == [ENTRIES[1], ENTRIES[0]]
    assert index.called(words("paris"), "predicate") == index.called(words("pari")) == []
    assert index.entries(["<urn:x/P9>", "<urn:none>"]) == {"<urn:x/P9>": ENTRIES[8]}


@pytest.mark.parametrize("text", ['paris" OR kind:entity', "*", "(a", "x" * 5_000, "\ud800"])
def test_a_text_is_never_read_as_a_search_expression(index, text):
    assert {hit.entry.term for hit in index.search(text, ["predicate"], 5)} == set()


@pytest.mark.parametrize(
    ("whole", "text", "part"),
    [
        (
            "salt " + "filler " * 99 + "the salt road north " + "filler " * 99,
            "road salt",
            "salt road",
        ),
        ("filler " * 99 + "Zoë Marchetti", "marcheti", "Zoë Marchetti"),
        ("山" * 500 + "北京大学" + "山" * 500, "北京", "北京大学"),
    ],
)
def test_a_long_text_is_shown_round_the_match(whole, text, part):
    shown = excerpt(whole, text)
    assert (part in shown, shown[0], len(shown) < 150) == (True, "…", True)
    assert shown.strip("…") in whole


def test_a_large_index_finds_its_vocabulary_in_a_copy_just_as_a_small_one_does(monkeypatch):
    monkeypatch.setattr("trquery_core.names.index._MANY_TERMS", 1)
    large = TermIndex(ENTRIES)
    for text in ("alma matr", "educated paris"):
        hits = large.search(text, ["predicate", "class"], 5)
        assert [hit.entry.term for hit in hits] == ["<urn:x/P9>"]
    assert large._vocabulary.size == 1
