"""A client on the 1.x line of the Python SDK: `python sdk_1.py COMMAND URL CALLS_AS_JSON`."""

import asyncio
import json
import os
import sys

from mcp import ClientSession, StdioServerParameters
from mcp.client.stdio import stdio_client
from mcp.client.streamable_http import streamable_http_client


async def main(command, url, calls):
    stdio = StdioServerParameters(
        command=command, args=["serve", "--graph", "demo"], env=os.environ
    )
    for transport in (stdio_client(stdio), streamable_http_client(url)):
        async with transport as (read, write, *_), ClientSession(read, write) as session:
            await session.initialize()
            tools = [tool.name for tool in (await session.list_tools()).tools]
            results = {
                n: (await session.call_tool(n, a)).structuredContent for n, a in calls.items()
            }
            print(json.dumps({"tools": tools, "results": results}))


asyncio.run(main(sys.argv[1], sys.argv[2], json.loads(sys.argv[3])))
