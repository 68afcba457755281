import zlib

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.embeddings.toy import TYPE, facts_of
from trquery_embeddings import Facts
from trquery_embeddings.names import NameTable

terms = st.sampled_from(["<a>", "<b>", "<é>", "", "<c d>", "\ud800"])
graphs = st.lists(st.tuples(terms, st.sampled_from(["<p>", "<q>", TYPE]), terms), max_size=25)
quick = settings(derandomize=True, deadline=None, max_examples=40)


def named(facts):
    return {
        (facts.entities[s], facts.relations[p], facts.entities[o]) for s, p, o in facts.triples()
    }


@quick
@given(graphs)
def test_order_and_repeats_leave_no_trace(triples):
    facts, again = facts_of(triples), facts_of(triples[::-1] * 2)
    assert named(facts) == set(triples)
    assert facts.fingerprint == again.fingerprint
    assert np.array_equal(facts.triples(), again.triples())


@quick
@given(graphs)
def test_counts_edges_and_membership_agree_with_a_set(triples):
    facts = facts_of(triples)
    held = set(map(tuple, facts.triples().tolist()))
    ids = range(-1, len(facts.entities) + 2)
    for r in range(-1, len(facts.relations) + 1):
        outgoing = [sorted(o for s, p, o in held if (s, p) == (e, r)) for e in ids]
        owners, _, targets = facts.by_subject.edges(ids, r)
        assert [targets[owners == i].tolist() for i in range(len(ids))] == outgoing
        assert facts.by_object.count(ids, r).tolist() == [
            sum(t[1:] == (r, e) for t in held) for e in ids
        ]
        runs = [facts.by_subject.keys_of(e, r) % len(facts.entities) for e in ids]
        assert [run.tolist() for run in runs] == outgoing
        found = facts.contains(np.array(ids)[:, None], r, ids)
        assert found.tolist() == [[(s, r, o) in held for o in ids] for s in ids]
    assert facts.by_subject.count(ids).tolist() == [sum(t[0] == e for t in held) for e in ids]


def test_without_keeps_ids_and_changes_the_fingerprint():
    facts = facts_of([("<x>", "<p>", "<y>"), ("<y>", "<q>", "<z>")])
    fewer = facts.without(facts.ids([("<x>", "<p>", "<y>"), ("<no>", "<p>", "<y>")]))
    assert named(fewer) == {("<y>", "<q>", "<z>")}
    assert list(fewer.entities) == ["<x>", "<y>", "<z>"]
    assert fewer.fingerprint != facts.fingerprint


def test_names_with_one_checksum_stay_apart():
    assert zlib.crc32(b"plumless") == zlib.crc32(b"buckeroo")
    assert NameTable.of(["plumless", "buckeroo"]).ids(["buckeroo", "plumless", "x"]).tolist() == [
        1,
        0,
        -1,
    ]
    assert "buckeroo" not in NameTable.of(["plumless"])


def test_facts_survive_the_disk_with_their_first_labels(tmp_path):
    labels = [("<x>", "first"), ("<x>", "second"), ("<stranger>", "none")]
    facts = facts_of([("<x>", TYPE, "<Y>")], labels)
    facts.save(tmp_path)
    opened = Facts.open(tmp_path, TYPE)
    assert (opened.fingerprint, opened.type_relation) == (facts.fingerprint, 0)
    assert dict(zip(opened.entities, opened.labels, strict=True)) == {"<Y>": "", "<x>": "first"}
