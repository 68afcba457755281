"""A SPARQL endpoint as a graph source."""

from typing import Self

import anyio
import httpx

from trquery_core.config import GraphConfig
from trquery_core.errors import GraphError, GraphRefusal, GraphTimeout
from trquery_core.query.model import Query
from trquery_core.query.printer import print_query
from trquery_core.query.terms import literal
from trquery_core.sources.base import Reply
from trquery_core.sources.guard import check_services


class EndpointSource:
    """An endpoint that speaks the SPARQL protocol."""

    def __init__(
        self, config: GraphConfig, *, transport: httpx.AsyncBaseTransport | None = None
    ) -> None:
        self._config = config
        self._client = httpx.AsyncClient(transport=transport, timeout=None)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._client.aclose()

    async def execute(self, query: Query, deadline: float) -> Reply:
        """Run a query."""
        check_services(query, self._config)
        with anyio.CancelScope(deadline=deadline):
            try:
                response = await self._client.post(
                    self._config.endpoints[0],
                    data={"query": print_query(query)},
                    headers={"Accept": "application/sparql-results+json"},
                )
                if response.is_error:
                    raise GraphRefusal(f"The endpoint refused the query: {response.text[:200]}")
                body = response.json()
            except (httpx.HTTPError, ValueError) as error:
                raise GraphError(f"The endpoint sent no usable reply: {error}") from error
            rows = body.get("results", {}).get("bindings", [])
            return Reply([{k: _term(v) for k, v in r.items()} for r in rows], body.get("boolean"))
        raise GraphTimeout("A query ran past its deadline. Narrow it, or raise timeout_s.")


def _term(node: dict[str, str]) -> str:
    if node["type"] == "uri":
        return f"<{node['value']}>"
    if node["type"] == "bnode":
        return f"_:{node['value']}"
    return literal(node["value"], node.get("xml:lang"), node.get("datatype"))
