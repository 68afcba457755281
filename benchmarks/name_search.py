"""How often `search_terms` has the right term among five, for names as people type them.

    python -m benchmarks.name_search --graph DIR/large/wikidata/graph.nt.gz --on virtuoso

Entities are drawn evenly from all that have a label, however obscure, and only that very entity
counts, not a namesake. Seed 1 is for tuning.
"""

import argparse
import gzip
import random
import re
import string
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from statistics import median
from typing import Any

import anyio

from benchmarks.endpoints import add_endpoint_flag, serving
from benchmarks.harness import ms, percentile
from trquery_core import connect
from trquery_core.query.terms import RDFS_LABEL, plain_text

_DIRECT_CLAIM = "<http://wikiba.se/ontology#directClaim>"
Typing = Callable[[str, random.Random], str | None]


def in_lower_case(name: str, _: random.Random) -> str:
    return name.lower()


def with_a_typo(name: str, chance: random.Random) -> str | None:
    """One letter of a word of five or more is dropped, doubled, changed or swapped."""
    name = name.lower()
    if not (words := list(re.finditer(r"[a-z]{5,}", name))):
        return None
    word = chance.choice(words)
    at = chance.randrange(word.start(), word.end() - 1)
    here, following = name[at], name[at + 1]
    other = chance.choice(string.ascii_lowercase.replace(here, ""))
    slips = (following, here + here + following, other + following, following + here)
    return name[:at] + chance.choice(slips) + name[at + 2 :]


def with_a_word_missing(name: str, chance: random.Random) -> str | None:
    """Any one word of three or more. One word of two, such as "John", seldom names anything."""
    words = name.lower().split()
    if len(words) < 3:
        return None
    del words[chance.randrange(len(words))]
    return " ".join(words)


TYPINGS: Mapping[str, Typing] = {
    "in lower case": in_lower_case,
    "with a typo": with_a_typo,
    "with a word missing": with_a_word_missing,
}


def read_names(path: Path) -> dict[str, dict[str, str]]:
    """The label of each entity, and of each predicate in use; a predicate's local name will do."""
    labels, direct, used = {}, {}, set()
    with gzip.open(path, "rt") as lines:
        for line in lines:
            subject, predicate, value = line.rstrip()[:-2].split(" ", 2)
            used.add(predicate)
            if predicate == RDFS_LABEL:
                labels.setdefault(subject, plain_text(value))
            elif predicate == _DIRECT_CLAIM:
                direct[subject] = value
    predicates = {form: labels.pop(own) for own, form in direct.items() if own in labels}
    spaced = {p: re.sub("(?<=[a-z])(?=[A-Z])", " ", plain_text(p)) for p in used}
    return {"entity": labels, "predicate": predicates or spaced}


async def measure(source: str, names: dict[str, dict[str, str]], options: Any) -> None:
    found: dict[tuple[str, str], Counter[bool]] = defaultdict(Counter)
    times, requests = [], []
    async with connect(source, train=False, cache_ttl_s=3_600) as graph:
        await graph.prepare()
        for kind, labels in names.items():
            for typing, retype in TYPINGS.items():
                chance = random.Random(f"{options.seed} {kind} {typing}")
                drawn = chance.sample(sorted(labels), min(len(labels), 20 * options.names))
                typed = [(term, text) for term in drawn if (text := retype(labels[term], chance))]
                for term, text in typed[: options.names]:
                    result = await graph.search_terms(text, "any" if kind == "entity" else kind, 5)
                    is_found = term in [match.term for match in result.matches]
                    found[kind, typing][is_found] += 1
                    times.append(result.stats.elapsed_ms / 1_000)
                    requests.append(result.stats.requests)
                    if options.misses and not is_found:
                        print(f"{text!r} for {labels[term]!r}:", [m.label for m in result.matches])
    print("| terms | typed | names | among five |\n|---|---|--:|--:|")
    for (kind, typing), counts in found.items():
        print(f"| {kind} | {typing} | {counts.total()} | {counts[True] / counts.total():.1%} |")
    print(f"requests: most {max(requests)}, over one in {sum(n > 1 for n in requests)} searches")
    print(f"time: median {ms(median(times))}, 95th percentile {ms(percentile(times, 95))}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--graph", type=Path, required=True, help="N-Triples, gzipped")
    parser.add_argument("--names", type=int, default=300, help="of each sort")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--misses", action="store_true", help="print them")
    add_endpoint_flag(parser)
    options = parser.parse_args()
    with serving(options.on, [options.graph]) as url:
        anyio.run(measure, url, read_names(options.graph), options)


if __name__ == "__main__":
    main()
