"""Queries that fit their graph and are simply empty, drawn from its facts on a bare engine.

Every term and link of such a query is one that the graph uses for the same class. Only the
combination that it asks for is absent.
"""

import gzip
import random
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyoxigraph as ox

SHAPES = ("two values", "one step away", "past the largest", "a name that is absent")

_TYPE = ox.NamedNode("http://www.w3.org/1999/02/22-rdf-syntax-ns#type")
_ONTOLOGY = "http://www.w3.org/"
_NUMBERS = ("#integer", "#decimal", "#double", "#float")
_ABSENT = ("Quillon Vesper", "Zarthwick", "Obelmund Tace")
_TRIES = 400


class Generator:
    def __init__(self, graph: Path, seed: int) -> None:
        self._store, self._random = ox.Store(), random.Random(seed)
        self._store.load(gzip.decompress(graph.read_bytes()), ox.RdfFormat.TURTLE)
        members = defaultdict(list)
        for fact in sorted(self._store.quads_for_pattern(None, _TYPE, None), key=str):
            is_named = isinstance(fact.subject, ox.NamedNode)
            if is_named and not fact.object.value.startswith(_ONTOLOGY):
                members[fact.object].append(fact.subject)
        self._members = {class_: found for class_, found in members.items() if len(found) > 1}

    def queries(self, shape: str, count: int) -> Iterator[str]:
        """Up to `count` empty queries of a shape."""
        seen: set[str] = set()
        for _ in range(_TRIES if self._members and count else 0):
            query = self._draw(shape)
            if query and query not in seen and not self._store.query(f"ASK {{ {query} }}"):
                seen.add(query)
                yield f"SELECT ?x WHERE {{ {query} }}"
                if len(seen) == count:
                    return

    def _draw(self, shape: str) -> str | None:
        class_ = self._random.choice(list(self._members))
        one, other = map(self._fact_of, self._random.sample(self._members[class_], 2))
        if one is None or other is None:
            return None
        typed, value = f"?x a {class_} .", one.object
        is_literal = isinstance(value, ox.Literal)
        if shape == "two values" and one.predicate != other.predicate:
            return f"{typed} ?x {one.predicate} {value} . ?x {other.predicate} {other.object}"
        if shape == "one step away" and not is_literal and (far := self._fact_of(value)):
            step = f"?x {one.predicate} ?y . ?y {far.predicate} {far.object}"
            return f"{typed} {step} . ?x {other.predicate} {other.object}"
        if shape == "past the largest" and is_literal and value.datatype.value.endswith(_NUMBERS):
            return f"{typed} ?x {one.predicate} ?n FILTER(?n > {10 * abs(int(float(value.value)))})"
        if shape == "a name that is absent" and is_literal and value.value[:3].isalpha():
            name = ox.Literal(self._random.choice(_ABSENT), language=value.language)
            is_text = value.language or value.datatype.value.endswith("#string")
            return f"{typed} ?x {one.predicate} {name}" if is_text else None
        return None

    def _fact_of(self, subject: Any) -> Any:
        facts = sorted(self._store.quads_for_pattern(subject, None, None), key=str)
        facts = [
            f for f in facts if f.predicate != _TYPE and not isinstance(f.object, ox.BlankNode)
        ]
        return self._random.choice(facts) if facts else None
