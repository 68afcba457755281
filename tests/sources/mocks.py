"""Endpoint sources for tests, and the small queries that they are sent."""

import httpx

from trquery_core.config import GraphConfig
from trquery_core.sources.endpoint.source import EndpointSource

URL = "http://mock.invalid/sparql"
ONE = "SELECT ?x { ?x :age 1 } LIMIT 1"
FOUND = {"results": {"bindings": [{"x": {"type": "uri", "value": "urn:a"}}]}}


def aged(number):
    return f"SELECT ?x {{ ?x :age {number} }} LIMIT 5"


def endpoint(url, transport=None, auth=None, **settings):
    return EndpointSource(GraphConfig(source=url, **settings), transport=transport, auth=auth)


def mocked(reply=lambda _: httpx.Response(200, json=FOUND), url=URL, **settings):
    """A source whose requests go to a function, and the list of those requests."""
    requests = []

    def handle(request):
        requests.append(request)
        return reply(request)

    return endpoint(url, httpx.MockTransport(handle), **settings), requests
