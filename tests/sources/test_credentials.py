"""Signing in, and keeping secrets out of everything that is shown."""

import base64
import hashlib
import hmac
import html
import json
import logging
import traceback
from functools import partial
from urllib.parse import quote, quote_plus, unquote, unquote_plus

import httpx
import pytest

from tests.sources.mocks import FOUND, ONE, URL, aged, endpoint, mocked
from tests.support.graphs import StoreTransport
from trquery_core import connect
from trquery_core.concurrency import gather
from trquery_core.errors import GraphError, InputError

pytestmark = pytest.mark.anyio

SECRET = "s3cr3t/+&token"
BASIC = f"Basic {base64.b64encode(f'me:{SECRET}'.encode()).decode()}"


@pytest.mark.parametrize("status", [200, 302, 400, 401])
@pytest.mark.parametrize(
    ("settings", "header"),
    [
        ({"token_env": "SECRET"}, f"Bearer {SECRET}"),
        ({"username_env": "NAME", "password_env": "SECRET"}, BASIC),
        ({"url": "http://me:s3cr3t%2F%2B%26token@mock.invalid/"}, BASIC),
    ],
)
async def test_credentials_are_sent_and_never_shown(
    run, monkeypatch, caplog, settings, header, status
):
    monkeypatch.setenv("SECRET", SECRET)
    monkeypatch.setenv("NAME", "me")
    caplog.set_level(logging.DEBUG)
    said = f"{header} {SECRET}"
    echo = {"results": {"bindings": [{"x": {"type": "literal", "value": said}}]}}
    location = {"location": f"http://other.invalid/{said}"}
    source, requests = mocked(
        lambda _: httpx.Response(status, json=echo, headers=location), **settings
    )
    async with source:
        try:
            output = repr(await run(source, ONE))
        except GraphError as error:
            output = "".join(traceback.format_exception(error))
    assert [request.headers["authorization"] for request in requests] == [header]
    output += caplog.text + repr(source) + str(requests[0].url)
    assert "hidden" in output
    assert "s3cr3t" not in output
    assert header.split()[1] not in output


async def test_a_missing_credential_is_named(run, monkeypatch):
    monkeypatch.delenv("SECRET", raising=False)
    source, _ = mocked(token_env="SECRET")
    async with source:
        with pytest.raises(InputError, match=r"SECRET.* is not set"):
            await run(source, ONE)


@pytest.mark.parametrize(
    ("start", "location", "authorised"),
    [
        (URL, "/moved", True),
        (URL, "https://mock.invalid/moved", True),
        (URL, "http://mock.invalid:81/moved", False),
        ("https://mock.invalid/", "http://mock.invalid/moved", False),
    ],
)
async def test_a_redirect_within_the_host_keeps_the_post(
    run, monkeypatch, start, location, authorised
):
    def reply(request):
        if request.url.path == "/moved":
            return httpx.Response(200, json=FOUND)
        return httpx.Response(301, headers={"location": location})

    monkeypatch.setenv("SECRET", SECRET)
    source, requests = mocked(reply, url=start, token_env="SECRET")
    async with source:
        assert (await run(source, ONE)).rows
    first, second = requests
    assert (second.method, second.content) == ("POST", first.content)
    assert ("authorization" in second.headers) == authorised


ECHOES = {
    "as sent": str,
    "decoded": unquote,
    "in lower case": str.lower,
    "decoded as a form": unquote_plus,
    "encoded again": lambda path: quote(path, safe=""),
    "decoded and encoded": lambda path: quote_plus(unquote(path)),
    "in HTML": lambda path: html.escape(unquote(path)).replace("/", "&#x2F;").replace("=", "&#61;"),
    "in JSON": lambda path: json.dumps({"error": unquote(path)}).replace("/", "\\/"),
    "in strict JSON": lambda path: json.dumps({"error": path}).replace("=", "\\u003D"),
}


@pytest.mark.parametrize("echo", ECHOES)
@pytest.mark.parametrize("name", ["apikey=", "code=", "graphdb=", ""])
@pytest.mark.parametrize(
    "key", ["Fake0123+456/789", "Fake0123%2b456%2f789%3D", "Fake%30123é%20789"]
)
async def test_a_key_in_the_url_is_hidden_in_every_spelling(run, name, key, echo):
    def reply(request):
        return httpx.Response(404, text=ECHOES[echo](request.url.raw_path.decode()))

    source, _ = mocked(reply, url=f"{URL}?{name}{key}")
    async with source:
        with pytest.raises(GraphError, match=r"404.*sparql.*hidden") as caught:
            await run(source, ONE)
    assert not [part for part in ("ake", "123", "789") if part in str(caught.value)]


async def test_a_key_is_hidden_where_the_echo_is_cut_short(run):
    cut = httpx.Response(400, text="No route for /sparql?apikey=Fake0123+4...")
    source, _ = mocked(lambda _: cut, url=f"{URL}?apikey=Fake0123+456/789==")
    async with source:
        with pytest.raises(GraphError, match=r"apikey=\(hidden\)\. Correct"):
            await run(source, ONE)


async def test_the_start_of_a_token_is_hidden(run, monkeypatch):
    monkeypatch.setenv("TOKEN", "Fake0123+456/789abcdef")
    cut = httpx.Response(401, text="Unknown token Fake0123%2B456%2F78... for this path")
    source, _ = mocked(lambda _: cut, token_env="TOKEN")
    async with source:
        with pytest.raises(GraphError, match=r"token \(hidden\)\.\.\. for this"):
            await run(source, ONE)


@pytest.mark.parametrize("offers", ["{}", "Negotiate, {}", 'Basic realm="a, b", {}'])
async def test_digest_is_found_among_the_offers_of_one_header(run, offers):
    def reply(request):
        if request.headers.get("authorization", "").startswith('Digest username="ann", realm="r"'):
            return httpx.Response(200, json=FOUND)
        digest = 'Digest realm="r", nonce="n", qop="auth"'
        return httpx.Response(401, headers={"www-authenticate": offers.format(digest)})

    source, _ = mocked(reply, url=URL.replace("//", "//ann:pw@"))
    async with source:
        assert (await run(source, ONE)).rows


async def test_virtuoso_takes_a_password_by_digest(virtuoso, run):
    address = f"{virtuoso.url}-auth"
    async with endpoint(address.replace("//", "//dba:dba@")) as source:
        replies = [await run(source, aged(0))]
        replies += await gather(partial(run, source, aged(n)) for n in range(1, 30))
    assert [reply.rows for reply in replies] == [[{"x": f"<http://e.org/p{n}>"}] for n in range(30)]
    async with endpoint(address.replace("//", "//dba:wrong@")) as source:
        with pytest.raises(GraphError, match="HTTP 401"):
            await run(source, ONE)


class Signature(httpx.Auth):
    """Signs the host and the body, as SigV4 does."""

    requires_request_body = True

    @staticmethod
    def of(request):
        signed = request.headers["host"].encode() + request.content
        return hmac.new(b"key", signed, hashlib.sha256).hexdigest()

    def auth_flow(self, request):
        request.headers["Authorization"] = f"HMAC {self.of(request)}"
        request.headers["X-Security-Token"] = "temporary/s3cr3t"
        yield request


async def test_connect_takes_any_httpx_auth():
    store = StoreTransport(":a :b :c .")

    def guard(request):
        is_signed = request.headers.get("authorization") == f"HMAC {Signature.of(request)}"
        return store.answer(request) if is_signed else httpx.Response(403)

    async with connect(URL, transport=httpx.MockTransport(guard), auth=Signature()) as graph:
        result = await graph.run_query("SELECT * { ?s ?p ?o }")
    assert (len(result.rows), result.complete, result.warnings) == (1, True, [])


async def test_what_an_auth_adds_is_hidden_in_an_error(run):
    source, _ = mocked(
        lambda request: httpx.Response(403, text=f"token:{request.headers['x-security-token']}"),
        auth=Signature(),
    )
    async with source:
        with pytest.raises(GraphError, match=r"token:\(hidden\)"):
            await run(source, ONE)


async def test_an_auth_that_fails_is_a_graph_error(run):
    class Broken(httpx.Auth):
        def auth_flow(self, request):
            raise KeyError(SECRET)

    source, requests = mocked(auth=Broken())
    async with source:
        with pytest.raises(GraphError, match=r"^Signing in .* \(KeyError\)\. Check"):
            await run(source, ONE)
    assert not requests


async def test_an_auth_of_another_type_is_refused_and_not_shown(run):
    source, _ = mocked(auth=("ann", SECRET))
    async with source:
        with pytest.raises(InputError, match=r"^auth must be an httpx.Auth, such as [^(]*\.$"):
            await run(source, ONE)
