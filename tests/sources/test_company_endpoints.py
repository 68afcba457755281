"""Certificates, proxies, headers, tokens that expire, and endpoints that take GET or give XML."""

import logging
import ssl
import sys
import traceback
from contextlib import asynccontextmanager, suppress
from functools import partial

import anyio
import httpx
import pyoxigraph as ox
import pytest
import trustme
from anyio.abc import SocketAttribute
from anyio.streams.tls import TLSStream

from tests.sources.mocks import FOUND, ONE, URL, aged, endpoint, mocked
from tests.support.graphs import PEOPLE, StoreTransport
from tests.support.graphs import endpoint as graph_behind
from trquery_core.concurrency import gather
from trquery_core.config import read_config
from trquery_core.errors import GraphError, GraphRefusal, InputError
from trquery_core.sources.endpoint.credentials import credential_identity

pytestmark = pytest.mark.anyio

FOUND_ROWS = [{"x": "<urn:a>"}]
SECRET = "0a1b2c3d4e5f6a7b"


@asynccontextmanager
async def listening(prepare):
    """A loopback port that answers one HTTP request on the stream that `prepare` makes."""

    async def serve(stream):
        with suppress(ssl.SSLError, anyio.BrokenResourceError, anyio.EndOfStream):
            async with stream:
                stream = await prepare(stream)
                while b"query=" not in await stream.receive():
                    pass
                body = httpx.Response(200, json=FOUND).content
                await stream.send(
                    b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n" % len(body) + body
                )

    listener = await anyio.create_tcp_listener(local_host="127.0.0.1")
    async with listener, anyio.create_task_group() as tasks:
        tasks.start_soon(listener.serve, serve)
        yield listener.extra(SocketAttribute.local_port)
        tasks.cancel_scope.cancel()


async def outcome(run, url):
    async with endpoint(url, retries=0) as source:
        try:
            return (await run(source, ONE)).rows
        except GraphError as error:
            return str(error)


@pytest.mark.skipif(sys.platform != "linux", reason="it stands in for OpenSSL's system store")
async def test_a_companys_certificate_is_trusted_once_the_system_trusts_it(
    run, monkeypatch, tmp_path
):
    issuer, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    issuer.issue_cert("127.0.0.1").configure_cert(context)
    issuer.cert_pem.write_to_path(path := str(tmp_path / "issuer.pem"))
    for name in ("SSL_CERT_FILE", "SSL_CERT_DIR"):
        monkeypatch.delenv(name, raising=False)
    secure = partial(TLSStream.wrap, server_side=True, ssl_context=context)
    async with listening(secure) as port:
        url = f"https://127.0.0.1:{port}/"
        untrusted = await outcome(run, url)
        with monkeypatch.context() as patch:
            patch.setenv("SSL_CERT_FILE", path)
            named = await outcome(run, url)
        system = ssl.get_default_verify_paths()._replace(cafile=path)
        monkeypatch.setattr(ssl, "get_default_verify_paths", lambda: system)
        monkeypatch.setattr(
            ssl.SSLContext, "set_default_verify_paths", lambda c: c.load_verify_locations(path)
        )
        trusted = await outcome(run, url)
    assert "certificate is not trusted" in untrusted and "SSL_CERT_FILE" in untrusted
    assert named == trusted == FOUND_ROWS


@pytest.mark.parametrize("scheme", ["socks5", "socks5h", "socks", "not a proxy"])
async def test_a_socks_proxy_is_used(run, monkeypatch, scheme):
    """The proxy answers for the endpoint itself, so no name is looked up."""
    asked = []

    async def greet(stream):
        await stream.receive()
        await stream.send(b"\5\0" if " " not in scheme else b"HTTP/1.1 400 Bad Request\r\n\r\n")
        asked.append(await stream.receive())
        await stream.send(b"\5\0\0\1\0\0\0\0\0\0")
        return stream

    for name in ("no_proxy", "http_proxy", "all_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    async with listening(greet) as port:
        proxy = f"{'socks5' if ' ' in scheme else scheme}://127.0.0.1:{port}"
        monkeypatch.setenv("ALL_PROXY", proxy)
        result = await outcome(run, URL)
    if " " in scheme:
        assert "does not answer as SOCKS5" in result
    else:
        assert result == FOUND_ROWS and b"mock.invalid" in asked[0]


def echoing(status):
    def reply(request):
        said = " ".join(request.headers.values())
        rows = {"results": {"bindings": [{"x": {"type": "literal", "value": said}}]}}
        return httpx.Response(status, json=rows if status == 200 else {"message": said[-150:]})

    return reply


async def shown_by(run, source):
    try:
        return repr(await run(source, ONE))
    except GraphError as error:
        return "".join(traceback.format_exception(error))


@pytest.mark.parametrize("status", [200, 400, 401])
@pytest.mark.parametrize("kind", ["header", "command"])
async def test_a_header_or_a_printed_token_is_sent_and_never_shown(
    run, monkeypatch, caplog, kind, status
):
    monkeypatch.setenv("SIGN_IN", f"GDB {SECRET}")
    caplog.set_level(logging.DEBUG)
    settings = {"headers_env": {"Authorization": "SIGN_IN"}}
    if kind == "command":
        settings = {"token_command": [sys.executable, "-Sc", f"print('GDB {SECRET}')"]}
    source, requests = mocked(echoing(status), **settings)
    async with source:
        output = await shown_by(run, source) + caplog.text + repr(source._config)
    assert [request.headers["authorization"] for request in requests] == [f"GDB {SECRET}"]
    assert "(hidden)" in output and SECRET not in output


async def test_a_header_that_is_no_key_does_not_blank_the_data(run, monkeypatch):
    monkeypatch.setenv("TENANT", "acme-corporation")
    source, _ = mocked(echoing(200), headers_env={"X-Tenant": "TENANT"})
    async with source:
        assert "acme-corporation" in await shown_by(run, source)


async def test_headers_stay_behind_when_a_redirect_leaves_the_origin(run, monkeypatch):
    monkeypatch.setenv("KEY", SECRET)
    moved = httpx.Response(307, headers={"location": "http://mock.invalid:81/"})
    source, requests = mocked(
        lambda request: httpx.Response(200, json=FOUND) if request.url.port else moved,
        headers_env={"X-Api-Key": "KEY"},
    )
    async with source:
        await run(source, ONE)
    assert [request.headers.get("x-api-key") for request in requests] == [SECRET, None]


async def test_an_expired_token_is_fetched_again_once_for_all_requests(run, tmp_path):
    script, log, valid = tmp_path / "a token.py", tmp_path / "runs", ["Bearer token-1"]
    script.write_text(f"f = open({str(log)!r}, 'a'); f.write('x'); print(f'token-{{f.tell()}}')")

    def reply(request):
        return httpx.Response(200 if request.headers["authorization"] in valid else 401, json=FOUND)

    source, _ = mocked(reply, token_command=f'"{sys.executable}" -S "{script}"')
    async with source:
        for runs in (1, 2):
            valid[:] = [f"Bearer token-{runs}"]
            queries = [f"SELECT ?x {{ ?x :age {n} }} LIMIT 1" for n in range(6)]
            replies = await gather(partial(run, source, query) for query in queries)
            assert [reply.rows for reply in replies] == [FOUND_ROWS] * 6
            assert len(log.read_text()) == runs


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"no-such-program {SECRET}", "did not start"),
        (f"'unclosed {SECRET}", "cannot be read as a command"),
        ([sys.executable, "-Sc", f"raise SystemExit('{SECRET}')"], "ended with status 1"),
        ([sys.executable, "-Sc", f"print('Your token is {SECRET}')"], "must print one token"),
    ],
)
async def test_a_failing_token_command_is_explained_and_not_quoted(run, command, message):
    source, requests = mocked(token_command=command)
    async with source:
        with pytest.raises(InputError, match=message) as caught:
            await run(source, ONE)
    assert SECRET not in str(caught.value) and not requests


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"headers_env": {"Bad Name": "A"}}, "names headers"),
        ({"headers_env": {"Authorization": f"GDB {SECRET}"}}, "not values"),
        ({"headers_env": {"authorization": "A"}, "token_command": "b"}, "only one of"),
    ],
)
def test_settings_that_cannot_sign_in_are_refused(settings, message):
    with pytest.raises(InputError, match=message) as caught:
        read_config({"source": URL, **settings})
    assert SECRET not in str(caught.value)


def test_each_credential_has_an_identity_of_its_own_that_hides_it(monkeypatch):
    identities = []
    for secret in (SECRET, "other"):
        monkeypatch.setenv("A", secret)
        for settings in (
            {"token_env": "A"},
            {"headers_env": {"X-Key": "A"}},
            {"token_command": f"sign-in {secret}"},
            {"source": f"http://me:{secret}@mock.invalid/"},
            {"source": f"{URL}?apikey={secret}"},
        ):
            identities.append(credential_identity(read_config({"source": URL} | settings)))
    assert len({*identities, credential_identity(read_config({"source": URL}))}) == 11
    assert SECRET not in "".join(identities)


class OldEndpoint(StoreTransport):
    """Takes only GET, and answers only in XML, as the SPARQL 1.0 protocol allowed."""

    posts = 0

    def answer(self, request):
        if request.method == "POST":
            self.posts += 1
            return httpx.Response(405)
        if len(request.url.query) > 5_000:
            return httpx.Response(414)
        if "sparql-results+xml" not in request.headers["accept"]:
            return httpx.Response(406)
        result = self.store.query(request.url.params["query"])
        return httpx.Response(200, content=result.serialize(format=ox.QueryResultsFormat.XML))


async def test_an_endpoint_that_takes_only_get_and_gives_only_xml_loses_nothing():
    odd = PEOPLE + ':odd :says " <a> & \\"b\\"\\n"@en, 1.5, "" .'
    old = OldEndpoint(odd)
    async with graph_behind(old) as limited, graph_behind(odd) as usual:
        for query in ("SELECT * { ?s ?p ?o } ORDER BY ?s ?p ?o", "ASK { ?s :lievsIn :rome }"):
            found, expected = [await graph.run_query(query) for graph in (limited, usual)]
            assert found.model_dump(exclude={"stats"}) == expected.model_dump(exclude={"stats"})
        with pytest.raises(GraphRefusal, match=r"takes only GET.*limit of 10,000 bytes"):
            await limited.run_query(f"ASK {{ ?s ?p '{'x' * 10_000}' }}")
    assert old.posts == 1


@pytest.mark.parametrize("status", [403, 404, 405, 501])
async def test_get_is_tried_however_a_first_post_is_turned_away(run, status):
    source, requests = mocked(
        lambda sent: httpx.Response(200 if sent.method == "GET" else status, json=FOUND)
    )
    async with source:
        for query in (ONE, ONE.replace("LIMIT 1", "OFFSET 1 LIMIT 1")):
            assert (await run(source, query)).rows == FOUND_ROWS
    assert [sent.method for sent in requests] == ["POST", "GET", "GET"]


async def test_get_is_tried_if_the_server_found_no_query_in_a_post(run):
    unread = httpx.Response(400, text="Missing parameter: query")
    source, requests = mocked(
        lambda sent: httpx.Response(200, json=FOUND) if sent.method == "GET" else unread
    )
    async with source:
        assert (await run(source, ONE)).rows == FOUND_ROWS
    assert [sent.method for sent in requests] == ["POST", "GET"]


@pytest.mark.parametrize("status", [403, 404])
async def test_a_web_page_by_get_does_not_hide_why_a_post_was_refused(run, status):
    replies = {"GET": (200, "<html>Sign in</html>"), "POST": (status, "Not your graph")}
    source, _ = mocked(
        lambda sent: httpx.Response(replies[sent.method][0], text=replies[sent.method][1])
    )
    async with source:
        with pytest.raises(GraphError, match=f"HTTP {status}"):
            await run(source, ONE)


async def test_a_later_403_is_not_sent_again_by_get(run):
    statuses = iter([200, 403])
    source, requests = mocked(lambda _: httpx.Response(next(statuses), json=FOUND))
    async with source:
        await run(source, ONE)
        with pytest.raises(GraphError, match="HTTP 403"):
            await run(source, ONE)
    assert len(requests) == 2


async def test_xml_that_breaks_off_keeps_its_rows_and_is_cut(run):
    row = '<result><binding name="x"><uri>urn:a</uri></binding></result>'
    body = f'<?xml version="1.0"?><sparql><results>{row}{row[:30]}'
    source, _ = mocked(lambda _: httpx.Response(200, text=body))
    async with source:
        reply = await run(source, aged(1))
    assert reply.rows == FOUND_ROWS and "broke off" in reply.cut


@pytest.mark.parametrize(("location", "has_query"), [("/real", True), ("/real?result=7", False)])
async def test_a_303_is_followed_by_get(run, location, has_query):
    moved = httpx.Response(303, headers={"location": location})
    source, requests = mocked(
        lambda request: httpx.Response(200, json=FOUND) if request.method == "GET" else moved
    )
    async with source:
        assert (await run(source, ONE)).rows == FOUND_ROWS
    assert (requests[1].url.path, "query" in requests[1].url.params) == ("/real", has_query)
