"""The check that keeps a query from making an engine call other addresses."""

from trquery_core.config import GraphConfig
from trquery_core.dialects import DIALECTS
from trquery_core.dialects.label_service import without_label_service
from trquery_core.errors import InputError
from trquery_core.query.model import Query, Service, Var
from trquery_core.query.walk import find
from trquery_core.query.well_known import LABEL_SERVICE


def check_services(query: Query, config: GraphConfig) -> None:
    """Refuse a SERVICE, at any depth, whose address the graph's settings do not list.

    The label service needs no leave, since an engine that lacks it gets patterns in its place.
    """
    others = (service for service in find(query, Service) if service.address != LABEL_SERVICE)
    for service in (*others, *find(without_label_service(query, config.language), Service)):
        if isinstance(service.address, Var):
            raise InputError(
                f"SERVICE ?{service.address.name} is not allowed, as its address is a variable. "
                "Name an address that is listed under `services` in the graph's config."
            )
        if service.address[1:-1] not in config.allowed_services:
            owners = (d.name for d in DIALECTS if service.address[1:-1] in d.own_services)
            step = next(
                (f'if the endpoint runs that engine, set `engine = "{name}"`' for name in owners),
                "list its address under `services`",
            )
            raise InputError(
                f"SERVICE {service.address[:200]} is not allowed on this graph. "
                f"Remove it, or {step} in the graph's config."
            )
