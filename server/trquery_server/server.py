"""The MCP server: its tools and its prompt, on any transport."""

import logging
from collections.abc import Mapping
from functools import partial
from importlib.metadata import version
from typing import Any

import anyio
from mcp import MCPError, types
from mcp.server.context import ServerRequestContext
from mcp.server.lowlevel import Server
from mcp.server.stdio import stdio_server
from pydantic import TypeAdapter, ValidationError

from trquery_core import GraphTimeout, InputError, TrQueryError
from trquery_core.arguments import Timeout, arguments_of
from trquery_core.config import GraphConfig
from trquery_core.graph_group import search_graphs
from trquery_core.limits import DEFAULT_TIMEOUT_S
from trquery_core.results import Result
from trquery_server.catalog import Catalog, open_catalog
from trquery_server.progress import Heartbeat
from trquery_server.prompts import INSTRUCTIONS, PROMPT_DESCRIPTION, PROMPT_NAME, answer_prompt
from trquery_server.schemas import argument_schema, plain_schema
from trquery_server.size_limit import fit_message
from trquery_server.text.writing import abridged, one_line
from trquery_server.tools import TOOLS, Tool

Context = ServerRequestContext[Catalog]

logger = logging.getLogger("trquery")

_GRACE_S = 0.9
"""Tools keep their own deadlines. This much later, one that has not is cut off."""
_TIMEOUT = TypeAdapter[float](Timeout)
_LONGEST_DESCRIPTION = 200
_LOCAL_TOOLS = ("list_graphs", "parse_query")
"""They send nothing to an endpoint."""


def build_server(configs: Mapping[str, GraphConfig], text_only: bool = False) -> Server[Catalog]:
    """A server for these graphs, which it opens when it starts and shares between all calls.

    Some hosts give the model the structured result in place of the text. `text_only` sends none.
    """
    tools = [declare(tool, text_only, configs) for tool in TOOLS.values()]
    listing = types.ListToolsResult(tools=tools)

    async def list_tools(_context: Context, _params: object) -> types.ListToolsResult:
        return listing

    return Server(
        "trquery",
        version=version("trquery"),
        instructions=INSTRUCTIONS,
        lifespan=lambda _: open_catalog(configs),
        on_list_tools=list_tools,
        on_call_tool=partial(_call_tool, text_only),
        on_list_prompts=_list_prompts,
        on_get_prompt=_get_prompt,
    )


def declare(
    tool: Tool, text_only: bool = False, configs: Mapping[str, GraphConfig] | None = None
) -> types.Tool:
    """A tool as `tools/list` gives it, on a server of these graphs."""
    configs = configs or {}
    has_endpoint = any(config.endpoints for config in configs.values())
    arguments = argument_schema(plain_schema(arguments_of(tool.method), "validation"))
    if tool.name != "list_graphs":
        arguments["properties"]["graph"] = graph_argument(configs, tool.name == "search_terms")
    return types.Tool(
        name=tool.name,
        title=tool.title,
        description=tool.description,
        input_schema=arguments,
        output_schema=None if text_only else plain_schema(tool.result, "serialization"),
        annotations=types.ToolAnnotations(
            read_only_hint=True,
            destructive_hint=False,
            idempotent_hint=True,
            open_world_hint=has_endpoint and tool.name not in _LOCAL_TOOLS,
        ),
    )


def graph_argument(configs: Mapping[str, GraphConfig], is_search: bool) -> dict[str, Any]:
    """The schema of `graph`. A model that sees the names need not call `list_graphs` first."""
    described = " ".join(
        f"{name}: {one_line(' '.join(config.description.split()), _LONGEST_DESCRIPTION)}"
        for name, config in configs.items()
        if config.description
    )
    if len(configs) < 2:
        return {"type": "string", "description": f"Optional. {described}".rstrip()}
    lead = "Leave it out to search them all." if is_search else "The graph to ask."
    return {"type": "string", "enum": list(configs), "description": f"{lead} {described}".rstrip()}


async def serve_stdio(server: Server[Catalog]) -> None:
    """Serve one client on standard input and output, until it leaves."""
    async with stdio_server() as (reading, writing):
        await server.run(reading, writing, server.create_initialization_options())


async def _call_tool(
    text_only: bool, context: Context, params: types.CallToolRequestParams
) -> types.CallToolResult:
    if params.name not in TOOLS:
        unknown = f"Unknown tool {params.name[:100]!r}. The tools are: {', '.join(TOOLS)}."
        raise MCPError(types.INVALID_PARAMS, unknown)
    try:
        result = await _run(context, params.name, dict(params.arguments or {}))
        result = result if text_only else fit_message(result)
        text = TOOLS[params.name].write(result)
    except TrQueryError as error:
        return _failure(str(error))
    except Exception as error:
        logger.exception("tool %r failed", params.name)
        return _failure(f"TrQuery failed ({type(error).__name__}); the server's log has the cause.")
    return types.CallToolResult(
        content=[
            types.TextContent(
                type="text", text=text if text_only else abridged(text, TOOLS[params.name].room)
            )
        ],
        structured_content=None if text_only else result.model_dump(mode="json"),
    )


async def _run(context: Context, name: str, arguments: dict[str, Any]) -> Result:
    catalog = context.lifespan_context
    if name == "list_graphs":
        if arguments:
            raise InputError(f"Unknown argument {next(iter(arguments))!r}: list_graphs takes none.")
        return await catalog.list_graphs()
    chosen = arguments.pop("graph", None)
    try:
        timeout_s = _TIMEOUT.validate_python(arguments.get("timeout_s"))
    except ValidationError:  # It is left out, or the tool will refuse it.
        timeout_s = DEFAULT_TIMEOUT_S
    heartbeat = Heartbeat(context.session.report_progress, timeout_s)
    if name == "search_terms" and chosen is None and len(catalog.graphs) > 1:
        tool = partial(search_graphs, catalog.graphs)
    else:
        tool = getattr(catalog.choose(chosen).reporting_to(heartbeat.count), name)
    outcome: Result | Exception = GraphTimeout("The call ran past timeout_s; raise it.")
    async with anyio.create_task_group() as tasks:
        tasks.cancel_scope.deadline = anyio.current_time() + timeout_s + _GRACE_S
        tasks.start_soon(heartbeat.beat)
        try:
            outcome = await tool(**arguments)
        except Exception as error:  # Raised below, where no exception group wraps it.
            outcome = error
        tasks.cancel_scope.cancel()
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _failure(message: str) -> types.CallToolResult:
    text = types.TextContent(type="text", text=one_line(message, 1_500))
    return types.CallToolResult(content=[text], is_error=True)


async def _list_prompts(_context: Context, _params: object) -> types.ListPromptsResult:
    arguments = [
        types.PromptArgument(name="question", description="In plain words.", required=True),
        types.PromptArgument(name="graph", description="Its name, where there are several."),
    ]
    prompt = types.Prompt(name=PROMPT_NAME, description=PROMPT_DESCRIPTION, arguments=arguments)
    return types.ListPromptsResult(prompts=[prompt])


async def _get_prompt(
    _context: Context, params: types.GetPromptRequestParams
) -> types.GetPromptResult:
    arguments = params.arguments or {}
    if params.name != PROMPT_NAME or not arguments.get("question"):
        raise MCPError(
            types.INVALID_PARAMS, f"The one prompt is {PROMPT_NAME}; give it a question."
        )
    text = answer_prompt(arguments["question"], arguments.get("graph"))
    message = types.PromptMessage(role="user", content=types.TextContent(type="text", text=text))
    return types.GetPromptResult(description=PROMPT_DESCRIPTION, messages=[message])
