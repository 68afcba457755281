"""Random small graphs and queries, and their near-answers by trying every mapping.

The oracle is plain Python over a set of triples: it shares no code with the product or its engine.
"""

import random
from dataclasses import dataclass
from itertools import product

from hypothesis import strategies as st

ENTITIES = ["e0", "e1", "e2", "e3", "e4"]
PREDICATES = ["p", "q", "r"]
VARIABLES = ["?a", "?b", "?c", "_:h"]
PATHS = ["^:p", ":p/:q", ":p|:r", ":q+", "!:p"]


def pairs(graph, path):
    p, q, r = ({(s, o) for s, name, o in graph if name == each} for each in PREDICATES)
    if path == ":q+":
        closure = set(q)
        for _ in ENTITIES:
            closure |= {(a, d) for a, b in closure for c, d in q if b == c}
        return closure
    return {
        "p": p,
        "q": q,
        "r": r,
        "^:p": {(o, s) for s, o in p},
        ":p/:q": {(a, d) for a, b in p for c, d in q if b == c},
        ":p|:r": p | r,
        "!:p": q | r,
    }[path]


@dataclass(frozen=True)
class Extra:
    """A part of the query that is never relaxed."""

    kind: str
    variable: str
    entity: str

    def text(self):
        v, e = self.variable, f":{self.entity}"
        return {
            "filter": f"FILTER({v} != {e})",
            "values": f"VALUES {v} {{ {e} :e0 :e1 }}",
            "minus": f"MINUS {{ {v} :r {e} }}",
            "not exists": f"FILTER NOT EXISTS {{ {e} :q {v} }}",
            "optional": f"OPTIONAL {{ {v} :p ?extra }}",
            "unbound": f"OPTIONAL {{ {v} :r ?other }} FILTER(!BOUND(?other))",
        }[self.kind]

    def allows(self, graph, mapping):
        value = mapping[self.variable]
        return {
            "filter": value != self.entity,
            "values": value in (self.entity, "e0", "e1"),
            "minus": (value, "r", self.entity) not in graph,
            "not exists": (self.entity, "q", value) not in graph,
            "optional": True,
            "unbound": all((value, "r", other) not in graph for other in ENTITIES),
        }[self.kind]


@dataclass(frozen=True)
class Case:
    graph: frozenset
    patterns: tuple
    extras: tuple
    split: int
    """The extras are written after this many patterns, where that leaves their meaning alone."""
    max_missing: int
    required: tuple

    @property
    def variables(self):
        return sorted({term for pattern in self.patterns for term in pattern if is_variable(term)})

    def turtle(self):
        return "".join(f":{s} :{p} :{o} .\n" for s, p, o in sorted(self.graph))

    def query(self):
        written = [
            " ".join(t if is_variable(t) or t in PATHS else f":{t}" for t in pattern) + " ."
            for pattern in self.patterns
        ]
        extras = [extra.text() for extra in self.extras]
        return f"SELECT * {{ {' '.join(written[: self.split] + extras + written[self.split :])} }}"

    def ids(self):
        """Pattern ids count those inside the extras too."""
        inner = sum(extra.kind not in ("filter", "values") for extra in self.extras)
        return [i + 1 + inner * (i >= self.split) for i in range(len(self.patterns))]

    def near_answers(self):
        """Every mapping within the bounds, as (sorted witness, failing ids)."""
        relations = {name: pairs(self.graph, name) for name in PREDICATES + PATHS}
        domains = [PREDICATES if name == "?p" else ENTITIES for name in self.variables]
        found = set()
        for values in product(*domains):
            mapping = dict(zip(self.variables, values, strict=True))
            filled = [[mapping.get(term, term) for term in pattern] for pattern in self.patterns]
            numbered = zip(self.ids(), filled, strict=True)
            failing = tuple(i for i, (s, p, o) in numbered if (s, o) not in relations[p])
            allowed = all(extra.allows(self.graph, mapping) for extra in self.extras)
            if (
                allowed
                and len(failing) <= self.max_missing
                and not set(failing) & set(self.required)
            ):
                names = ("_b1" if name == "_:h" else name[1:] for name in self.variables)
                found.add((tuple(sorted(zip(names, values, strict=True))), failing))
        return found

    def is_bridge(self, failing):
        """Whether dropping these patterns unbinds a variable or disconnects two."""
        numbered = zip(self.ids(), self.patterns, strict=True)
        tables = [(extra.variable,) for extra in self.extras if extra.kind == "values"]
        kept = [pattern for i, pattern in numbered if i not in failing]
        return reach(kept + tables) != reach([*self.patterns, *tables])


def is_variable(term):
    return term[0] in "?_"


def reach(patterns):
    linked = {(a, b) for p in patterns for a in p for b in p if is_variable(a) and is_variable(b)}
    for _ in VARIABLES:
        linked |= {(a, d) for a, b in linked for c, d in linked if b == c}
    return linked


@st.composite
def cases(draw, plain):
    entity = st.sampled_from(ENTITIES)
    every = list(product(ENTITIES, PREDICATES, ENTITIES))
    dice = random.Random(draw(st.integers(0, 10_000)))
    graph = frozenset(dice.sample(every, dice.randint(12, 36)))
    variable = st.sampled_from(VARIABLES[:3] if plain else VARIABLES)
    end = st.one_of(variable, variable, entity)
    predicate = st.sampled_from(PREDICATES * 3 + ["?p"] + ([] if plain else PATHS))
    patterns = draw(st.lists(st.tuples(end, predicate, end), min_size=1, max_size=5))
    has_blank = any("_:h" in pattern for pattern in patterns)
    split = len(patterns) if has_blank else draw(st.integers(1, len(patterns)))
    early = sorted({t for p in patterns[:split] for t in (p[0], p[2]) if t[0] == "?"})
    extras = ()
    if early and not plain:
        kinds = st.sampled_from(["filter", "values", "minus", "not exists", "optional", "unbound"])
        extra = st.builds(Extra, kinds, st.sampled_from(early), entity)
        extras = tuple(draw(st.lists(extra, max_size=2, unique_by=lambda each: each.kind)))
    required = tuple(draw(st.lists(st.just(1), max_size=1)))
    return Case(graph, tuple(patterns), extras, split, draw(st.integers(1, 3)), required)
