"""The codes that a question may spell out, as "kilometres per hour" does `KM_PER_HR`."""

import re
from collections.abc import Iterator, Sequence
from functools import partial

from trquery_core.names.question import COMMON_WORDS
from trquery_core.names.similarity import Words, words
from trquery_core.names.stems import stems
from trquery_core.query.model import Term
from trquery_core.query.terms import is_blank, is_iri, plain_text
from trquery_core.schema.graph_map import FEW_VALUES, GraphMap
from trquery_core.schema.outline import outline_of

_CODE = re.compile(r"[A-Z]{1,4}(?:[-_ ][A-Z]{1,4}){0,3}")
_MOST_LINKS, _SHORTEST_WORD = 2_000, 5


def abbreviated(graph_map: GraphMap, said: Sequence[str]) -> Iterator[tuple[Term, str]]:
    """Each code that alone fits some of the words, with those words. A word in use is empty."""
    codes = graph_map.derived.shared(("codes", graph_map.is_sample), partial(_codes, graph_map))
    if not codes:
        return
    outline, lower = outline_of(graph_map), [word.lower() for word in said]
    known = {w for t in (*outline.classes, *outline.predicates) for w in stems(plain_text(t))}
    taken: set[int] = set()
    for size in (4, 3, 2, 1):
        for at in range(len(said) - size + 1):
            run, places = lower[at : at + size], range(at, at + size)
            is_free = all(map(str.isalpha, run)) and taken.isdisjoint(places)
            if not is_free or {run[0], run[-1]} & COMMON_WORDS:
                continue
            if size > 1:
                fitting = [term for term, code in codes.items() if _spells_out(run, code)]
            else:
                # One word is weak evidence: it must stand as a name does, and mean nothing else.
                is_name = at > 0 and (said[at].istitle() or lower[at - 1] == "in")
                is_new = len(run[0]) >= _SHORTEST_WORD and known.isdisjoint(stems(run[0]))
                fitting = [t for t, c in codes.items() if is_name and is_new and _ends(run[0], c)]
            if len(fitting) == 1:
                taken.update(places)
                yield fitting[0], " ".join(said[at : at + size])


def _codes(graph_map: GraphMap) -> dict[Term, Words]:
    """The IRIs in capitals that have no label, among the values of links that have few."""
    links = (k for k in outline_of(graph_map).links if not k.object.is_literal)
    few = [link for link in links if link.objects <= FEW_VALUES][:_MOST_LINKS]
    values = dict.fromkeys(v for link in few for v in link.values if is_iri(v) and not is_blank(v))
    return {
        value: words(name)
        for value in values
        if _CODE.fullmatch(name := plain_text(value)) and graph_map.label(value) in (None, name)
    }


def _spells_out(run: Sequence[str], code: Words) -> bool:
    """Whether the code has a part for each word, or is their initials."""
    if len(run) == len(code):
        return sum(map(len, code)) > len(code) and all(map(_shortens, code, run))
    return len(run) > 2 and code == ("".join(word[0] for word in run),)


def _ends(word: str, code: Words) -> bool:
    """Whether the code is short for the word, or has two parts and ends in the word's initial."""
    if len(code) == 1:
        return len(code[0]) > 1 and _shortens(code[0], word)
    return code[1:] == (word[0],)


def _shortens(part: str, word: str) -> bool:
    letters = iter(word)
    return part[0] == word[0] and all(letter in letters for letter in part)
