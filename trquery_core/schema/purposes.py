"""The one table of what predicates are for, as far as their names say."""

import re
from functools import lru_cache
from typing import Literal

Purpose = Literal[
    "typing",
    "subclass",
    "upward",
    "downward",
    "parent",
    "child",
    "same",
    "redirect",
    "successor",
    "claim",
    "label",
    "other_label",
]

_NESTED = (
    "class|type|category|concept|topic|genre|field|part|component|assembly|system|unit|division"
    "|department|branch|section|group|team|organi[sz]ation|region|area|folder|project|task|event"
)
_NAMES: dict[Purpose, str] = {
    "typing": "(is)?(an?)?instanceof|isan?|p31",
    "subclass": "(is)?a?subclassof|p279",
    "upward": (
        rf"(is|has)?(sub\w+of|\w*partof|({_NESTED}|kind)of|broader|super({_NESTED})|belongsto"
        r"|parent(?!of)\w+|(falls)?within\w*|inside|in|(located|contained|nested)(in|within|by)\w*)"
        r"|isan?|p279|p361|p131|p171|bfo0000050"
    ),
    "downward": (
        rf"(has)?(sub({_NESTED}|categorie|classe)s?|narrower|parts?|contains(place)?)"
        r"|has(unit|component|division|section)s?|p527"
    ),
    "parent": "(has)?parent|(is)?childof",
    "child": "(has)?child(ren)?|(is)?parentof",
    "same": "sameas|exactmatch",
    "redirect": r"\w*(redirect(s|ed)?(to)?|(merged|moved)(in)?to)",
    "successor": r"\w*(replaced|superseded)by|iao0100001",
    "claim": "(direct)?claim",
    "label": "(has)?(pref|preferred)?(label|name|title)",
    "other_label": (
        r"(has)?((alt|alternat\w+|hidden|other)(label|name|title|term)|\w*synonym|alias)"
        r"|alsoknownas"
    ),
}
"""Each name is in lower case, with its words run together. Extracts of Wikidata and of the OBO
ontologies seldom label their few structural properties, so the numbers of those count too."""


@lru_cache(maxsize=2**14)
def purposes_of(name: str) -> frozenset[Purpose]:
    """What a predicate with this local name or label is for."""
    squeezed = re.sub(r"[\W_]", "", name[:100].lower())
    return frozenset(purpose for purpose, form in _NAMES.items() if re.fullmatch(form, squeezed))
