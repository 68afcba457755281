"""Wikibase's own search by name, which its query service offers as a SERVICE."""

from trquery_core.query.model import Group, Pattern, Service, Var
from trquery_core.query.terms import XSD, integer, literal
from trquery_core.query.well_known import WIKIDATA_PREFIXES

_WIKIBASE, _MWAPI, _BD = (WIKIDATA_PREFIXES[name] for name in ("wikibase", "mwapi", "bd"))


def name_search(
    term: Var, place: Var, text: str, language: str, of_predicates: bool, limit: int
) -> Service:
    """Binds `term` to each item or property with that label or alias, and `place` to its rank."""
    settings = {
        f"<{_WIKIBASE}endpoint>": literal("www.wikidata.org"),
        f"<{_WIKIBASE}api>": literal("EntitySearch"),
        f"<{_WIKIBASE}limit>": integer(limit),
        f"<{_MWAPI}search>": literal(text),
        f"<{_MWAPI}language>": literal(language),
        f"<{_MWAPI}type>": literal("property" if of_predicates else "item"),
    }
    request = (
        *(Pattern(f"<{_BD}serviceParam>", *pair) for pair in settings.items()),
        Pattern(term, f"<{_WIKIBASE}apiOutputItem>", f"<{_MWAPI}item>"),
        Pattern(place, f"<{_WIKIBASE}apiOrdinal>", literal("true", datatype=f"{XSD}boolean")),
    )
    return Service(f"<{_WIKIBASE}mwapi>", Group(request))
