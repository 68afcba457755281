"""The places that an English adjective may stand for, as "Danish" does for Denmark."""

from trquery_core.names.similarity import Words

_IRREGULAR = {
    "american": "united states",
    "british": "united kingdom",
    "cypriot": "cyprus",
    "czech": "czech republic",
    "danish": "denmark",
    "dutch": "netherlands",
    "english": "england",
    "filipino": "philippines",
    "finnish": "finland",
    "french": "france",
    "greek": "greece",
    "irish": "ireland",
    "norwegian": "norway",
    "peruvian": "peru",
    "polish": "poland",
    "portuguese": "portugal",
    "scottish": "scotland",
    "soviet": "soviet union",
    "spanish": "spain",
    "swiss": "switzerland",
    "thai": "thailand",
    "welsh": "wales",
}
_ENDINGS = {
    "ian": ("", "a", "y", "e", "ium"),
    "an": ("a", "o", "e", "", "any"),
    "ese": ("", "a", "on"),
    "ish": ("en", "ey"),
    "ic": ("",),
    "i": ("",),
}
_SHORTEST_STEM = 3


def places_for(word: str) -> list[Words]:
    """Names to look up. Most are no words at all, and so are the name of nothing."""
    if word in _IRREGULAR:
        return [tuple(_IRREGULAR[word].split())]
    return [
        (word.removesuffix(ending) + own,)
        for ending, others in _ENDINGS.items()
        if word.endswith(ending) and len(word) - len(ending) >= _SHORTEST_STEM
        for own in others
    ]
