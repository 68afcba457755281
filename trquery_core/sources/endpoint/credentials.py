"""An endpoint's credentials: finding them, and keeping them out of everything that we show."""

import base64
import html
import json
import os
import re
from urllib.parse import quote, quote_plus

import httpx

from trquery_core.config import GraphConfig
from trquery_core.errors import InputError

_HIDDEN = "(hidden)"
_TELLING_LENGTH = 10
_KEY_NAME = re.compile("key|token|secret|pass|auth|sig", re.IGNORECASE)


class Credentials:
    """The Authorization header for one address, from the environment or else from its URL."""

    def __init__(self, config: GraphConfig, url: httpx.URL) -> None:
        self.headers: dict[str, str] = {}
        secrets: list[str] = []
        if config.token_env:
            token = _variable(config.token_env).strip().removeprefix("Bearer ")
            if not re.fullmatch(r"[!-~]+", token):
                raise InputError(
                    f"{config.token_env} must hold one token, in ASCII with no spaces."
                )
            self.headers["Authorization"] = f"Bearer {token}"
            secrets = [token]
        elif config.username_env and config.password_env:
            secrets = self._basic(_variable(config.username_env), _variable(config.password_env))
        elif url.userinfo:
            secrets = self._basic(url.username, url.password)
        secrets += (value for name, value in url.params.multi_items() if _KEY_NAME.search(name))
        spellings = {
            spelling
            for secret in filter(None, secrets)
            for spelling in (
                secret,
                quote(secret, safe=""),
                quote_plus(secret),
                html.escape(secret),
                json.dumps(secret)[1:-1],
                json.dumps(secret, ensure_ascii=False)[1:-1].replace("/", "\\/"),
            )
        }
        self._spellings = sorted(spellings, key=len, reverse=True)

    def hide(self, text: str) -> str:
        """A server's message without the secrets that it may echo."""
        for spelling in self._spellings:
            text = text.replace(spelling, _HIDDEN)
        return text

    def hide_in_data(self, text: str) -> str:
        """The same for a result, sparing secrets so short that data may hold them by chance."""
        for spelling in self._spellings:
            if len(spelling) >= _TELLING_LENGTH:
                text = text.replace(spelling, _HIDDEN)
        return text

    def _basic(self, username: str, password: str) -> list[str]:
        pair = f"{username}:{password}".encode(errors="surrogateescape")
        encoded = base64.b64encode(pair).decode()
        self.headers["Authorization"] = f"Basic {encoded}"
        return [encoded, (password or username).encode(errors="replace").decode()]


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


def _variable(name: str) -> str:
    value = os.environ.get(name)
    if not value:
        raise InputError(
            f"The environment variable {name}, which the graph's config names for a credential, "
            "is not set. Set it, for an MCP client in the server's `env`."
        )
    return value
