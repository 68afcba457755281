"""Gold queries on large graphs, spoiled as a model that writes from memory spoils them."""

import json
import random
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import httpx

from benchmarks.harness import Bare, bare_client
from benchmarks.large_questions import Asked, is_tuning, questions, records
from tests.support.no_service import has_service
from tests.support.questions import gives
from trquery_core.query import model as m
from trquery_core.query.printer import print_query
from trquery_core.query.terms import RDF_TYPE, RDFS_LABEL, is_iri, literal, split_iri
from trquery_core.query.walk import rewrite

_ALIAS = "<http://www.w3.org/2004/02/skos/core#altLabel>"
_DIRECT_CLAIM = "<http://wikiba.se/ontology#directClaim>"
_TYPING = {"wikidata": "<http://www.wikidata.org/prop/direct/P31>"}
CASES = 25
"""Of each kind, on each graph."""
_POOL = 9_000
_REAL = ("right", "wrong", "empty")


@dataclass(frozen=True)
class Case:
    """A query with its question. Where the fact is absent, `gold` is the query itself."""

    kind: str
    question: str
    query: str
    gold: str

    @property
    def asked(self) -> Asked:
        return Asked("", self.question, self.gold)


def rows_of(bare: Bare, query: str) -> frozenset[tuple[str | None, ...]]:
    """A query that is refused has none, and so has one that would call another endpoint."""
    try:
        reply = {} if has_service(query) else bare.send(query)
    except httpx.HTTPStatusError:
        reply = {}
    if "boolean" in reply:
        return frozenset({("true",)} if reply["boolean"] else ())
    names = reply.get("head", {}).get("vars", ())
    rows = reply.get("results", {}).get("bindings", ())
    found = frozenset(tuple(row.get(name, {}).get("value") for name in names) for row in rows)
    return found if any(value not in (None, "0") for row in found for value in row) else frozenset()


def is_right(bare: Bare, query: str, gold: str) -> bool:
    wanted = rows_of(bare, gold)
    return bool(wanted) and gives(rows_of(bare, query), wanted)


def cases(data: Path, cache: Path, name: str, url: str, tuning: bool, most: int) -> list[Case]:
    """Up to `most` of each kind. They are kept in the cache folder."""
    path = cache / f"cases-{name}-{'tuning' if tuning else 'reported'}-{most}.json"
    if not path.exists():
        with bare_client(url) as bare:
            made = [*_spoiled(data, name, bare, tuning, most), *_guessed(data, name, tuning)]
        path.write_text(json.dumps([asdict(case) for case in made]), "utf-8")
    return [Case(**fields) for fields in json.loads(path.read_text("utf-8"))]


def _guessed(data: Path, name: str, tuning: bool) -> Iterator[Case]:
    for row in records(data, name, "guesses") if name == "wikidata" else ():
        is_plain = row["outcome"] in _REAL and "SERVICE" not in row["query"].upper()
        if is_plain and is_tuning(row["question"]) == tuning:
            yield Case(f"guess, {row['outcome']}", row["question"], row["query"], row["gold"])


def _spoiled(data: Path, name: str, bare: Bare, tuning: bool, most: int) -> Iterator[Case]:
    spoiler, made = _Spoiler(bare, _TYPING.get(name, RDF_TYPE)), dict[str, int]()
    for asked in questions(data, name, tuning=tuning, most=3 * most):
        if "SERVICE" not in asked.gold.upper():
            for case in spoiler.cases(asked, {kind for kind in made if made[kind] >= most}):
                made[case.kind] = made.get(case.kind, 0) + 1
                yield case


class _Spoiler:
    def __init__(self, bare: Bare, typing: m.Term) -> None:
        self._bare, self._typing, self._random = bare, typing, random.Random(0)
        self._pool = self._terms(f"?x {RDFS_LABEL} ?name", _POOL)

    def cases(self, asked: Asked, done: set[str]) -> Iterator[Case]:
        ends = (
            (pattern, end)
            for pattern in asked.patterns
            for end in (pattern.subject, pattern.object)
            if is_iri(end) and is_iri(pattern.predicate) and pattern.predicate != self._typing
        )
        if not (first := next(ends, None)):
            return
        pattern, entity = first
        label = next(iter(self._texts(f"{entity} {RDFS_LABEL} ?x")), "")
        link = "?x {} ?far" if pattern.subject == entity else "?far {} ?x"
        link = link.format(pattern.predicate)
        turned = m.Pattern(pattern.object, pattern.predicate, pattern.subject)
        kinds = {
            "right": lambda: [{}],
            "wrong id": lambda: [{entity: self._recalled(entity)}],
            "wrong id, with rows": lambda: [{entity: e} for e in self._some(link)],
            "wrong predicate id": lambda: [
                {pattern.predicate: p} for p in self._misnumbered(pattern)
            ],
            "wrong ids": lambda: [
                {entity: self._recalled(entity), pattern.predicate: p}
                for p in self._misnumbered(pattern)
            ],
            "namesake": lambda: [{entity: e} for e in self._namesakes(entity, label)],
            "guessed IRI": lambda: [{entity: e} for e in _guessed_iri(entity)],
            "predicate as a name": lambda: [{pattern.predicate: p} for p in self._named(pattern)],
            "twin predicate": lambda: [{pattern.predicate: p} for p in _twin(pattern)],
            "reversed": lambda: [{pattern: turned}],
        }
        for kind in [each for each in kinds if each not in done]:
            for swaps in kinds[kind]()[:1]:
                query = _swapped(asked, swaps)
                has_rows = kind in ("right", "wrong id, with rows")
                if bool(rows_of(self._bare, query)) == has_rows and swaps != {entity: entity}:
                    yield Case(kind, asked.question, query, asked.gold)
        if "needless type" not in done:
            yield from self._typed(asked, pattern)
        if "absent" not in done and label and label.lower() in asked.question.lower():
            yield from self._absent(asked, entity, label, link)

    def _absent(self, asked: Asked, entity: m.Term, label: str, link: str) -> Iterator[Case]:
        """The same question about a like entity, which lacks the link."""
        like = f"{entity} {self._typing} ?c . ?x {self._typing} ?c"
        if not self._terms(like, 1):
            like = f"{{ SELECT ?p {{ {entity} ?p ?o FILTER(isIRI(?o)) }} LIMIT 1 }} ?x ?p []"
        some = f"{{ SELECT ?x {{ {like} }} LIMIT 300 }} FILTER NOT EXISTS {{ {link} }}"
        for other in self._some(some)[:1]:
            for name in self._texts(f"{other} {RDFS_LABEL} ?x")[:1]:
                query = _swapped(asked, {entity: other})
                name = name.lower() if asked.question.islower() else name
                parts = re.split(re.escape(label), asked.question, maxsplit=1, flags=re.IGNORECASE)
                if not rows_of(self._bare, query):
                    yield Case("absent", name.join(parts), query, query)

    def _typed(self, asked: Asked, pattern: m.Pattern) -> Iterator[Case]:
        """A class that other values of the predicate have, and these do not."""
        node = pattern.object if is_iri(pattern.subject) else pattern.subject
        if len(asked.patterns) > 1 or not isinstance(node, m.Var):
            return
        link = "[] {} ?far" if node == pattern.object else "?far {} []"
        some = f"{{ SELECT ?far {{ {link.format(pattern.predicate)} }} LIMIT 50 }}"
        for class_ in self._some(f"{some} ?far {self._typing} ?x")[:3]:
            typed = m.Group((*asked.query.where.elements, m.Pattern(node, self._typing, class_)))
            query = _swapped(asked, {asked.query.where: typed})
            if not rows_of(self._bare, query):
                yield Case("needless type", asked.question, query, asked.gold)
                return

    def _recalled(self, entity: m.Term) -> m.Term:
        """Another entity; or, one time in three, an id with other digits."""
        if self._random.random() < 1 / 3 and re.search(r"\d>$", entity):
            return re.sub(r"\d{1,2}>$", f"{self._random.randrange(100)}>", entity)
        return self._random.choice(self._pool)

    def _misnumbered(self, pattern: m.Pattern) -> list[m.Term]:
        """A predicate whose id has other digits, as it would on another Wikibase."""
        other, is_id = re.subn(
            r"\d+>$", f"{self._random.randrange(1_500)}>", str(pattern.predicate)
        )
        return [other] * is_id

    def _namesakes(self, entity: m.Term, label: str) -> list[m.Term]:
        name = literal(re.sub(r" \(.*", "", label), "en")
        return self._some(f"?x {RDFS_LABEL}|{_ALIAS} {name} FILTER(?x != {entity})")

    def _named(self, pattern: m.Pattern) -> list[m.Term]:
        """A Wikibase's property by its label, or one time in three by an alias."""
        by = _ALIAS if self._random.random() < 1 / 3 else RDFS_LABEL
        names = self._texts(f"?p {_DIRECT_CLAIM} {pattern.predicate} ; {by} ?x")
        first, *rest = re.findall(r"[A-Za-z]+", self._random.choice(names or ["?"])) or [""]
        local = first.lower() + "".join(word.title() for word in rest)
        return [f"<{split_iri(str(pattern.predicate))[0]}{local}>"] if local else []

    def _some(self, body: str) -> list[m.Term]:
        terms = self._terms(body, 100)
        return self._random.sample(terms, len(terms))

    def _terms(self, body: str, most: int) -> list[m.Term]:
        rows = self._bare.rows(f"SELECT DISTINCT ?x {{ {body} }} LIMIT {most}")
        return sorted(f"<{row['x']['value']}>" for row in rows if row["x"]["type"] == "uri")

    def _texts(self, body: str) -> list[str]:
        return sorted(row["x"]["value"] for row in self._bare.rows(f"SELECT ?x {{ {body} }}"))


def _guessed_iri(entity: m.Term) -> list[m.Term]:
    """An IRI that spells a name, without what tells it from its namesakes, or with that made up."""
    namespace, name = split_iri(entity)
    if re.fullmatch(r"[A-Za-z]\d+", name):
        return []
    shorter = re.sub(r"_\(.*|,_.*", "", name)
    return [f"<{namespace}{shorter if shorter != name else f'{name}_(topic)'}>"]


def _twin(pattern: m.Pattern) -> list[m.Term]:
    predicate = str(pattern.predicate)
    return [predicate.replace("/ontology/", "/property/")] if "/ontology/" in predicate else []


def _swapped(asked: Asked, swaps: dict[object, object]) -> str:
    kinds = tuple({type(old) for old in swaps})
    return print_query(
        rewrite(
            asked.query, lambda part: swaps.get(part, part) if isinstance(part, kinds) else part
        )
    )
