"""How much the names of two predicates or classes, or of a variable, say the same thing."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise

import simplemma
from rapidfuzz.distance import OSA, Hamming

from trquery_core.names.similarity import Words, likeness, word_likeness, words
from trquery_core.query.model import Node, Var

_STOP_WORDS = frozenset(
    re.findall(r"\w+", "a an the has have had is was are of by in to for at on with")
)
# The words that vocabularies use in turn for the same few notions.
_SYNONYMS = {
    **dict.fromkeys(("label", "title"), "name"),
    **dict.fromkeys(("kind", "category"), "type"),
    **dict.fromkeys(("comment", "abstract", "summary"), "description"),
    "identifier": "id",
}
_FILLERS = frozenset({"a", "an", "the", "has", "have", "is", "are"})
# Each is a word in its own right, though it is one slip away from another word.
_BRITISH = re.compile(r"(?<=\w{3})(our(?=s?$|ed|ite)|is(?=e$|e[ds]|ation)|re$|ogue$|(?<=en)ce$)")
_AMERICAN = {"our": "or", "is": "iz", "re": "er", "ogue": "og", "ce": "se"}
_SIGN = re.compile(
    r"\d+(?:\.\d+)*|[+#<>=%$\u20ac\u00a3\u00a5]|(?<!\w)-(?=\d)|(?<=\w)-(?!\w)"
    r"|(?<=[a-z_ ][kKMGT])[bB]\b"
)
"""What a name says beside its words: `1.5` is not `15`, nor `A-` `A+`, nor `sizeMb` `sizeMB`."""
_SHORTEST_MISSPELT = 5
_LONGEST = 200
_LONGEST_QUESTION = 80
_INITIALS = 0.75
_INSIDE = 0.7


def stems(name: str) -> Words:
    """A name's telling words, in the singular."""
    found = words(name)
    return tuple(map(_singular, [word for word in found if word not in _STOP_WORDS] or found))


def alike(wanted: Words, found: Words) -> float:
    """The likeness of two names' stems, allowing for synonyms."""
    plain, pair = likeness(wanted, found), (unified(wanted), unified(found))
    return plain if pair == (wanted, found) else max(plain, 0.85 * likeness(*pair))


def unified(name: Words) -> Words:
    """A name with the usual word in place of each of its synonyms, as `id` for `identifier`."""
    return tuple([_SYNONYMS.get(word, word) for word in name])


def variable_stems(node: Node | None) -> Words:
    """What a variable's name says; nothing for `?x` or a blank node."""
    if not isinstance(node, Var) or node.hidden:
        return ()
    return tuple(word for word in stems(node.name) if len(word) > 1 and not word.isdigit())


def points_back(name: str) -> bool:
    """Whether a predicate is named after its subject, as `partOf` is."""
    return words(name)[-1:] == ("of",)


def are_converse(first: str, second: str) -> bool:
    """Whether two like names read in opposite directions: `partOf` or `owns`, and `has...`."""
    if OSA.distance(first.lower(), second.lower()) < 2:
        return False
    passive = [words(name)[-1:] == ("by",) for name in (first, second)]
    if stems(first) == stems(second) and passive[0] != passive[1]:
        return True
    is_verb = len(words(first)) == 1 and first.endswith("s") and stems(first) != stems(second)
    return points_back(first) != points_back(second) or (is_verb and words(second)[:1] == ("has",))


def is_respelling(written: str, found: str, backward: bool = False) -> bool:
    """Whether two names are one name, so that a query with either asks the same question.

    They may differ in case, separators, number, a leading "has" or "is", the order of
    `dateOfBirth` and `birthDate`, and one slip that gives no word. Any other difference may be
    one of meaning: `dislikes`, `hostel`, `shipsTo` and `employee` respell nothing but themselves.
    With `backward`, `found` is read from object to subject, where `hasPart` respells `partOf`.
    """
    first, second = _spelled(written), _spelled(found)
    if not has_same_signs(written, found):
        return False
    if not backward:
        if {words(written)[:1], words(found)[:1]} == {("is",), ("has",)}:
            return False
        return _are_spelled_alike(first, second)
    pairs = [(turned, second) for turned in _turned(first)]
    pairs += [(first, turned) for turned in _turned(second)]
    return any(_are_spelled_alike(*pair) for pair in pairs)


def _spelled(name: str) -> Words:
    found = words(name)
    kept = [word for word in found[:-1] if word not in _FILLERS] + list(found[-1:])
    if "of" in kept[1:-1]:
        cut = kept.index("of", 1)
        kept = kept[cut + 1 :] + kept[:cut]
    return tuple(kept)


def _turned(name: Words) -> list[Words]:
    """The name as it reads the other way: `part` for `partOf`, and `owns` for `ownedBy`."""
    match name:
        case (*rest, "of") if rest:
            return [tuple(rest)]
        case (*rest, verb, "by") if verb.endswith("ed"):
            return [(*rest, form) for form in (verb, verb[:-1], verb[:-2])]
    return []


def _are_spelled_alike(first: Words, second: Words) -> bool:
    if not first or not second:
        return False
    if "".join(first) == "".join(second):
        return True
    if len(first) != len(second):
        return _singular("".join(first)) == _singular("".join(second))
    pairs = zip(first, second, strict=True)
    differing = [(a, b) for a, b in pairs if a != b and _plain_form(a) != _plain_form(b)]
    return len(differing) <= 1 and all(_is_a_slip(a, b) for a, b in differing)


def is_typo(written: str, found: str) -> bool:
    """Whether a name can only be a slip for another: it has the same letters, or a non-word."""
    first, second = words(written), words(found)
    if not first or not has_same_signs(written, found):
        return False
    if "".join(first) == "".join(second):
        return True
    differing = [pair for pair in zip(first, second, strict=False) if pair[0] != pair[1]]
    if len(first) != len(second) or len(differing) != 1:
        return False
    # No dictionary has every term of a trade, and such terms often differ in one letter.
    return _is_a_slip(*differing[0]) and not is_substitution(*differing[0])


def is_substitution(first: str, second: str) -> bool:
    """Whether two words differ by one letter that stands in place of another."""
    return len(first) == len(second) and Hamming.distance(first, second) == 1


def has_same_signs(first: str, second: str) -> bool:
    """Whether two names agree in their numbers and symbols."""
    return _SIGN.findall(first[:_LONGEST]) == _SIGN.findall(second[:_LONGEST])


def lemmas(name: Words) -> Words:
    """The words in their dictionary forms, as `star` for `starring`."""
    return tuple(simplemma.lemmatize(word, lang="en").lower() for word in name)


def is_word(word: str) -> bool:
    """Whether an English dictionary has it."""
    return simplemma.is_known(word, lang="en")


def _is_a_slip(written: str, found: str) -> bool:
    """Whether what was written is no word, and is one letter away from the word that was found."""
    is_swap = sorted(written) == sorted(found)
    shortest = _SHORTEST_MISSPELT - 1 if is_swap and is_word(found) else _SHORTEST_MISSPELT
    if max(len(written), len(found)) < shortest or OSA.distance(written, found) != 1:
        return False
    # A letter near either end often has a meaning of its own: `fname`, `macroscope`, `sulfite`.
    has_a_mark = written[0] != found[0] or (written[:-1] == found and written[-1] != found[-1])
    has_a_mark |= written[2:] == found[2:] and len(written) == len(found)
    has_a_mark |= is_substitution(written[-3:], found[-3:]) and written[:-3] == found[:-3]
    if has_a_mark or not written.isalpha() or is_word(written):
        return False
    return is_word(found) or is_swap


def _plain_form(word: str) -> str:
    """A word in the singular, and in one of its national spellings."""
    word = {"people": "person", "children": "child", "news": "news"}.get(word, _singular(word))
    if not (british := _BRITISH.search(word)):
        return word
    american = word[: british.start()] + _AMERICAN[british[0]] + word[british.end() :]
    return american if is_word(american) else word


def _singular(word: str) -> str:
    if len(word) > 4 and word.endswith(("ies", "ves", "oes", "uses")) and is_word(word):
        return simplemma.lemmatize(word, lang="en").lower()
    if word.endswith(("ches", "shes", "sses", "xes")):
        return word[:-2]
    return word[:-1] if len(word) > 3 and word[-1] == "s" and word[-2] not in "sui" else word


def question_stems(question: str | None) -> Words:
    """The stems of a question's first words, with their usual synonyms."""
    said = tuple(
        stem for word in (question or "").split()[:_LONGEST_QUESTION] for stem in stems(word)
    )
    said = tuple(stem for stem in said if stem not in _STOP_WORDS)
    return said + tuple(word for word in unified(said) if word not in said)


@lru_cache(1 << 16)
def resemblance(wanted: Words, found: Words) -> float:
    """From 0 to 1. It is `alike`, but also sees initials and words that are run together."""
    if not wanted or not found:
        return 0.0
    if {word[0] for word in wanted}.isdisjoint("".join(found)):
        return 0.0
    overlap = 0.6 * found_in(wanted, found) + 0.4 * found_in(found, wanted)
    return max(alike(wanted, found), 0.92 * overlap)


@lru_cache(1 << 16)
def found_in(name: Words, text: Words) -> float:
    """The share of a name's words that a text has, whole or as part of another."""
    if not name or not text:
        return 0.0
    initials = "".join(word[0] for word in text)
    runs = {*text, *(a + b for a, b in pairwise(text))}
    if "".join(name) in runs:
        return 1.0
    share = sum(_word_in(word, text, runs, initials) for word in name) / len(name)
    is_abbreviated = len(name) > 2 and "".join(word[0] for word in name) in text
    return max(share, _INITIALS * is_abbreviated)


def _word_in(word: str, text: Words, runs: set[str], initials: str) -> float:
    if word in runs:
        return 1.0
    best = max(_part_likeness(word, other) for other in text)
    if len(word) > 2 and word in initials and len(initials) <= 2 * len(word):
        return max(best, _INITIALS)
    return best


@lru_cache(1 << 16)
def _part_likeness(word: str, other: str) -> float:
    """The likeness of two words, one of which may hold the other, as `fname` holds `name`."""
    if len(other) > 3 and other in word:
        return max(word_likeness(word, other), len(other) / len(word))
    is_held = (len(word) > 3 and word in other) or (word == "id" and other.endswith(word))
    return max(word_likeness(word, other), _INSIDE * is_held)


def all_words(names: Iterable[Words]) -> Words:
    """The words of several names, each once."""
    return tuple(dict.fromkeys(word for name in names for word in name))
