"""Skipping only ever loses triples: a broken file gives some of its own quads, or is refused."""

import random
import re
import warnings
import zipfile
from itertools import islice
from xml.parsers import expat

import pyoxigraph as ox
import pytest

from trquery_core import InputError
from trquery_core.sources.files import reading
from trquery_core.sources.files.reading import QuadReader, read_triples

TURTLE = '''@base <http://one.org/> .
@prefix : <http://one.org/x#> .
@prefix ex: <http://one.org/ex#> .
:a :p <b>, ex:c.d, 1.5 ; # a note. ex:no ex:no ex:no
   :q "It ends. ex:no ex:no ex:no . Or not"@en ;
   :r [ :s "" ], ( 1 2 ) .
ex:b :says """First line.
ex:no ex:no ex:no .
<no> <no> <no> .
It's #1""" .
:c :p <d> . :d :p <e> ; :q <f>, <g> .
@prefix : <http://two.org/x#> .
@base <http://two.org/> .
:a :p <b> ;
:q :c, :d .
:e
:p :f, :g .
PREFIX ex: <http://two.org/ex#>
BASE <http://three.org/>
ex:a ex:says \'\'\'
:no :no :no .
\'\'\', """
:no :no :no .
""" .
ex:b :p <c>, 2.5.
ex:c :p :last .
'''
TRIG = """@prefix : <http://e.org/> .
:a :p 1 .
:g {
  :a :p 2 .
  :b :p "x}" ; :q 3
}
:a :p 4 .
:b :p 5 .
GRAPH <http://e.org/h> { :a :p "six" . } :i { :a :p "seven" . :b :p 8 }
{ :a :p 9 . }
@prefix : <http://f.org/> .
:j
{
  :a :p 10 .
}
:a :p 11 .
"""
QUADS = """<a:s> <a:p> "It ends. <a:no> <a:no> <a:no> . Or not"@en <a:g> .
<a:s> <a:p> <a:o> .
_:b <a:p> "1"^^<a:t> <a:h> . # a note
<a:t> <a:p> _:b .
"""
XML = """<?xml version="1.0"?>
<!DOCTYPE rdf:RDF [<!ENTITY e "http://e.org/">]>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:e="&e;">
<e:Jar rdf:about="&e;a" xml:lang="en">
<e:has>
<e:Fruit rdf:about="&e;b"><e:name>plum &amp; pear</e:name></e:Fruit>
</e:has>
<e:like rdf:resource="&e;c"/>
</e:Jar>
<!--
<e:Jar rdf:about="&e;no"/>
<e:Jar rdf:about="&e;nor"/>
-->
<e:Jar rdf:about="&e;c"/>
<e:Jar rdf:about="&e;d"><e:note><![CDATA[
<e:Jar rdf:about="&e;no"/>
<e:Jar rdf:about="&e;nor"/>
]]></e:note></e:Jar>
<e:Jar rdf:about="&e;f"><e:name>fig</e:name></e:Jar>
</rdf:RDF>
"""
JSON = """{"@context": {"@vocab": "http://e.org/"}, "@graph": [
{"name": "A", "@id": "urn:a", "has": {"@id": "urn:b", "name": ["B", "b"]}},
{"@id": "urn:c", "name": {"@value": "C", "@language": "en"}}]}
"""
SAMPLES = {"g.ttl": TURTLE, "g.trig": TRIG, "g.nq": QUADS, "g.rdf": XML, "g.jsonld": JSON}
MARKS = "\"'<>{}[]().,;:#@\\/ \nx"


def load(path):
    """The quads with one name for all blank nodes, whose numbers a skip may shift."""
    reader = QuadReader([path], False, strict=False)
    return {re.sub(r"<urn:trquery:blank:[^>]*>", "[]", str(quad)) for quad in reader}, reader


def breaks(text):
    for at in range(len(text)):
        yield text[:at] + text[at + 1 :]
        for mark in MARKS:
            yield text[:at] + mark + text[at:]
            yield text[:at] + mark + text[at + 1 :]


def is_valid(text, name):
    """Such a change makes another file, and not a broken one."""
    if name == "g.nq":  # Its lines may be Turtle too, since content decides the format.
        lines = text.split("\n")
        return all(parses(line, "nq") or parses(line, "trig") for line in lines)
    return parses(text, name[2:].replace("ttl", "trig"))


def parses(text, extension):
    try:
        if extension == "rdf":
            expat.ParserCreate().Parse(text, True)
        else:
            list(ox.parse(text, ox.RdfFormat.from_extension(extension), base_iri="file:///"))
    except (SyntaxError, expat.ExpatError):
        return False
    return True


@pytest.mark.parametrize("sample", [200, pytest.param(2_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", SAMPLES)
def test_one_broken_character_gives_a_subset_or_a_refusal(tmp_path, name, sample):
    """The file is found in a folder, where a refusal must also take back what it had given."""
    path = tmp_path / name
    path.write_text(SAMPLES[name])
    (tmp_path / "other.nt").write_text("<a:x> <a:x> <a:x> .")
    whole, partial = load(tmp_path)[0], 0
    changed = sorted(set(breaks(SAMPLES[name])))
    random.Random(0).shuffle(changed)
    for text in islice((text for text in changed if not is_valid(text, name)), sample):
        path.write_text(text)
        quads, reader = load(tmp_path)
        assert quads <= whole, text
        assert quads == whole or reader.skipped, text
        partial += len(quads) > 1
    assert partial > sample / 10 or name == "g.jsonld"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TURTLE.replace("@prefix : <http://two", "@prefx : <http://two"), "line 12: .*a prefix"),
        (TURTLE.replace("<http://two.org/> .", "<http://two org/> ."), "line 13: .*or a base"),
        (TURTLE.replace('"""First', '""First'), "line 7: .*triple quotes"),
        (TRIG.replace("3\n}", "3 .\n"), "line 9: .*wrong graph"),
        (TRIG.replace("10 .\n}", "10 .\n"), "ends inside a graph's braces"),
    ],
)
def test_a_fault_that_puts_the_rest_in_doubt_is_refused_with_its_line(tmp_path, text, message):
    (tmp_path / "g.trig").write_text(text)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "g.trig")


def test_a_doubt_too_late_to_leave_the_file_out_stops_the_load(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "_HELD_QUADS", 2)
    (tmp_path / "g.trig").write_text(TRIG.replace("10 .\n}", "10 .\n"))
    with pytest.raises(InputError, match="wrong graph"):
        load(tmp_path)


@pytest.mark.parametrize(
    "bad", ["@prefix new: <http://e.org/a b> .", ":a :p ${value} .", "base:a :p ."]
)
def test_a_fault_that_changes_nothing_else_is_still_skipped(tmp_path, bad):
    (tmp_path / "g.ttl").write_text(f"PREFIX : <a:>\nPREFIX base: <b:>\n{bad}\n:s :p :o .\n")
    quads, reader = load(tmp_path / "g.ttl")
    assert (quads, reader.skipped.lines) == ({"<a:s> <a:p> <a:o>"}, 1)


@pytest.mark.parametrize(
    ("old", "new", "lost", "said"),
    [
        ("</rdf:RDF>\n", "", 0, "line 19: not well-formed XML: the file ends too early"),
        ('"&e;c"/>\n<e:Jar', '"&e;so-called "c""/>\n<e:Jar', 6, "line 14: not well-formed"),
        ("plum &amp;", "plum &", 5, "line 6: not well-formed"),
    ],
)
def test_broken_xml_costs_only_the_resources_round_the_fault(tmp_path, old, new, lost, said):
    path = tmp_path / "g.rdf"
    path.write_text(XML)
    whole = load(path)[0]
    path.write_text(XML.replace(old, new))
    quads, reader = load(path)
    assert quads <= whole and len(whole - quads) == lost
    assert said in str(reader.skipped)


def test_a_linked_folder_is_read_once_even_in_a_loop(tmp_path):
    data, elsewhere = tmp_path / "data", tmp_path / "elsewhere"
    for folder in (data, elsewhere):
        folder.mkdir()
        (folder / "g.nt").write_text(f"<a:s> <a:p> <a:{folder.name}> .")
    for name, target in {"one": elsewhere, "two": elsewhere, "self": data, "up": tmp_path}.items():
        (data / name).symlink_to(target)
    assert [value for *_, value in read_triples([data])] == ["<a:data>", "<a:elsewhere>"]


def test_two_members_of_a_zip_may_share_a_name(tmp_path):
    with zipfile.ZipFile(tmp_path / "g.zip", "w") as archive, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name in "ab":
            archive.writestr("g.nt", f"<a:s> <a:p> <a:{name}> .")
    assert [value for *_, value in read_triples([tmp_path / "g.zip"])] == ["<a:a>", "<a:b>"]
