"""What a graph may ask of the other graphs that are open beside it."""

from collections.abc import Collection, Mapping
from typing import Protocol
from urllib.parse import urlsplit

from trquery_core.config import GraphConfig
from trquery_core.query.model import Term
from trquery_core.sources.endpoint.secrets import may_hold_a_secret


class Sibling(Protocol):
    """Another open graph."""

    @property
    def config(self) -> GraphConfig:
        """Its settings."""

    @property
    def prefixes(self) -> Mapping[str, str]:
        """Its own prefixes, as far as it has loaded."""

    async def roles_of(
        self, terms: Collection[Term], timeout_s: float
    ) -> Mapping[Term, Collection[str]]:
        """The places that each term takes in it. A term is absent if the graph did not say."""


Siblings = dict[str, Sibling]
"""By name. Graphs that are opened with the same table know of each other."""


def service_address(target: GraphConfig, caller: GraphConfig) -> str | None:
    """The address by which the caller's queries may reach the target, if its `services` has one.

    It is printed in replies, so an address that may hold a key is never given.
    """
    own = {_without_login(url).rstrip("/") for url in target.endpoints}
    allowed = (url for url in sorted(caller.allowed_services) if url.rstrip("/") in own)
    return next((url for url in allowed if not may_hold_a_secret(url)), None)


def _without_login(url: str) -> str:
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
