"""Finding the terms that a graph lacks in the graphs beside it."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import NamedTuple

from trquery_core.concurrency import gather
from trquery_core.probes.roles import Role
from trquery_core.query.model import Term
from trquery_core.query.terms import is_built_in, is_iri
from trquery_core.runtime.call import Call
from trquery_core.runtime.siblings import Sibling, service_address

_SHARE, _LONGEST_S = 0.3, 5.0


class Home(NamedTuple):
    """A graph that has a term, and the address by which this graph's queries may call it."""

    graph: str
    service: str | None


async def homes_of(call: Call, wanted: Mapping[Term, Role | None]) -> dict[Term, list[Home]]:
    """The other graphs in which each term takes its place, or any place. A slow one is left out."""
    siblings = call.graph.siblings
    terms = [term for term in wanted if is_iri(term)]
    if all(map(is_built_in, terms)):  # Those may be in any graph, and say nothing alone.
        return {}
    timeout_s = min(_LONGEST_S, _SHARE * call.remaining)
    replies = await gather(
        partial(sibling.roles_of, _fit_to_send(terms, sibling), timeout_s)
        for sibling in siblings.values()
    )
    homes: dict[Term, list[Home]] = {}
    for (name, sibling), roles in zip(siblings.items(), replies, strict=True):
        home = Home(name, service_address(sibling.config, call.graph.config))
        for term, taken in roles.items():
            if wanted[term] in taken or (taken and wanted[term] is None):
                homes.setdefault(term, []).append(home)
    return homes


def _fit_to_send(terms: Collection[Term], sibling: Sibling) -> list[Term]:
    """A public service is asked only about its own namespaces, so that no private IRI leaves."""
    preset = sibling.config.defaults
    if not (preset.endpoint and sibling.config.endpoints):
        return list(terms)
    return [term for term in terms if term[1:].startswith(tuple(preset.prefixes.values()))]
