"""TrQuery's MCP server and command line."""
