"""Choosing between an endpoint's own label service and patterns that stand for it."""

from contextlib import suppress

from trquery_core.config import GraphConfig
from trquery_core.dialects import blazegraph
from trquery_core.dialects.label_service import uses_label_service, without_label_service
from trquery_core.errors import GraphRefusal
from trquery_core.query.model import Query
from trquery_core.query.well_known import LABEL_SERVICE
from trquery_core.sources.base import Reply
from trquery_core.sources.endpoint.paths import Run


class LabelFallback:
    """Only an engine that should have the service is asked for it: another would call its host."""

    def __init__(self, config: GraphConfig) -> None:
        self._language = config.language
        is_wikibase = LABEL_SERVICE[1:-1] in config.allowed_services
        is_listed = LABEL_SERVICE[1:-1] in config.services
        self._has_it = is_listed or (is_wikibase and config.dialect is blazegraph.DIALECT)

    async def run(self, query: Query, run: Run) -> Reply:
        """Run a query. Once patterns have served where the service was refused, they stay."""
        if not uses_label_service(query):
            return await run(query)
        if self._has_it:
            with suppress(GraphRefusal):
                return await run(query)
        reply = await run(without_label_service(query, self._language))
        self._has_it = False
        return reply
