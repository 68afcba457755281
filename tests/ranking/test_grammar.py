import pytest

from trquery_core.ranking.evidence_text import spelled_out
from trquery_core.ranking.scorer import Support


@pytest.mark.parametrize(
    ("predicate", "sentence"),
    [
        ("manager", "Ann has manager Bob, and others have manager Bob"),
        ("has manager", "Ann has manager Bob, and others have manager Bob"),
        ("member of", "Ann is member of Bob, and others are member of Bob"),
        ("is {0} for", "Ann is {0} for Bob, and others are {0} for Bob"),
    ],
)
def test_a_sentence_bends_round_its_predicates_name(predicate, sentence):
    support = Support("{0} has {1} {2}, and others have {1} {2}", ("a", "p", "b"), ())

    assert spelled_out(support, ["Ann", predicate, "Bob"]) == sentence
