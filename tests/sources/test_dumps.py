"""Dumps as they come: with bad lines, in folders and zips, and in formats that only look alike."""

import gzip
import json
import random
import zipfile

import pyoxigraph as ox
import pytest

from tests.support.graphs import codes
from tests.support.serving import run_command
from trquery_core import InputError, connect
from trquery_core.sources.files import decoding
from trquery_core.sources.files.reading import QuadReader, read_triples

pytestmark = pytest.mark.anyio

RDF = 'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"'
BAD_LINES = [
    "<a:s> <a:p> <a:kiln manual.pdf> .",
    "<a:s> <a:p> <http://e.org/100%> .",
    "<a:s> <a:p> <http://e.org/a#b#c> .",
    "<http://e.org/a[1]> <a:p> <a:o> .",
    "<a:s> <a:{p}> <a:o> .",
    '<a:s> <a:p> "ofn"@de-mittelalterlich .',
    '<a:s> <a:p> "1"^^<a:b c> .',
    '<a:s> <a:p> "never closed .',
    '<a:s> <a:p> "a "quoted" word" .',
    '<a:s> <a:p> "C:\\Users" .',
    "<a:s> <a:p> <http://e.org/never#closed .",
    "<a:s> <a:p> <a:o>",
    "<a:s> <a:p>",
    "<a:s> <a:p> .",
    '"literal" <a:p> <a:o> .',
    "undeclared:s <a:p> <a:o> .",
    "ERROR: it's the exporter's log, x = 1",
    "\0\0\0\0",
]


def fact(number):
    return f'<a:s{number}> <a:p> "{number}" .\n'


def load(*paths):
    reader = QuadReader(paths, False, strict=False)
    return [str(quad) for quad in reader], reader


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize("bad", BAD_LINES)
@pytest.mark.parametrize(
    ("name", "start", "end"),
    [("g.nt", "#", ""), ("g", "#", ""), ("g.ttl", "PREFIX : <a:>", ""), ("g.trig", "<a:g> {", "}")],
)
def test_a_bad_line_costs_only_itself(write, bad, name, start, end):
    path = write(name, f"{start}\n{fact(1)}{bad}\n{fact(2)}{fact(3)}{end}")
    quads, reader = load(path)
    assert quads == load(write("clean", f"{start}\n{fact(1)}{fact(2)}{fact(3)}{end}"))[0]
    assert (reader.skipped.lines, reader.skipped.cut_short) == (1, {})
    assert f"{name}, line 3: " in reader.skipped.first[0]
    with pytest.raises(InputError, match="line 3: "):
        list(read_triples([path]))


@pytest.mark.parametrize("chunk", [50, 1000, 1 << 18])
def test_many_bad_lines_are_counted_exactly_wherever_the_chunks_end(write, monkeypatch, chunk):
    monkeypatch.setattr(decoding, "_CHUNK", chunk)
    rng, kinds = random.Random(chunk), [*BAD_LINES, '<a:s> <a:p> """Quoted" first" .']
    lines = [rng.choice(kinds) + "\n" if rng.random() < 0.2 else fact(n) for n in range(600)]
    bad = [n + 1 for n, line in enumerate(lines) if line != fact(n)]
    quads, reader = load(write("dump.nt.gz", gzip.compress("".join(lines).encode())))
    assert quads == [fact(n)[:-3] for n in range(600) if n + 1 not in bad]
    assert reader.skipped.lines == len(bad)
    assert [int(text.split("line ")[1].split(":")[0]) for text in reader.skipped.first] == bad[:3]


TRICKY = '''@base <http://e.org/> . @prefix : <x/> .
:a :p """one.
<a:false> <a:false> <a:false> .
} {""" , 'it\\'s.' ; # a note.
  :q 1.5, 2, :b.c, :d\\. , <y#z.> .
PREFIX late: <late/>
GRAPH late:g { :a :p 1 . :a :p "}" .
  :a :p \'\'\'"""
\'\'\' }
:h { :a :p 3.
}
{ :a :p 4 } :a :p 5.
'''


@pytest.mark.parametrize("chunk", [7, 11, 23, 64, 150])
def test_a_sound_file_reads_the_same_wherever_the_chunks_end(write, monkeypatch, chunk):
    monkeypatch.setattr(decoding, "_CHUNK", chunk)
    quads, reader = load(write("g.trig", TRICKY * 3))
    assert quads == [str(quad) for quad in ox.parse(TRICKY * 3, ox.RdfFormat.TRIG)]
    assert not reader.skipped


def test_a_bad_term_costs_one_triple_and_bad_syntax_one_statement(write):
    quads, reader = load(
        write(
            "g.ttl",
            "@prefix : <a:> .\n:s :p :kept ;\n  :p <a:b c> ;\n  :p :too .\n"
            ':t :p :lost ;\n  :p """\n<a:false> <a:false> <a:false> .\n"""\n  :p :lost .\n'
            ":u :p :last .",
        )
    )
    assert [quad.split()[2] for quad in quads] == ["<a:kept>", "<a:too>", "<a:last>"]
    assert reader.skipped.lines == 1 + 5
    assert ["line 3" in reader.skipped.first[0], "line 9" in reader.skipped.first[1]] == [True] * 2


@pytest.mark.slow
@pytest.mark.parametrize("name", ["g.nt", "g.ttl"])
def test_a_literal_past_the_limit_is_skipped_by_the_limits_name(write, name):
    quads, reader = load(write(name, f'{fact(1)}<a:s> <a:p> "{"x" * 20_000_000}" .\n{fact(2)}'))
    assert len(quads) == 2
    assert "line 2: one term is over the limit of 16 MB" in str(reader.skipped)


def test_bad_terms_are_skipped_in_xml_and_json_too(write):
    xml = (
        f'<rdf:RDF {RDF} xmlns:a="a:">\n<rdf:Description rdf:about="a:s"><a:p>kept</a:p>\n'
        '<a:p rdf:resource="a:b c"/>\n<a:p xml:lang="de-mittelalterlich">x</a:p>\n'
        "</rdf:Description></rdf:RDF>"
    )
    values = ["kept", {"@id": "a:b c"}, {"@value": "x", "@language": "de-mittelalterlich"}]
    for content in (xml, json.dumps({"@id": "a:s", "a:p": values})):
        quads, reader = load(write("graph", content))
        assert (quads, reader.skipped.lines) == (['<a:s> <a:p> "kept"'], 2)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g.ttl", "name,age\nAnn,3\n", "line 1.*No triple could be read"),
        ("g.n3", "<a:a> <a:p> 1 ; = <a:b> .\n<a:b> <a:p> 2 .", "Notation3.*Convert"),
        ("g.ttl", "<a:a> <a:p> 1 ; = <a:b> .\n<a:b> <a:p> 2 .", "Notation3"),
        ("g.ttl", "{ <a:a> <a:p> 1 } => { <a:a> <a:p> 2 } .", "Notation3"),
        ("g.n3", "<a:a> <a:p> 1 .\n{ ?x <a:p> 1 } => { ?x <a:p> 2 } .", "Notation3"),
        ("g.owl", "# note\nPrefix(:=<a:>)\nOntology(<a:o>)", "OWL functional syntax.*robot"),
        ("g.owl", "Prefix: : <a:>\nOntology: <a:o>", "Manchester"),
        ("g.owl", '<Ontology xmlns="http://www.w3.org/2002/07/owl#"/>', "OWL/XML.*robot"),
        ("g.obo", "format-version: 1.2\n", "OBO"),
        ("g.rj", '{"a:s": {"a:p": [{"type": "uri", "value": "a:o"}]}}', "RDF/JSON.*Convert"),
        ("g.rj", '{"a:z": {}, "a:s": {"a:q": [], "a:p": [{"value": "o"}]}}', "RDF/JSON"),
        ("g.hdt", "$HDT\x01<http://purl.org/HDT/hdt#HDTv1>", "HDT format.*Convert"),
        ("g.rdf", "<!-- saved -->\n<!DOCTYPE html><html></html>", "an HTML page"),
    ],
)
def test_another_format_is_named(write, name, content, message):
    with pytest.raises(InputError, match=message):
        load(write(name, content))


@pytest.mark.parametrize(
    "context", ["https://schema.org", "http://schema.org/", [{"x": "a:"}, "https://schema.org/"]]
)
def test_schema_orgs_context_needs_no_fetch(write, context):
    thing = {"@context": context, "id": "a:m", "@type": "Product", "name": "Mug", "url": "a:u"}
    assert sorted(load(write("g.jsonld", json.dumps([thing])))[0]) == [
        '<a:m> <http://schema.org/name> "Mug"',
        "<a:m> <http://schema.org/url> <a:u>",
        "<a:m> <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> <http://schema.org/Product>",
    ]


async def test_an_xml_files_prefixes_work_in_queries(write):
    path = write(
        "g.owl",
        f'<rdf:RDF {RDF} xmlns="a:" xmlns:xsd="http://www.w3.org/2001/XMLSchema">'
        '<Cell xmlns:obo="http://e.org/obo/" rdf:about="http://e.org/obo/CL_1"/></rdf:RDF>',
    )
    async with connect(path, train=False) as graph:
        assert (await graph.run_query("ASK { obo:CL_1 a :Cell FILTER(xsd:integer('1')) }")).boolean


PROJECT = {
    "a.ttl": fact(1),
    "deep/b.NT.gz": gzip.compress(fact(2).encode()),
    "deep/c.json": '{"@id": "a:s3", "a:p": "3"}',
    "package.json": '{"a:p": "no RDF"}',
    "pom.xml": "<?xml version='1.0'?><project/>",
    "README.md": "# Words\nand more",
    "a.ttl~": fact(8),
    ".git/old.ttl": fact(9),
    "__MACOSX/._a.ttl": b"\0\5\x16\7",
}


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("", "123"),
        ("*", "123"),
        ("**", "123"),
        ("**/*.gz", "2"),
        ("*.ttl~", "8"),
        ("../x.zip", "123"),
    ],
)
def test_a_folder_a_glob_and_a_zip_give_their_rdf_files(write, tmp_path, source, expected):
    with zipfile.ZipFile(tmp_path / "x.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in PROJECT.items():
            archive.write(write(f"data [1]/{name}", content), name)
    quads, reader = load(tmp_path / "data [1]" / source)
    assert (quads, bool(reader.skipped)) == ([fact(n)[:-3] for n in expected], False)


def test_an_unreadable_file_is_skipped_unless_it_was_named(write, tmp_path):
    paths = write("a.ttl", fact(1)), write("b.owl", "Ontology()")
    quads, reader = load(tmp_path)
    assert len(quads) == 1
    assert "1 file" in str(reader.skipped) and "b.owl is in OWL functional" in str(reader.skipped)
    for read in (lambda: load(*paths), lambda: list(read_triples([tmp_path], strict=True))):
        with pytest.raises(InputError, match="OWL functional"):
            read()


async def test_what_was_skipped_is_shown_and_no_empty_result_hides_it(write):
    path = write("g.nt", f"<a:a> <a:p> <a:b> .\n<a:c> <a:p> <a:d> .\n{BAD_LINES[0]}\n")
    empty, full = "SELECT * { ?s <a:p> ?o FILTER(?s = ?o) }", "SELECT * { ?s <a:p> ?o }"
    async with connect(path, train=False) as graph:
        for tool in (
            graph.run_query,
            graph.recommend,
            graph.diagnose_query,
            graph.fetch_candidates,
        ):
            nothing, something = await tool(empty), await tool(full)
            assert "skipped_lines" in codes(nothing) & codes(something)
            assert (nothing.complete, something.complete) == (False, True)
            assert getattr(nothing, "verdict", None) != "none"
        assert not (await graph.search_terms("kiln manual")).complete
    assert "1 line" in something.warnings[0].message and "line 3" in something.warnings[0].message
    with pytest.raises(InputError, match="line 3"):
        async with connect(path, strict=True):
            pass


def test_the_command_takes_strict(write):
    path = write("g.nt", f"{fact(1)}{BAD_LINES[0]}\n")
    status, _, said = run_command("describe", "--graph", path.parent, "--no-train", "--strict")
    assert status and "g.nt, line 2" in said
