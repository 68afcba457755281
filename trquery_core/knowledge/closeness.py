"""Which of the owner's examples and notes are close to a question, or to a query."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from pathlib import PurePath

from trquery_core.knowledge.example import SavedExample
from trquery_core.names.question import COMMON_WORDS, LONGEST_QUESTION
from trquery_core.names.similarity import LONGEST_NAME, word_likeness, words
from trquery_core.names.stems import stems, unified

Weights = Mapping[str, float]

# What a question asks to be done, and the part of a query that does it.
_OPERATIONS = {
    "COUNT": "many count number",
    "AVG": "average mean",
    "SUM": "total sum",
    "MAX|DESC": "most maximum max highest largest greatest biggest top descending",
    "MIN|ASC|ORDER BY (?!DESC)": "least minimum min lowest smallest fewest ascending",
    "ORDER BY": "order ordered sort sorted",
    "GROUP BY": "each per",
    "NOT|MINUS|!": "not no never without",
}
_TOTALS = frozenset({"COUNT", "AVG", "SUM"})
_OPERATION_OF = {word: name for name, said in _OPERATIONS.items() for word in said.split()}
_DECLARATION = re.compile(r"(?i)\b(?:PREFIX\s+\S*|BASE)\s*<[^<>]*>")
_NAME = re.compile(
    r"[:/#]([^\W\d][\w%.-]*)(?=[>\s;,.)/|*+}]|$)|\"([^\"\n]{1,80})\"|'([^'\n]{1,80})'"
)

# These were tuned with `benchmarks.examples --tuning`.
_OPERATION_WEIGHT = 1.3
_LEAST_COVERED = 0.45
"""Of the question's subject. Unless some example has that much of it, the question is unrelated."""
_LEAST_OF_BEST = 0.5
_UNSURE_WEIGHT = 0.6
"""Of a word that only the graph has, or that the examples have only in a like form."""


def closest_first(
    question: str, examples: Sequence[SavedExample], names: Iterable[str] = ()
) -> list[SavedExample]:
    """The examples that are like the question, by the cosine of TF-IDF vectors of their words.

    An unrelated question has none. `names` are those of things in the graph that it may mention.
    """
    documents = [_example_words(each.question, each.shown, _title(each)) for each in examples]
    uses = Counter(word for document in documents for word in document)
    said = _telling_words(question)
    asked = {_as_known(word, uses): weight for word, weight in said.items()}
    rarity = {word: math.log(2 + len(documents) / (1 + uses[word])) for word in (*uses, *asked)}

    # An example may well ask the same of another thing, so a name in the graph counts for any.
    subject = {word: rarity[word] for word in asked if word not in _OPERATIONS}
    named = {word for name in names for word in _telling_words(name[:LONGEST_NAME])}
    named = {word for word in subject if word in named and not uses[word]}
    sure = {word for word in subject if word in said} - named

    def is_about_it(document: Weights) -> bool:
        """One word in common may be chance, unless the question has no other."""
        known = named | (subject.keys() & document.keys())
        weight = sum(subject[word] * (1 if word in sure else _UNSURE_WEIGHT) for word in known)
        in_common = named | (asked.keys() & document.keys())
        is_enough = known != named and len(in_common) >= min(2, len(subject))
        return is_enough and weight > _LEAST_COVERED * sum(subject.values())

    if not any(map(is_about_it, documents)):
        return []

    def closeness(document: Weights) -> float:
        shared = (asked[w] * document[w] * rarity[w] for w in asked if w in document)
        return sum(shared) / math.sqrt(sum(document[w] ** 2 * rarity[w] for w in document))

    scores = {
        at: closeness(document)
        for at, document in enumerate(documents)
        if subject.keys() & document.keys()
    }
    least = _LEAST_OF_BEST * max(scores.values())
    return [examples[at] for at in sorted(scores, key=lambda at: -scores[at]) if scores[at] > least]


def most_relevant_first(question: str, notes: Sequence[str]) -> list[str]:
    """All the notes. Those that share nothing with the question keep the owner's order."""
    asked = _telling_words(question)
    return sorted(notes, key=lambda note: -len(asked.keys() & _telling_words(note).keys()))


def notes_on(query: str, notes: Sequence[str]) -> list[str]:
    """The notes that have one of a query's names, or speak of its kind of total. Closest first."""
    used = _example_words("", query, "").keys() - (_OPERATIONS.keys() - _TOTALS)
    said = {note: {_OPERATION_OF.get(w, w) for w in _telling_words(note)} for note in notes}
    shared = {note: len(used & said[note]) for note in notes}
    return sorted((note for note in shared if shared[note]), key=lambda note: -shared[note])


def _as_known(word: str, known: Mapping[str, int]) -> str:
    """The word, or the examples' own form of it."""
    if word in known:
        return word
    others = (other for other in known if other[0] == word[0])
    best = max(others, key=lambda other: word_likeness(word, other), default=word)
    return best if word_likeness(word, best) >= 0.75 else word


def _telling_words(text: str) -> dict[str, float]:
    found = {}
    for word in words(text, LONGEST_QUESTION):
        if word in _OPERATION_OF:
            found[_OPERATION_OF[word]] = _OPERATION_WEIGHT
        elif word not in COMMON_WORDS and not word.isdigit():
            found[unified(stems(word))[0]] = 1.0
    return found


def _title(example: SavedExample) -> str:
    """A file's name often has the team's own word for the question, such as `headcount`."""
    return PurePath(example.source).stem if example.line == 1 else ""


@lru_cache(maxsize=2**13)
def _example_words(question: str, query: str, title: str) -> Weights:
    """The question's words, the title's, and the query's names and operations."""
    body = _DECLARATION.sub("", query)
    names = " ".join("".join(groups) for groups in _NAME.findall(body))
    in_query = [word for word in _telling_words(f"{title} {names}") if word not in _OPERATIONS]
    in_query += (
        name for name in _OPERATIONS if re.search(rf"(?<![\w?$:])(?:{name})(?!\w)", body, re.I)
    )
    return dict.fromkeys(in_query, 1.0) | _telling_words(question)
