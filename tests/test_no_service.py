import pytest

from tests.support.no_service import harmless, has_service


@pytest.mark.parametrize(
    "clause",
    [
        "SERVICE <urn:x> {}",
        "service silent w:label{}",
        ".SERVICE # a note\n?x {}",
        "1SERVICE<urn:x>{}",
    ],
)
def test_a_service_never_reaches_a_bare_store(clause):
    with pytest.raises(SyntaxError, match="no SERVICE"):
        harmless(f"SELECT * {{ ?s ?p {clause} }}")


def test_the_word_alone_is_no_service():
    assert not has_service("SELECT ?service ?x { ?service a :Service ; :kind 'service' }")
