"""What a tool call runs in: the graph's frozen context, and the call's deadline and record."""
