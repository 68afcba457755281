"""How much the names of two predicates or classes, or of a variable, say the same thing."""

import re

from rapidfuzz.distance import OSA, Levenshtein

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
_FILLERS = frozenset({"a", "an", "the", "has", "have", "is", "are"})
_DIRECTIONS = frozenset(
    re.findall(r"\w+", "of by in to from for at on with into per over under before after not")
)
# Each is a word in its own right, though it is one slip away from another word.
_NO_TYPOS = frozenset(
    re.findall(
        r"\w+",
        "altar alter angel angle band bard beach bench bleach blond board boarder bond border "
        "brand breadth breath bride bridge cast casual causal cause chair char claim clam clause "
        "clod cloud coast colombia columbia compete complement complete compliment contact "
        "contract cost country county course created cremated crow crowd curse dairy desert "
        "dessert diary diner dinner except excerpt exist exit expert export fame farther father "
        "feather field fiend fight file filed flame flight flood fond food forth found founded "
        "founder fourth frame friend fright fund funded funder gain genius genus grain hoist host "
        "insect insert later latter loose lose maker manager manger marital marker martial mode "
        "model month moral morning mortal moth mourning mouth pace paint palace pant parent "
        "patent patient peace pedal petal pint place plain plan planet plant polar poplar posit "
        "position positron post price prince prize prostate prostrate quiet quite rage range "
        "ranger resign resin sacred sale salon saloon scale scared score short shot side site "
        "slide sock sole solve sore speed spend sport spot stable stage stair stake staple star "
        "start state statue statute steak steam sting stock store story stream string suite super "
        "supper tack thread threat tired track trail tread treat trial tried truck united untied "
        "vale value valve waiter water wing word world wring",
    )
)
_SIGN = re.compile(r"\d+(?:\.\d+)*|[+#<>=%$\u20ac\u00a3\u00a5]|(?<!\w)-(?=\d)|(?<=\w)-(?!\w)")
"""What a name says beside its words: `1.5` is not `15`, nor `A-` `A+`."""
_HEARD_ALIKE = re.compile(r"[ae]n(t|ce|cy)s?")
"""The endings in which another vowel is a slip. In the rest it is meaning: nitrate, nitrite."""
_VOWELS = frozenset("aeiouy")
_SHORTEST_MISSPELT = 5
_SHORT_WORD = 6
_LONGEST = 200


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
    passive = [words(name)[-1:] == ("by",) for name in (first, second)]
    if stems(first) == stems(second) and passive[0] != passive[1]:
        return True
    is_verb = len(words(first)) == 1 and first.endswith("s") and stems(first) != stems(second)
    return points_back(first) != points_back(second) or (is_verb and words(second)[:1] == ("has",))


def drops_a_qualifier(wanted: Words, found: Words) -> bool:
    """Whether the found name lacks the wanted one's first word, as `spouse` lacks `former`."""
    return len(wanted) > 1 and likeness(wanted, found) < 0.9 and alike(wanted[:1], found) == 0


def is_respelling(written: str, found: str, backward: bool = False) -> bool:
    """Whether two names are one name, so that a query with either asks the same question.

    They may differ in case, separators, number, a leading "has" or "is", the order of
    `dateOfBirth` and `birthDate`, and one slip of the keys. Any other difference may be one of
    meaning: `dislikes`, `grandparent`, `shipsTo` and `employee` respell nothing but themselves.
    With `backward`, `found` is read from object to subject, where `hasPart` respells `partOf`.
    """
    first, second = _spelled(written), _spelled(found)
    if _SIGN.findall(written[:_LONGEST]) != _SIGN.findall(found[:_LONGEST]):
        return False
    if not backward:
        if {words(written)[:1], words(found)[:1]} == {("is",), ("has",)}:
            return False
        return _are_spelled_alike(first, second)
    return any(
        _are_spelled_alike(turned, other)
        for one, other in ((first, second), (second, first))
        for turned in _turned(one)
    )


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
    differing = [(a, b) for a, b in zip(first, second, strict=True) if _singular(a) != _singular(b)]
    return len(differing) <= 1 and all(_is_a_slip(a, b) for a, b in differing)


def _is_a_slip(first: str, second: str) -> bool:
    """Whether one letter is swapped, lost or misheard, away from the ends that carry meaning."""
    short, long = sorted((first, second), key=len)
    pair = {_singular(first), _singular(second)}
    if len(long) < _SHORTEST_MISSPELT or not long.isalpha() or OSA.distance(short, long) != 1:
        return False
    if short[0] != long[0] or pair <= _NO_TYPOS or pair & _DIRECTIONS:
        return False
    [edit, *swapped] = Levenshtein.editops(short, long)
    if swapped:
        return True
    place = edit.dest_pos
    if len(short) < len(long):
        if long[place] in long[place - 1] + long[place + 1 : place + 2]:
            return True
        # A short word that loses an l or an r is often another word: player, payer.
        return place < len(long) - 1 and (long[place] not in "lr" or len(long) > _SHORT_WORD)
    letters = {short[place], long[place]}
    is_in_the_stem = place < len(_singular(long)) - 3 or _HEARD_ALIKE.fullmatch(long, place)
    is_a_vowel = letters <= _VOWELS and bool(is_in_the_stem)
    sounds_alike = is_a_vowel or letters in ({"s", "z"}, {"s", "c"}, {"c", "k"})
    return sounds_alike and len(long) > _SHORTEST_MISSPELT and 1 < place < len(long) - 1


def _singular(word: str) -> str:
    if len(word) > 4 and word.endswith("ies"):
        return word[:-3] + "y"
    if word.endswith(("ches", "shes", "sses", "xes")):
        return word[:-2]
    return word[:-1] if len(word) > 3 and word[-1] == "s" and word[-2] not in "sui" else word
