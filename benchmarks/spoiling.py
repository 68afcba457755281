"""Working queries drawn from a graph at random, each then spoiled in one known way.

A query is built round a random fact: the fact with one end made a variable, often a type, and often
a second fact. A spoiled query counts only if it is empty. Nothing is filtered by whether it can be
repaired.
"""

import random
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from urllib.parse import quote

import pyoxigraph as ox

from tests.support.repair_scores import Mistake
from trquery_core.query.terms import RDF_TYPE, RDFS_LABEL, RDFS_SUBCLASS, XSD, split_iri

Edge = tuple[str, str, str]
_OTHER_NAMESPACES = ("http://dbpedia.org/property/", "http://schema.org/", "http://example.org/ns#")
_TRIES = 400


@dataclass(frozen=True)
class Draft:
    """A query's patterns, its filter and a wrapping. The first pattern is the one to spoil."""

    edges: tuple[Edge, ...]
    test: str = ""
    form: str = "SELECT DISTINCT ?x WHERE {{ {body} }}"

    def __str__(self) -> str:
        patterns = " ".join(f"{s} {p} {o} ." for s, p, o in self.edges)
        return self.form.format(body=f"{patterns} {self.test}")

    def first(self, *edges: Edge) -> "Draft":
        """This query with other patterns in place of its first."""
        return replace(self, edges=(*edges, *self.edges[1:]))


Pair = tuple[Draft, ...] | None
"""A working query and its spoiled form; None if the facts drawn do not allow that mistake."""


class Spoiler:
    """Draws queries from a graph and spoils them."""

    def __init__(self, store: ox.Store, seed: int) -> None:
        self.random = random.Random(seed)
        self.links: defaultdict[str, list[Edge]] = defaultdict(list)
        self.types: defaultdict[str, list[str]] = defaultdict(list)
        self.labels: dict[str, str] = {}
        self.superclass: dict[str, str] = {}
        self.facts: list[Edge] = []
        for s, p, o in sorted((str(q.subject), str(q.predicate), str(q.object)) for q in store):
            if p == RDF_TYPE:
                self.types[s].append(o)
            elif p == RDFS_LABEL:
                self.labels[s] = o
            elif p == RDFS_SUBCLASS:
                self.superclass[s] = o
            else:
                self.facts.append((s, p, o))
                self.links[s].append((s, p, o))
        self.predicates = sorted({p for _, p, _ in self.facts})

    def working(self, typed: bool = False) -> tuple[Draft, str]:
        """A query whose first pattern has one constant end, and an entity that answers it."""
        s, p, o = self.random.choice(self.facts)
        entity, edge = (s, ("?x", p, o)) if self.random.random() < 0.6 else (o, (s, p, "?x"))
        edges = [edge]
        if self.types[entity] and (typed or self.random.random() < 0.5):
            edges.append(("?x", RDF_TYPE, self.random.choice(self.types[entity])))
        if self.links[entity] and self.random.random() < 0.5:
            _, other, value = self.random.choice(self.links[entity])
            edges.append(("?x", other, self.random.choice((value, "?y"))))
        return Draft(tuple(dict.fromkeys(edges))), entity

    def wrong_predicate(self) -> Pair:
        draft, _ = self.working()
        s, _, o = draft.edges[0]
        return draft, draft.first((s, self.random.choice(self.predicates), o))

    def related_predicate(self) -> Pair:
        """A wrong predicate that the same subject has, which is the harder case."""
        s, p, o = self.random.choice(self.facts)
        draft, (_, other, _) = Draft((("?x", p, o),)), self.random.choice(self.links[s])
        return draft, draft.first(("?x", other, o))

    def subclass(self) -> Pair:
        draft, entity = self.working()
        asserted = self.types[entity]
        above = [self.superclass[t] for t in asserted if self.superclass.get(t, t) not in asserted]
        if not above:
            return None
        path, class_ = f"{RDF_TYPE}/{RDFS_SUBCLASS}*", self.random.choice(above)
        return tuple(draft.first(("?x", p, class_), draft.edges[0]) for p in (path, RDF_TYPE))

    def invented_predicate(self) -> Pair:
        draft, _ = self.working()
        return draft, self._invent(draft, 0)

    def invented_class(self) -> Pair:
        draft, _ = self.working(typed=True)
        if len(draft.edges) < 2 or draft.edges[1][1] != RDF_TYPE:
            return None
        namespace, name = split_iri(draft.edges[1][2])
        last_word = re.split(r"(?=[A-Z])", name)[-1]
        invented = self.random.choice(
            (name + "s", name.lower(), name + "Entity", last_word + "Type")
        )
        typed = ("?x", RDF_TYPE, f"<{namespace}{invented}>")
        return draft, replace(draft, edges=(draft.edges[0], typed, *draft.edges[2:]))

    def wrong_namespace(self) -> Pair:
        draft, _ = self.working()
        return draft, self._move(draft, self.random.randrange(len(draft.edges)))

    def iri_spelling(self) -> Pair:
        draft, _ = self.working()
        return draft, self._respell(draft)

    def iri_comparison(self) -> Pair:
        s, p, _ = self.random.choice(self.facts)
        draft = Draft(((s, p, "?x"), (s, p, "?y")), "FILTER(STR(?x) < STR(?y))")
        return draft, replace(draft, test="FILTER(?x < ?y)")

    def reversed_edge(self) -> Pair:
        draft, _ = self.working()
        return draft, draft.first(draft.edges[0][::-1])

    def missing_step(self) -> Pair:
        draft, entity = self.working(typed=True)
        _, p, middle = self.random.choice(self.links[entity] or self.facts)
        if not self.links[entity] or not self.links[middle]:
            return None
        _, q, end = self.random.choice(self.links[middle])
        return draft.first(("?x", f"{p}/{q}", end)), draft.first(
            ("?x", self.random.choice((p, q)), end)
        )

    def language_tag(self) -> Pair:
        return self._misquote(lambda text: text + self.random.choice(("", "@de", "@en-US")))

    def datatype(self) -> Pair:
        return self._misquote(
            lambda text: f"{text}^^<{XSD}{self.random.choice(('string', 'token'))}>"
        )

    def letter_case(self) -> Pair:
        return self._misquote(lambda text: self.random.choice((text.lower(), text.upper())) + "@en")

    def text_for_entity(self) -> Pair:
        draft, _ = self.working()
        s, p, o = draft.edges[0]
        return (draft, draft.first((s, p, self.labels[o]))) if o in self.labels else None

    def two_mistakes(self) -> Pair:
        draft, _ = self.working()
        if len(draft.edges) < 2:
            return None
        spoiled = self.random.choice((self._respell(draft), self._invent(draft, 0)))
        return draft, self._move(spoiled, 1)

    def under_an_aggregate(self) -> Pair:
        draft = replace(self.working()[0], form="SELECT (COUNT(DISTINCT ?x) AS ?n) {{ {body} }}")
        return draft, self.random.choice((self._invent(draft, 0), self._move(draft, 0)))

    def inside_optional(self) -> Pair:
        draft, entity = self.working()
        if not self.links[entity]:
            return None
        inner = Draft((("?x", self.random.choice(self.links[entity])[1], "?z"),), form="{body}")
        spoiled = self.random.choice((self._invent(inner, 0), self._move(inner, 0)))
        form = "SELECT ?x ?z WHERE {{ {body} }}"
        return tuple(
            replace(draft, test=f"OPTIONAL {{ {i} }}", form=form) for i in (inner, spoiled)
        )

    def _invent(self, draft: Draft, place: int) -> Draft:
        namespace, name = split_iri(draft.edges[place][1])
        capital = name[0].upper() + name[1:]
        snake = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()
        last_word, typo = snake.split("_")[-1], name[:-2] + name[-1] + name[-2]
        invented = self.random.choice((f"has{capital}", name + "s", snake, last_word, typo))
        return _with_term(draft, place, 1, f"<{namespace}{invented}>")

    def _move(self, draft: Draft, place: int) -> Draft:
        column = 2 if draft.edges[place][1] == RDF_TYPE else 1
        name = split_iri(draft.edges[place][column])[1]
        return _with_term(draft, place, column, f"<{self.random.choice(_OTHER_NAMESPACES)}{name}>")

    def _respell(self, draft: Draft) -> Draft:
        column = 2 if draft.edges[0][0] == "?x" else 0
        term = draft.edges[0][column]
        namespace, name = split_iri(term)
        names = {quote(name), name.replace("_", "%20"), name.replace("_", ""), name.lower()}
        forms = {f"<{namespace}{other}>" for other in names} | {term.replace("http:", "https:")}
        return _with_term(draft, 0, column, self.random.choice(sorted(forms - {term})))

    def _misquote(self, spoil: Callable[[str], str]) -> Pair:
        """Name the constant by its label, in a pattern, a FILTER or a VALUES."""
        draft, _ = self.working()
        column = 2 if draft.edges[0][0] == "?x" else 0
        label = self.labels.get(draft.edges[0][column])
        if label is None or "\\" in label:
            return None
        edges = _with_term(draft, 0, column, "?named").edges
        test = self.random.choice(("", "", "FILTER(?l = {})", "VALUES ?l {{ {} }}"))
        return tuple(
            Draft((("?named", RDFS_LABEL, "?l" if test else value), *edges), test.format(value))
            for value in (label, spoil(label.removesuffix("@en")))
        )


Cause = Callable[[Spoiler], Pair]
CAUSES: tuple[Cause, ...] = (
    Spoiler.wrong_predicate,
    Spoiler.related_predicate,
    Spoiler.invented_predicate,
    Spoiler.invented_class,
    Spoiler.wrong_namespace,
    Spoiler.iri_spelling,
    Spoiler.iri_comparison,
    Spoiler.reversed_edge,
    Spoiler.missing_step,
    Spoiler.language_tag,
    Spoiler.datatype,
    Spoiler.letter_case,
    Spoiler.text_for_entity,
    Spoiler.two_mistakes,
    Spoiler.under_an_aggregate,
    Spoiler.inside_optional,
)


def spoiled_queries(
    store: ox.Store, seed: int, each: int, causes: Sequence[Cause] = CAUSES
) -> list[Mistake]:
    """`each` spoiled queries for every cause."""
    spoiler = Spoiler(store, seed)
    found: list[Mistake] = []
    for cause in causes:
        name = cause.__name__.replace("_", " ")
        pairs = filter(None, (cause(spoiler) for _ in range(_TRIES * each)))
        spoiled = (pair for pair in pairs if not _binds(store, pair[1]) and _binds(store, pair[0]))
        mistakes = [Mistake(name, str(bad), str(good)) for good, bad in islice(spoiled, each)]
        if len(mistakes) < each:
            raise ValueError(f"The graph gave only {len(mistakes)} queries to spoil by {name}.")
        found += mistakes
    return found


def keep_only_narrowest_types(store: ox.Store) -> None:
    """Remove each type that follows from another. With them, no class lacks its members."""
    store.update(
        f"DELETE {{ ?x a ?broad }} WHERE {{ ?narrow {RDFS_SUBCLASS} ?broad . ?x a ?narrow }}"
    )


def _binds(store: ox.Store, draft: Draft) -> bool:
    """Whether the query has a solution, and its OPTIONAL, if any, does too."""
    body = replace(draft, form="{body}")
    return bool(store.query(f"ASK {{ {str(body).replace('OPTIONAL ', '')} }}"))


def _with_term(draft: Draft, place: int, column: int, term: str) -> Draft:
    edge = list(draft.edges[place])
    edge[column] = term
    s, p, o = edge
    return replace(draft, edges=(*draft.edges[:place], (s, p, o), *draft.edges[place + 1 :]))
