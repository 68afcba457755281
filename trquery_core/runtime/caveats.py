"""Warnings that follow from the graph's settings and the query's text, with nothing sent."""

from trquery_core.dialects.instructions import is_special
from trquery_core.presets import PRESETS, Preset
from trquery_core.query.model import Query, Service
from trquery_core.query.prefixes import shorten
from trquery_core.query.walk import find
from trquery_core.runtime.call import Call


def warn_of_no_contact(call: Call) -> None:
    """Ask for a contact, if the service's operator wants one."""
    config = call.graph.config
    domain = config.defaults.wants_contact
    if domain and not config.contact_address and any(domain in url for url in config.endpoints):
        call.warn(
            "no_contact",
            "This service throttles or blocks clients that give no contact. Ask the user to set "
            "TRQUERY_CONTACT, or `contact` in the graph's config, to an email address or a URL.",
        )


def warn_of_unreachable_parts(call: Call, query: Query) -> None:
    """Say where a query asks for what this graph cannot give, though another could."""
    split = PRESETS.get(call.graph.config.source[0], Preset()).split
    if split and not split.terms.isdisjoint(find(query, str)):
        asked = {str(service.address)[1:-1] for service in find(query, Service)}
        if asked.isdisjoint(split.services):
            call.record.complete = False
            call.note_blind_spot("split_graph", split.advice)
    if call.graph.is_local and (special := next(filter(is_special, find(query, str)), None)):
        call.note_blind_spot(
            "foreign_instruction",
            f"{shorten(special, call.graph.prefixes)} is an instruction to another engine, and "
            "here it is a predicate like any other. Remove a hint, and write a text search as "
            "FILTER(CONTAINS(LCASE(?text), ...)).",
        )
