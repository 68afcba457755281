import bz2
import gzip
import lzma
import socket
import zipfile

import pytest

from trquery_core.errors import InputError
from trquery_core.sources.files.reading import fingerprint, read_triples

A, P, Q = (f"<http://e.org/{name}>" for name in "apq")
ANON, NAMED = "<urn:trquery:blank:1:anon:1>", "<urn:trquery:blank:1:x>"
TEXT = '"Zoë\\nsays"@en'
RDF = 'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:e="http://e.org/"'
TURTLE = f'{A} {P} """Zoë\nsays"""@EN ;\n {Q} _:x .\n'
SAMPLES = {
    "ttl": f"# a note\n@prefix e: <http://e.org/> .\n{TURTLE}",
    "trig": f"<urn:g> {{\n{TURTLE}}}\n",
    "nt": f"{A} {P} {TEXT} .\n{A} {Q} _:x .\n",
    "nq": f"{A} {P} {TEXT} .\n{A} {Q} _:x <urn:g> .\n",
    "rdf": f'<?xml version="1.0" encoding="UTF-8"?>\n<rdf:RDF {RDF}>\n'
    '<rdf:Description rdf:about="http://e.org/a">\n<e:p xml:lang="en">Zoë\nsays</e:p>\n'
    '<e:q rdf:nodeID="x"/></rdf:Description></rdf:RDF>\n',
    "jsonld": '{"@context": {"e": "http://e.org/"}, "@id": "e:a",\n'
    '"e:p": {"@value": "Zoë\\nsays", "@language": "en"},\n"e:q": {"@id": "_:x"}}\n',
}
SAVES = {
    "plain": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be-unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank-lines": lambda text: f"\n\n{text}\n\n".encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip-twice": lambda text: gzip.compress(gzip.compress(text.encode())),
    "bzip2": lambda text: bz2.compress(text.encode("utf-16")),
    "xz": lambda text: lzma.compress(text.encode()),
}


@pytest.fixture
def read(tmp_path):
    def read(content, name="graph.TTL"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return list(read_triples([path]))

    return read


def with_entities(declarations, body):
    return (
        f"<!DOCTYPE rdf:RDF [\n{declarations}\n]>\n<rdf:RDF {RDF}>\n"
        f'<rdf:Description rdf:about="http://e.org/a">{body}</rdf:Description></rdf:RDF>'
    )


@pytest.mark.parametrize("save", SAVES)
@pytest.mark.parametrize("syntax", SAMPLES)
def test_every_format_reads_the_same_however_it_is_saved_and_named(read, syntax, save):
    assert sorted(read(SAVES[save](SAMPLES[syntax]))) == [(A, P, TEXT), (A, Q, NAMED)]


def test_turtle_that_starts_like_n_triples_is_read_once(read):
    triples = read(f"{A} {P} {A} .\n{A} {P} {P} ; {Q} [] , 1 .", "graph.nt")
    assert [value for _, _, value in triples] == [
        A,
        P,
        ANON,
        '"1"^^<http://www.w3.org/2001/XMLSchema#integer>',
    ]


def test_a_line_end_or_letter_may_straddle_two_chunks(read):
    lines = "é\r\n" * 300_001
    assert read(f'{A} {P} """{lines}""" .') == [(A, P, '"' + "é\\n" * 300_001 + '"')]


def test_files_joined_end_to_end_may_each_have_a_byte_order_mark(read):
    assert read(f"\ufeff{A} {P} {A} .\n\ufeff{A} {Q} {A} .\n") == [(A, P, A), (A, Q, A)]


def test_control_characters_are_spelled_as_in_every_other_term(read):
    assert read(f'{A} {P} "\\u0001\\f\\t" .') == [(A, P, '"\x01\x0c\\t"')]


def test_xml_is_read_in_the_encoding_that_it_declares(read):
    assert (A, P, TEXT) in read(SAMPLES["rdf"].replace("UTF-8", "ISO-8859-1").encode("latin-1"))


def test_relative_iris_do_not_depend_on_where_the_file_is(read):
    assert read("<a> <#p> <> .") == [("<file:///a>", "<file:///#p>", "<file:///>")]


def test_blank_nodes_differ_between_files(tmp_path):
    path = tmp_path / "graph.ttl"
    path.write_text(f"_:x {P} [] .")
    assert list(read_triples([path, path])) == [
        (NAMED, P, ANON),
        ("<urn:trquery:blank:2:x>", P, "<urn:trquery:blank:2:anon:1>"),
    ]


def test_the_fingerprint_follows_content_and_order_only(tmp_path):
    one, copy, other = (tmp_path / name for name in ("one", "copy", "other"))
    for path, text in ((one, "1"), (copy, "1"), (other, "2")):
        path.write_text(text)
    assert fingerprint([one, other]) == fingerprint([copy, other]) != fingerprint([other, one])


def test_owl_style_entities_are_expanded(read):
    declarations = "<!ENTITY host 'http://e.org'><!ENTITY e \"&host;/\">"
    body = '<e:p rdf:resource="&e;q"/><e:q><![CDATA[1 < 2]]> &amp;<!-- no --> 3</e:q>'
    assert read(with_entities(declarations, body)) == [(A, P, Q), (A, Q, '"1 < 2 & 3"')]


@pytest.mark.parametrize("body", ["<e:p>&e{};</e:p>", '<e:p rdf:resource="urn:&e{};"/>'])
@pytest.mark.parametrize("depth", [6, 11])
def test_entity_expansion_is_bounded(read, body, depth):
    nested = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(depth))
    with pytest.raises(InputError, match="entity expansion passes the limit"):
        read(with_entities(f'<!ENTITY e0 "ha">{nested}', body.format(depth)))


def test_nothing_is_fetched(read):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/x"
        with pytest.raises(InputError, match="external XML entity is never fetched"):
            read(with_entities(f'<!ENTITY x SYSTEM "{url}">', "<e:p>&x;</e:p>"))
        with pytest.raises(InputError, match="remote JSON-LD @context is never fetched"):
            read(f'{{"@context": "{url}", "@id": "urn:a", "name": "A"}}')
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            f"{A} {P} {A} .\r{A} {P} {A} .\r{A} {P} <a b> .\r",
            r"graph.TTL, line 3: .*a b> is not a valid IRI",
        ),
        (f"{A} {P} {A} <urn:g> .\n{A} {P} .\n", "line 2: not valid N-Triples or N-Quads"),
        ("@prefix e: <urn:> .\ne:a e:p e:b .\ne:a f:p e:b .", "line 3: not valid Turtle.*f:"),
        (f'{A} {P} {A} .\r\n{A} {P} "é" .'.encode("cp1252"), "line 2: byte 0xE9 is not UTF-8"),
        (SAMPLES["rdf"].replace("</e:p>", "</e:x>"), "line 5: not well-formed XML"),
        (SAMPLES["rdf"].replace("</rdf:RDF>", ""), "the file ends too early"),
        (SAMPLES["rdf"].replace("e.org/a", "e.org/a b"), "line 3: .*a b> is not a valid IRI"),
        (SAMPLES["rdf"].replace("UTF-8", "base64"), "unknown encoding base64"),
        (SAMPLES["jsonld"].replace('"en"},', '"en"}'), "line 3: not valid JSON-LD"),
        ('{"@context": "https://schema.org",\n"height": NaN}', "line 2: not valid JSON-LD"),
        (f"// A note\n{SAMPLES['jsonld']}", "line 1: not valid JSON-LD"),
        (f"```json\n{SAMPLES['jsonld']}\n```", "line 1: not valid JSON-LD"),
        (gzip.compress(SAMPLES["nt"].encode())[:-9], "damaged or cut short"),
        (b"BZh9 and then nonsense", "damaged or cut short"),
        ("<!DOCTYPE html><html></html>", "an HTML page"),
        ("version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
    ],
)
def test_a_bad_file_gets_one_line_that_names_the_cause(read, content, message):
    with pytest.raises(InputError, match=message) as caught:
        read(content)
    assert "\n" not in str(caught.value)


def test_what_is_not_an_rdf_file_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "photos.zip", "w") as archive:
        archive.writestr("a.jpg", "")
        archive.writestr("b.jpg", "")
    (tmp_path / "cut.zip").write_bytes((tmp_path / "photos.zip").read_bytes()[:40])
    (tmp_path / "empty").mkdir()
    for name, message in {
        "photos.zip": "holds no RDF file",
        "cut.zip": "damaged or cut short",
        "none": "not exist",
        "empty": "No RDF file is found",
        "*.ttl": "No RDF file is found",
    }.items():
        with pytest.raises(InputError, match=message):
            list(read_triples([tmp_path / name]))


def test_json_ld_with_a_bad_iri_is_refused_and_an_unmapped_key_is_not(tmp_path):
    path = tmp_path / "graph.jsonld"
    path.write_text('{"@id": "http://a/b", "http://a/p": "x", "unmapped": 1}')
    assert list(read_triples([path])) == [("<http://a/b>", "<http://a/p>", '"x"')]

    path.write_text('{"@id": "http://a/b c", "http://a/p": "x"}')
    with pytest.raises(InputError, match=r"http://a/b c.* is not a valid IRI"):
        list(read_triples([path]))
