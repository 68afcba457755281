"""The Python API: `connect`, and a `Graph` with one method for each tool."""

import logging
import math
from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from contextlib import aclosing, asynccontextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self

import anyio
import httpx

from trquery_core import arguments as arg
from trquery_core import results
from trquery_core.arguments import checked
from trquery_core.config import GraphConfig, read_config
from trquery_core.errors import GraphTimeout, InputError, TrQueryError
from trquery_core.fetching.all_rows import RowStream
from trquery_core.fetching.near_answers import Relaxation
from trquery_core.knowledge.bearing import with_deprecated_last, with_knowledge
from trquery_core.knowledge.examples import check_examples
from trquery_core.limits import DEFAULT_TIMEOUT_S, MAX_TIMEOUT_S, PAGE_TIMEOUT_S
from trquery_core.names.indexes import build_indexes, index_state
from trquery_core.query.model import Row
from trquery_core.query.parse import parser
from trquery_core.query.prefixes import refuse_bad_terms
from trquery_core.ranking import with_bundle
from trquery_core.ranking.choose import check_scoring
from trquery_core.runtime.call import Call, Progress
from trquery_core.runtime.siblings import Siblings, service_address
from trquery_core.saved.directives import read_directives
from trquery_core.session import Limiters, Session, VectorUse, open_session
from trquery_core.tools.check_query import check_query, not_to_run, settled_by_comments, unreadable
from trquery_core.tools.describe import describe
from trquery_core.tools.diagnose_query import diagnose_query
from trquery_core.tools.fetch_candidates import fetch_candidates
from trquery_core.tools.missing_facts import missing_facts
from trquery_core.tools.parse_query import parse_query
from trquery_core.tools.recommend import recommend
from trquery_core.tools.run_query import run_query
from trquery_core.tools.score_candidates import score_candidates
from trquery_core.tools.search_terms import search_terms

_LISTING_WAIT_S = 1.0


@dataclass(frozen=True)
class Graph:
    """An open graph. Its methods may be called concurrently; they raise only `TrQueryError`."""

    name: str
    _session: Session
    _progress: Progress | None = None

    @checked
    async def recommend(
        self,
        query: arg.QueryText,
        top_k: arg.TopK = arg.DEFAULT_TOP_K,
        max_missing: arg.MaxMissing = 1,
        required: arg.Required = (),
        scoring: arg.ScoringName = "auto",
        strategy: arg.StrategyName = "auto",
        timeout_s: arg.Timeout = DEFAULT_TIMEOUT_S,
        question: arg.Question = None,
        bindings: arg.Parameters = None,
    ) -> results.Recommendation:
        """Exact answers, then ranked near-answers; and repairs where the query looks wrong."""
        call, parsed = await self._begin(query, bindings, timeout_s, "wanted", question)
        check_scoring(call, scoring)
        usual = Relaxation.usual(scoring)
        how = replace(usual, max_missing=max_missing, required=required, strategy=strategy)
        fill = top_k is not arg.DEFAULT_TOP_K
        result = await recommend(call, parsed, int(top_k), fill, scoring, how)
        self._warn_of_no_vectors(call, any(not answer.exact for answer in result.answers))
        return call.finish(result)

    @checked
    async def parse_query(self, query: arg.QueryText) -> results.ParsedQuery:
        """The query as understood, with its patterns and trees. Nothing is sent to an endpoint."""
        parsed = await self._session.parse(query, anyio.current_time() + DEFAULT_TIMEOUT_S)
        return await anyio.to_thread.run_sync(parse_query, parsed)

    @checked
    async def fetch_candidates(
        self,
        query: arg.QueryText,
        max_missing: arg.MaxMissing = 1,
        required: arg.Required = (),
        strategy: arg.StrategyName = "auto",
        limit: arg.RowLimit = 100,
        timeout_s: arg.Timeout = DEFAULT_TIMEOUT_S,
        bindings: arg.Parameters = None,
    ) -> results.Candidates:
        """Unranked witnesses, each with the patterns that it lacks."""
        call, parsed = await self._begin(query, bindings, timeout_s, "wanted")
        how = Relaxation(max_missing, required, strategy, always_bridge=bool(call.graph.bundle))
        return call.finish(await fetch_candidates(call, parsed.query, how, limit))

    @checked
    async def score_candidates(
        self,
        query: arg.QueryText,
        candidates: arg.Witnesses,
        scoring: arg.ScoringName = "auto",
        timeout_s: arg.Timeout = DEFAULT_TIMEOUT_S,
        bindings: arg.Parameters = None,
    ) -> results.ScoredCandidates:
        """The given witnesses, checked against the graph and scored as `recommend` would."""
        for number, given in enumerate(candidates, 1):
            named = (text for text in given.values() if not text.startswith("_:"))
            refuse_bad_terms(named, f"Candidate {number}: ")
        call, parsed = await self._begin(query, bindings, timeout_s, "wanted")
        check_scoring(call, scoring)
        result = await score_candidates(call, parsed.query, candidates, scoring)
        self._warn_of_no_vectors(call, any(not answer.exact for answer in result.answers))
        return call.finish(result)

    @checked
    async def diagnose_query(
        self,
        query: arg.QueryText,
        timeout_s: arg.Timeout = DEFAULT_TIMEOUT_S,
        question: arg.Question = None,
        bindings: arg.Parameters = None,
    ) -> results.Diagnosis:
        """Why a query is empty, and repairs that were run."""
        call, parsed = await self._begin(query, bindings, timeout_s, "if_ready", question)
        return call.finish(await diagnose_query(call, parsed))

    @checked
    async def run_query(
        self,
        query: arg.QueryText,
        limit: arg.RowLimit = 100,
        timeout_s: arg.Timeout = DEFAULT_TIMEOUT_S,
        question: arg.Question = None,
        offset: arg.Offset = 0,
        explain: arg.Explain = True,
        bindings: arg.Parameters = None,
    ) -> results.QueryResult:
        """The engine's own result; and, apart from it, what is wrong or missing."""
        vectors: VectorUse = "if_ready" if explain else "unused"
        call, parsed = await self._begin(query, bindings, timeout_s, vectors, question)
        return call.finish(await run_query(call, parsed, limit, offset, explain))

    async def rows(
        self, query: str, timeout_s: float = PAGE_TIMEOUT_S, bindings: arg.Parameters = None
    ) -> AsyncGenerator[Row]:
        """Every row, with no limit and no checks. It raises rather than end short.

        `timeout_s` is for each page. Warnings go to the `trquery` logger.
        """
        stream = await self.stream(query, timeout_s, bindings)
        for warning in stream.warnings:
            logging.getLogger("trquery").warning("%s: %s", warning.code, warning.message)
        async with aclosing(stream.pages()) as pages:
            async for page in pages:
                for row in page:
                    yield dict(row)

    @checked
    async def stream(
        self,
        query: arg.QueryText,
        timeout_s: arg.Timeout = PAGE_TIMEOUT_S,
        bindings: arg.Parameters = None,
    ) -> RowStream:
        """What `rows` reads: the query's columns and warnings, and its rows in pages."""
        call, parsed = await self._begin(query, bindings, timeout_s, "unused", None)
        graph = call.graph
        return RowStream(
            call.record.warnings, graph.prefixes, graph.source, parsed.query, timeout_s
        )

    @checked
    async def check_query(
        self,
        query: str,
        timeout_s: arg.Timeout = DEFAULT_TIMEOUT_S,
        unsafe_fixes: bool = False,
        ignore: Sequence[str] = (),
        keep_prose: bool = False,
    ) -> results.CheckedQuery:
        """A saved query's faults, with a fix. Text that is not SPARQL is a result, not an error.

        Findings whose codes are in `ignore` are dropped, as are those that its comments ignore.
        A fix removes a fence round the query and makes comments of prose, unless `keep_prose`.
        """
        directives = read_directives(query, ignore)
        if settled := settled_by_comments(directives):
            return settled
        await self._session.load(deadline := anyio.current_time() + timeout_s)
        try:
            parsed = await self._session.parse_on_map(query, deadline)
        except InputError as error:
            return unreadable(query, error, directives)
        if settled := not_to_run(parsed, self._session.config, directives):
            return settled
        call, parsed = await self._begin(query, None, timeout_s, "if_ready")
        return await check_query(call, parsed, directives, unsafe_fixes, keep_prose)

    @checked
    async def check_examples(
        self, within: Sequence[Path] | None = None, timeout_s: arg.Timeout = DEFAULT_TIMEOUT_S
    ) -> results.CheckedExamples:
        """Run each example, with `timeout_s` of its own. `within` narrows those of files."""
        call = await self._session.begin(timeout_s, "unused", self._progress)
        return await check_examples(call, within, timeout_s)

    @checked
    async def search_terms(
        self,
        text: arg.SearchText,
        kind: arg.SearchKind = "any",
        limit: arg.MatchLimit = 10,
        timeout_s: arg.Timeout = DEFAULT_TIMEOUT_S,
    ) -> results.Matches:
        """Terms whose label, synonym or local name is like the text; or literals that have it."""
        call = await self._session.begin(timeout_s, "if_ready", self._progress)
        found = await search_terms(call, text, kind, limit)
        return call.finish(await with_deprecated_last(call, found))

    @checked
    async def describe(
        self,
        term: arg.TermText = None,
        timeout_s: arg.Timeout = DEFAULT_TIMEOUT_S,
        question: arg.Question = None,
        to: arg.PathEnd = None,
    ) -> results.Description:
        """The graph's map, the part that a question needs, a term, or the paths between two."""
        refuse_bad_terms(filter(None, (term, to)))
        is_one_term = term and not (to or question)
        call = await self._session.begin(
            timeout_s, "wanted" if is_one_term else "if_ready", self._progress
        )
        described = await describe(call, term, question, to)
        return call.finish(await with_knowledge(call, described))

    @checked
    async def missing_facts(
        self,
        term: arg.TermText = None,
        predicate: arg.TermText = None,
        limit: arg.FactLimit = arg.DEFAULT_FACTS,
        timeout_s: arg.Timeout = DEFAULT_TIMEOUT_S,
    ) -> results.MissingFacts:
        """The likeliest gaps of an entity, a class's members, a predicate or the whole graph."""
        call = await self._session.begin(timeout_s, "wanted", self._progress)
        if call.graph.bundle is None:
            call.raise_if_unreached()
            raise InputError(
                f"Missing facts are found with vectors: {self._session.bundles.absence}."
            )
        fill = limit is not arg.DEFAULT_FACTS
        result = await missing_facts(call, term, predicate, int(limit), fill)
        self._warn_of_no_vectors(call, bool(result.facts))
        return call.finish(result)

    @checked
    async def list_graphs(self) -> results.GraphList:
        """This graph's name, prefixes and the state of its vectors."""
        session, error = self._session, None
        index: Literal["ready", "building", "none"] = "none"
        try:
            await session.bundles.open_named()
            await session.load(anyio.current_time() + _LISTING_WAIT_S)
            call = await session.glance(_LISTING_WAIT_S)
            index = await index_state(call, eager=session.background)
        except GraphTimeout:  # A failed load is tried again, and stands until that has ended.
            error = session.load_failure
            index = "none" if error else "building"
        except TrQueryError as failure:
            error = str(failure)
        callers = session.siblings.values()
        addresses = (service_address(session.config, caller.config) for caller in callers)
        eager = session.background and not error
        info = results.GraphInfo(
            name=self.name,
            description=session.config.description,
            service=next(filter(None, addresses), None),
            prefixes=dict(session.prefixes),
            embeddings=session.bundles.state(eager=eager),
            embeddings_note=None if error else session.bundles.note(eager=eager),
            index=index,
            error=error,
        )
        return results.GraphList(graphs=[info])

    def reporting_to(self, progress: Progress) -> Self:
        """The same graph, whose calls tell `progress` how many queries they have sent."""
        return replace(self, _progress=progress)

    async def prepare(self) -> None:
        """Do now what the first calls would wait for: load, map, index and train."""
        session = self._session
        await anyio.to_thread.run_sync(parser.warm_up)
        await session.load(math.inf)
        await session.bundles.open_named()
        call = await session.begin(MAX_TIMEOUT_S, "if_ready", None)
        await build_indexes(call, -math.inf)
        await session.train(call)
        if session.bundles.bundle:
            await anyio.to_thread.run_sync(with_bundle.warm_up, session.bundles.bundle)
        await build_indexes(call, math.inf)

    async def _begin(
        self,
        query: str,
        bindings: arg.Parameters,
        timeout_s: float,
        vectors: VectorUse,
        question: str | None = None,
    ) -> tuple[Call, parser.Parsed]:
        call, parsed = await self._session.begin_query(
            query, timeout_s, vectors, self._progress, bindings
        )
        return replace(call, question=question), parsed

    def _warn_of_no_vectors(self, call: Call, guessed: bool) -> None:
        if guessed and call.graph.bundle is None:
            call.warn("no_vectors", f"Ranked without vectors: {self._session.bundles.absence}.")


@asynccontextmanager
async def connect(
    source: str | Path | Sequence[str | Path] | GraphConfig,
    *,
    name: str = "default",
    background: bool = False,
    progress: bool = False,
    transport: httpx.AsyncBaseTransport | None = None,
    limiters: Limiters | None = None,
    auth: httpx.Auth | None = None,
    siblings: Siblings | None = None,
    **settings: Any,
) -> AsyncIterator[Graph]:
    """Open RDF files, an endpoint URL or a preset. `settings` are the config file's keys.

    With `background`, entering does not wait for files to load, nor calls for vectors to train.
    `progress` draws bars on stderr, and `transport` replaces httpx's own. Graphs that are
    given the same empty dict as `limiters` share each endpoint's limits, and as `siblings`
    they know of each other by `name`. `auth` signs each request to an endpoint, in place of any
    credentials in the settings.
    """
    given = source.model_dump() if isinstance(source, GraphConfig) else {"source": source}
    config = read_config(given | settings)
    group = {} if siblings is None else siblings
    async with open_session(
        config,
        background=background,
        progress=progress,
        transport=transport,
        limiters=limiters,
        auth=auth,
        siblings=group,
    ) as session:
        group[name] = session
        try:
            yield Graph(name, session)
        finally:
            group.pop(name, None)
