"""The map accounts for every triple, and says true things about them."""

from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.graphs import PEOPLE, ex, write_graph
from trquery_core import connect
from trquery_core.query.terms import RDF_TYPE, RDFS_LABEL, RDFS_SUBCLASS, integer, literal
from trquery_core.runtime.label_policy import LabelPolicy
from trquery_core.schema.maps import map_of
from trquery_core.schema.summary import summarise

pytestmark = pytest.mark.anyio

OWL = "@prefix owl: <http://www.w3.org/2002/07/owl#> .\n"


def summary(triples):
    return summarise(triples, RDF_TYPE, RDFS_SUBCLASS, LabelPolicy((RDFS_LABEL,), ("en", "")))


async def mapped(folder, turtle, name="graph.ttl"):
    async with connect(write_graph(folder, OWL + turtle, name), train=False) as graph:
        call = await graph._session.begin(60, "if_ready", None)
        before = call.record.requests
        found = await map_of(call, 1.0)
        assert (call.record.requests, call.record.warnings) == (before, [])
        return found


entities = st.sampled_from([ex(f"e{n}") for n in range(12)] + ["_:a", "_:b"])
values = st.sampled_from([literal("x"), literal("x", "en"), literal("1"), integer(1)])
predicates = st.sampled_from([RDF_TYPE, RDF_TYPE, RDFS_SUBCLASS, ex("p"), ex("q"), ex("e0")])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(entities, predicates, entities | values), max_size=50), st.booleans())
def test_every_triple_is_in_one_link(triples, merge):
    with pytest.MonkeyPatch.context() as patch:
        if merge:
            patch.setattr("trquery_core.schema.kinds._MOST_TYPED", 2)
            patch.setattr("trquery_core.schema.kinds._MOST_UNTYPED", 2)
        found = summary(triples)
    facts = set(triples)
    expected = Counter((found.kind_of(s), p, found.kind_of(o)) for s, p, o in facts)
    assert {(k.subject, k.predicate, k.object): k.count for k in found.links} == expected
    for link in found.links:
        own = [
            (s, o)
            for s, p, o in facts
            if (found.kind_of(s), p, found.kind_of(o))
            == (link.subject, link.predicate, link.object)
        ]
        assert set(link.values) == {o for _, o in own}
        assert link.subjects == len({s for s, _ in own})
        per_subject = Counter(s for s, p, _ in facts if p == link.predicate)
        assert link.most_per_subject == max(per_subject[s] for s, _ in own)
    for s, p, o in facts:
        if p == RDF_TYPE and o[0] == "<":
            assert found.kind_of(s) in found.kinds_of_class(o)


async def test_kinds_links_and_hierarchy(tmp_path):
    found = await mapped(tmp_path, PEOPLE)
    writer = found.kind_of(ex("ann"))
    assert (writer.types, writer.size) == ({ex("Person"), ex("Writer")}, 2)
    assert found.classes == {ex("Person"): 4, ex("City"): 2, ex("Writer"): 2}
    assert found.predicates[ex("knows")] == 4
    assert {k.object.types for k in found.links_with(ex("livesIn"))} == {frozenset({ex("City")})}
    assert found.children(ex("Person")) == [ex("Writer")]
    assert list(found.ancestors(ex("Writer"))) == [ex("Person")]
    assert found.label(ex("rome")) == "Rome"
    assert not found.is_sample


async def test_text_is_found_in_its_stored_spelling(tmp_path):
    found = await mapped(tmp_path, ':a :name "Zoë  O\'Neil"@en ; :height "97" . :b :size 97.0 .')
    [hit] = found.find_text("zoe o neil")
    assert (hit.value, hit.link.predicate) == ('"Zoë  O\'Neil"@en', ex("name"))
    assert {hit.link.predicate for hit in found.find_text("97")} == {ex("height"), ex("size")}
    assert found.find_text("9.7") == found.find_text("-97") == []


async def test_values_that_are_not_what_they_look_like_are_counted(tmp_path):
    turtle = """:a :height "97", "tall" ; :born "2001-02-03" ;
        :died "2001-02-30"^^xsd:date, "2000-02-29"^^xsd:date ; :age "n/a"^^xsd:integer ."""
    found = await mapped(tmp_path, turtle)
    assert {
        k.predicate: (k.numbers_as_text, k.dates_as_text, k.ill_formed) for k in found.links
    } == {
        ex("height"): (1, 0, 0),
        ex("born"): (0, 1, 0),
        ex("died"): (0, 0, 1),
        ex("age"): (0, 0, 1),
    }


async def test_the_ontology_is_kept_apart(tmp_path):
    ontology = """:Writer a owl:Class ; :tag :pen ; rdfs:subClassOf [ owl:onProperty :wrote ] .
        :pen a :Tag . :wrote owl:inverseOf :author ."""
    found = await mapped(tmp_path, PEOPLE + ontology)
    kinds = {name: found.kind_of(ex(name)).is_ontology for name in ("Writer", "pen", "ann", "ode")}
    assert kinds == {"Writer": True, "pen": True, "ann": False, "ode": False}
    assert found.inverses(ex("author")) == [ex("wrote")]
    assert found.parents(ex("Writer")) == [ex("Person")]
    assert not found.ontology_is_data
    assert (await mapped(tmp_path, ontology)).ontology_is_data


async def test_named_graphs_are_counted(tmp_path):
    found = await mapped(tmp_path, ":g { :a :p :b, :c } :h { :a :p :b }", "graph.trig")
    assert found.named_graphs == {ex("g"): 2, ex("h"): 1}
    assert found.predicates == {ex("p"): 2}
