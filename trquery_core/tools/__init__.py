"""What the tools that take a query do, from its parsed form to their result."""
