"""An endpoint's address and credentials."""

import base64
import hashlib
import json
import os
import re
from collections.abc import Generator
from contextlib import suppress
from functools import cache

import httpx

from trquery_core.config import GraphConfig
from trquery_core.errors import InputError
from trquery_core.sources.endpoint.secrets import Secrets
from trquery_core.sources.endpoint.tokens import CommandToken

_DIGEST = re.compile(r"(?:^|,)\s*(digest .*)", re.IGNORECASE)


class Credentials:
    """How to sign in at one address: as the caller says, else the environment, else the URL."""

    def __init__(self, config: GraphConfig, url: httpx.URL, given: httpx.Auth | None) -> None:
        if not isinstance(given, httpx.Auth | None):
            raise InputError("auth must be an httpx.Auth, such as httpx.BasicAuth.")
        own = None if given else _configured(config, url)
        self.secrets = Secrets(own.secrets if own else (), url)
        self.auth: httpx.Auth | None = given or own
        if config.token_command and not given:
            self.auth = CommandToken(config.token_command, self.secrets.add)
        self.headers = {name: _header(variable) for name, variable in config.headers_env.items()}
        for name, value in self.headers.items():
            self.secrets.add(value, name)


class _Token(httpx.Auth):
    def __init__(self, variable: str) -> None:
        token = _variable(variable).strip().removeprefix("Bearer ")
        if not re.fullmatch(r"[!-~]+", token):
            raise InputError(
                f"{variable} must hold one token, in ASCII with no spaces. For a scheme other "
                "than Bearer, name it in headers_env as the header Authorization."
            )
        self.secrets = [token]
        self._header = f"Bearer {token}"

    def auth_flow(self, request: httpx.Request) -> Generator[httpx.Request, httpx.Response, None]:
        request.headers["Authorization"] = self._header
        yield request


class _Password(httpx.Auth):
    """Basic until the server asks for Digest, and Digest from then on."""

    def __init__(self, username: str, password: str) -> None:
        pair = [text.encode(errors="surrogateescape") for text in (username, password)]
        self._basic = base64.b64encode(b":".join(pair)).decode()
        self._digest = httpx.DigestAuth(*pair)
        self._wants_digest = False
        self.secrets = [self._basic, (password or username).encode(errors="replace").decode()]

    def auth_flow(self, request: httpx.Request) -> Generator[httpx.Request, httpx.Response, None]:
        if not self._wants_digest:
            request.headers["Authorization"] = f"Basic {self._basic}"
            response = yield request
            if response.status_code != 401:
                return
            if "www-authenticate" in response.headers or response.content:
                if not _digest_offer(response):
                    return
            # Virtuoso names its scheme only to a request that has no credentials.
            elif not _digest_offer((yield _bare(request))):
                yield request
                return
            self._wants_digest = True
            del request.headers["Authorization"]
        flow = self._digest.auth_flow(request)
        response = yield next(flow)
        if offer := _digest_offer(response):  # httpx looks only at the start of a header.
            response.headers["www-authenticate"] = offer
        with suppress(StopIteration):
            yield flow.send(response)


def _bare(request: httpx.Request) -> httpx.Request:
    agent = {"User-Agent": request.headers["User-Agent"]}
    return httpx.Request(request.method, request.url, headers=agent, extensions=request.extensions)


def _digest_offer(response: httpx.Response) -> str | None:
    """The Digest challenge, which a proxy may have joined to others in one header."""
    offers = (_DIGEST.search(each) for each in response.headers.get_list("www-authenticate"))
    return next((offer[1] for offer in offers if offer), None)


def _configured(config: GraphConfig, url: httpx.URL) -> _Token | _Password | None:
    if config.token_env:
        return _Token(config.token_env)
    if config.username_env and config.password_env:
        return _Password(_variable(config.username_env), _variable(config.password_env))
    return _Password(url.username, url.password) if url.userinfo else None


def parse_url(address: str) -> httpx.URL:
    """An endpoint's address. The error does not repeat it, as it may hold a secret."""
    try:
        url = httpx.URL(address.strip())
        if url.host and (url.port or 0) < 65536:
            return url
    except (httpx.InvalidURL, ValueError):
        pass
    raise InputError("The endpoint's URL is not valid. Write it as https://host[:port]/path.")


def shown(url: httpx.URL) -> str:
    """An address without the parts that can hold a secret."""
    return f"{url.scheme}://{url.netloc.decode()}{url.raw_path.decode().partition('?')[0]}"


def _header(variable: str) -> str:
    value = _variable(variable).strip()
    if not re.fullmatch(r"[ -~]+", value):
        raise InputError(f"{variable} must hold a header's value: one line of ASCII.")
    return value


def _variable(name: str) -> str:
    value = os.environ.get(name)
    if not value:
        raise InputError(
            f"The environment variable {name}, which the graph's config names for a credential, "
            "is not set. Set it, for an MCP client in the server's `env`."
        )
    return value


def credential_identity(config: GraphConfig) -> str:
    """A name for who signs in, to keep the caches of two users apart. It is empty for nobody.

    A slow hash, so that a cache's name does not give away even a weak password.
    """
    names = (config.token_env, config.username_env, config.password_env)
    parts = [os.environ.get(name, "") for name in names if name]
    for header, name in sorted(config.headers_env.items()):
        parts += [header, os.environ.get(name, "")]
    if config.token_command:  # Its tokens change, and stand for the same account.
        parts.append(repr(config.token_command))
    for address in config.endpoints[:1]:
        parts += filter(None, re.findall(r"//([^/]*)@", address) + address.split("?", 1)[1:])
    return _slow_hash(json.dumps(parts)) if parts else ""


@cache
def _slow_hash(text: str) -> str:
    return hashlib.scrypt(text.encode(), salt=b"trquery", n=2**14, r=8, p=1, dklen=12).hex()
