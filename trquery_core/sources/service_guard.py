"""The check that keeps a query from making an engine call other addresses."""

from trquery_core.config import GraphConfig
from trquery_core.errors import InputError
from trquery_core.query.model import Query, Service, Var
from trquery_core.query.walk import find


def check_services(query: Query, config: GraphConfig) -> None:
    """Refuse a SERVICE, at any depth, whose address the graph's settings do not list."""
    for service in find(query, Service):
        if isinstance(service.address, Var):
            raise InputError(
                f"SERVICE ?{service.address.name} is not allowed, as its address is a variable. "
                "Name an address that is listed under `services` in the graph's config."
            )
        if service.address[1:-1] not in config.allowed_services:
            raise InputError(
                f"SERVICE {service.address[:200]} is not allowed on this graph. "
                "Remove it, or list its address under `services` in the graph's config."
            )
