"""How much the names of two predicates or classes, or of a variable, say the same thing."""

import re

from trquery_core.names.similarity import Words, likeness, words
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


def stems(name: str) -> Words:
    """A name's telling words, in the singular."""
    found = words(name)
    return tuple(map(_singular, [word for word in found if word not in _STOP_WORDS] or found))


def alike(wanted: Words, found: Words) -> float:
    """The likeness of two names' stems, allowing for synonyms."""
    unified = [tuple(_SYNONYMS.get(word, word) for word in name) for name in (wanted, found)]
    return max(likeness(wanted, found), 0.85 * likeness(*unified))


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
    passive = [words(name)[-1:] == ("by",) for name in (first, second)]
    if stems(first) == stems(second) and passive[0] != passive[1]:
        return True
    is_verb = len(words(first)) == 1 and first.endswith("s") and stems(first) != stems(second)
    return points_back(first) != points_back(second) or (is_verb and words(second)[:1] == ("has",))


def drops_a_qualifier(wanted: Words, found: Words) -> bool:
    """Whether the found name lacks the wanted one's first word, as `spouse` lacks `former`."""
    return len(wanted) > 1 and likeness(wanted, found) < 0.9 and alike(wanted[:1], found) == 0


def _singular(word: str) -> str:
    if len(word) > 4 and word.endswith("ies"):
        return word[:-3] + "y"
    if word.endswith(("ches", "shes", "sses", "xes")):
        return word[:-2]
    return word[:-1] if len(word) > 3 and word[-1] == "s" and word[-2] not in "sui" else word
