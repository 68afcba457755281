// A client on the TypeScript SDK: `node sdk.mjs COMMAND URL CALLS_AS_JSON`.
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";

const [command, url, calls] = process.argv.slice(2);
const transports = [
  new StdioClientTransport({ command, args: ["serve", "--graph", "demo"], env: process.env }),
  new StreamableHTTPClientTransport(new URL(url)),
];
for (const transport of transports) {
  const client = new Client({ name: "trquery-test", version: "1" });
  await client.connect(transport);
  const tools = (await client.listTools()).tools.map((tool) => tool.name);
  const results = {};
  for (const [name, args] of Object.entries(JSON.parse(calls))) {
    results[name] = (await client.callTool({ name, arguments: args })).structuredContent;
  }
  console.log(JSON.stringify({ tools, results }));
  await client.close();
}
