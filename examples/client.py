"""A scripted async MCP client: it starts the server, and asks two questions at once."""

import os
import sys

import anyio
from mcp import Client, StdioServerParameters

QUERIES = [
    "SELECT ?film WHERE { ?film dbo:starring dbr:Franco_Nero, dbr:Vanessa_Redgrave }",
    "SELECT ?child WHERE { dbr:Franco_Nero dbo:child ?child . ?child a dbo:ScreenWriter }",
]


async def ask(client: Client, query: str) -> None:
    result = await client.call_tool("recommend", {"query": query, "top_k": 1})
    for answer in result.structured_content["answers"]:
        if answer["exact"]:
            print("fact:", answer["bindings"])
        else:
            print("guess:", answer["bindings"], "lacks", answer["missing"])


async def main() -> None:
    arguments = ["-m", "trquery_server", "serve", "--graph", "demo"]
    server = StdioServerParameters(command=sys.executable, args=arguments, env=dict(os.environ))
    async with Client(server) as client, anyio.create_task_group() as tasks:
        for query in QUERIES:
            tasks.start_soon(ask, client, query)


anyio.run(main)
