"""Graphs that count as large once `WHOLE` is lowered, and an endpoint that can be made to fail."""

import re

import anyio
import httpx

from tests.support.graphs import StoreTransport, query_of

SITE = "https://kb.test/"
_NAMESPACES = {
    "e": "item/",
    "d": "says/now/",
    "c": "says/",
    "v": "says/value/",
    "q": "says/when/",
}
_PROPERTIES = {"R7": "instance of", "R8": "subclass of", "R20": "educated at", "R21": "start time"}


def item(name):
    return f"<{SITE}item/{name}>"


def form(prefix, name):
    return f"<{SITE}{_NAMESPACES[prefix]}{name}>"


def wikibase(people=50):
    """A Wikibase that shares no address, folder or letter with Wikidata."""
    lines = [f"@prefix {name}: <{SITE}{path}> ." for name, path in _NAMESPACES.items()]
    lines += [
        "@prefix w: <http://wikiba.se/ontology#> . @prefix s: <http://schema.org/> .",
        "@prefix skos: <http://www.w3.org/2004/02/skos/core#> .",
        'e:R20 skos:altLabel "alma mater"@en .',
        'e:T1 rdfs:label "human"@en ; d:R8 e:T2 . e:T2 rdfs:label "animal"@en .',
        'e:T3 rdfs:label "town"@en . e:T9 rdfs:label "Lakeside College"@en .',
        'e:T4 rdfs:label "Paris"@en ; s:description "county seat in Texas"@en ; d:R7 e:T3 .',
        'e:T5 rdfs:label "Paris"@en ; s:description "capital of France"@en ; d:R7 e:T3 .',
        'e:T6 rdfs:label "Angela Merkel"@en, "安格拉·默克尔"@zh ; d:R7 e:T1 ; d:R20 e:T5 .',
    ]
    for name, label in _PROPERTIES.items():
        lines.append(
            f'e:{name} a w:Property ; rdfs:label "{label}"@en ; w:directClaim d:{name} ; '
            f"w:claim c:{name} ; w:statementProperty v:{name} ; w:qualifier q:{name} ."
        )
    for n in range(100, 100 + people):
        lines.append(
            f'e:T{n} rdfs:label "Pupil {n}"@en ; d:R7 e:T1 ; d:R20 e:T9 ; c:R20 <{SITE}st/{n}> .'
            f"<{SITE}st/{n}> v:R20 e:T9 ; q:R21 {1900 + n} ."
        )
    return "\n".join(lines)


class Moody(StoreTransport):
    """Refuses the queries that `refuses` picks, and notes how many run at once."""

    def __init__(self, turtle, refuses=lambda _: False):
        super().__init__(turtle)
        self.refuses, self.most_at_once, self.running = refuses, 0, 0

    async def answer(self, request):
        self.running += 1
        self.most_at_once = max(self.most_at_once, self.running)
        try:
            await anyio.sleep(0.001)
            if self.refuses(" ".join(query_of(request).split())):
                return httpx.Response(400, text="Too costly.")
            return super().answer(request)
        finally:
            self.running -= 1

    def pages(self):
        """The slices of names and of counts that were asked for."""
        return [query for query in self.queries if is_page(query)]


def is_page(query):
    is_slice = re.search(r"LIMIT 20\b", query) and re.search("[lL]abel>|description>", query)
    return bool(is_slice) and "?question" not in query and "?label" not in query


async def until(condition):
    """Wait for background work, which only a call sets going."""
    with anyio.fail_after(60):
        while not await condition():
            await anyio.sleep(0.02)


def is_ready(graph):
    async def ready():
        return (await graph.list_graphs()).graphs[0].index == "ready"

    return ready
