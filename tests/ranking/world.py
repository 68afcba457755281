"""A made-up world with planted rules, and facts left out of it that those rules imply."""

import random

from tests.support.graphs import ex
from trquery_core.query.terms import RDF_TYPE
from trquery_embeddings import FactsBuilder

TOWNS, COUNTRIES = 30, 6
STATELESS = range(0, 60, 3)  # people whose citizenship is left out
UNTYPED = (5, 10, 20)  # writers whose type is left out


def country_of(person):
    return person % TOWNS % COUNTRIES


def world(people):
    """People are citizens of their town's country, and every fifth wrote films and is a Writer."""
    rng = random.Random(0)
    facts = [(f"town{t}", "inCountry", f"country{t % COUNTRIES}") for t in range(TOWNS)]
    for number in range(people):
        person = f"p{number}"
        facts += [(person, "a", "Person"), (person, "bornIn", f"town{number % TOWNS}")]
        facts += [(person, "likes", f"hobby{h}") for h in rng.sample(range(40), 2)]
        facts.append((person, "memberOf", f"club{rng.randrange(people // 12)}"))
        if number not in STATELESS:
            facts.append((person, "citizenOf", f"country{country_of(number)}"))
        if number % 5 == 0:
            facts += [(f"film{number}_{i}", "writer", person) for i in range(2)]
            facts += [(person, "a", "Writer")] * (number not in UNTYPED)
    facts += [(f"p{number}", "memberOf", "newClub") for number in (1, 2, 4, 7, 8, *UNTYPED)]
    return [(ex(s), RDF_TYPE if p == "a" else ex(p), ex(o)) for s, p, o in facts]


def as_turtle(triples):
    return "".join(f"{s} {p} {o} .\n" for s, p, o in triples)


def as_facts(triples):
    builder = FactsBuilder(RDF_TYPE)
    for triple in triples:
        builder.add(*triple)
    return builder.build()
